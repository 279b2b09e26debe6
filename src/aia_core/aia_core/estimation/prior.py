"""What is believed of a landmark's place before any reading."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.estimation.likelihood import Cells
from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.numerics.arrays import Floats

PRIOR_SIGMAS = 5.5  # how far a prior is taken to extend
_WRONG_PRIOR = -20.0  # once a landmark is heard, no place is less likely than this, in nats
_TRUSTED_MISS = 16.0  # squared sigmas beyond which a fit begins to discount a prior
_HEIGHT_SCALE = 2.0  # metres: of the Cauchy distributions of an unknown height
_HIGHEST = 300.0  # m from either, as far as its quantiles go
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


class Bounds(NamedTuple):
    """The box that a landmark with no mean is in. Its odds fall away over `margin` outside, as it may be there."""

    x_min: float
    y_min: float
    x_max: float
    y_max: float
    margin: float

    def grown(self, margins: float) -> Floats:
        return np.array(self[:4]) + margins * self.margin * np.array([-1, -1, 1, 1])


@kernel
def log_bounded(cells: Cells, bounds: Bounds) -> Floats:
    result, half = np.empty(len(cells.xs)), cells.size / 2
    for i in range(len(result)):
        dx = max(bounds.x_min - cells.xs[i] - half, cells.xs[i] - half - bounds.x_max, 0.0)
        dy = max(bounds.y_min - cells.ys[i] - half, cells.ys[i] - half - bounds.y_max, 0.0)
        result[i] = -2 * math.log(1 + (dx * dx + dy * dy) / bounds.margin**2)
    return result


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


def height_quantiles(prior: Prior) -> tuple[Floats, Floats]:
    """The prior's distribution function, as rising shares and the heights that they lie below."""
    if math.isfinite(prior.height_sigma):
        heights = prior.height + prior.height_sigma * np.linspace(-PRIOR_SIGMAS, PRIOR_SIGMAS, 200)
    else:
        steps = _HEIGHT_SCALE * np.sinh(np.linspace(-1, 1, 150) * math.asinh(_HIGHEST / _HEIGHT_SCALE))
        heights = np.unique(np.r_[prior.height + steps, prior.level + steps])
    middles = (heights[1:] + heights[:-1]) / 2
    logs = log_prior(Cells(middles * 0 + prior.x, middles * 0 + prior.y, middles, 0.0, 1e-9), prior, True)
    masses = np.r_[0, (np.exp(logs - logs.max()) * np.diff(heights)).cumsum()]
    return masses / masses[-1], heights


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
