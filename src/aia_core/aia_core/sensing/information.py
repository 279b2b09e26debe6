"""How much a sensor's readings say about a landmark's position, found from its formula alone."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.numerics.arrays import Floats
from aia_core.sensing.kernel import SensorKernel
from aia_core.sensing.sensor import Sensor

_HEADINGS = (np.arange(24) + 0.3) * math.pi / 12


class Traits(NamedTuple):
    reads_heading: bool  # its readings depend on the way that the robot faces
    is_directional: bool  # so does their information, and it pays to aim it
    reads_height: bool


METRIC = Traits(reads_heading=False, is_directional=False, reads_height=True)


def _predictions(sensor: SensorKernel, ground: float, rise: float) -> Floats:
    """Return the `Prediction`s for a landmark at (ground, 0, rise) metres, as (24 headings, components, 6)."""
    parts = range(sensor.component_count())
    return np.array(
        [[sensor.predict((ground, 0.0, rise), heading, k) for k in parts] for heading in _HEADINGS.tolist()]
    )


def traits(sensor: SensorKernel) -> Traits:
    """Find whether the readings depend on heading and on height, by trying the formula at two distances."""
    tables = np.array([_predictions(sensor, d, -d / 3) for d in (min(sensor.range, 100.0) * np.array([0.1, 0.5]))])
    swing, size = np.ptp(tables, axis=1), np.abs(tables[..., 1:4]).max()
    return Traits(
        bool(swing[..., 0].any()), bool(swing[..., 1:3].max() > 1e-4 * size), bool(np.abs(tables[..., 3]).max() > 0)
    )


def reads_heading(sensor: Sensor) -> bool:
    """Return whether the sensor's readings depend on the way that the robot faces."""
    return not sensor.is_metric and traits(sensor.kernel()).reads_heading


def information(sensor: SensorKernel, ground: float, rise: float) -> float:
    """Return the trace of one reading's Fisher information on x and y, in 1 / m², averaged over the robot's headings.

    The landmark is `ground` metres away horizontally, and `rise` metres above the robot.
    """
    slopes = _predictions(sensor, ground, rise)[..., 1:3]
    return float((slopes**2).sum((1, 2)).mean() / sensor.noise_variance(ground**2 + rise**2))


def readings_needed(sensor: SensorKernel, rise: float, nearest: float, variance: float, drift: float) -> float:
    """Return how many readings bring a landmark's variance on each axis down to `variance`, in m².

    They are taken from all sides at `best_standoff`. No number will do if `drift`, the variance that the landmark gains
    in a step, outruns them: the result is then infinite.
    """
    gain = information(sensor, best_standoff(sensor, rise, nearest), rise) / 2 - drift / variance**2
    return 1 / (gain * variance) if gain > 0 else math.inf


def best_standoff(sensor: SensorKernel, rise: float, nearest: float) -> float:
    """Return the horizontal distance, at least `nearest` metres, at which a reading gives the most information."""
    farthest = math.sqrt(max(sensor.range**2 - rise**2, 0))
    grounds = np.geomspace(min(nearest, farthest / 2) + 1e-9, farthest + 1e-9, 40).tolist()
    return float(max(grounds, key=lambda ground: information(sensor, ground, rise)))
