"""Every landmark's posterior under the present calibration, and the row of the estimate that each gives."""

import math

import numpy as np

from aia_core.compiled import Floats
from aia_core.estimation.calibrator import Calibrator
from aia_core.estimation.change_point import Move, find_move
from aia_core.estimation.cloud import MOST_NEGENTROPY, densest, describe, describe_height, flatten
from aia_core.estimation.filter import Filter, Limit
from aia_core.estimation.grid import Grid
from aia_core.estimation.joint_fit import Member
from aia_core.estimation.linearise import POINT_OFFSET, POINT_VARIANCE
from aia_core.estimation.marginal import Marginal, marginalise
from aia_core.estimation.observations import HEARD, TIME, Observations, Z, without_wander
from aia_core.estimation.particles import Particles
from aia_core.estimation.prior import Prior
from aia_core.estimation.rows import appending
from aia_core.estimation.search import SearchArea
from aia_core.priors import Priors
from aia_core.randomness import Purpose, generator

_ONE_ANSWER = 1.5  # times the radius that the threshold asks for: modes this close together are one answer
_PERSISTENT = 0.25  # of the noise: what a lever arm or a survey may add to errors that are plainly correlated
_WRONG_HEIGHTS = 0.2  # share of the stated heights that may be wrong before none is believed
_FAR_SIDE = 0.7  # of the reach along the ground: how far past a landmark to aim, at most
_LOPSIDED = 0.15  # length of the mean line of sight past which a landmark was heard mostly from one side
_MODE_CELLS = 5  # about how wide one mode is, where there are several
_ALL_READINGS = 10**9


