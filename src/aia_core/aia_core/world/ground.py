"""The height of the ground. A scenario's heights count from it, and every z in the map is worked out here."""

import numpy as np

from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Scenario


class Ground:
    """Level ground at z = 0. Points have x and y [m] first on their last axis, and each gets one result."""

    def __init__(self, scenario: Scenario) -> None:
        self._altitude = scenario.robots.altitude

    def elevation(self, points: Floats) -> Floats:
        """The z of the ground beneath each point [m]."""
        return np.zeros(points.shape[:-1])

    def flight_z(self, points: Floats) -> Floats:
        """The z at which a robot flies over each point: `robots.altitude` above the ground."""
        return self.elevation(points) + self._altitude

    def is_aloft(self, position: Floats) -> bool:
        """Whether a drone at x, y, z is above half its altitude. One that is lower neither scans nor climbs again."""
        return bool(position[2] - self.elevation(position) > self._altitude / 2)
