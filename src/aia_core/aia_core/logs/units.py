"""The unit of a log's ranges: converting from a stated one, and noticing when one should have been stated."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aia_core.errors import InputError
from aia_core.logs.clean import CleanLog
from aia_core.logs.log import Log
from aia_core.priors import Priors
from aia_core.scenario.schema import Scenario

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
_NAMES = {"cm": "centimetres", "mm": "millimetres", "km": "kilometres", "ft": "feet"}
_IMPOSSIBLE = 2.2  # times by which ranges must be off; the estimator finds a scale of up to 2 by itself
_LEAST_READINGS = 5


def range_unit(settings: Sequence[str]) -> float:
    """Metres for each unit of range, from the `--unit` options."""
    metres = 1.0
    for setting in settings:
        key, _, unit = (part.strip().lower() for part in setting.partition("="))
        if key != "range" or unit not in _METRES:
            raise InputError(f"--unit {setting}: expected range=UNIT, where UNIT is one of {', '.join(_METRES)}")
        metres = _METRES[unit]
    return metres


def in_metres(log: Log, unit: float) -> Log:
    return replace(log, ranges=replace(log.ranges, values=log.ranges.values * unit))


def check_unit(log: CleanLog, scenario: Scenario, source: str, unit: float) -> None:
    """Refuse ranges that vary by more than the robots moved, and that are as far out against the priors.

    Either alone could be a noisy radio, or a wrong prior. Only the shorter half counts, since outliers are long.
    """
    readings, priors = log.readings, Priors.of(scenario)
    swings, ratios = [], []
    for i in np.flatnonzero(np.bincount(readings.landmark) >= _LEAST_READINGS)[:100].tolist():
        own = readings.landmark == i
        ranges, places = readings.values[own, 0], readings.origin[own, :3]
        low, middle = np.quantile(ranges, [0.05, 0.5])
        distances = np.linalg.norm(places - (*priors.mean[i], priors.heights[i, 0]), axis=1)
        travel = np.linalg.norm(np.ptp(places, axis=0)) + 10 * scenario.sensor.noise_floor
        ratios.append(middle / (travel if priors.anywhere[i] else np.median(distances) + 1e-9))
        swings.append((middle - low) / travel)
    if not ratios or np.median(swings) < 1 or (ratio := float(np.median(ratios))) < _IMPOSSIBLE:
        return
    likeliest = min(_METRES, key=lambda name: abs(math.log(ratio * _METRES[name] / unit)))
    advice = f"If they are in {_NAMES.get(likeliest, 'metres')}, pass --unit range={likeliest}"
    raise InputError(
        f"{source}: the ranges are about {ratio:,.0f} times the distances to the landmarks' priors, and change "
        f"faster than the robots move. {advice}"
    )
