"""What the innovations of a sensor with a pooled calibration say of its noise, its outliers and their correlation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aia_core.estimation.correlation import apparent_correlation, cautious_correlation
from aia_core.estimation.integrated import DOUBT, MISS, STATED, stray_density
from aia_core.estimation.likelihood import NORMAL_PEAK
from aia_core.estimation.noise_fit import is_significant
from aia_core.estimation.observations import ROBOT
from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Floats
from aia_core.sensing.calibration import Calibration
from aia_core.sensing.indirect import IndirectKernel

_FACTORS = np.geomspace(1, 16, 33)
_OUTLIERS, _OUTLIER_ODDS = np.array([0.005, 0.02, 0.05, 0.1, 0.18, 0.3, 0.45]), np.array([4, 4, 3, 1, 0.5, 0.2, 0.1])
_SAMPLE = 2000


class Residuals(NamedTuple):
    """One landmark's, in order of time."""

    readings: Floats
    innovations: Floats
    worth: Floats
    is_fitted: bool  # against a place that was fitted to them, which absorbs their slowest errors


@kernel
def _densities(sensor: IndirectKernel, table: Floats, factor: float) -> tuple[Floats, Floats]:
    """Of each innovation, as a good reading and as an outlier."""
    good, stray = np.empty(len(table)), np.empty(len(table))
    for row in range(len(table)):
        miss, variance = table[row, MISS], factor**2 * table[row, STATED] + table[row, DOUBT]
        good[row] = NORMAL_PEAK * np.exp(-0.5 * min(miss * miss / variance, 400.0)) / np.sqrt(variance)
        stray[row] = stray_density(sensor, miss, variance)
    return good, stray


def _noise_and_outliers(sensor: IndirectKernel, table: Floats) -> tuple[float, float]:
    good, stray = np.array([_densities(sensor, table, factor) for factor in _FACTORS.tolist()]).swapaxes(0, 1)
    scores = np.array([np.log((1 - share) * good + share * stray).sum(1) for share in _OUTLIERS.tolist()])
    chances = np.exp(scores - scores.max()) * _OUTLIER_ODDS[:, None] / _FACTORS**2
    chances /= chances.sum()
    return float(chances.sum(0) @ _FACTORS), float(chances.sum(1) @ _OUTLIERS)


def fit_residuals(
    residuals: Sequence[Residuals], sensor: IndirectKernel, radio: Calibration, is_vouched_for: bool
) -> Calibration:
    rows, table, worth = (np.concatenate(part) for part in list(zip(*residuals, strict=True))[:3])
    owner = np.repeat(np.arange(len(residuals)), [len(own.readings) for own in residuals])
    factor, outliers = _noise_and_outliers(sensor, np.ascontiguousarray(table[:: len(table) // _SAMPLE + 1]))
    good, stray = _densities(sensor, table, factor)
    responsibility = (1 - outliers) * good / ((1 - outliers) * good + outliers * stray)
    scores = responsibility * table[:, MISS] / np.sqrt(factor**2 * table[:, STATED] + table[:, DOUBT])
    apparent = apparent_correlation(worth * scores, rows[:, :2], owner, rows[:, ROBOT].astype(np.int64))
    if any(own.is_fitted for own in residuals):
        apparent = cautious_correlation(apparent, len(rows) / len(residuals))
    # What repeats within a spot is already allowed for, in each reading's worth.
    correlation = max(apparent * float(worth @ worth / worth.sum()), 1.0)
    if is_vouched_for and not is_significant(factor, worth.sum() / correlation):
        factor = 1.0
    return radio._replace(noise_factor=factor, outliers=outliers, correlation=correlation)
