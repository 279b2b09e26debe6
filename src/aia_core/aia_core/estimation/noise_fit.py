"""What the innovations say of the noise and the outliers."""

import math

import numpy as np

from aia_core.estimation.linearise import DISTANCE, RESPONSIBILITY, SCORE, SIGMA
from aia_core.numerics.arrays import Floats
from aia_core.sensing.calibration import Calibration

_LEAST_OUTLIERS, _MOST_OUTLIERS = 0.002, 0.45
_MEDIAN_SCORE = 0.6745  # of a normal variable's size


def robust_noise(scores: Floats, radio: Calibration) -> float:
    """Outliers are mostly long, so the short side shows the noise. The median guards a bad start."""
    short = -scores[scores < 0]
    spread = min(np.median(np.abs(scores)), np.median(short) if len(short) > 5 else np.inf) / _MEDIAN_SCORE
    return max(float(spread) * radio.noise_factor, 1.0)


def fit_noise(lines: Floats, radio: Calibration) -> Calibration:
    """One round of expectation-maximisation."""
    scores, sigma, good = lines[:, SCORE], lines[:, SIGMA], lines[:, RESPONSIBILITY]
    outliers = min(max((len(scores) - good.sum() + 1) / (len(scores) + 20), _LEAST_OUTLIERS), _MOST_OUTLIERS)
    noise = max(robust_noise(scores, radio), radio.noise_factor * math.sqrt(good @ scores**2 / (good.sum() + 1e-9)))
    # Short detours hide in the noise, and would pull the estimate if they were thought as rare as long ones.
    long, detour, slope = (1 - good) * (scores > 0), radio.detour, 0.0
    usual = float(lines[:, DISTANCE].mean())
    if long.sum() > 20:
        longest = 2 * long @ (scores * sigma).clip(max=radio.span) / long.sum()
        detour = min(max(float(longest), 6 * float(np.median(sigma))) / radio.span, 1.0)
        beyond = lines[:, DISTANCE] - usual
        slope = max(float(long @ beyond / (beyond @ beyond + 1e-9)), 0.0)
    return radio._replace(
        noise_factor=noise, outliers=float(outliers), outlier_slope=slope, usual_distance=usual, detour=detour
    )


def is_significant(noise_factor: float, independent_readings: float) -> bool:
    return noise_factor > 1.1 + 3 / math.sqrt(independent_readings)