class Posteriors:
    def __init__(self, estimate: Filter, calibrator: Calibrator, searching: bool) -> None:
        """Writes to `estimate`. Unless `searching`, it never asks where robots can go."""
        self._estimate, self._calibrator, self._searching = estimate, calibrator, searching
        problem = self._problem = estimate.problem
        priors = problem.priors
        self.observations = Observations()
        self.grids: dict[int, Grid] = {}
        self.clouds = {
            i: Particles(
                priors.mean[i], priors.covariance[i], priors.heights[i], problem.sensor.range,
                generator(problem.seed, Purpose.PARTICLES, i),
            )
            for i in np.flatnonzero(priors.mobile).tolist()
        }  # fmt: skip
        self._areas: dict[int, SearchArea] = {}
        self._is_flat = True  # stated heights are believed
        self.add(priors)

    def add(self, priors: Priors) -> None:
        with appending(self):
            self.prior_covariance = priors.covariance.copy()
            self.prior_heights = priors.heights.copy()
            self.prior_heights[:, 1] += 0 if self._is_flat else np.inf
            self.crowding = np.ones(len(priors.ids))
            # x, y and z of a likely place, the offset of its readings, and the variance of that place.
            self.points = np.column_stack([priors.mean, priors.heights[:, 0], np.zeros((len(priors.ids), 2))])
            self.points[:, POINT_VARIANCE] = priors.covariance[:, 0, 0] + priors.covariance[:, 1, 1]

    def _rows(self, i: int) -> Floats:
        return without_wander(self.observations.rows(i), self._calibrator.radio.pose_variance)

    def prior(self, i: int, rows: Floats) -> Prior:
        priors, readings = self._estimate.priors, rows[:, HEARD].sum()
        level = float(rows[:, Z] @ rows[:, HEARD] / readings) if readings else self._problem.altitude
        return Prior.of(priors.mean[i], self.prior_covariance[i], self.prior_heights[i], level)

    def member(self, i: int, readings: Floats, informs: bool) -> Member:
        readings = without_wander(readings, self._calibrator.radio.pose_variance)
        return Member(readings, self.points[i], self.prior(i, readings), float(self.crowding[i]), informs)

    def lay(self, i: int, most_readings: int = _ALL_READINGS) -> None:
        """Start again from the prior, which also revives any place that was dropped too early."""
        if i not in self.clouds:
            rows = self._rows(i)
            model = self._calibrator.model(i, rows, float(self.crowding[i]))
            weight = self._calibrator.edge_weight(rows, tuple(self.points[i, :3]), model)
            self._areas.pop(i, None)
            self.grids[i] = Grid(self.prior(i, rows), rows, model, weight, most_readings)
        self.summarise(i)
        # A ring is large, and a radio may invent thousands of ids. The next reading lays it again.
        if self._searching and self._estimate.wide[i] and self._estimate.ambiguous[i] and self._estimate.is_flooded():
            del self.grids[i]

    def free_heights(self, contradicted: list[int], tested: int) -> None:
        """Take these heights as unknown, and all the static ones if so many were wrong that the ground is not flat."""
        self._is_flat &= len(contradicted) <= _WRONG_HEIGHTS * tested
        chosen = np.isin(np.arange(len(self.points)), contradicted) | (not self._is_flat)
        self.prior_heights[chosen & ~self._estimate.priors.mobile, 1] = np.inf
        self._estimate.heights[chosen, 1] = self.prior_heights[chosen, 1]

    def find_move(self, i: int) -> Move | None:
        readings, calibrator = self.observations.readings(i), self._calibrator
        model = calibrator.model(i, readings[:1])
        return find_move(readings, tuple(self.points[i, :3]), self.prior(i, readings), model)

    def restart(self, i: int, move: Move) -> None:
        """Keep only what was observed since the landmark moved."""
        rows = self.observations.rows(i)
        self.observations.replace(i, rows[np.flatnonzero(rows[:, HEARD])[move.first] :])
        self.prior_covariance[i] += move.distance**2 * np.eye(2)
        self._estimate.moved[i] = True
        self.lay(i)

    def summarise(self, i: int) -> float:
        """Fill row i from its posterior, and return the effective number of cells."""
        estimate, rows = self._estimate, self._rows(i)
        posterior = self.clouds.get(i) or self.grids[i]
        if isinstance(posterior, Grid):
            posterior.catch_up(rows)
            weight = self._calibrator.edge_weight(rows, tuple(self.points[i, :3].tolist()), posterior.model)
            weights, estimate.unsearched[i] = posterior.weights(weight)
        else:
            weights, estimate.unsearched[i] = posterior.weights()
        cells = posterior.cells
        xs, ys, z = cells.xs, cells.ys, float(cells.zs[0])
        if posterior.readings and self.prior_heights[i, 1]:
            level = posterior.prior.level if isinstance(posterior, Grid) else self._problem.altitude
            height, variance, z = describe_height(cells.zs, weights, cells.depth, level)
            estimate.heights[i] = height, math.sqrt(variance)
        peak = int(weights.argmax())
        if cells.depth:
            xs, ys, weights = flatten(xs, ys, weights, cells.size)
        x, y, xx, xy, yy, negentropy, count = describe(xs, ys, weights, cells.size)
        blob, major = negentropy < MOST_NEGENTROPY, math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))
        estimate.mean[i], estimate.covariance[i] = (x, y), ((xx, xy), (xy, yy))
        self.points[i, :3] = (x, y, z) if blob else (cells.xs[peak], cells.ys[peak], cells.zs[peak])
        self.points[i, POINT_VARIANCE] = xx + yy if blob else min(xx + yy, (_MODE_CELLS * cells.size) ** 2)
        estimate.ambiguous[i] = posterior.readings and not blob and major > _ONE_ANSWER * self._problem.threshold**0.25
        if posterior.readings:
            estimate.audible[i], aim_at_mean = 1.0, negentropy < MOST_NEGENTROPY / 2
            if isinstance(posterior, Grid):
                self._widen_static(i, posterior, rows, blob)
            else:
                self._widen_mobile(i, posterior)
        else:
            weights = self._worth_searching(i, weights) if self._searching else weights
            aim_at_mean = estimate.unsearched[i] > 0.9 and blob and weights.sum() > 0.9
        if blob and estimate.limit[i] == Limit.HEIGHT.value:
            estimate.focus[i] = estimate.mean[i] + self._far_side(i)
        elif aim_at_mean or not weights.any():
            estimate.focus[i] = estimate.mean[i]
        else:
            reach = self._problem.along_ground(self._calibrator.edge.reach)
            radius = min(0.8 * reach, max(0.7 * major, 2 * cells.size))
            estimate.focus[i] = densest(xs, ys, weights, radius, estimate.focus[i, 0], estimate.focus[i, 1], 2 * radius)
        return count

    def _far_side(self, i: int) -> Floats:
        """How far past the landmark to aim. Planners see only the ellipse, and from one side its height hides in it."""
        readings = self.observations.readings(i)
        if readings[-1, TIME] < self.observations.rows(i)[-1, TIME]:
            return np.zeros(2)  # the robots have gone out of hearing
        sights = self.points[i, :3] - readings[:, :3]
        lean = (sights / (np.linalg.norm(sights, axis=1, keepdims=True) + 1e-9)).mean(0)[:2]
        rise = abs(self.points[i, 2] - self._problem.altitude)
        beyond = min(2 * rise, _FAR_SIDE * math.sqrt(max(self._calibrator.edge.reach**2 - rise**2, 0)))
        return np.asarray(beyond * lean / max(np.hypot(*lean), _LOPSIDED))

    def _least_variance(self) -> float:
        """Some error is the same in every reading. There is more of it where the rest is seen to persist."""
        radio = self._calibrator.radio
        share = self._problem.settings.estimator.bias_share**2 + _PERSISTENT**2 * (1 - 1 / radio.correlation)
        return share * (radio.noise_factor * self._problem.sensor.floor) ** 2

    def _widen_static(self, i: int, grid: Grid, rows: Floats, blob: bool) -> None:
        estimate, fitted, point = self._estimate, self._calibrator.radio, self.points[i]
        point[POINT_OFFSET] = grid.model.calibration.offset
        covariance = estimate.covariance[i]
        if fitted.pose_variance:
            fitted = fitted._replace(correlation=max(fitted.correlation, float(self.crowding[i])))
        marginal = Marginal(
            *marginalise(covariance, rows, point, grid.prior, grid.model, fitted, self._calibrator.shared)
        )
        total, least = covariance[0, 0] + covariance[1, 1], self._least_variance()
        covariance[0, 0] += least
        covariance[1, 1] += least
        estimate.offsets[i] = marginal.offset, math.sqrt(marginal.offset_variance)
        if grid.cells.depth:
            estimate.heights[i, 1] = math.sqrt(estimate.heights[i, 1] ** 2 + marginal.height_variance)
        if blob:
            estimate.mean[i, 0] += marginal.x
            estimate.mean[i, 1] += marginal.y
        limit = Limit.CALIBRATION if marginal.growth > 2 else Limit.READINGS
        if fitted.pose_variance > total / 8:
            limit = Limit.POSES
        elif grid.cells.depth and marginal.by_height > total / 3:
            limit = Limit.HEIGHT
        estimate.limit[i] = limit.value

    def _widen_mobile(self, i: int, cloud: Particles) -> None:
        """With no history to work from, a wrong calibration is taken to push it in any direction."""
        shared, radio = self._calibrator.shared, self._calibrator.radio
        lever = np.array([1.0, cloud.distance, 0.0])
        added = (lever @ shared.covariance @ lever + shared.spread) / 2 + radio.pose_variance + self._least_variance()
        self._estimate.covariance[i] += added * np.eye(2)
        self._estimate.offsets[i] = radio.offset, math.sqrt(shared.covariance[0, 0] + shared.spread)

    def _worth_searching(self, i: int, weights: Floats) -> Floats:
        estimate, edge = self._estimate, self._calibrator.edge
        if i in self.clouds:  # it may yet drift within hearing, so its search never runs out
            area = SearchArea(self._problem, self.clouds[i].cells)
            return area.remaining(weights, estimate.unsearched[i], edge.sure, edge.reach)[0]
        grid = self.grids[i]
        area = self._areas[i] = self._areas.get(i) or SearchArea(self._problem, grid.cells)
        weights, estimate.audible[i] = area.remaining(
            weights, estimate.unsearched[i], grid.model.edge.reach, edge.reach
        )
        return weights
