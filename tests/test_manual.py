"""The manual's examples run, and what it lists is what exists."""

import re
import shlex
from pathlib import Path

import pytest
from support.cli import availopt
from support.limits import declared_limits

from availopt.cli.app import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("studies/*/README.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def transcript(text):
    """Each `$ availopt` command, with the lines shown after it."""
    for step in text.split("$ ")[1:]:
        command, *shown = step.splitlines()
        yield shlex.split(command)[1:], [line for line in shown if line.strip() not in ("", "...")]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples(page, tmp_path, monkeypatch):
    """A block may name its file after its language. A whole study is study.toml for the blocks after it."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "studies").symlink_to(ROOT / "studies")
    blocks, names = BLOCK.findall(page.read_text("utf-8")), {}
    for _, file, text in blocks:
        if file:
            Path(file).write_text(text, "utf-8")
    for language, file, text in blocks:
        if language == "toml" and re.search(r"^\[(outputs|spares)\]", text, re.MULTILINE):
            Path(file or "study.toml").write_text(text, "utf-8")
            done = availopt("evaluate" if "[outputs]" in text else "spares", file or "study.toml")
            assert done.status == 0, done.err
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "console":
            for args, shown in transcript(text):
                done = availopt(*args)
                printed = " ".join((done.out + done.err).split())
                assert [line for line in shown if " ".join(line.split()) not in printed] == [], printed


def test_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    ]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_every_limit_is_stated():
    page = (ROOT / "docs" / "limits.md").read_text("utf-8")
    stated = re.findall(r"^\| `([A-Z_]+)` \| ([\d,]+) \|", page, re.MULTILINE)
    assert sorted(stated) == sorted((limit.name.upper(), f"{limit.default:,}") for limit in declared_limits())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_listed(command):
    page = (ROOT / "docs" / "commands.md").read_text("utf-8")
    row = next(line for line in page.splitlines() if re.match(rf"\| \[?`{command}`", line))
    options = set(re.findall(r"^  (--[a-z-]+)", availopt(command, "--help").out, re.MULTILINE))
    common = {"--set", "--seed", "--jobs", "--cluster", "--json", "--help"}
    assert options - common == set(re.findall(r"--[a-z-]+", row.split("|")[-2]))
