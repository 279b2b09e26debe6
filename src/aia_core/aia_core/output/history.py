"""A mission step by step, as arrays for plotting: made from its record, or read from its run folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aia_core.files.tables import read_table
from aia_core.models.messages import Role, Status
from aia_core.numerics.arrays import Floats
from aia_core.numerics.ellipses import CHI2_95
from aia_core.output.record import Frame


@dataclass(frozen=True, eq=False)
class History:
    """A mission's poses and estimates, with a row for each step from 0. Landmarks are in the result's order.

    A run folder keeps earlier estimates only for landmarks that move. What it lacks is NaN, or "" for a status.
    """

    times: Floats  # (step,), s
    poses: Floats  # (step, robot, 3): x and y in m, and heading in rad
    heights: Floats  # (step, robot), m
    roles: np.ndarray  # (step, robot) of str, as in poses.csv
    means: Floats  # (step, landmark, 2), m
    covariances: Floats  # (step, landmark, 2, 2), m²
    statuses: np.ndarray  # (step, landmark) of str, as `Landmark.status`


def history_of(frames: Sequence[Frame]) -> History:
    """Stack a mission's frames into arrays."""
    times, poses, heights, roles, means, covariances, statuses = (
        np.array([getattr(frame, name) for frame in frames])
        for name in ("time", "poses", "heights", "roles", "mean", "covariance", "status")
    )
    role_names, status_names = (np.array([code.name.lower() for code in kind], object) for kind in (Role, Status))
    return History(times, poses, heights, role_names[roles], means, covariances, status_names[statuses])


def read_history(folder: Path, document: dict[str, Any]) -> History:
    """Read a mission's history from poses.csv, any tracks.csv, and `document`, the content of result.json.

    Raises an InputError, a ValueError or a KeyError if the files are damaged or do not belong together.
    """
    table = read_table(folder / "poses.csv", ("time", "x", "y", "heading", "role"), ("z",))
    table.columns.setdefault("z", [""] * len(table.lines))  # early folders have none
    steps, landmarks = document["steps"] + 1, document["landmarks"]
    time, x, y, heading, z = (table.array(name).reshape(steps, -1) for name in ("time", "x", "y", "heading", "z"))
    if not time.size or (time != time[:, :1]).any() or (np.diff(times := time[:, 0]) <= 0).any():
        raise ValueError("poses.csv does not have every robot at every step, in order")
    statuses = np.full((steps, len(landmarks)), "", object)
    means, covariances = np.full((*statuses.shape, 2), np.nan), np.full((*statuses.shape, 2, 2), np.nan)
    if (folder / "tracks.csv").exists():
        names = "time", "x", "y", "major_95", "minor_95", "angle_deg"
        tracks = read_table(folder / "tracks.csv", ("landmark", *names))
        when, track_x, track_y, major, minor, degrees = map(tracks.array, names)
        step_at, index_of = {t: k for k, t in enumerate(times)}, {entry["id"]: i for i, entry in enumerate(landmarks)}
        cells = [step_at[t] for t in when], [index_of[name] for name in tracks.text("landmark")]
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        semi_axes = np.array([[major * cos, major * sin], [-minor * sin, minor * cos]])  # (axis, x or y, row)
        means[cells] = np.column_stack([track_x, track_y])
        covariances[cells] = np.einsum("air,ajr->rij", semi_axes, semi_axes) / CHI2_95
    for i, entry in enumerate(landmarks):
        means[-1, i], covariances[-1, i], statuses[-1, i] = entry["mean"], entry["covariance"], entry["status"]
    roles = np.array(table.text("role"), object).reshape(steps, -1)
    return History(times, np.dstack([x, y, heading]), z, roles, means, covariances, statuses)
