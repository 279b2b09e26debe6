"""How many ranges are worth one independent range, since errors persist in time and repeat in one place."""

import math

import numpy as np
from scipy.spatial import cKDTree

from aia_core.numerics.arrays import Bools, Floats, Ints

_PER_SPOT = 1.5  # independent ranges that one spot is worth, at most
_CELL_SIZES = 4, 8, 16, 32, 64  # cells across the ground covered
_LEAST_WORTH = 4
_SIGNIFICANT = 1.3
_MANY_LANDMARKS = 15
_SAMPLE = 1000


def _in_time(z: Floats, series: Ints) -> float:
    """The integrated autocorrelation of residuals along each series."""
    order = np.argsort(series, kind="stable")
    z, series = z[order], series[order]
    total, power, lag = 1.0, z @ z, 1
    while lag < len(z) // 4:
        same = series[lag:] == series[:-lag]
        rho = (z[lag:] * z[:-lag]) @ same / max(power, 1e-12)
        if rho < (3 if lag == 1 else 0.5) * math.sqrt(same.sum()) / len(z) + 0.02 / lag:
            break
        stride = 1 + lag // 8  # long lags change slowly
        total, lag = total + 2 * rho * stride, lag + stride
    return total


def _in_space(z: Floats, places: Floats, owner: Ints) -> float:
    """How much more the residuals' sums over squares of ground vary than those of independent errors would."""
    places = places - places.min(0)
    places = places / (1.001 * places.max() + 1e-9)
    worst, power = 1.0, max(float(z @ z), 1e-12)
    for across in _CELL_SIZES:
        column, row = (places * across).astype(np.int64).T
        cell = np.unique((owner * across + column) * across + row, return_inverse=True)[1]
        sums, powers = np.bincount(cell, z), np.bincount(cell, z * z)
        ratio = sums @ sums / power
        if ratio > 1.1 + 4 * math.sqrt(2 * max(powers @ powers - (z**4).sum(), 0)) / power:
            # Neighbouring squares share errors too: a square holds about half of what its ranges have in common.
            worst = max(worst, 2 * ratio - 1)
    return float(worst)


def apparent_correlation(z: Floats, places: Floats, owner: Ints, robot: Ints) -> float:
    """From residuals in order of time, with where each was taken, of which landmark and by which robot."""

    def of(chosen: Bools | slice) -> float:
        series = owner[chosen] * 2**20 + robot[chosen]
        return max(_in_time(z[chosen], series), _in_space(z[chosen], places[chosen], owner[chosen]))

    total, counts = of(slice(None)), np.bincount(owner)
    if total > _SIGNIFICANT and np.count_nonzero(counts) >= _MANY_LANDMARKS:
        # One or two that are badly fitted look like correlation, and would reopen all the others.
        worst = (np.bincount(owner, z * z) - counts * np.mean(z * z) + np.bincount(owner, z) ** 2).argsort()[-2:]
        total *= of(~np.isin(owner, worst)) > _SIGNIFICANT
    return float(total) if total > _SIGNIFICANT else 1.0


def cautious_correlation(apparent: float, readings_per_landmark: float) -> float:
    """A fit absorbs the slowest errors, so the residuals understate their correlation.

    Yet however slow they are, a landmark's ranges are worth a few: they come from several sides.
    """
    return float(max(apparent, min(apparent**1.3, readings_per_landmark / _LEAST_WORTH)))


def crowding(places: Floats, spot: float) -> float:
    """From the places alone. With a few spots the fit absorbs each one's error, and no residual shows it."""
    some = places[:: len(places) // _SAMPLE + 1]
    neighbours = cKDTree(places).query_ball_point(some, spot, return_length=True)
    return float(1 / np.minimum(_PER_SPOT / neighbours, 1).mean())
