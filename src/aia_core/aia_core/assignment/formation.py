"""Which landmark each spare robot helps with, and where, so that their readings differ. Points are x + iy [m]."""

import cmath
import math

import numpy as np

from aia_core.numerics.arrays import Floats, Ints

_HELP_GAIN = 0.1  # share of a landmark's remaining time that one helper saves
_SPREAD = 0.45  # radians either side; wider crosses the ranges better, but takes longer to reach
_STAGGER = 0.5  # standard deviations between the helpers' edges


def recruit(arrivals: Floats, finish_times: Floats) -> Ints:
    """The landmark that each spare robot is to help with, or -1.

    The landmark that will be done last takes the nearest robot that can come in time, and is then due a little sooner.

    Args:
        arrivals: (robot, landmark): the steps until it is within reach.
        finish_times: the steps until each landmark is done without help.
    """
    helps, arrivals, due = np.full(len(arrivals), -1), arrivals.T.copy(), finish_times.copy()
    for _ in helps:
        while due[landmark := due.argmax()] >= 0 and arrivals[landmark].min() >= due[landmark]:
            due[landmark] = -1
        if due[landmark] < 0:
            break
        helps[robot := arrivals[landmark].argmin()] = landmark
        due[landmark] -= _HELP_GAIN * (due[landmark] - max(arrivals[landmark, robot], 0.0))
        arrivals[:, robot] = np.inf
    return helps


def standoff_points(offsets: np.ndarray, reach: float, stride: float) -> np.ndarray:
    """A point just within `reach` per helper at `offsets`, on spread bearings. All are relative to the landmark."""
    middle = np.angle(offsets.sum())
    bearings = np.angle(offsets * np.exp(-1j * middle))
    even = np.linspace(-1, 1, len(offsets))
    wanted = (_SPREAD * np.sign(even) * np.sqrt(np.abs(even)))[bearings.argsort().argsort()]
    bearings = np.where(np.abs(bearings) > np.abs(wanted), bearings, wanted) + middle
    return np.asarray(max(reach - stride, reach / 2) * np.exp(1j * bearings))


def edge_waypoints(offsets: np.ndarray, covariance: Floats, reach: float, stride: float) -> dict[int, complex]:
    """By helper, a waypoint within a stride from which the edge of its reach crosses the landmark's ellipse.

    Hearing the landmark or not then halves the ellipse, which a noisy range from so far would hardly shrink. Waypoints
    and `offsets` are relative to the landmark.
    """
    middle = complex(offsets.sum())
    (xx, xy), (_, yy) = covariance.tolist()
    points = {}
    for row in np.flatnonzero(np.abs(np.abs(offsets) - reach) < stride + math.sqrt(xx + yy)).tolist():
        distance, bearing = cmath.polar(offsets[row])
        cos, sin = math.cos(bearing), math.sin(bearing)
        radius = reach + _STAGGER * (row % 3 - 1) * math.sqrt(xx * cos * cos + 2 * xy * cos * sin + yy * sin * sin)
        if abs(distance - radius) < 0.9 * stride:
            swing = 0.9 * math.sqrt(stride**2 - (distance - radius) ** 2) / reach
            outwards = math.copysign(swing, cmath.phase(offsets[row] * middle.conjugate()))
            points[row] = cmath.rect(radius, bearing + outwards)
    return points
