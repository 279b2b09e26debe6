"""Every landmark's posterior under the present calibration, and the row of the estimate that each gives."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from aia_core.estimation.calibrator import Calibrator
from aia_core.estimation.change_point import Move, find_move
from aia_core.estimation.cloud import MOST_NEGENTROPY, densest, describe, describe_height, flatten
from aia_core.estimation.filter import Filter, Limit
from aia_core.estimation.grid import Grid
from aia_core.estimation.joint_fit import Member
from aia_core.estimation.linearise import POINT_OFFSET, POINT_VARIANCE
from aia_core.estimation.observations import FIRST, HEARD, SECOND, SENSOR, TIME, Observations, Z, without_wander
from aia_core.estimation.octree import Octree, posterior_of
from aia_core.estimation.particles import COUNT, Particles
from aia_core.estimation.pooling import PooledCalibrator
from aia_core.estimation.prior import Bounds, Prior
from aia_core.estimation.rows import appending
from aia_core.estimation.search import SearchArea
from aia_core.estimation.weighing import Models, Weighing
from aia_core.estimation.widening import widen_mobile, widen_static
from aia_core.models.priors import Priors
from aia_core.numerics.arrays import Floats
from aia_core.numerics.randomness import Purpose, generator
from aia_core.world.area import search_area

_ONE_ANSWER = 1.5  # times the radius that the threshold asks for: modes this close together are one answer
_WRONG_HEIGHTS = 0.2  # share of the stated heights that may be wrong before none is believed
_FAR_SIDE = 0.7  # of the reach along the ground: how far past a landmark to aim, at most
_LOPSIDED = 0.15  # length of the mean line of sight past which a landmark was heard mostly from one side
_MODE_CELLS = 5  # about how wide one mode is, where there are several
_ALL_READINGS = 10**9
_SCATTER_MARGINS = 5  # round the area, over which a new cloud is spread
_FIRST_PARTICLES = (100, 8 * COUNT), (1000, COUNT), (math.inf, COUNT // 10)  # while there are fewer clouds than so many


class Posteriors:
    def __init__(self, estimate: Filter, calibrators: Sequence[Calibrator], searching: bool) -> None:
        """Writes to `estimate`. Unless `searching`, it never asks where robots can go."""
        self._estimate, self._calibrators, self._searching = estimate, calibrators, searching
        problem = self._problem = estimate.problem
        self._shortest = calibrators[problem.shortest]
        self.observations = Observations()
        self.grids: dict[int, Grid] = {}
        self.clouds: dict[int, Particles] = {}
        for i in np.flatnonzero(problem.priors.mobile & ~problem.priors.anywhere).tolist():
            self._new_cloud(i).draw(problem.priors.mean[i], problem.priors.covariance[i])
        self._areas: dict[int, SearchArea] = {}
        self._is_flat = True  # stated heights are believed
        self.add(problem.priors)

    @cached_property
    def _bounds(self) -> Bounds | None:
        """Distances place a landmark wherever it is. Weaker readings need the area's help."""
        if all(sensor.is_metric for sensor in self._problem.sensors):
            return None
        x_min, y_min, x_max, y_max = search_area(self._problem.settings).bounds
        return Bounds(x_min, y_min, x_max, y_max, self._problem.area_margin * max(x_max - x_min, y_max - y_min))

    def _new_cloud(self, i: int) -> Particles:
        problem, priors = self._problem, self._estimate.priors
        reach = max(problem.settings.sensor_ranges)
        if self._bounds:
            reach = min(reach, math.dist(self._bounds[:2], self._bounds[2:4]))
        self.clouds[i] = Particles(i, priors.heights[i], reach, generator(problem.seed, Purpose.PARTICLES, i))
        return self.clouds[i]

    def _scatter(self, i: int, reading: Floats) -> None:
        """Begin the cloud of a mobile landmark that has no prior, from its first reading."""
        calibrator, bounds = self._calibrators[int(reading[SENSOR])], self._bounds
        around = 1.5 * calibrator.edge.farthest
        if self._problem.sensors[calibrator.index].is_metric:
            distance = math.hypot(reading[FIRST], reading[SECOND])
            around = 1.2 * distance + 5 * math.sqrt(calibrator.sensor.noise_variance(distance**2))
        box = np.r_[reading[:2] - around, reading[:2] + around]
        if bounds:  # it may have strayed from the area since the start
            strayed = self._estimate.priors.noise[i] * math.sqrt(self._steps[i])
            bounds = bounds._replace(margin=math.hypot(bounds.margin, strayed))
            area = bounds.grown(_SCATTER_MARGINS)
            overlap = np.r_[np.maximum(box[:2], area[:2]), np.minimum(box[2:], area[2:])]
            box = overlap if (overlap[:2] < overlap[2:]).all() else box
        count = next(count for most, count in _FIRST_PARTICLES if len(self.clouds) < most)
        self._new_cloud(i).scatter(box, count, bounds)

    @property
    def followed(self) -> list[int]:
        """The clouds that are still wanted."""
        return [i for i in self.clouds if self._estimate.fixed_at[i] == np.inf]

    def predict(self, i: int, steps: float) -> None:
        """Move a mobile landmark on. A part of a step is that part of its motion."""
        priors = self._estimate.priors
        self._steps[i] += steps
        if i in self.clouds and self._estimate.fixed_at[i] == np.inf:
            transition = priors.transition[i] if steps == 1 else np.eye(2) + steps * (priors.transition[i] - np.eye(2))
            self.clouds[i].predict(transition, steps * priors.input[i], math.sqrt(steps) * priors.noise[i])

    def follow(self, i: int, rows: Floats) -> None:
        """Weigh a mobile landmark's observations of one moment."""
        if self._estimate.fixed_at[i] < np.inf:
            return
        if i not in self.clouds:
            if not rows[:, HEARD].any():
                return
            self._scatter(i, rows[rows[:, HEARD].argmax()])
        self.clouds[i].update(rows, self.models(i, rows))

    def add(self, priors: Priors) -> None:
        with appending(self):
            self.prior_covariance = priors.covariance.copy()
            self.prior_heights = priors.heights.copy()
            self.prior_heights[:, 1] += 0 if self._is_flat else np.inf
            self.crowding = np.ones(len(priors.ids))
            self._steps = np.zeros(len(priors.ids))  # that it has been moved on by
            # x, y and z of a likely place, the offset of its readings, and the variance of that place.
            self.points = np.column_stack([priors.mean, priors.heights[:, 0], np.zeros((len(priors.ids), 2))])
            self.points[:, POINT_VARIANCE] = priors.covariance[:, 0, 0] + priors.covariance[:, 1, 1]

    def rows(self, i: int) -> Floats:
        return without_wander(self.observations.rows(i), self._shortest.radio.pose_variance)

    def models(self, i: int, rows: Floats) -> Models:
        x, y, z = self.points[i, :3].tolist()
        models = Models(self._calibrators, i, rows, (x, y, z), float(self.crowding[i]))
        models.wander = 2 * float(self._estimate.priors.noise[i]) ** 2 / self._problem.settings.robots.step_time
        return models

    def prior(self, i: int, rows: Floats) -> Prior:
        priors, readings = self._estimate.priors, rows[:, HEARD].sum()
        level = float(rows[:, Z] @ rows[:, HEARD] / readings) if readings else self._problem.altitude
        return Prior.of(priors.mean[i], self.prior_covariance[i], self.prior_heights[i], level)

    def member(self, i: int, readings: Floats, informs: bool) -> Member:
        """`readings` are one sensor's."""
        readings, point = without_wander(readings, self._shortest.radio.pose_variance), self.points[i].copy()
        if len(self._calibrators) > 1 and i in self.grids:
            point[POINT_OFFSET] = self.grids[i].models.each[int(readings[0, SENSOR])].calibration.offset
        return Member(readings, point, self.prior(i, readings), float(self.crowding[i]), informs)

    def lay(self, i: int, most_readings: int = _ALL_READINGS) -> None:
        """Start again from the prior, which also revives any place that was dropped too early."""
        if i in self.clouds:
            self.summarise(i)
            return
        rows, bounds = self.rows(i), self._bounds if self._estimate.priors.anywhere[i] else None
        models = self.models(i, rows)
        weights = models.edge_weights(rows, models.point)
        self._areas.pop(i, None)
        self.grids[i] = posterior_of(self.prior(i, rows), rows, models, weights, most_readings, bounds)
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
        """By the sensor that has heard it most. `first` counts the readings of them all."""
        readings = self.observations.readings(i)
        k = int(np.bincount(readings[:, SENSOR].astype(np.int64)).argmax())
        own = np.flatnonzero(readings[:, SENSOR] == k)
        models = Models(self._calibrators, i, readings[:1], tuple(self.points[i, :3]))
        move = find_move(readings[own], models.point, self.prior(i, readings), models, self._estimate.offsets[i, 2 * k])
        return move and move._replace(first=int(own[move.first]))

    def restart(self, i: int, move: Move) -> None:
        """Keep only what was observed since the landmark moved."""
        rows = self.observations.rows(i)
        self.observations.replace(i, rows[np.flatnonzero(rows[:, HEARD])[move.first] :])
        self.prior_covariance[i] += move.distance**2 * np.eye(2)
        self._estimate.moved[i] = True
        self.lay(i)

    def posterior(self, i: int) -> Grid | Particles:
        return self.clouds.get(i) or self.grids[i]

    def weights(self, i: int, rows: Floats) -> tuple[Floats, float]:
        """Of its cells or particles, given all its `rows`, and the share of its prior that silence has left."""
        posterior = self.posterior(i)
        if isinstance(posterior, Particles):
            return posterior.weights()
        posterior.catch_up(rows)
        x, y, z = self.points[i, :3].tolist()
        return posterior.weights(posterior.models.edge_weights(rows, (x, y, z)))

    def _note_offsets(self, i: int, weighing: Weighing, weights: Floats) -> None:
        for k, unit in dict(weighing.keys).items():
            calibrator = self._calibrators[k]
            assert isinstance(calibrator, PooledCalibrator)
            moments = weighing.moments((k, unit), weights)
            self._estimate.offsets[i, 2 * k : 2 * k + 2] = calibrator.own_offset(i, unit, *moments)

    def summarise(self, i: int) -> bool:
        """Fill row i from its posterior, and say whether the cells still resolve it."""
        estimate, rows, posterior = self._estimate, self.rows(i), self.posterior(i)
        weights, estimate.unsearched[i] = self.weights(i, rows)
        self._note_offsets(i, posterior.weighing, weights)
        cells = posterior.cells
        xs, ys, z = cells.xs, cells.ys, float(cells.zs[0])
        if (
            posterior.readings
            and self.prior_heights[i, 1]
            and (isinstance(posterior, Particles) or posterior.has_height)
        ):
            level = posterior.prior.level if isinstance(posterior, Grid) else self._problem.altitude
            height, variance, z = describe_height(cells.zs, weights, cells.depth, level)
            estimate.heights[i] = height, math.sqrt(variance)
        peak = posterior.peak(weights) if isinstance(posterior, Grid) else int(weights.argmax())
        if cells.depth:
            xs, ys, weights = flatten(xs, ys, weights, cells.size)
        x, y, xx, xy, yy, negentropy, count = describe(xs, ys, weights, cells.size, isinstance(posterior, Octree))
        blob, major = negentropy < MOST_NEGENTROPY, math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))
        estimate.mean[i], estimate.covariance[i] = (x, y), ((xx, xy), (xy, yy))
        self.points[i, :3] = (x, y, z) if blob else (cells.xs[peak], cells.ys[peak], cells.zs[peak])
        self.points[i, POINT_VARIANCE] = (
            xx + yy if blob or not cells.size else min(xx + yy, (_MODE_CELLS * cells.size) ** 2)
        )
        estimate.ambiguous[i] = posterior.readings and not blob and major > _ONE_ANSWER * self._problem.threshold**0.25
        if posterior.readings:
            estimate.audible[i], aim_at_mean = 1.0, negentropy < MOST_NEGENTROPY / 2
            if isinstance(posterior, Grid):
                widen_static(estimate, posterior, rows, self.points[i], float(self.crowding[i]), blob)
            else:
                widen_mobile(estimate, i, posterior, self._calibrators)
        else:
            weights = self._worth_searching(i, weights) if self._searching else weights
            aim_at_mean = estimate.unsearched[i] > 0.9 and blob and weights.sum() > 0.9
        if blob and estimate.limit[i] == Limit.HEIGHT.value:
            estimate.focus[i] = estimate.mean[i] + self._far_side(i)
        elif aim_at_mean or not weights.any():
            estimate.focus[i] = estimate.mean[i]
        else:
            reach = self._problem.along_ground(self._shortest.edge.reach)
            radius = min(0.8 * reach, max(0.7 * major, 2 * cells.size))
            estimate.focus[i] = densest(xs, ys, weights, radius, estimate.focus[i, 0], estimate.focus[i, 1], 2 * radius)
        return isinstance(posterior, Particles) or count >= posterior.least_cells

    def _far_side(self, i: int) -> Floats:
        """How far past the landmark to aim. Planners see only the ellipse, and from one side its height hides in it."""
        readings = self.observations.readings(i)
        if readings[-1, TIME] < self.observations.rows(i)[-1, TIME]:
            return np.zeros(2)  # the robots have gone out of hearing
        sights = self.points[i, :3] - readings[:, :3]
        lean = (sights / (np.linalg.norm(sights, axis=1, keepdims=True) + 1e-9)).mean(0)[:2]
        rise = abs(self.points[i, 2] - self._problem.ground.flight_z(self.points[i]))
        beyond = min(2 * rise, _FAR_SIDE * math.sqrt(max(self._shortest.edge.reach**2 - rise**2, 0)))
        return np.asarray(beyond * lean / max(np.hypot(*lean), _LOPSIDED))

    def _worth_searching(self, i: int, weights: Floats) -> Floats:
        estimate, edge = self._estimate, self._shortest.edge
        if i in self.clouds:  # it may yet drift within hearing, so its search never runs out
            area = SearchArea(self._problem, self.clouds[i].cells)
            return area.remaining(weights, estimate.unsearched[i], edge.safe_reach, edge.reach)[0]
        grid = self.grids[i]
        area = self._areas[i] = self._areas.get(i) or SearchArea(self._problem, grid.cells)
        weights, estimate.audible[i] = area.remaining(
            weights, estimate.unsearched[i], grid.models.each[self._shortest.index].edge.reach, edge.reach
        )
        return weights
