"""The folder that a run writes to. Nothing that it already holds is ever lost."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from availopt.base.errors import InputError
from availopt.formats.results import json_text, write_files, writing

FORMAT = 1
MANIFEST = ".availopt.json"
"""The files that the last run wrote, each with its digest."""
EARLIER = "earlier"

_FIXED_NAMES = ("report.html", "result.json")


class ResultsFolder:
    def __init__(self, path: Path, inputs: Collection[Path] = ()) -> None:
        """Checks at once that it can be written, so that a long run does not end in that refusal."""
        self.path = path
        self._inputs = {file.resolve() for file in inputs}
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
        for name in (*_FIXED_NAMES, MANIFEST):
            if (path / name).is_dir() or (path / name).resolve() in self._inputs:
                raise InputError(f"a run writes {name} here. Choose another --out.", file=str(path / name))
        self._manifest = self._read_manifest()

    @property
    def fingerprint(self) -> object:
        """That of the study whose results it holds, or None."""
        return self._manifest.get("fingerprint")

    def _read_manifest(self) -> dict[str, Any]:
        """Without a sound one, every file counts as the user's."""
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            newer, files = manifest["format"] > FORMAT, dict(manifest["files"])
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            return {"files": {}}
        if newer:
            raise InputError(
                "a newer availopt wrote here. Upgrade, or choose another --out.", file=str(self.path)
            )
        return {**manifest, "files": files}

    def checkpoint(self, resume: bool) -> Path:
        """A run that starts again keeps the last checkpoint, in case --resume was only forgotten."""
        path = self.path / "search.checkpoint"
        if not resume and path.is_file():
            with writing(path):
                os.replace(path, path.with_suffix(".checkpoint.previous"))
        return path

    def publish(self, files: Mapping[str, bytes | str], fingerprint: str) -> Path | None:
        """Replace the last run's files by these. If they differ, give the folder that keeps the old ones."""
        with writing(self.path):
            present = {entry.name: entry for entry in self.path.iterdir()}
            own = {name: entry for name, entry in present.items() if self._is_own(entry)}
            placed = _placed(files, {name.casefold() for name in present.keys() - own.keys()})
            digests = {name: _digest(content) for name, content in placed.items()}
            changed = any(_digest(entry.read_bytes()) != digests.get(name) for name, entry in own.items())
            kept = self._keep(own.values()) if changed else None
        manifest = json_text({"format": FORMAT, "fingerprint": fingerprint, "files": digests})
        placed[MANIFEST] = manifest.encode()
        write_files({self.path / name: content for name, content in placed.items()})
        for name in own.keys() - placed.keys():
            with writing(own[name]):
                own[name].unlink()
        return kept

    def _is_own(self, entry: Path) -> bool:
        """A table that the user has since edited, or that the study reads, is the user's."""
        if not entry.is_file() or entry.resolve() in self._inputs:
            return False
        digest = self._manifest["files"].get(entry.name)
        return entry.name in _FIXED_NAMES or (digest is not None and digest == _digest(entry.read_bytes()))

    def _keep(self, entries: Collection[Path]) -> Path:
        """By copy, so that the folder holds a whole result at every moment."""
        (self.path / EARLIER).mkdir(exist_ok=True)
        numbers = (int(entry.name) for entry in (self.path / EARLIER).iterdir() if entry.name.isdecimal())
        folder = self.path / EARLIER / str(max(numbers, default=0) + 1)
        folder.mkdir()
        for entry in entries:
            shutil.copy2(entry, folder / entry.name)
        return folder


def _placed(files: Mapping[str, bytes | str], foreign: Collection[str]) -> dict[str, bytes]:
    """A table whose name belongs to a file of the user's takes the next free one."""
    taken, placed = {*foreign, *map(str.casefold, files)}, {}
    for name, content in files.items():
        if name.casefold() in foreign and name not in _FIXED_NAMES:
            others = (f"{Path(name).stem}_{count}{Path(name).suffix}" for count in itertools.count(2))
            name = next(other for other in others if other.casefold() not in taken)
            taken.add(name.casefold())
        placed[name] = content.encode(errors="replace") if isinstance(content, str) else content
    return placed


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
