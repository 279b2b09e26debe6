"""What is believed of a static landmark's place before any reading."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.compiled import Floats, inner_kernel, kernel
from aia_core.estimation.likelihood import Cells

PRIOR_SIGMAS = 5.5  # how far a prior is taken to extend
_WRONG_PRIOR = -20.0  # once a landmark is heard, no place is less likely than this, in nats
_TRUSTED_MISS = 16.0  # squared sigmas beyond which a fit begins to discount a prior
_HEIGHT_SCALE = 2.0  # metres: of the Cauchy distributions of an unknown height
_OVERHEAD, _FAR_OVERHEAD = 3.0, 0.02  # landmarks are seldom more metres than this above the robots; the odds if so


class Prior(NamedTuple):
    x: float
    y: float
    xx: float
    xy: float
    yy: float
    height: float
    height_sigma: float  # infinite if unknown
    level: float  # the robots' mean height where they heard it

    @classmethod
    def of(cls, mean: Floats, covariance: Floats, heights: Floats, level: float) -> "Prior":
        (xx, xy), (_, yy) = covariance.tolist()
        return cls(float(mean[0]), float(mean[1]), xx, xy, yy, float(heights[0]), float(heights[1]), level)

    @property
    def box(self) -> Floats:
        across, along = PRIOR_SIGMAS * math.sqrt(self.xx), PRIOR_SIGMAS * math.sqrt(self.yy)
        return np.array([self.x - across, self.y - along, self.x + across, self.y + along])


@inner_kernel
def _log_height(z: float, depth: float, prior: Prior) -> float:
    """An unknown height is probably near the stated one or the robots' own, yet may be a sea's depth from both."""
    if math.isfinite(prior.height_sigma):
        return -0.5 * (z - prior.height) ** 2 / (prior.height_sigma**2 + depth * depth / 12)
    squared = _HEIGHT_SCALE**2 + depth * depth / 12
    density = 1 / (squared + (z - prior.height) ** 2) + 1 / (squared + (z - prior.level) ** 2)
    overhead = max(z - max(prior.level, prior.height) - depth / 2, 0.0) / _OVERHEAD
    return math.log(density * (_FAR_OVERHEAD + 1 / (1 + overhead * overhead)))


@kernel
def log_prior(cells: Cells, prior: Prior, heard: bool) -> Floats:
    xx, xy, yy = prior.xx + cells.size**2 / 12, prior.xy, prior.yy + cells.size**2 / 12
    determinant, floor = xx * yy - xy * xy, _WRONG_PRIOR if heard else -1e9
    result = np.empty(len(cells.xs))
    for i in range(len(result)):
        dx, dy = cells.xs[i] - prior.x, cells.ys[i] - prior.y
        result[i] = max(-0.5 * (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinant, floor)
        if cells.depth:
            result[i] += _log_height(cells.zs[i], cells.depth, prior)
    return result


@inner_kernel
def add_prior(normal: Floats, x: float, y: float, z: float, prior: Prior) -> None:
    """Add the prior at (x, y, z) to normal equations that begin with those three and end with the gradient."""
    determinant, dx, dy = prior.xx * prior.yy - prior.xy**2, prior.x - x, prior.y - y
    xx, xy, yy = prior.yy / determinant, -prior.xy / determinant, prior.xx / determinant
    trust = _TRUSTED_MISS / max(xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy, _TRUSTED_MISS)
    normal[0, 0] += trust * xx
    normal[0, 1] += trust * xy
    normal[1, 0] += trust * xy
    normal[1, 1] += trust * yy
    normal[0, -1] += trust * (xx * dx + xy * dy)
    normal[1, -1] += trust * (xy * dx + yy * dy)
    dz, variance = prior.height - z, prior.height_sigma**2 + 1e-12
    if not math.isfinite(variance):  # a Gaussian that is wide for the distance, as the Cauchy's tails are
        dz = dz if abs(dz) < abs(prior.level - z) else prior.level - z
        variance = 4 * (_HEIGHT_SCALE**2 + dz * dz)
    normal[2, 2] += 1 / variance
    normal[2, -1] += dz / variance
