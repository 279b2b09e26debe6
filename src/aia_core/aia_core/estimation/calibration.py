"""Learns from the ranges themselves how the real radios differ from the stated model."""

import math
from collections.abc import Sequence

import numpy as np

from aia_core.compiled import Floats
from aia_core.estimation.bias import SCALE_SIGMA, Normal, bias_variances
from aia_core.estimation.correlation import correlation
from aia_core.estimation.likelihood import LONG_OUTLIERS, RANGE, ROBOT, Radio

_LIVE_ODDS, _LOG_ODDS = 0.25, 4.0  # a priori, of a scale that is not 1, and of a bias; a log is of real radios
LEAST_RANGES = 6  # of a landmark, before it helps
_LEAST_OUTLIERS = 0.002
_ROUNDS = 25


class _Fit:
    """Reweighted Gauss-Newton over all positions and one scale, with the positions eliminated."""

    def __init__(self, tables: Sequence[Floats], start: Floats, variance: Floats, radio: Radio) -> None:
        self.radio = radio
        self.rows = np.concatenate(tables)
        self.owner = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        self.points, self.variance = start.copy(), variance
        self.scale, self.noise, self.outliers = radio.scale, 1.0, radio.outliers
        self.detour, self.information = radio.detour, 0.0

    def _sum(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.owner, values, len(self.points)), float)

    def _fit_detour(self, residual: Floats, blame: Floats, sigma: float) -> None:
        """Short detours hide in the noise, and would pull the estimate if they were thought as rare as long ones."""
        if blame.sum() > 20:
            longest = 2 * blame @ residual.clip(max=self.radio.span) / blame.sum()
            self.detour = min(max(float(longest), 6 * sigma) / self.radio.span, 1.0)

    def improve(self) -> None:
        radio = self.radio
        dx, dy = (self.points[self.owner] - self.rows[:, :2]).T
        distance = np.sqrt(dx * dx + dy * dy + radio.altitude**2 + 1e-12)
        stated = np.maximum(radio.floor, radio.slope * np.sqrt(distance**2 + self.variance[self.owner]))
        residual = self.rows[:, RANGE] - self.scale * distance
        self.relative_noise = float(np.median(stated / distance))
        # Outliers are mostly long, so the short side shows the noise. The median guards a bad start.
        short = -residual[residual < 0] / stated[residual < 0]
        spread = min(np.median(np.abs(residual / stated)), np.median(short) if len(short) > 5 else np.inf) / 0.6745
        self.noise = max(float(spread), 1.0)
        sigma = self.noise * stated
        z = residual / sigma
        good = (1 - self.outliers) * 0.3989423 / sigma * np.exp(-0.5 * z * z)
        bad = (
            self.outliers
            / radio.span
            * (LONG_OUTLIERS / self.detour * np.clip(0.5 + 0.35 * z, 0, 1) + 1 - LONG_OUTLIERS)
        )
        trust = good / (good + bad)
        self.outliers = min((len(z) - trust.sum() + 1) / (len(z) + 20), 0.45)
        self.z = trust * z
        self._fit_detour(residual, (1 - trust) * (z > 0), float(np.median(sigma)))
        self.noise = max(self.noise, math.sqrt((trust * (residual / stated) ** 2).sum() / (trust.sum() + 1e-9)))

        weight = trust / sigma**2
        ux, uy = self.scale * dx / distance, self.scale * dy / distance
        ridge = 1e-6 * self._sum(weight) + 1e-3 / self.variance
        xx, xy, yy = (
            self._sum(weight * ux * ux) + ridge,
            self._sum(weight * ux * uy),
            self._sum(weight * uy * uy) + ridge,
        )
        inverse = np.array([[yy, -xy], [-xy, xx]]) / (xx * yy - xy * xy)
        coupling = np.array([self._sum(weight * ux * distance), self._sum(weight * uy * distance)])
        pull = np.array([self._sum(weight * ux * residual), self._sum(weight * uy * residual)])
        lean = np.einsum("ijm,jm->im", inverse, coupling)
        facing = np.array([self._sum(weight * ux), self._sum(weight * uy)])
        shift = np.einsum("ijm,jm->im", inverse, facing)
        scale_scale = self._sum(weight * distance**2) - (lean * coupling).sum(0)
        scale_bias = self._sum(weight * distance) - (lean * facing).sum(0)
        scale_pull = self._sum(weight * distance * residual) - (lean * pull).sum(0)
        bias_pull = self._sum(weight * residual) - (shift * pull).sum(0)
        self.normal = Normal(
            scale_scale, scale_bias, (self._sum(weight) - (shift * facing).sum(0)).clip(0),
            scale_pull + (self.scale - 1) * scale_scale, bias_pull + (self.scale - 1) * scale_bias,
        )  # fmt: skip
        self.information, gradient = max(float(scale_scale.sum()), 1e-9), scale_pull.sum()
        change = (gradient + (1 - self.scale) / SCALE_SIGMA**2) / (self.information + SCALE_SIGMA**-2)
        change = float(np.clip(change, 0.5 - self.scale, 2 - self.scale))
        self.scale += change
        step = np.einsum("ijm,jm->im", inverse, pull) - lean * change
        # A longer step along a ring's tangent would leave the ring.
        longest = 0.5 * np.sqrt(self._sum(distance * sigma) / self._sum(np.ones(len(z))))
        self.points += (step * np.minimum(longest / (np.hypot(*step) + 1e-12), 1)).T
        self._patterns = [
            trust / sigma * (effect - ux * move[0, self.owner] - uy * move[1, self.owner])
            for effect, move in ((1.0, shift), (distance, lean))
        ]

    def correlation(self, z: Floats) -> float:
        return correlation(z, self.rows[:, :2], self.owner, self.rows[:, ROBOT].astype(np.int64))

    def without_biases(self) -> Floats:
        """The residuals, less the patterns that a bias leaves in them directly and through the scale."""

        def without(values: Floats, pattern: Floats) -> Floats:
            return values - pattern * (self._sum(values * pattern) / (self._sum(pattern**2) + 1e-9))[self.owner]

        bias, scale = self._patterns
        return without(without(self.z, bias), without(scale, bias))

    def tempered(self, alike: Floats) -> Normal:
        return Normal(*(column / alike for column in self.normal))


