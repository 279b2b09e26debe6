"""Interpolates one robot's pose and velocity at any time."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from aia_core.numerics.arrays import Bools, Floats

_GAP_INTERVALS, _LEAST_GAP = 5, 2.0  # poses further apart than both, in usual intervals and seconds, leave a gap
_HALF_BASE = 0.25  # seconds either side over which a velocity is taken; shorter would be mostly jitter
_NEAR = 0.1  # seconds for which a pose holds at the edge of a gap or of the track


class Track:
    def __init__(self, time: Floats, poses: Floats) -> None:
        """Take strictly rising times in s, and (n, 4) x, y, z, heading. With no heading, the robot faces its course."""
        self.time, self._poses = time, poses.copy()
        moves = np.diff(poses[:, :2], axis=0, append=poses[-1:, :2])
        given = np.isfinite(poses[:, 3])
        self.headings, self.has_heading = poses[given, 3], bool(given.any())
        self._poses[:, 3] = np.arctan2(moves[:, 1], moves[:, 0])
        if self.has_heading:
            self._poses[:, 3] = np.interp(time, time[given], np.unwrap(poses[given, 3]))
        usual = np.quantile(np.diff(time), 0.5, method="lower") if len(time) > 1 else 0.0
        self._longest = max(_GAP_INTERVALS * float(usual), _LEAST_GAP)
        self._curve = CubicHermiteSpline(time, poses[:, :3], self._slopes()) if len(time) > 1 else None

    def _slopes(self) -> Floats:
        """Return (n, 3) Catmull-Rom tangents in m/s, since straight legs would cut corners. None spans a gap."""
        rows, joined = np.arange(len(self.time)), np.diff(self.time) <= self._longest
        before, after = rows - np.r_[False, joined], rows + np.r_[joined, False]
        span = np.maximum(self.time[after] - self.time[before], _HALF_BASE / 100)
        return np.asarray((self._poses[after, :3] - self._poses[before, :3]) / span[:, None])

    def at(self, times: Floats) -> tuple[Floats, Bools]:
        """Return the (n, 4) poses at these times, and whether each is known. In a gap, the nearest pose stands in."""
        after = np.searchsorted(self.time, times).clip(max=len(self.time) - 1)
        before = (after - 1).clip(0)
        since, until = times - self.time[before], self.time[after] - times
        nearest = np.where(np.abs(since) < np.abs(until), before, after)
        between = (since >= 0) & (until >= 0) & (since + until <= self._longest)
        poses = self._poses[nearest]
        if self._curve is not None:
            poses[between, :3] = self._curve(times[between])
        if self.has_heading:
            poses[between, 3] = np.interp(times[between], self.time, self._poses[:, 3])
        return poses, between | (np.abs(times - self.time[nearest]) <= _NEAR)

    def velocities(self, times: Floats) -> Floats:
        """Return (n, 4) rates of x, y, z in m/s and of heading in rad/s, by central differences, or 0 in a gap."""
        early, late = ((times + shift).clip(self.time[0], self.time[-1]) for shift in (-_HALF_BASE, _HALF_BASE))
        (before, was_known), (after, is_known) = self.at(early), self.at(late)
        after[:, 3] = after[:, 3] if self.has_heading else before[:, 3]
        return np.asarray((after - before) * (was_known & is_known)[:, None] / (late - early + 1e-12)[:, None])
