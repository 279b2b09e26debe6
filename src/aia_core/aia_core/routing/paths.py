"""Distances along a path, which is an array of points (n, 2) or (n, 3) joined by straight legs. All are in metres."""

import numpy as np

from aia_core.numerics.arrays import Floats


def arc_lengths(path: Floats) -> Floats:
    """The distance along the path from its first point to each point, as (n,)."""
    return np.r_[0, np.hypot.reduce(np.diff(path, axis=0), axis=1).cumsum()][: len(path)]


def points_at(path: Floats, distances: Floats) -> Floats:
    """The points at these distances along the path. A distance beyond an end gives that end."""
    lengths = arc_lengths(path)
    return np.column_stack([np.interp(distances, lengths, axis) for axis in path.T])


def first_metres(path: Floats, length: float) -> Floats:
    """The start of the path, up to and including the first point that lies `length` along it or more."""
    return path[: np.searchsorted(arc_lengths(path), length) + 1]
