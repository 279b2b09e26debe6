"""Makes a vehicle that takes velocity commands follow a trajectory."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.flight.headings import Headings
from aia_core.flight.trajectory import Trajectory
from aia_core.numerics.arrays import Floats

_POSITION_GAIN = 1.5  # 1/s
_MOST_CORRECTION = 2.0  # m/s
_HEADING_GAIN = 1.0  # 1/s
_MOST_HEADING_CORRECTION = 0.5  # rad/s


class VelocityLoop(NamedTuple):
    """How a vehicle answers a velocity command u: dv/dt = (u - v) / lag - drag v, once it has tilted."""

    lag: float  # s
    tilt_time: float  # s
    drag: float  # 1/s, on the level


def velocity_command(loop: VelocityLoop, trajectory: Trajectory, time: float, position: Floats) -> Floats:
    """Return the map-frame velocity command (3,) [m/s]: u = v + lag (a + drag v) + gain (p - position).

    p, v and a are the trajectory's. The bracketed term is read `tilt_time` ahead, and the feedback is capped.
    """
    now, soon = trajectory.at([time, time + loop.tilt_time])
    correction = _POSITION_GAIN * (now[0] - position)
    correction *= min(1.0, _MOST_CORRECTION / max(float(np.linalg.norm(correction)), 1e-9))
    return np.asarray(now[1] + loop.lag * (soon[2] + loop.drag * soon[1] * (1, 1, 0)) + correction)


def yaw_rate_command(headings: Headings, time: float, yaw: float) -> float:
    """Return the yaw rate to command [rad/s]: the planned rate, plus capped feedback on the heading's error."""
    correction = _HEADING_GAIN * math.remainder(headings.at(time) - yaw, 2 * math.pi)
    return headings.rate_at(time) + min(max(correction, -_MOST_HEADING_CORRECTION), _MOST_HEADING_CORRECTION)
