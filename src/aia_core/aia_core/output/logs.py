"""Writes a mission's poses.csv and ranges.csv. They may have millions of rows, so the text is built in arrays."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from aia_core.files.tables import escape_formula
from aia_core.models.messages import Role
from aia_core.numerics.arrays import Floats
from aia_core.output.record import Record

_ROWS = 100_000  # at a time
_DECIMALS = 6
_LARGEST = 1e9  # whose millionths a float still counts exactly

Cells = NDArray[np.uint8]
"""A column of a CSV file, as (cell, byte) of UTF-8. Zeros are padding."""


def _encode_cells(texts: Sequence[str]) -> Cells:
    """Encode texts as a table of UTF-8 bytes, with a row for each, padded with zeros."""
    table = np.array([text.encode() for text in texts] or [b""])
    return table.view(np.uint8).reshape(len(table), -1)


def _quote_for_csv(names: Sequence[str]) -> list[str]:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([escape_formula(name)] for name in names)
    return buffer.getvalue().split("\n")[:-1]


def fixed_point(values: Floats) -> Cells:
    """Format numbers with six decimals, as "%.6f" would, but a whole column at once."""
    if not np.abs(values).max(initial=0) < _LARGEST:
        return _encode_cells([f"{value:.{_DECIMALS}f}" for value in values.tolist()])
    units = np.rint(np.abs(values) * 10**_DECIMALS).astype(np.int64)
    digits = max(len(str(units.max(initial=0))), _DECIMALS + 1)
    cells = np.empty((digits + 2, len(values)), np.uint8)
    cells[0], cells[-_DECIMALS - 1] = ord("-") * np.signbit(values), ord(".")
    for place in range(digits):
        rest = units // 10
        cells[-place - 1 - (place >= _DECIMALS)] = (units - 10 * rest + ord("0")) * ((units > 0) | (place <= _DECIMALS))
        units = rest
    return cells.T


def _join_csv_rows(columns: Sequence[Cells]) -> bytes:
    commas = np.full((len(columns[0]), 1), ord(","), np.uint8)
    table = np.hstack([part for column in columns for part in (column, commas)])
    table[:, -1] = ord("\n")
    return table.tobytes().replace(b"\0", b"")


def write_poses(record: Record, path: Path) -> None:
    """Write poses.csv: a row for every robot at every step."""
    robots, roles = _encode_cells(_quote_for_csv(record.robots)), _encode_cells([role.name.lower() for role in Role])
    level, count = np.full(len(robots), record.scenario.robots.altitude), _ROWS // len(robots) + 1
    with path.open("wb") as file:
        file.write(b"time,robot,x,y,heading,role,z\n")
        for frames in (record.frames[start : start + count] for start in range(0, len(record.frames), count)):
            times = _encode_cells([str(frame.time) for frame in frames]).repeat(len(robots), axis=0)
            poses = map(fixed_point, np.vstack([frame.poses for frame in frames]).T)
            heights = fixed_point(np.concatenate([level if f.heights is None else f.heights for f in frames]))
            role_cells = roles[np.concatenate([frame.roles for frame in frames])]
            file.write(_join_csv_rows([times, np.tile(robots, (len(frames), 1)), *poses, role_cells, heights]))


def _reading_cells(record: Record, columns: list[str], span: slice) -> list[Cells]:
    """Format the readings in `span` as the sensors' `columns`. Each leaves the other sensors' columns empty."""
    values, carried = record.readings.values[span], record.readings.sensor[span]
    table, is_filled = np.zeros((len(columns), len(values))), np.zeros((len(columns), len(values), 1), bool)
    for k, sensor in enumerate(record.scenario.sensors):
        block = np.ix_(np.array([columns.index(column) for column in sensor.columns()]), np.flatnonzero(carried == k))
        table[block], is_filled[block] = sensor.cells(values[carried == k]).T, True
    return [fixed_point(column) * filled for column, filled in zip(table, is_filled, strict=True)]


def write_ranges(record: Record, path: Path) -> None:
    """Write ranges.csv: a row for every reading, of any type of sensor."""
    readings = record.readings
    robots, landmarks = _encode_cells(_quote_for_csv(record.robots)), _encode_cells(_quote_for_csv(record.landmarks))
    columns = list(dict.fromkeys(column for sensor in record.scenario.sensors for column in sensor.columns()))
    with path.open("wb") as file:
        file.write(",".join(["time", "robot", "landmark", *_quote_for_csv(columns)]).encode() + b"\n")
        for span in (slice(start, start + _ROWS) for start in range(0, len(readings.time), _ROWS)):
            times, which = np.unique(readings.time[span], return_inverse=True)
            names = robots[readings.robot[span]], landmarks[readings.landmark[span]]
            stamps = _encode_cells(list(map(str, times.tolist())))[which]
            file.write(_join_csv_rows([stamps, *names, *_reading_cells(record, columns, span)]))
