"""A file of JSON objects, one on each line, that only grows and outlasts a crash."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aia_core.errors import InputError


def whole_lines(path: Path) -> list[bytes]:
    """A last line that was cut short is left out."""
    try:
        return path.read_bytes().split(b"\n")[:-1]
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def sync(path: Path) -> None:
    """Put a file, or a folder's list of files, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class JsonLines:
    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("ab")
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        self.path = path

    def mend(self) -> None:
        """Drop a last line that was cut short, so that the next begins on its own."""
        self._file.truncate(sum(len(line) + 1 for line in whole_lines(self.path)))

    def append(self, entry: Mapping[str, Any], *, durable: bool) -> None:
        """Every entry survives a killed process. A `durable` one, and all before it, survive a power loss."""
        self._file.write(json.dumps(entry, default=lambda value: np.asarray(value).tolist()).encode() + b"\n")
        self._file.flush()
        if durable:
            os.fsync(self._file.fileno())
