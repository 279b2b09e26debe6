"""Minimum-jerk motion: fifth-order polynomials, joined with continuous position, velocity and acceleration."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aia_core.numerics.arrays import Floats

# Rows: coefficients of s^0 to s^5 for s in [0, 1]. Columns: position, velocity, acceleration at 0, then at 1.
_QUINTIC = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0.5, 0, 0, 0],
        [-10, -6, -1.5, 10, -4, 0.5],
        [15, 8, 1.5, -15, 7, -1],
        [-6, -3, -0.5, 6, -3, 0.5],
    ]
)
# The same for the position and its first three derivatives, side by side.
_DERIVATIVES = np.hstack([np.linalg.matrix_power(np.diag(np.arange(1.0, 6), 1), k) @ _QUINTIC for k in range(4)])


def at_rest(position: ArrayLike) -> Floats:
    """Return the state (3, 3) at this x, y, z, with zero velocity and acceleration."""
    return np.array([position, np.zeros(3), np.zeros(3)], float)


def interpolate(first: Floats, second: Floats, span: Floats, share: Floats, orders: int = 3) -> Floats:
    """Return position and its derivatives, (..., orders, 3), on the quintic that joins two states (..., 3, 3).

    The states are `span` seconds apart, and `share` of that has passed. The leading axes of all four broadcast.
    """
    scale, origin = span[..., None, None] ** np.arange(max(orders, 3))[:, None], first[..., :1, :]
    ends = np.concatenate([first * scale[..., :3, :], second * scale[..., :3, :]], axis=-2)
    ends[..., ::3, :] -= origin  # so that large coordinates cost no precision
    weights = (share[..., None] ** np.arange(6) @ _DERIVATIVES[:, : 6 * orders]).reshape(*share.shape, orders, 6)
    state = weights @ ends / scale[..., :orders, :]
    state[..., :1, :] += origin
    return np.asarray(state)


@dataclass(frozen=True)
class Trajectory:
    """A state is (position, velocity, acceleration) by (x, y, z). Outside its times it hovers at its ends."""

    times: Floats  # of the knots, rising
    states: Floats

    @classmethod
    def starting(cls, time: float, state: Floats) -> "Trajectory":
        """Return a trajectory of one knot, to be extended with `then`."""
        return cls(np.array([time]), state[None])

    @property
    def end(self) -> float:
        """Return the time of the last knot [s]."""
        return float(self.times[-1])

    def then(self, time: float, state: Floats) -> "Trajectory":
        """Return this trajectory with one more knot at its end."""
        return Trajectory(np.append(self.times, time), np.concatenate([self.states, state[None]]))

    def between(self, start: float, end: float) -> "Trajectory":
        """Return the part of the motion from `start` to `end` [s]."""
        times = np.unique([start, *self.times[(self.times > start + 1e-4) & (self.times < end - 1e-4)], end])
        return Trajectory(times, self.at(times))

    def sample_times(self, start: float, spacing: float) -> Floats:
        """Return times `spacing` apart from `start` to the end, and every knot, so that samples rebuild it exactly."""
        knots = self.times[self.times > start + 1e-3]
        even = np.arange(start, max(self.end, start + 1e-3), spacing)
        return np.sort(np.r_[even[np.abs(even[:, None] - knots).min(1, initial=1) > 1e-3], knots])

    def at(self, time: ArrayLike) -> Floats:
        """Return the state (3, 3) at one time [s], or the states (..., 3, 3) at many."""
        time = np.asarray(time, float)
        first = self.times[1:-1].searchsorted(time, "right")
        second = np.minimum(first + 1, len(self.times) - 1)
        span = np.maximum(self.times[second] - self.times[first], 1e-6)
        share = np.minimum(np.maximum((time - self.times[first]) / span, 0), 1)
        state = interpolate(self.states[first], self.states[second], span, share)
        state[..., 1:, :] *= ((time >= self.times[0]) & (time <= self.times[-1]))[..., None, None]
        return np.asarray(state)
