"""The default estimator: a full posterior for each landmark, and one radio model learnt from them all."""

import math

import numpy as np

from aia_core.compiled import Bools, Floats
from aia_core.estimation import evidence
from aia_core.estimation.bias import with_shared_errors
from aia_core.estimation.calibration import LEAST_RANGES, calibrate, undermines
from aia_core.estimation.cloud import MOST_HOLLOW, densest, describe
from aia_core.estimation.correlation import crowding
from aia_core.estimation.filter import Filter
from aia_core.estimation.grid import PRIOR_SIGMAS, Grid
from aia_core.estimation.likelihood import HEARD, ROBOT, Radio
from aia_core.estimation.particles import Particles
from aia_core.estimation.riccati import major_sigmas
from aia_core.messages import Scans, Status
from aia_core.problem import Problem
from aia_core.randomness import Purpose, generator

_SEARCHED = 1e-5  # a search ends when this much of the prior is left where a robot could hear it
_LEAST_FAULTS = 0.001  # however clean the radios have been
_SMALL = 1.5  # times the radius that the threshold asks for: modes this close together are one answer
_KEPT_RANGES = 200  # of a localised landmark, for calibration
_CALIBRATION_RANGES = 4000


def _from_few_robots(ranges: Floats) -> Floats:
    """Thin a large team's ranges by whole robots, which keeps the sequences that show correlation."""
    if len(ranges) < _KEPT_RANGES:
        return ranges
    robots = np.unique(ranges[:, ROBOT])
    return np.asarray(ranges[np.isin(ranges[:, ROBOT], robots[:: len(ranges) // _KEPT_RANGES + 1])])


class Bayes(Filter):
    def __init__(self, problem: Problem, radio: Radio | None = None, *, searching: bool = True) -> None:
        """Given a `radio`, it trusts that one. Unless `searching`, it never asks where robots can go."""
        super().__init__(problem)
        priors = problem.priors
        self.radio = self._trusted = radio or Radio.stated(problem)
        self._learning, self._searching = radio is None, searching
        self.posteriors = [
            Particles(mean, covariance, generator(problem.seed, Purpose.PARTICLES, i))
            if mobile
            else Grid(mean, covariance)
            for i, (mean, covariance, mobile) in enumerate(
                zip(priors.mean, priors.covariance, priors.mobile, strict=True)
            )
        ]
        self._evidence = evidence.Evidence(priors.mobile, max(problem.stride / 4, problem.sensor.floor / 4))
        extent = PRIOR_SIGMAS * np.sqrt(priors.covariance[:, [0, 1], [0, 1]])
        self._prior_boxes = np.hstack([priors.mean - extent, priors.mean + extent])
        self._recent = np.zeros((len(priors.ids), 2))  # fading counts of ranges and of contradictions
        self._kept = np.zeros(len(priors.ids), np.int64)
        self._laid_at = np.zeros(len(priors.ids), np.int64)  # ranges held when the cells were last laid
        self._crowding = np.ones(len(priors.ids))
        self._audible: dict[int, Bools] = {}
        self._tally = np.zeros(6)
        self._calibrated_on = 0
        if searching:
            for i in np.flatnonzero(problem.geodesics.gap(priors.mean) > problem.reach / 2).tolist():
                self.refresh(i)

    @property
    def calibration(self) -> dict[str, float]:
        radio = self.radio
        learnt = {
            "scale": radio.scale,
            "scale_sigma": math.sqrt(radio.scale_variance),
            "bias_sigma": math.sqrt(radio.bias_variance),
            "noise_factor": radio.noise_factor,
        }
        learnt |= {"correlation": radio.correlation, "outliers": radio.outliers}
        return learnt | ({"dropout": radio.dropout} if self._tally.any() else {})

    def predict(self, step: int) -> None:
        priors = self.problem.priors
        for i, posterior in enumerate(self.posteriors):
            if isinstance(posterior, Particles):
                posterior.predict(priors.transition[i], priors.input[i], priors.noise[i])
                self._summarise(i)

    def update(self, scans: Scans) -> None:
        mobile, settled = self.problem.priors.mobile, self.localised
        sigma = major_sigmas(self.covariance)
        margin = np.where((self.heard > 0) & (sigma < self.radio.reach / 5), 4 * sigma, np.inf)
        keeping = ~settled | mobile | (self._kept < _KEPT_RANGES) | (self._recent[:, 1] > 0.3 * self._recent[:, 0])
        rows, first, tally = self._evidence.sort(scans, self._boxes(sigma), self.mean, margin, keeping, self.radio)
        self.heard += tally[:, evidence.RANGES].astype(np.int64)
        self._tally += tally[np.isfinite(margin)].sum(0)
        self._recent = self._recent * 0.9 ** tally[:, :1] + tally[:, :2]
        contradicted = self._recent[:, 1] > 0.6 * self._recent[:, 0]
        self.doubted = contradicted & (self._recent[:, 1] > 4)
        if self._learning:
            self._learn_detection()
        ranges = np.diff(np.r_[0, rows[: first[-1], HEARD].cumsum()][first]).astype(np.int64)
        # A silence that only grazes the tail is kept, and weighed with the next one that matters.
        matters = ~settled & (
            (self.heard > 0) | (tally[:, evidence.NEAREST] < self.radio.reach + 2 * sigma) | (self.unsearched < 1)
        )
        for i in np.flatnonzero(np.diff(first)).tolist():
            posterior = self.posteriors[i]
            if isinstance(posterior, Particles):
                posterior.update(rows[first[i] : first[i + 1]], self.radio)
                self._summarise(i)
                continue
            posterior.store(rows[first[i] : first[i + 1]], int(ranges[i]))
            self._kept[i] = posterior.ranges
            if contradicted[i] and tally[i, evidence.RANGES]:
                self.refresh(i)
            elif matters[i]:
                self._advance(i, posterior)
        if self._learning and self._kept.sum() > 1.8 * self._calibrated_on + LEAST_RANGES:
            self.recalibrate(strict=True)

    def _boxes(self, sigma: Floats) -> Floats:
        """Where silence matters. A grid is laid afresh from its prior, so it needs the silences there too."""
        low, high = self.mean - PRIOR_SIGMAS * sigma[:, None], self.mean + PRIOR_SIGMAS * sigma[:, None]
        whole = np.hstack([np.minimum(low, self._prior_boxes[:, :2]), np.maximum(high, self._prior_boxes[:, 2:])])
        return np.where(self.problem.priors.mobile[:, None], np.hstack([low, high]), whole)

    def _advance(self, i: int, grid: Grid) -> None:
        if not grid.size or grid.ranges > 4 * self._laid_at[i]:
            self.refresh(i)
            return
        grid.catch_up(self.radio)
        cells = self._summarise(i)
        (xx, xy), (_, yy) = self.covariance[i].tolist()
        # No claim and no surrender rests on cells that were laid for less evidence.
        if cells < 20 or self.verdict[i] or xx * yy - xy * xy <= self.problem.threshold:
            self.refresh(i)

    def _radio_of(self, i: int) -> Radio:
        radio, crowded = self.radio, float(self._crowding[i])
        return radio._replace(correlation=crowded) if crowded > radio.correlation else radio

    def refresh(self, i: int) -> None:
        posterior = self.posteriors[i]
        if isinstance(posterior, Grid):
            posterior.lay(self._radio_of(i))
            self._laid_at[i] = posterior.ranges
            self._audible.pop(i, None)
        self._summarise(i)

    def _summarise(self, i: int) -> float:
        """Fill row i from its posterior, and return the effective number of cells."""
        posterior, radio = self.posteriors[i], self._radio_of(i)
        xs, ys = posterior.xs, posterior.ys
        weights, self.unsearched[i] = posterior.weights()
        x, y, xx, xy, yy, hollow, cells = describe(xs, ys, weights, posterior.size)
        blob = hollow < MOST_HOLLOW
        major = math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))
        self.verdict[i] = Status.OPEN
        if posterior.ranges:
            shared = (self.problem.settings.estimator.bias_share * radio.noise_factor * radio.floor) ** 2
            if isinstance(posterior, Grid) and blob:
                xx, xy, yy = with_shared_errors(posterior.rows, x, y, xx, xy, yy, radio)
            xx, yy = xx + shared, yy + shared
            self.ambiguous[i] = not blob and major > _SMALL * self.problem.threshold**0.25
            aim_at_mean = hollow < MOST_HOLLOW / 2
        else:
            self.ambiguous[i] = False
            aim_at_mean = self.unsearched[i] > 0.9 and blob
            if self._searching:
                audible = self._audible_share(i, weights)
                aim_at_mean &= audible.sum() > 0.9
                weights = audible
        self.mean[i] = x, y
        self.covariance[i] = (xx, xy), (xy, yy)
        if aim_at_mean or not weights.any():
            self.focus[i] = x, y
        else:
            radius = min(0.8 * radio.reach, max(0.7 * major, 2 * posterior.size))
            self.focus[i] = densest(xs, ys, weights, radius, self.focus[i, 0], self.focus[i, 1], 2 * radius)
        return cells

    def _audible_share(self, i: int, weights: Floats) -> Floats:
        """The weights of the cells that a robot could still hear; gives the verdict when none are left."""
        posterior, problem = self.posteriors[i], self.problem
        if i not in self._audible or isinstance(posterior, Particles):
            near = problem.reach - min(0.1 * problem.reach, problem.stride / 2)
            self._audible[i] = problem.geodesics.gap(np.column_stack([posterior.xs, posterior.ys])) < near
        audible = weights * self._audible[i]
        if isinstance(posterior, Grid) and self.unsearched[i] * audible.sum() < _SEARCHED:
            self.verdict[i] = Status.UNREACHABLE if self.unsearched[i] > 0.02 else Status.NOT_FOUND
        return audible

    def _learn_detection(self) -> None:
        tally = self._tally
        dropout = (tally[evidence.MISSED] + 1) / (tally[evidence.SURELY_IN_RANGE] + 10)
        overreach = 3 * tally[evidence.TOO_FAR] / (tally[evidence.RANGES] + 300)
        self.radio = self.radio._replace(
            dropout=min(max(float(dropout), _LEAST_FAULTS), 0.95),
            overreach=min(max(float(overreach), _LEAST_FAULTS / 3), 1.0),
        )

    def recalibrate(self, *, strict: bool) -> None:
        """Refit the radio. `strict` leaves out landmarks known mostly from their priors and silences."""
        self._calibrated_on = int(self._kept.sum())
        sigma = major_sigmas(self.covariance)
        tables, chosen, total = [], [], 0
        for i in np.argsort(-self._kept, kind="stable").tolist():
            grid = self.posteriors[i]
            if self._kept[i] < LEAST_RANGES or self.radio.linear or (total > _CALIBRATION_RANGES and strict):
                break
            noise = max(self.radio.floor, self.radio.slope * self.radio.reach / 2) * self.radio.noise_factor
            vague = sigma[i] > max(noise / 2, self.radio.reach / 20) and self._kept[i] < 100
            if isinstance(grid, Grid) and not (strict and vague):
                ranges = grid.rows[grid.rows[:, HEARD] > 0]
                tables.append(_from_few_robots(ranges) if strict else ranges)
                chosen.append(i)
                total += len(tables[-1])
        if chosen:
            start, variance = self.focus[chosen], sigma[chosen] ** 2
            self.radio = calibrate(tables, start, variance, self._crowding[chosen], self.radio, strict)
        if not strict or undermines(self.radio, self._trusted):
            self._trusted = self.radio
            for i in np.flatnonzero(self._kept).tolist():
                self.refresh(i)

    def absorb(self, i: int, rows: Floats) -> None:
        """Take a static landmark's ranges from a log, all at once."""
        grid = self.posteriors[i]
        assert isinstance(grid, Grid)
        grid.store(rows, len(rows))
        self.heard[i] = self._kept[i] = grid.ranges
        self._crowding[i] = crowding(grid.rows[:, :2], self.radio.floor)
        self.refresh(i)
