"""Minimum-jerk motion: fifth-order polynomials, joined with continuous position, velocity and acceleration."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aia_core.compiled import Floats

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
_DERIVATIVES = np.array([np.linalg.matrix_power(np.diag(np.arange(1.0, 6), 1), k) @ _QUINTIC for k in range(3)])


def at_rest(position: ArrayLike) -> Floats:
    return np.array([position, np.zeros(3), np.zeros(3)], float)


@dataclass(frozen=True)
class Trajectory:
    """A state is (position, velocity, acceleration) by (x, y, z). Outside its times it hovers at its ends."""

    times: Floats  # of the knots, rising
    states: Floats

    @classmethod
    def starting(cls, time: float, state: Floats) -> "Trajectory":
        return cls(np.array([time]), state[None])

    @property
    def end(self) -> float:
        return float(self.times[-1])

    def then(self, time: float, state: Floats) -> "Trajectory":
        return Trajectory(np.append(self.times, time), np.concatenate([self.states, state[None]]))

    def between(self, start: float, end: float) -> "Trajectory":
        """The same motion, cut at two times."""
        times = np.unique([start, *self.times[(self.times > start + 1e-4) & (self.times < end - 1e-4)], end])
        return Trajectory(times, self.at(times))

    def at(self, time: ArrayLike) -> Floats:
        """The state at one time, or a state for each of many."""
        time = np.asarray(time, float)
        first = np.clip(np.searchsorted(self.times, time, "right") - 1, 0, max(len(self.times) - 2, 0))
        second = np.minimum(first + 1, len(self.times) - 1)
        span = np.maximum(self.times[second] - self.times[first], 1e-6)
        share = np.clip((time - self.times[first]) / span, 0, 1)
        scale = span[..., None, None] ** np.arange(3)[:, None]
        ends = np.concatenate([self.states[first] * scale, self.states[second] * scale], axis=-2)
        origin = self.states[first, :1]
        ends[..., ::3, :] -= origin  # so that large coordinates cost no precision
        state = np.einsum("...p,kpe,...ec->...kc", share[..., None] ** np.arange(6), _DERIVATIVES, ends) / scale
        state[..., :1, :] += origin
        state[..., 1:, :] *= ((time >= self.times[0]) & (time <= self.times[-1]))[..., None, None]
        return np.asarray(state)
