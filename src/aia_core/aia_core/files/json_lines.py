"""Appends JSON objects to a file, one on each line, so that a crash loses at most the last."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aia_core.errors import InputError
from aia_core.files.text import reading


def whole_lines(path: Path) -> list[bytes]:
    """Return a file's lines, without a last one that a crash cut short."""
    with reading(path):
        return path.read_bytes().split(b"\n")[:-1]


def sync(path: Path) -> None:
    """Flush a file, or a folder's list of files, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class JsonLines:
    def __init__(self, path: Path) -> None:
        """Open the file for appending, or raise an InputError."""
        try:
            self._file = path.open("ab")
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        self.path = path

    def mend(self) -> None:
        """Drop a last line that a crash cut short, so that the next entry begins on a line of its own."""
        self._file.truncate(sum(len(line) + 1 for line in whole_lines(self.path)))

    def append(self, entry: Mapping[str, Any], *, durable: bool) -> None:
        """Write one entry. It survives a killed process; if `durable`, it and all before it survive a power loss."""
        self._file.write(json.dumps(entry, default=lambda value: np.asarray(value).tolist()).encode() + b"\n")
        self._file.flush()
        if durable:
            os.fsync(self._file.fileno())
