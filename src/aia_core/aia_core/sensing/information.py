"""What a sensor's readings say of where a landmark is, found from its formula alone."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.numerics.arrays import Floats
from aia_core.sensing.kernel import SensorKernel
from aia_core.sensing.sensor import Sensor

_HEADINGS = (np.arange(24) + 0.3) * math.pi / 12


class Traits(NamedTuple):
    reads_heading: bool  # its readings depend on the way that the robot faces
    is_directional: bool  # so does what they say, and it pays to aim it
    reads_height: bool


METRIC = Traits(reads_heading=False, is_directional=False, reads_height=True)


def _predictions(sensor: SensorKernel, ground: float, rise: float) -> Floats:
    """As (heading, component, entry of a prediction), for a landmark along the x axis."""
    parts = range(sensor.component_count())
    return np.array(
        [[sensor.predict((ground, 0.0, rise), heading, k) for k in parts] for heading in _HEADINGS.tolist()]
    )


def traits(sensor: SensorKernel) -> Traits:
    tables = np.array([_predictions(sensor, d, -d / 3) for d in (min(sensor.range, 100.0) * np.array([0.1, 0.5]))])
    swing, size = np.ptp(tables, axis=1), np.abs(tables[..., 1:4]).max()
    return Traits(
        bool(swing[..., 0].any()), bool(swing[..., 1:3].max() > 1e-4 * size), bool(np.abs(tables[..., 3]).max() > 0)
    )


def reads_heading(sensor: Sensor) -> bool:
    return not sensor.is_metric and traits(sensor.kernel()).reads_heading


def information(sensor: SensorKernel, ground: float, rise: float) -> float:
    """The trace of one reading's Fisher information on x and y, in 1 / m², on average over the robot's headings."""
    slopes = _predictions(sensor, ground, rise)[..., 1:3]
    return float((slopes**2).sum((1, 2)).mean() / sensor.noise_variance(ground**2 + rise**2))


def readings_needed(sensor: SensorKernel, rise: float, nearest: float, variance: float, drift: float) -> float:
    """To bring a landmark's variance on each axis down to this, from the best distance and from all sides.

    It is infinite if the landmark drifts, by a variance of `drift` a step, faster than that can be done.
    """
    gain = information(sensor, best_standoff(sensor, rise, nearest), rise) / 2 - drift / variance**2
    return 1 / (gain * variance) if gain > 0 else math.inf


def best_standoff(sensor: SensorKernel, rise: float, nearest: float) -> float:
    """The distance along the ground, from `nearest` out, at which a reading says most."""
    farthest = math.sqrt(max(sensor.range**2 - rise**2, 0))
    grounds = np.geomspace(min(nearest, farthest / 2) + 1e-9, farthest + 1e-9, 40).tolist()
    return float(max(grounds, key=lambda ground: information(sensor, ground, rise)))
