"""Where several helpers of one landmark go, so that they do not all learn the same thing. Points are complex."""

import cmath
import math

import numpy as np

from aia_core.numerics.arrays import Floats

_SPREAD = 0.45  # radians either side; wider crosses the ranges better, but takes longer to reach
_STAGGER = 0.5  # standard deviations between the helpers' edges


def standoff_points(offsets: np.ndarray, reach: float, stride: float) -> np.ndarray:
    """Points just within range, on spread bearings. Both they and `offsets` are relative to the landmark."""
    middle = np.angle(offsets.sum())
    bearings = np.angle(offsets * np.exp(-1j * middle))
    even = np.linspace(-1, 1, len(offsets))
    wanted = (_SPREAD * np.sign(even) * np.sqrt(np.abs(even)))[bearings.argsort().argsort()]
    bearings = np.where(np.abs(bearings) > np.abs(wanted), bearings, wanted) + middle
    return np.asarray(max(reach - stride, reach / 2) * np.exp(1j * bearings))


def edge_waypoints(offsets: np.ndarray, covariance: Floats, reach: float, stride: float) -> dict[int, complex]:
    """Next waypoints that lay a sensor's edge across the ellipse, for the helpers that are a step from that.

    Hearing the landmark or not then halves the ellipse, which a noisy range from so far would hardly dent.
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
