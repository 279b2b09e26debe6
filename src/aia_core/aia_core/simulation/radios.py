"""Simulates the sensors' readings. The scenario's `faults` make them differ from what the robots were told."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.randomness import Purpose, generator, normal, stream, uniform
from aia_core.scenario.schema import Scenario
from aia_core.sensing.calibration import calibrated
from aia_core.sensing.edge import detection
from aia_core.sensing.kernel import SensorKernel

_SENSOR, _FADE, _SHADOWING = int(Purpose.SENSOR), int(Purpose.FADE), int(Purpose.SHADOWING)
_WAVES = 32
_UNSTATED = 0.5  # of its prior sigma: the sigma with which a calibration that is not stated is drawn
_WIDEST_DRAW = 4.0  # sigmas


class _Faults(NamedTuple):
    outliers: float
    dropout: float
    fade: float
    scale: float
    reaches: Floats  # for each landmark
    offsets: Floats
    shadowing: float
    shadowing_distance: float


@kernel
def _shadowing(seed: int, landmark: int, places: Floats, distance: float) -> float:
    """Evaluates a random field of unit variance, correlated over `distance`, at a robot's and a landmark's x and y."""
    random, total = stream(seed, _SHADOWING, landmark, 0), 0.0
    for _ in range(_WAVES):
        phase = 2 * math.pi * uniform(random)
        for axis in range(4):
            phase += normal(random) * math.sqrt(2) / distance * places[axis]
        total += math.cos(phase)
    return total * math.sqrt(2 / _WAVES)


@kernel
def _measure(
    sensor: SensorKernel, faults: _Faults, seed: int, step: int, robots: Ints, landmarks: Ints, sights: Floats
) -> tuple[Floats, Bools]:
    """Draws a noisy reading for each robot and landmark pair with this sensor. Returns (pair, 2), and which arrive."""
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
        excess = sensor.outlier(uniform(noise)) if uniform(noise) < faults.outliers else 0.0
        if faults.shadowing:
            excess += faults.shadowing * _shadowing(seed, landmarks[row], sights[row, 4:], faults.shadowing_distance)
        for component in range(sensor.component_count()):
            prediction = sensor.predict(offset, sights[row, 3], component)
            values[row, component] = calibrated(prediction, faults.scale, faults.offsets[landmarks[row]] + excess)
            values[row, component] += math.sqrt(sensor.noise_variance(squared)) * normal(noise)
            values[row, component] = sensor.innovation(values[row, component], 0.0)  # an angle wraps round
    return values, received


def _draw_faults(scenario: Scenario, k: int) -> _Faults:
    """Draws sensor k's true calibration, and each landmark's own reach and offset."""
    sensor, faults, count = scenario.sensors[k], scenario.faults, len(scenario.every_landmark)
    draws = generator(scenario.seed, Purpose.RADIOS).standard_normal((2, count)).clip(-_WIDEST_DRAW, _WIDEST_DRAW)
    reaches = sensor.range * faults.reach * (1 + faults.reach_spread * draws[0]).clip(0)
    unstated, random = sensor.unstated(), generator(scenario.seed, Purpose.UNSTATED, k)
    offset, scale = (_UNSTATED * random.standard_normal(2).clip(-2, 2) * unstated[:2]).tolist()
    offsets = faults.offset + faults.offset_spread * draws[1] + offset + random.normal(0, unstated.spread, count)
    return _Faults(
        faults.outliers, faults.dropout, faults.fade, faults.scale * (1 + scale), reaches, offsets,
        faults.shadowing, faults.shadowing_distance,
    )  # fmt: skip


class Radios:
    def __init__(self, scenario: Scenario) -> None:
        """Draws each landmark's true reach and offset for each sensor, from the scenario's `faults`."""
        self._seed, self._sensors = scenario.seed, [sensor.kernel() for sensor in scenario.sensors]
        self._faults = [_draw_faults(scenario, k) for k in range(len(scenario.sensor_ranges))]
        # The greatest distance at which each landmark can be heard, in metres.
        self.farthest = np.max([faults.reaches for faults in self._faults], axis=0) * (1 + scenario.faults.fade)

    def measure(self, step: int, robots: Ints, landmarks: Ints, sights: Floats) -> tuple[Floats, Bools]:
        """Draws a reading for each pair of a robot and a landmark. Returns them as (pair, 2), and which arrive.

        A row of `sights` is dx, dy and dz to the landmark, the robot's heading, its x and y, and the landmark's.
        """
        values, received = np.zeros((len(robots), 2)), np.zeros(len(robots), bool)
        for k, faults in enumerate(self._faults):
            own = robots % len(self._sensors) == k if len(self._sensors) > 1 else slice(None)
            pairs = robots[own], landmarks[own], np.ascontiguousarray(sights[own])
            values[own], received[own] = _measure(self._sensors[k], faults, self._seed, step, *pairs)
        return values, received
