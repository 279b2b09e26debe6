"""Learns from the ranges themselves how the real radios differ from the stated model."""

import math
from collections.abc import Sequence

import numpy as np

from aia_core.compiled import Floats, Ints, kernel
from aia_core.estimation.likelihood import HEARD, LONG_OUTLIERS, RANGE, ROBOT, Radio, X, Y

SCALE_SIGMA, SCALE_ODDS = 0.1, 0.25  # a priori the scale is exactly 1 or, at these odds, off by about this much
LEAST_RANGES = 6  # of a landmark, before it helps
_LEAST_OUTLIERS = 0.002
_ROUNDS = 25


@kernel
def scale_pull(rows: Floats, x: float, y: float, radio: Radio) -> tuple[float, float]:
    """Times the covariance, this is how far the estimate at (x, y) moves for a unit error in the range scale."""
    pull_x = pull_y = 0.0
    for row in range(len(rows)):
        if rows[row, HEARD]:
            dx, dy = x - rows[row, X], y - rows[row, Y]
            noise = max(radio.floor**2, radio.slope**2 * (dx * dx + dy * dy + radio.altitude**2))
            pull_x, pull_y = pull_x + dx / noise, pull_y + dy / noise
    worth = radio.scale / (radio.noise_factor**2 * radio.correlation)
    return pull_x * worth, pull_y * worth


def _correlation_length(z: Floats, series: Ints) -> float:
    """The integrated autocorrelation of residuals along each robot's ranges to each landmark."""
    order = np.argsort(series, kind="stable")
    z, series = z[order], series[order]
    total, power = 1.0, z @ z
    for lag in range(1, min(len(z) // 4, 3000)):
        same = series[lag:] == series[:-lag]
        rho = (z[lag:] * z[:-lag]) @ same / max(power, 1e-12)
        if rho < (3 if lag == 1 else 0.5) * math.sqrt(same.sum()) / len(z) + 0.02 / lag:
            break
        total += 2 * rho
    # The fit absorbs the slowest errors, so the residuals understate their correlation.
    return total**1.3 if total > 1.3 else 1.0


class _Fit:
    """Reweighted Gauss-Newton over all positions and one scale, with the positions eliminated."""

    def __init__(self, tables: Sequence[Floats], start: Floats, variance: Floats, radio: Radio) -> None:
        self.radio = radio
        self.rows = np.concatenate(tables)
        self.owner = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        self.points, self.variance = start.copy(), variance
        self.scale, self.noise, self.outliers = radio.scale, 1.0, radio.outliers
        self.information = 0.0

    def _sum(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.owner, values, len(self.points)), float)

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
        bad = self.outliers / radio.span * (LONG_OUTLIERS * np.clip(0.5 + 0.35 * z, 0, 1) + 1 - LONG_OUTLIERS)
        trust = good / (good + bad)
        self.outliers = min((len(z) - trust.sum() + 1) / (len(z) + 20), 0.45)
        self.z = trust * z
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
        self.information = max(float(weight @ distance**2 - (lean * coupling).sum()), 1e-9)
        gradient = weight @ (distance * residual) - (lean * pull).sum()
        self.unbiased_scale = self.scale + gradient / self.information
        change = (gradient + (1 - self.scale) / SCALE_SIGMA**2) / (self.information + SCALE_SIGMA**-2)
        change = float(np.clip(change, 0.5 - self.scale, 2 - self.scale))
        self.scale += change
        self.points += (np.einsum("ijm,jm->im", inverse, pull) - lean * change).T


def calibrate(tables: Sequence[Floats], start: Floats, variance: Floats, radio: Radio) -> Radio:
    """Refit the radio to the ranges in `tables`, one table for each landmark, from estimates at `start`."""
    fit = _Fit(tables, start, variance, radio)
    for turn in range(_ROUNDS):
        before = fit.scale, fit.noise, fit.outliers
        fit.improve()
        changes = np.abs(np.subtract((fit.scale, fit.noise, fit.outliers), before))
        if turn and (changes < (0.3 / math.sqrt(fit.information), 0.02, 0.004)).all():
            break
    correlation = _correlation_length(fit.z, fit.owner * 2**20 + fit.rows[:, ROBOT].astype(np.int64))
    # Fitting many positions to noisy ranges biases the scale a little, however many ranges there are.
    measured = correlation / fit.information + (0.06 * fit.relative_noise) ** 2
    offset, wide = fit.unbiased_scale - 1, measured + SCALE_SIGMA**2
    log_odds = math.log(SCALE_ODDS) + 0.5 * (offset**2 / measured - offset**2 / wide + math.log(measured / wide))
    chance = 1 / (1 + math.exp(-min(log_odds, 50)))
    mean, spread = offset * SCALE_SIGMA**2 / wide, measured * SCALE_SIGMA**2 / wide
    applied = mean if chance > 0.99 else 0.0
    significant = fit.noise > 1.1 + 3 / math.sqrt(len(fit.rows) / correlation)
    return radio._replace(
        scale=float(np.clip(1 + applied, 0.5, 2)),
        scale_variance=float(chance * (spread + (mean - applied) ** 2) + (1 - chance) * applied**2),
        noise_factor=fit.noise if significant else 1.0,
        correlation=float(correlation),
        outliers=max(float(fit.outliers), _LEAST_OUTLIERS),
    )


def undermines(new: Radio, old: Radio) -> bool:
    """Whether estimates made with `old` claim more than `new` allows."""
    return (
        abs(new.scale - old.scale) > 0.3 * math.sqrt(new.scale_variance) + 1e-9
        or new.scale_variance > 4 * old.scale_variance + 1e-4
        or new.noise_factor > 1.1 * old.noise_factor
        or new.correlation > 1.2 * old.correlation
        or new.outliers > 1.5 * old.outliers + 0.02
        or new.dropout > 1.5 * old.dropout + 0.02
        or new.overreach > 3 * old.overreach + 0.002
    )