def calibrate(
    tables: Sequence[Floats], start: Floats, variance: Floats, crowding: Floats, radio: Radio, live: bool
) -> Radio:
    """Refit the radio to the ranges in `tables`, one table for each landmark, from estimates at `start`.

    A `live` mission refits many times and lays every grid afresh for a new scale, so it applies one only when
    sure. Until then the doubt widens the ellipses.
    """
    fit = _Fit(tables, start, variance, radio)
    for turn in range(_ROUNDS):
        before = fit.scale, fit.noise, fit.outliers
        fit.improve()
        changes = np.abs(np.subtract((fit.scale, fit.noise, fit.outliers), before))
        if turn and (changes < (0.3 / math.sqrt(fit.information), 0.02, 0.004)).all():
            break
    odds = _LIVE_ODDS if live else _LOG_ODDS
    alike = fit.correlation(fit.z)
    normal = fit.tempered(np.maximum(alike, crowding))
    information = max(float(normal.scale_scale.sum()), 1e-9)
    # A bias makes the residuals look correlated, which must not discount the evidence for it.
    otherwise = min(fit.correlation(fit.without_biases()), alike) if alike > 1 else 1.0
    bias_variance, through_bias = bias_variances(
        fit.tempered(np.maximum(otherwise, crowding)), fit.noise * radio.floor, odds
    )
    # Fitting many positions to noisy ranges biases the scale a little, however many ranges there are.
    measured = 1 / information + through_bias + (0.06 * fit.relative_noise) ** 2
    offset, wide = normal.scale_pull.sum() / information, measured + SCALE_SIGMA**2
    log_odds = math.log(odds) + 0.5 * (offset**2 / measured - offset**2 / wide + math.log(measured / wide))
    chance = 1 / (1 + math.exp(-min(log_odds, 50)))
    mean, spread = offset * SCALE_SIGMA**2 / wide, measured * SCALE_SIGMA**2 / wide
    applied = mean * (chance > 0.99 if live else chance)
    significant = fit.noise > 1.1 + 3 / math.sqrt(len(fit.rows) / alike)
    return radio._replace(
        scale=float(np.clip(1 + applied, 0.5, 2)),
        scale_variance=float(chance * (spread + (mean - applied) ** 2) + (1 - chance) * applied**2),
        noise_factor=fit.noise if significant else 1.0,
        bias_variance=bias_variance,
        correlation=alike,
        detour=fit.detour,
        outliers=max(float(fit.outliers), _LEAST_OUTLIERS),
    )


def undermines(new: Radio, old: Radio) -> bool:
    """Whether estimates made with `old` claim more than `new` allows."""
    return (
        abs(new.scale - old.scale) > 0.3 * math.sqrt(new.scale_variance) + 1e-9
        or new.scale_variance > 4 * old.scale_variance + 1e-4
        or new.bias_variance > 4 * old.bias_variance + new.floor**2
        or new.noise_factor > 1.1 * old.noise_factor
        or new.correlation > 1.2 * old.correlation
        or new.outliers > 1.5 * old.outliers + 0.02
        or new.dropout > 1.5 * old.dropout + 0.02
        or new.overreach > 3 * old.overreach + 0.002
    )
