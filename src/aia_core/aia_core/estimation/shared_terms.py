"""The posterior of the offset, scale and lag that all landmarks share, and of the spread of their own offsets.

Each may be right as stated, a little off or far off. With the positions eliminated the model is linear, so every
combination of these is weighed by its marginal likelihood.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from aia_core.numerics.arrays import Floats
from aia_core.sensing.sensor import CalibrationSigmas


class Hypotheses(NamedTuple):
    sigmas: Floats  # a row for each: of the offset, the scale and the lag
    log_chances: Floats
    spreads: Floats  # candidate variances of a landmark's own offset
    log_spread_chances: Floats


class SharedTerms(NamedTuple):
    mean: Floats  # the offset, the scale less one, and the lag, under the likeliest hypothesis
    covariance: Floats  # about that mean, over all hypotheses
    spread: float  # the expected variance of a landmark's own offset


# Sigmas and their odds. Offsets are in noise floors. A simulated radio is probably as stated, and has no lag.
_REAL = ({0: 1, 3: 4, 30: 0.01}, {0: 1, 0.02: 2, 0.1: 1}, {0: 1, 0.3: 0.5, 3: 0.001})
_SIMULATED = ({0: 1, 4: 2, 30: 0.005}, {0: 1, 0.1: 0.25}, {0: 1})
_SPREADS = np.array([0, 0.25, 0.5, 1, 2, 4, 8, 16])
_REAL_SPREADS = np.array([0.2, 0.2, 0.25, 0.2, 0.1, 0.04, 5e-3, 5e-4])
_SIMULATED_SPREADS = np.array([4, 0.6, 0.25, 0.1, 0.016, 2e-3, 2.5e-4, 3e-5])
# Factors on the sigmas that a sensor gives, and their odds.
_DOUBTED = ({1: 1, 5: 0.03}, {1: 1})
_VOUCHED_FOR = ({0.1: 1, 1: 0.5, 5: 0.02}, {0.05: 1, 1.3: 0.5})
_SPREAD_FACTORS = np.array([0, 0.3, 0.6, 1, 1.6, 2.5, 4])
_DOUBTED_ODDS = np.array([0.03, 0.1, 0.25, 0.35, 0.2, 0.06, 0.01])
_VOUCHED_FOR_ODDS = np.array([4, 0.6, 0.25, 0.1, 0.03, 0.01, 2e-3])


def hypotheses(floor: float, real_sensors: bool) -> Hypotheses:
    cases = np.array(list(product(*(odds.items() for odds in (_REAL if real_sensors else _SIMULATED)))), float)
    spread_odds = _REAL_SPREADS if real_sensors else _SIMULATED_SPREADS
    sigmas = cases[..., 0] * (floor, 1, 1)
    return Hypotheses(sigmas, np.log(cases[..., 1]).sum(1), (_SPREADS * floor) ** 2, np.log(spread_odds))


def hypotheses_of(doubt: CalibrationSigmas, is_vouched_for: bool, real_sensors: bool) -> Hypotheses:
    """For a sensor that says how far its calibration may be off. One that is vouched for is probably as stated."""
    terms = *(_VOUCHED_FOR if is_vouched_for else _DOUBTED), (_REAL if real_sensors else _SIMULATED)[2]
    cases = np.array(list(product(*(odds.items() for odds in terms))), float)
    spreads, odds = doubt.spread * _SPREAD_FACTORS, _VOUCHED_FOR_ODDS if is_vouched_for else _DOUBTED_ODDS
    return Hypotheses(cases[..., 0] * (*doubt[:2], 1), np.log(cases[..., 1]).sum(1), spreads**2, np.log(odds))


def infer(information: Floats, pull: Floats, prior: Hypotheses, power: float = 1.0) -> SharedTerms:
    """From each landmark's 3 x 3 information, and its gradient where nothing is miscalibrated."""
    own, spreads = information[:, 0], prior.spreads[:, None]
    ratio = 1 + spreads * own[:, 0].clip(0)
    left = spreads / ratio  # the posterior variance of each landmark's own offset, for each spread
    joint = information.sum(0) - np.einsum("sm,ma,mb->sab", left, own, own)
    gradient = pull.sum(0) - (left * pull[:, 0]) @ own
    log_evidence = prior.log_spread_chances + 0.5 * (left @ pull[:, 0] ** 2 - np.log(ratio).sum(1))

    scaling = prior.sigmas[:, :, None] * prior.sigmas[:, None, :]
    values, vectors = np.linalg.eigh(joint[:, None] * scaling)
    values = 1 + values.clip(0)
    covariance = (vectors / values[..., None, :]) @ vectors.swapaxes(-1, -2) * scaling
    means = np.einsum("shab,sb->sha", covariance, gradient)
    fits = np.einsum("sha,sa->sh", means, gradient) - np.log(values).sum(-1)
    log_evidence = log_evidence[:, None] + prior.log_chances + 0.5 * fits
    chances = np.exp(power * (log_evidence - log_evidence.max()))
    chances /= chances.sum()

    likeliest = chances.sum(0).argmax()
    mean = chances[:, likeliest] @ means[:, likeliest] / chances[:, likeliest].sum()
    misses = means - mean
    total = np.einsum("sh,shab->ab", chances, covariance + misses[..., None] * misses[..., None, :])
    return SharedTerms(mean, total, float(chances.sum(1) @ prior.spreads))


def before_any_reading(prior: Hypotheses, power: float = 1.0) -> SharedTerms:
    return infer(np.zeros((1, 3, 3)), np.zeros((1, 3)), prior, power)
