"""Measures how well a mission was flown, from the vehicles' odometry."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from aia_core.numerics.arrays import Floats

_NAMES = "tracking_rms", "tracking_max", "least_separation"


def flight_figures(tracks: Sequence[Floats]) -> dict[str, float | None]:
    """Return the RMS and worst tracking error and the least distance between two drones [m], or None for each unknown.

    Each drone's track is (n, 5): time, x, y, z and its distance from its trajectory.
    """
    tracks = [track[np.argsort(track[:, 0], kind="stable")] for track in tracks if len(track)]
    if not tracks:
        return dict.fromkeys(_NAMES)
    rows = np.vstack(tracks)
    least = None
    if len(tracks) > 1:
        times = np.arange(rows[:, 0].min(), rows[:, 0].max() + 0.04, 0.04)
        places = np.array([[np.interp(times, track[:, 0], track[:, axis]) for axis in (1, 2, 3)] for track in tracks])
        least = min(float(cKDTree(team).query(team, 2)[0][:, 1].min()) for team in places.transpose(2, 0, 1))
    errors = rows[:, 4]
    return dict(zip(_NAMES, (float(np.sqrt(np.mean(errors**2))), float(errors.max()), least), strict=True))
