"""Constant errors in a landmark's ranges: how large they may be, and how far they move its estimate."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.compiled import Floats, kernel
from aia_core.estimation.likelihood import HEARD, Radio, X, Y

SCALE_SIGMA = 0.1  # a priori, of a scale that is not exactly 1
# Candidate sizes of a bias, in units of the noise floor. If there is one at all, a large one is rare.
_SIZES = np.array([0, 0.125, 0.25, 0.5, 1, 2, 4, 8, 16])
_CHANCES = np.array([0.35, 0.28, 0.25, 0.1, 0.016, 2e-3, 2.5e-4, 3e-5])


class Normal(NamedTuple):
    """Normal equations in the scale and each landmark's bias, with its position eliminated. A row for each."""

    scale_scale: Floats
    scale_bias: Floats
    bias_bias: Floats
    scale_pull: Floats  # at a scale of 1
    bias_pull: Floats


def _log_evidence(normal: Normal, variances: Floats) -> Floats:
    """The marginal likelihood of each variance of the biases."""
    ratio = 1 + variances[:, None] * normal.bias_bias
    left = variances[:, None] / ratio
    information = normal.scale_scale.sum() - left @ normal.scale_bias**2 + SCALE_SIGMA**-2
    pull = normal.scale_pull.sum() - left @ (normal.scale_bias * normal.bias_pull)
    fit = left @ normal.bias_pull**2 + pull**2 / information
    return np.asarray(0.5 * (fit - np.log(ratio).sum(1) - np.log(information.clip(1e-9))))


def bias_variances(normal: Normal, floor: float, odds: float) -> tuple[float, float]:
    """The expected square of a bias, and of the error that biases cause in the scale.

    `odds` are those of any bias, a priori. Each tag may have its own, or all may share one, as they do the delay
    in a robot's antenna.
    """
    variances = (_SIZES * floor) ** 2
    cases = normal, Normal(*(column.sum(keepdims=True) for column in normal))
    evidence = np.array([_log_evidence(case, variances) for case in cases])
    chances = np.r_[1 / odds, _CHANCES] * np.exp(evidence - evidence.max())
    expected = chances @ variances / chances.sum()
    leverage = [(case.scale_bias**2).sum() / max(case.scale_scale.sum(), 1e-9) ** 2 for case in cases]
    return float(expected.sum()), float(expected @ leverage)


@kernel
def with_shared_errors(
    rows: Floats, x: float, y: float, xx: float, xy: float, yy: float, radio: Radio
) -> tuple[float, float, float]:
    """The covariance at (x, y), plus what errors in the scale and the bias add. More ranges do not lessen those."""
    pulls = np.zeros((2, 2))
    for row in range(len(rows)):
        if rows[row, HEARD]:
            dx, dy = x - rows[row, X], y - rows[row, Y]
            squared = dx * dx + dy * dy + radio.altitude**2 + 1e-12
            by_scale = 1 / max(radio.floor**2, radio.slope**2 * squared)
            by_bias = by_scale / math.sqrt(squared)
            pulls[0, 0], pulls[0, 1] = pulls[0, 0] + dx * by_scale, pulls[0, 1] + dy * by_scale
            pulls[1, 0], pulls[1, 1] = pulls[1, 0] + dx * by_bias, pulls[1, 1] + dy * by_bias
    worth = radio.scale / (radio.noise_factor**2 * radio.correlation)
    wide_xx, wide_xy, wide_yy = xx, xy, yy
    for k in range(2):
        variance = (radio.bias_variance if k else radio.scale_variance) * worth**2
        jx, jy = xx * pulls[k, 0] + xy * pulls[k, 1], xy * pulls[k, 0] + yy * pulls[k, 1]
        wide_xx, wide_xy, wide_yy = (
            wide_xx + variance * jx * jx,
            wide_xy + variance * jx * jy,
            wide_yy + variance * jy * jy,
        )
    return wide_xx, wide_xy, wide_yy
