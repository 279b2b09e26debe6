"""The simulator's copy of the sensor, which `faults` make differ from what the robots were told."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.compiled import Bools, Floats, Ints, kernel
from aia_core.randomness import Purpose, generator, normal, stream, uniform
from aia_core.scenario.schema import Scenario
from aia_core.sensing.calibration import calibrated
from aia_core.sensing.edge import detection
from aia_core.sensing.sensor import Sensor

_SENSOR, _FADE = int(Purpose.SENSOR), int(Purpose.FADE)
_WIDEST_DRAW = 4.0  # sigmas


class _Faults(NamedTuple):
    outliers: float
    dropout: float
    fade: float
    scale: float
    reaches: Floats  # for each landmark
    offsets: Floats


@kernel
def _measure(
    sensor: Sensor, faults: _Faults, seed: int, step: int, robots: Ints, landmarks: Ints, sights: Floats
) -> tuple[Floats, Bools]:
    values, received = np.zeros((len(robots), 2)), np.zeros(len(robots), np.bool_)
    noise = fading = stream(seed, _SENSOR, 0, step)
    for row in range(len(robots)):
        if row == 0 or robots[row] != robots[row - 1]:
            noise, fading = stream(seed, _SENSOR, robots[row], step), stream(seed, _FADE, robots[row], step)
        offset, reach = (sights[row, 0], sights[row, 1], sights[row, 2]), faults.reaches[landmarks[row]]
        squared = offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2
        if uniform(fading) >= detection(math.sqrt(squared), reach, faults.fade * reach):
            continue
        received[row] = uniform(noise) >= faults.dropout
        excess = sensor.range * uniform(noise) if uniform(noise) < faults.outliers else 0.0
        for component in range(sensor.component_count()):
            prediction = sensor.predict(offset, sights[row, 3], component)
            values[row, component] = calibrated(prediction, faults.scale, faults.offsets[landmarks[row]] + excess)
            values[row, component] += math.sqrt(sensor.noise_variance(squared)) * normal(noise)
    return values, received


class Radios:
    def __init__(self, scenario: Scenario) -> None:
        self._sensor, self._seed, faults = scenario.sensor.build(), scenario.seed, scenario.faults
        draws = generator(scenario.seed, Purpose.RADIOS).standard_normal((2, len(scenario.every_landmark)))
        draws = draws.clip(-_WIDEST_DRAW, _WIDEST_DRAW)
        reaches = self._sensor.range * faults.reach * (1 + faults.reach_spread * draws[0]).clip(0)
        offsets = faults.offset + faults.offset_spread * draws[1]
        self._faults = _Faults(faults.outliers, faults.dropout, faults.fade, faults.scale, reaches, offsets)
        self.farthest = reaches * (1 + faults.fade)  # at which each landmark can be heard

    def measure(self, step: int, robots: Ints, landmarks: Ints, sights: Floats) -> tuple[Floats, Bools]:
        """Readings, and which arrive. Each row of `sights` is the landmark's offset and the robot's heading."""
        return _measure(self._sensor, self._faults, self._seed, step, robots, landmarks, np.ascontiguousarray(sights))
