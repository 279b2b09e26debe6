"""The units of a log: converting from a stated one, and noticing when one should have been stated."""

import math
from typing import TypeVar

import numpy as np

from aia_core.errors import InputError
from aia_core.logs.clean import CleanLog
from aia_core.logs.options import COMPASS, HEADINGS, METRES
from aia_core.models.priors import Priors
from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Scenario
from aia_core.sensing.sensor import Sensor

Value = TypeVar("Value", float, Floats)
_NAMES = {"cm": "centimetres", "mm": "millimetres", "km": "kilometres", "ft": "feet"}
_IMPOSSIBLE = 2.2  # times by which ranges must be off; the estimator finds a scale of up to 2 by itself
_LEAST_READINGS = 5


def yaw_of(x: Value, y: Value, z: Value, w: Value) -> Value:
    return np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))  # type: ignore[return-value]


def from_compass(degrees: Floats) -> Floats:
    factor, added = HEADINGS[COMPASS]
    return np.asarray((factor * degrees + added + math.pi) % (2 * math.pi) - math.pi)


def in_own_unit(values: Floats, sensor: Sensor, unit: str) -> Floats:
    return from_compass(values) if unit == COMPASS else values * sensor.log_units.get(unit, 1.0)


def check_unit(log: CleanLog, scenario: Scenario, source: str, stated: str) -> None:
    """Refuse ranges that vary by more than the robots moved, and that are as far out against the priors.

    Either alone could be a noisy radio, or a wrong prior. Only the shorter half counts, since outliers are long.
    """
    readings, priors = log.readings, Priors.of(scenario)
    swings, ratios, unit = [], [], METRES[stated]
    usable = (
        np.array([sensor.is_metric for sensor in scenario.sensors])[readings.sensor] & ~priors.mobile[readings.landmark]
    )
    for i in np.flatnonzero(np.bincount(readings.landmark[usable]) >= _LEAST_READINGS)[:100].tolist():
        own = usable & (readings.landmark == i)
        ranges, places = readings.values[own, 0], readings.origin[own, :3]
        low, middle = np.quantile(ranges, [0.05, 0.5])
        distances = np.linalg.norm(places - (*priors.mean[i], priors.heights[i, 0]), axis=1)
        travel = np.linalg.norm(np.ptp(places, axis=0)) + 10 * scenario.sensors[readings.sensor[own][0]].noise_floor
        ratios.append(middle / (travel if priors.anywhere[i] else np.median(distances) + 1e-9))
        swings.append((middle - low) / travel)
    if not ratios or np.median(swings) < 1 or (ratio := float(np.median(ratios))) < _IMPOSSIBLE:
        return
    likeliest = min(METRES, key=lambda name: abs(math.log(ratio * METRES[name] / unit)))
    advice = f"If they are in {_NAMES.get(likeliest, 'metres')}, pass --unit range={likeliest}"
    raise InputError(
        f"{source}: the ranges are about {ratio:,.0f} times the distances to the landmarks' priors, and change "
        f"faster than the robots move. {advice}"
    )
