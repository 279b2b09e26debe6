"""Error ellipses of 2 × 2 covariances. Covariances are (..., 2, 2) arrays in m², and positions are in metres."""

import numpy as np

from aia_core.numerics.arrays import Bools, Floats

CHI2_95 = 5.991  # squared Mahalanobis radius of a planar 95 % ellipse


def determinants(covariance: Floats) -> Floats:
    """Return the determinant of each 2 × 2 covariance, in m⁴."""
    return covariance[..., 0, 0] * covariance[..., 1, 1] - covariance[..., 0, 1] ** 2


def major_sigmas(covariance: Floats) -> Floats:
    """Return the standard deviation along each covariance's major axis: the root of its larger eigenvalue."""
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    return ((xx + yy) / 2 + (((xx - yy) / 2) ** 2 + xy**2) ** 0.5) ** 0.5


def is_inside_95(error: Floats, covariance: Floats) -> Bools:
    """Return whether each error e, (..., 2), lies within the 95 % ellipse of its covariance P: eᵀ P⁻¹ e ≤ 5.991."""
    return np.asarray(np.einsum("...i,...ij,...j->...", error, np.linalg.inv(covariance), error) <= CHI2_95)


def ellipse_outline(mean: Floats, covariance: Floats, chi2: float = CHI2_95, corners: int = 48) -> Floats:
    """Return a closed polygon, (corners + 1, 2), on the ellipse whose squared Mahalanobis radius is `chi2`."""
    variances, axes = np.linalg.eigh(covariance)
    angles = 2 * np.pi * (np.arange(corners + 1) % corners) / corners
    return np.asarray(mean + np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(chi2 * variances) @ axes.T)
