"""Learns the sensor's edge from the distances at which landmarks were heard and missed.

Everything is in logarithms of distance, so that a change of reach is a shift. Each landmark's own reach is
integrated out over a grid, and with it the error in its position.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from aia_core.estimation.linearise import POINT_VARIANCE
from aia_core.estimation.observations import HEARD
from aia_core.jit.kernels import vector_kernel
from aia_core.numerics.arrays import Floats
from aia_core.sensing.edge import LOGISTIC_PER_SIGMA, Edge

_BINS = 128
_REACH_SIGMA = 0.15  # a priori, as a share of the stated reach; with Student's tails, since it may be far off
_FADES, _FADE_ODDS = np.array([0, 0.04, 0.1, 0.2, 0.35, 0.7]), np.array([4, 2, 2, 2, 1, 0.3])
_SPREADS, _SPREAD_ODDS = np.array([0.003, 0.012, 0.024, 0.045, 0.09, 0.15, 0.3]), np.array([4, 2, 2, 2, 2, 1, 0.2])
_WIDTHS = np.geomspace(0.005, 0.5, 11)
_DROPOUTS = np.array([0.001, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99, 0.997])
_DROPOUT_ODDS = np.where(_DROPOUTS < 0.3, 1, 0.1)
_LEAST_FAULTS = 0.001  # however clean the radios have been
_ODD_LANDMARK = 1e-4  # the chance that one has an edge unlike the others', as behind a wall
_MOST_LANDMARKS = 30


class EdgeFit(NamedTuple):
    edge: Edge
    reach_sigma: float  # of the mean reach
    spread: float  # of the reach between landmarks, as a share of it


def stated_edge(reach: float, fade: float, exact: bool) -> EdgeFit:
    if exact:
        return EdgeFit(Edge(reach, fade), 0.0, 0.0)
    spread = math.sqrt(_SPREAD_ODDS @ _SPREADS**2 / _SPREAD_ODDS.sum())
    return EdgeFit(Edge(reach, fade, reach * math.hypot(_REACH_SIGMA, spread)), reach * _REACH_SIGMA, spread)


class Sightings:
    """Each observation of some landmarks, with its distance from where their readings' values put them."""

    def __init__(self, tables: Sequence[Floats], points: Floats) -> None:
        rows = np.concatenate(tables)
        self.owner = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        self.offsets = points[self.owner, :3] - rows[:, :3]
        self.distance = np.sqrt((self.offsets**2).sum(1)) + 1e-9
        self.heard = rows[:, HEARD] > 0
        self.sigma = np.sqrt(points[:, POINT_VARIANCE] / 2)

    def with_faults(self, edge: Edge, dropout: float) -> Edge:
        """Count the misses well within reach and the readings well beyond. With few, `dropout` stands."""
        margin = 2 * self.sigma[self.owner]
        within = self.distance + margin < edge.reach - edge.fade - 2 * edge.sigma
        dropout = ((within & ~self.heard).sum() + 10 * dropout) / (within.sum() + 10)
        beyond = (self.heard & (self.distance - 2 * margin > edge.farthest)).sum()
        return edge._replace(
            dropout=min(max(float(dropout), _LEAST_FAULTS), 1 - _LEAST_FAULTS),
            overreach=min(max(float(3 * beyond / (self.heard.sum() + 300)), _LEAST_FAULTS / 3), 1.0),
        )


def _log_reach_prior(log_reach: Floats, stated: float) -> Floats:
    return np.asarray(-2 * np.log1p(((log_reach - math.log(stated)) / _REACH_SIGMA) ** 2 / 3))


def _log_chances(step: float, dropouts: Floats, widths: Floats, overreach: float) -> Floats:
    """Of a miss and of a reading: as (dropout and width, outcome, bins by which the reach lies beyond it)."""
    inside = expit(-np.expm1(np.arange(_BINS - 1, -_BINS, -1) * step) * LOGISTIC_PER_SIGMA / widths[:, None])
    heard = ((1 - dropouts[:, None, None]) * (inside + (1 - inside) * overreach)).reshape(-1, 2 * _BINS - 1)
    return np.stack([np.log1p(-heard), np.log(heard)], axis=1)


