"""The example studies that come with the package."""

from __future__ import annotations

import shutil
import tomllib
from pathlib import Path

from availopt.base.errors import InputError, suggest


def _folder() -> Path:
    """A wheel holds them inside the package, and a checkout beside src/."""
    package = Path(__file__).resolve().parents[1]
    return package / "studies" if (package / "studies").is_dir() else package.parents[1] / "studies"


def examples() -> dict[str, str]:
    """Each example's title, by name."""
    studies = sorted(_folder().glob("*/study.toml"))
    return {path.parent.name: tomllib.loads(path.read_text("utf-8")).get("title", "") for path in studies}


def copy_example(name: str, into: Path) -> None:
    known = examples()
    if name not in known:
        raise InputError(f"there is no example '{name}'.{suggest(name, known)}")
    source = _folder() / name
    files = [path for path in sorted(source.rglob("*")) if path.is_file()]
    try:
        if into.exists() and (into.is_file() or any(into.iterdir())):
            raise InputError("already exists. Name a new or empty folder.", file=str(into))
        for path in files:
            copy = into / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)  # without its permissions: an installed package may be read-only
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}.", file=str(into)) from None
