"""Checks that a drone is sent only inside the world's bounds and heights, and clear of obstacles."""

import numpy as np

from aia_core.models.margins import allowance, reserved
from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Scenario
from aia_core.world.space import Space

# Of the room kept for the body and its tracking error. Not all, since a plan starts from where the drone really is.
_CLEARANCE = 2 / 3


class Geofence:
    def __init__(self, scenario: Scenario, floor: float, ceiling: float) -> None:
        """Prepare to check setpoints against the world's bounds and obstacles, and heights `floor` to `ceiling` [m]."""
        self._space = Space(scenario.world, _CLEARANCE * reserved(scenario), scenario.robots.stride)
        self._floor, self._ceiling = floor, ceiling
        # A waypoint may lie on the bounds, and guidance may round it by this much.
        self._margin = allowance(scenario)
        self._space.is_free(np.array([start[:2] for start in scenario.robots.starts or ()]))  # compiles on the ground

    def breach(self, points: Floats) -> str:
        """Return which limit the positions, (n, 3), break, or "" if they break none."""
        bounds = self._space.bounds
        inside = np.clip(points[:, :2], bounds[:2], bounds[2:])
        if np.abs(points[:, :2] - inside).max() > self._margin + 1e-6:
            return "leaves the world's bounds"
        if points[:, 2].max() > self._ceiling:
            return f"rises above the ceiling of {self._ceiling:g} m"
        if points[:, 2].min() < self._floor:
            return "goes below the ground"
        return "" if self._space.is_free(inside).all() else "meets an obstacle"
