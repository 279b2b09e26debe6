"""Keeps each fused scan on disk before its belief is published, so that a restart loses and repeats nothing."""

import json
from pathlib import Path

from aia_core.errors import InputError
from aia_core.files.json_lines import JsonLines, whole_lines
from aia_core.models.messages import Scans
from aia_core.output.entries import scans_from


class Journal:
    """One JSON line for each exchange."""

    def __init__(self, path: Path) -> None:
        """Open the file in which fused scans are saved, so that a restarted estimator can resume."""
        self._file = JsonLines(path)

    def replay(self, started: int, altitude: float = 0.0) -> list[tuple[int, list[Scans]]]:
        """Return the stamp [ns] and the scans of each recorded exchange of the mission that began at `started` [ns]."""
        try:
            exchanges = [
                (entry["stamp"], [scans_from(batch, altitude) for batch in entry["scans"]])
                for entry in map(json.loads, whole_lines(self._file.path))
                if entry["started"] == started
            ]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._file.path}: not an estimator's journal") from None
        self._file.mend()  # a line cut short was never published
        return exchanges

    def append(self, started: int, stamp: int, batches: list[Scans]) -> None:
        """Write one exchange's scans to disk, under the mission's start time and the exchange's stamp [ns]."""
        self._file.append({"started": started, "stamp": stamp, "scans": list(map(vars, batches))}, durable=True)