@vector_kernel
def _log_likelihoods(counts: Floats, table: Floats) -> Floats:
    """Of each reach: as (landmark, row of the table, reach). A matrix product would wake BLAS's threads."""
    result = np.zeros((len(counts), len(table), _BINS))
    for i in range(len(counts)):
        for outcome in range(2):
            for distance in range(_BINS):
                count = counts[i, outcome, distance]
                for row in range(len(table) if count else 0):
                    total, chances = result[i, row], table[row, outcome, _BINS - 1 - distance :]
                    for reach in range(_BINS):
                        total[reach] += count * chances[reach]
    return result


def _pooled_dropout(counts: Floats, step: float, log_prior: Floats, overreach: float) -> float:
    """Fitted together with the reach, since a poor link and a short reach both bring silence."""
    table = _log_chances(step, _DROPOUTS, _WIDTHS[2::2], overreach)
    scores = _log_likelihoods(counts.sum(0, keepdims=True), table).reshape(len(_DROPOUTS), -1, _BINS) + log_prior
    chances = np.exp(scores - scores.max()).sum((1, 2)) * _DROPOUT_ODDS
    return float(chances @ _DROPOUTS / chances.sum())


def _blurred(likelihood: Floats, variances: Floats) -> Floats:
    """Convolve (landmark, fade, reach) with Gaussians whose variances, in bins, are (landmark, spread)."""
    padded = np.pad(likelihood, ((0, 0), (0, 0), (_BINS // 2, _BINS // 2)), mode="edge")
    gains = np.exp(-2 * (np.pi * np.fft.rfftfreq(2 * _BINS)) ** 2 * variances[:, None, :, None])
    return np.fft.irfft(np.fft.rfft(padded)[:, :, None] * gains)[..., _BINS // 2 : -_BINS // 2]


def fit_edge(seen: Sightings, stated: Edge, before: Edge) -> EdgeFit:
    farthest_heard = float(np.quantile(seen.distance[seen.heard], 0.95))
    low, high = math.log(0.5 * min(farthest_heard, stated.reach)), math.log(1.7 * max(farthest_heard, stated.reach))
    log_reach, step = np.linspace(low, high, _BINS), (high - low) / (_BINS - 1)
    bins = ((np.log(seen.distance) - low) / step).round().clip(0, _BINS - 1).astype(np.int64)
    count = len(seen.sigma)
    counts = np.bincount((2 * seen.owner + seen.heard) * _BINS + bins, minlength=2 * count * _BINS).astype(float)
    counts = counts.reshape(count, 2, _BINS)
    log_prior, overreach = _log_reach_prior(log_reach, stated.reach), min(max(before.overreach, 1e-3), 0.02)
    dropout = _pooled_dropout(counts, step, log_prior, overreach)

    # An error in position shifts the edge for robots on one side, and blurs it for robots all round.
    near = np.abs(seen.distance / before.reach - 1) < 0.3
    directions = [np.bincount(seen.owner, near * axis / seen.distance, count) for axis in seen.offsets.T[:2]]
    one_sided = (np.hypot(*directions) / np.bincount(seen.owner, near, count).clip(1)) ** 2
    best = np.argsort(seen.sigma, kind="stable")[:_MOST_LANDMARKS]
    variance, one_sided = (seen.sigma[best, None] / before.reach) ** 2, one_sided[best, None]
    widths = np.sqrt(_FADES**2 / 3 + variance * (1 - one_sided) + step**2 / 12)
    nearest = np.abs(np.log(widths[..., None] / _WIDTHS)).argmin(-1)
    own = _log_likelihoods(counts[best], _log_chances(step, np.array([dropout]), _WIDTHS, overreach))
    own = own[np.arange(len(best))[:, None], nearest]
    own = np.exp(own - own.max((1, 2), keepdims=True))
    blurred = _blurred(own, (_SPREADS**2 + variance * one_sided) / step**2 + 0.5)
    scores = np.log(blurred.clip(0) + _ODD_LANDMARK).sum(0) + log_prior
    chances = np.exp(scores - scores.max()) * _FADE_ODDS[:, None, None] * _SPREAD_ODDS[:, None]
    chances /= chances.sum()

    by_reach = chances.sum((0, 1))
    middle = float(by_reach @ log_reach)
    reach, sigma = math.exp(middle), math.sqrt(max(by_reach @ (log_reach - middle) ** 2, step**2 / 12))
    fade, spread = math.sqrt(chances.sum((1, 2)) @ _FADES**2), math.sqrt(chances.sum((0, 2)) @ _SPREADS**2)
    edge = Edge(reach, max(fade * reach, stated.fade), reach * math.hypot(sigma, spread))
    return EdgeFit(seen.with_faults(edge, dropout), reach * sigma, spread)
