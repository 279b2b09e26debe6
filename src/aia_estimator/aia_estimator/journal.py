"""Every scan that was fused, on disk before its belief is published, so that a restart loses and repeats nothing."""

import json
import os
from pathlib import Path

import numpy as np

from aia_core.errors import InputError
from aia_core.messages import Scans


def _batch(entry: dict, altitude: float) -> Scans:
    robots, first, landmarks = (np.array(entry[key], np.int64) for key in ("robots", "first", "landmarks"))
    poses, values = np.array(entry["poses"], float).reshape(-1, 3), np.array(entry["values"], float).reshape(-1, 2)
    heights = np.array(entry.get("heights", [altitude] * len(robots)), float)
    return Scans(entry["step"], robots, poses, heights, first, landmarks, values)


class Journal:
    """One JSON line for each exchange."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("a+b")
        except OSError as error:
            raise InputError(f"{path}: cannot be used as the journal: {error.strerror}") from None
        self._path = path

    def replay(self, started: int, altitude: float = 0.0) -> list[tuple[int, list[Scans]]]:
        """The stamp and batches of each exchange of the mission that began at `started`.

        Scans that were kept with no height are at `altitude`.
        """
        self._file.seek(0)
        content = self._file.read()
        whole = content[: content.rfind(b"\n") + 1]  # a line cut short was never published
        try:
            entries = [json.loads(line) for line in whole.splitlines()]
            exchanges = [
                (entry["stamp"], [_batch(batch, altitude) for batch in entry["scans"]])
                for entry in entries
                if entry["started"] == started
            ]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._path}: not an estimator's journal") from None
        self._file.truncate(len(whole))
        return exchanges

    def append(self, started: int, stamp: int, batches: list[Scans]) -> None:
        scans = [{name: np.asarray(value).tolist() for name, value in vars(batch).items()} for batch in batches]
        self._file.write(json.dumps({"started": started, "stamp": stamp, "scans": scans}).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())
