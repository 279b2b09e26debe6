"""How well a mission was flown, from the vehicles' odometry."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from aia_core.numerics.arrays import Floats


def flight_figures(tracks: Sequence[Floats]) -> dict[str, float | None]:
    """Each drone's track has rows of time, x, y, z and its distance from the trajectory."""
    tracks = [track[np.argsort(track[:, 0], kind="stable")] for track in tracks if len(track)]
    if not tracks:
        return dict.fromkeys(("tracking_rms", "tracking_max", "least_separation"))
    rows = np.vstack(tracks)
    least = None
    if len(tracks) > 1:
        times = np.arange(rows[:, 0].min(), rows[:, 0].max() + 0.04, 0.04)
        places = np.array([[np.interp(times, track[:, 0], track[:, axis]) for axis in (1, 2, 3)] for track in tracks])
        least = min(float(cKDTree(team).query(team, 2)[0][:, 1].min()) for team in places.transpose(2, 0, 1))
    errors = rows[:, 4]
    return {
        "tracking_rms": float(np.sqrt(np.mean(errors**2))),
        "tracking_max": float(errors.max()),
        "least_separation": least,
    }
