"""Where one robot was at any time."""

import numpy as np

from aia_core.compiled import Bools, Floats

_GAP_INTERVALS, _LEAST_GAP = 5, 2.0  # poses further apart than both, in usual intervals and seconds, leave a gap
_NEAR = 0.1  # seconds for which a pose holds at the edge of a gap or of the track


class Track:
    def __init__(self, time: Floats, poses: Floats) -> None:
        """`time` must rise strictly. A NaN heading is taken from the direction of travel."""
        self.time, self._poses = time, poses.copy()
        moves = np.diff(poses[:, :2], axis=0, append=poses[-1:, :2])
        self._poses[:, 2] = np.where(np.isfinite(poses[:, 2]), poses[:, 2], np.arctan2(moves[:, 1], moves[:, 0]))
        usual = np.quantile(np.diff(time), 0.5, method="lower") if len(time) > 1 else 0.0
        self._longest = max(_GAP_INTERVALS * float(usual), _LEAST_GAP)

    def at(self, times: Floats) -> tuple[Floats, Bools]:
        """Poses, and whether each is known. Where it is not, the pose is the nearest in time."""
        after = np.searchsorted(self.time, times).clip(max=len(self.time) - 1)
        before = (after - 1).clip(0)
        since, until = times - self.time[before], self.time[after] - times
        nearest = np.where(np.abs(since) < np.abs(until), before, after)
        between = (since >= 0) & (until >= 0) & (since + until <= self._longest)
        poses = self._poses[nearest]
        for axis in (0, 1):
            poses[between, axis] = np.interp(times[between], self.time, self._poses[:, axis])
        return poses, between | (np.abs(times - self.time[nearest]) <= _NEAR)
