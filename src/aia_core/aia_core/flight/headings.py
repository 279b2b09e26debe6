"""Describes which way a drone that aims an antenna is to face, over time."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.numerics.arrays import Floats

_INSTANT = 0.01  # s


class Headings(NamedTuple):
    """Headings [rad] at times [s], interpolated linearly. The first is held before them, and the last after."""

    times: Floats
    angles: Floats  # unwrapped

    @classmethod
    def holding(cls, angle: float) -> "Headings":
        """Return headings that stay at `angle` for all time."""
        return cls(np.zeros(1), np.array([angle]))

    def at(self, time: float) -> float:
        """Return the heading [rad] at `time`."""
        return float(np.interp(time, self.times, self.angles))

    def rate_at(self, time: float) -> float:
        """Return the turn rate [rad/s] just after `time`."""
        return (self.at(time + _INSTANT) - self.at(time)) / _INSTANT

    def towards(self, angle: float, start: float, end: float, rate: float) -> "Headings":
        """Return a turn from the heading at `start` to `angle`, the short way, as far as `rate` allows by `end`."""
        now, most = self.at(start), rate * max(end - start, 0.0)
        turn = min(max(math.remainder(angle - now, 2 * math.pi), -most), most)
        return Headings(np.array([start, max(end, start + 1e-3)]), np.array([now, now + turn]))
