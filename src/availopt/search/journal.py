"""The checkpoint of a search: a journal of the values that it has computed.

A search is a function of its seed and of those values. So a resumed search simply starts again, reads each
value back instead of computing it, and ends exactly where an undisturbed one would.

The file is one line of JSON, then records: a header, and a matrix of little-endian doubles.
"""

from __future__ import annotations

import hashlib
import json
import os
import struct
import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from availopt.base.arrays import FloatArray
from availopt.base.errors import InputError

FORMAT = 1
HEADER = struct.Struct("<16sIII")
"""What was asked, as a digest; the rows and columns of the answer; its checksum."""
SYNC_SECONDS = 10.0
AFRESH = "Run without --resume to start again."


def question(label: str, about: bytes) -> bytes:
    """The key under which an answer is kept."""
    return hashlib.blake2b(label.encode() + about, digest_size=16).digest()


class Journal:
    """`identity` is all that decides the search, by the words that name each part when it has changed."""

    def __init__(self, path: Path, identity: Mapping[str, object], resume: bool) -> None:
        self._path = path
        self._places: dict[bytes, tuple[int, int, int]] = {}
        self._synced = time.monotonic()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            resuming = resume and path.exists() and path.stat().st_size > 0
            self._file: BinaryIO = path.open("r+b") if resuming else path.open("w+b")
        except OSError as error:
            raise self._unwritable(error) from None
        if not resuming:
            self._append(json.dumps({"format": FORMAT, "identity": identity}).encode() + b"\n")
            return
        try:
            self._check(identity)
        except InputError:
            self.close()
            raise
        self._index()

    def __contains__(self, key: bytes) -> bool:
        return key in self._places

    def read(self, key: bytes) -> FloatArray:
        offset, rows, columns = self._places[key]
        self._file.seek(offset)
        return np.frombuffer(self._file.read(8 * rows * columns), "<f8").reshape(rows, columns).astype(float)

    def write(self, key: bytes, values: FloatArray) -> None:
        data = values.astype("<f8").tobytes()
        self._append(HEADER.pack(key, *values.shape, zlib.crc32(key + data)) + data)

    def close(self) -> None:
        self._file.close()

    def _append(self, data: bytes) -> None:
        try:
            self._file.seek(0, os.SEEK_END)
            self._file.write(data)
            self._file.flush()
            if time.monotonic() > self._synced + SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(f"the checkpoint cannot be written: {error.strerror}.", file=str(self._path))

    def _check(self, identity: Mapping[str, object]) -> None:
        file = str(self._path)
        try:
            head = json.loads(self._file.readline(2**16))
            newer, saved = head["format"] > FORMAT, dict(head["identity"])
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError(f"this is not a checkpoint of availopt. {AFRESH}", file=file) from None
        if newer:
            raise InputError(
                f"a newer availopt wrote this checkpoint. Upgrade to resume. {AFRESH}", file=file
            )
        for part, value in identity.items():
            if saved.get(part) != value:
                raise InputError(f"the {part} has changed since this checkpoint. {AFRESH}", file=file)

    def _index(self) -> None:
        """Find the sound records, and cut off one that a crash left half written."""
        end, size = self._file.tell(), self._path.stat().st_size
        while len(header := self._file.read(HEADER.size)) == HEADER.size:
            key, rows, columns, checksum = HEADER.unpack(header)
            length = 8 * rows * columns
            if end + HEADER.size + length > size or zlib.crc32(key + self._file.read(length)) != checksum:
                break
            self._places[key] = end + HEADER.size, rows, columns
            end = self._file.tell()
        self._file.truncate(end)
