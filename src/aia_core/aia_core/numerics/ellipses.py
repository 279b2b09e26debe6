"""Sizes of the error ellipses of planar covariances."""

import numpy as np

from aia_core.numerics.arrays import Floats

CHI2_95 = 5.991  # squared Mahalanobis radius of a planar 95 % ellipse


def determinants(covariance: Floats) -> Floats:
    return covariance[..., 0, 0] * covariance[..., 1, 1] - covariance[..., 0, 1] ** 2


def major_sigmas(covariance: Floats) -> Floats:
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    return ((xx + yy) / 2 + (((xx - yy) / 2) ** 2 + xy**2) ** 0.5) ** 0.5


def ellipse_outline(mean: Floats, covariance: Floats, chi2: float = CHI2_95, corners: int = 48) -> Floats:
    """A closed ring."""
    variances, axes = np.linalg.eigh(covariance)
    angles = 2 * np.pi * (np.arange(corners + 1) % corners) / corners
    return np.asarray(mean + np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(chi2 * variances) @ axes.T)
