"""Reads a log from the two CSV files of a run folder."""

from pathlib import Path

import numpy as np

from aia_core.files.tables import read_table
from aia_core.logs.log import Log, Poses, Ranges


def _read_poses(path: Path) -> Poses:
    table = read_table(path, ("time", "robot", "x", "y"), ("z", "heading"))
    time = np.array(table.numbers("time"))
    blank = np.full(len(time), np.nan)
    values = np.column_stack(
        [table.numbers(key) if key in table.columns else blank for key in ("x", "y", "z", "heading")]
    )
    return Poses(str(path), time, table.text("robot"), values)


def _read_ranges(path: Path) -> Ranges:
    table = read_table(path, ("time", "robot", "landmark", "range"))
    time, values = np.array(table.numbers("time")), np.array(table.numbers("range"))
    return Ranges(str(path), time, table.text("robot"), table.text("landmark"), values, np.full((len(time), 4), np.nan))


def read_sheets(poses: Path, ranges: Path) -> Log:
    return Log(_read_poses(poses), _read_ranges(ranges))
