"""A mobile landmark's posterior. Process noise makes old readings stale, so it keeps particles and a short history."""

import math
from collections import defaultdict

import numpy as np

from aia_core.estimation.cloud import moments, normalise
from aia_core.estimation.integrated import DOUBT, MISS, STATED, innovations
from aia_core.estimation.likelihood import Cells, Model, misfit, weigh_detections
from aia_core.estimation.observations import COLUMNS, FIRST, HEARD, SECOND, SENSOR, X, Y
from aia_core.estimation.prior import Bounds, log_bounded
from aia_core.estimation.weighing import Models, Weighing, weigh_edges
from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Floats, Ints
from aia_core.sensing.edge import Edge

COUNT = 3000
_JITTER = 0.15  # of the cloud's own spread, at each resampling
_DRIFT_WORTH = 10  # times the jitter's variance that it replaces: motion parts copies without blurring the cloud
_BANDWIDTH = 0.2  # of the cloud's sigma
_LOST_AFTER = 5  # readings in a row that no particle explains
_EXPLAINS = 4.0  # sigmas
_UNKNOWN_HEIGHT = 0.25  # of the reach: the sigma with which an unknown height is drawn
_MOST_UNKNOWN_HEIGHT = 15.0  # m, however far it is heard
_PREDICTORS = 50  # particles that are enough to predict a reading
_FAR_BEYOND = 1.5  # times the farthest that a landmark is expected to be heard
_LEAST_DROPOUT, _BY_CHANCE = 0.4, 1e-3  # a silence is long once such a link would make it this seldom
_REMEMBERED = 400  # observations
# Columns of a history, after an observation's: x, y and z of a place, its variance, and a row of `innovations`.
PLACE, VARIANCE, SEEN = COLUMNS, COLUMNS + 3, COLUMNS + 4
_UNFORESEEN = np.array([0.0, 1.0, np.inf])


@kernel
def _is_explained(cells: Cells, rows: Floats, row: int, model: Model, farthest: float) -> bool:
    for i in range(0, len(cells.xs), 10):
        point = cells.xs[i], cells.ys[i], cells.zs[i]
        miss, sigma = misfit(rows, row, point, model.calibration.offset, model.sensor, model.calibration)
        ground = math.hypot(point[0] - rows[row, X], point[1] - rows[row, Y])
        if abs(miss) < _EXPLAINS * sigma and ground < 1.1 * farthest:
            return True
    return False


def _systematic(weights: Floats, count: int, start: float) -> Ints:
    return np.searchsorted(weights.cumsum(), (np.arange(count) + start) / count).clip(max=len(weights) - 1)


class Particles:
    def __init__(self, landmark: int, heights: Floats, reach: float, random: np.random.Generator) -> None:
        """It has none until `draw` or `scatter` is called. `reach` is as far as it could plausibly be heard."""
        self._landmark, self._random, self._reach, self._count = landmark, random, reach, COUNT
        unknown = min(_UNKNOWN_HEIGHT * reach, _MOST_UNKNOWN_HEIGHT)
        self._height_prior = heights[0], heights[1] if math.isfinite(heights[1]) else unknown
        self._log_unsearched = 0.0
        self._misses, self._drifted = 0, 0.0  # the variance that motion has added since the last resampling
        self.readings = 0
        self._silences = 0  # steps in a row
        self.distances: dict[int, float] = {}  # from which each sensor that reads metres last heard it
        self._recent = np.zeros((0, COLUMNS))
        self._history: dict[int, list[Floats]] = defaultdict(list)

    def history(self, k: int) -> Floats:
        """A pooled sensor's latest observations, each with the place that was expected then."""
        return np.reshape(self._history[k], (-1, SEEN + 3))

    def _start(self, points: Floats) -> None:
        self._points, self._heights = points, self._random.normal(*self._height_prior, points.shape[1])
        self.weighing = Weighing(np.zeros(points.shape[1]), self._landmark)

    def draw(self, mean: Floats, covariance: Floats) -> None:
        self._start(mean[:, None] + np.linalg.cholesky(covariance) @ self._random.standard_normal((2, COUNT)))

    def scatter(self, box: Floats, count: int, bounds: Bounds | None = None) -> None:
        """Evenly over a box. If there are more than it keeps, the first resampling thins them."""
        self._count = min(count, self._count)
        self._start(self._random.uniform(box[:2, None], box[2:, None], (2, count)))
        if bounds:
            self.weighing.direct += log_bounded(self.cells, bounds)

    @property
    def cells(self) -> Cells:
        return Cells(self._points[0], self._points[1], self._heights, 0.0, 0.0)

    @property
    def _blurred(self) -> Cells:
        """Each stands for the ground round it. A sharper reading would leave too few, each sure of its calibration."""
        return self.cells._replace(size=_BANDWIDTH * math.sqrt(6 * self._points.var(1).sum()))

    def predict(self, transition: Floats, push: Floats, noise: float) -> None:
        self._drifted += noise**2
        strays = noise * self._random.standard_normal(self._points.shape)
        self._points = transition @ self._points + push[:, None] + strays

    def update(self, rows: Floats, models: Models) -> None:
        edge_weights = models.edge_weights(rows, models.point)
        self._silences = 0 if rows[:, HEARD].any() else self._silences + 1
        for start in range(0, len(rows), 4):  # small batches, so that the cloud can follow a sharp likelihood
            batch = rows[start : start + 4]
            for row in range(len(batch)):
                self._check_for_loss(batch, row, models)
            known = len(self._recent)
            self._recent = np.concatenate([self._recent, batch])
            self.weighing.add(self._blurred if models.pooled else self.cells, self._recent, models, known)
            self._recent = self._recent[-_REMEMBERED:] if models.pooled else self._recent[:0]
            self.weighing.direct += self._by_edges(batch, models, edge_weights)
            weights, log_sum = normalise(self.weighing.total)
            if weights @ weights > 2 / self._count:
                self._log_unsearched += log_sum - np.log(len(weights))
                self._resample(weights)

    def _by_edges(self, rows: Floats, models: Models, edge_weights: list[float]) -> Floats:
        """The log likelihood of being heard and missed."""
        by_edge = np.zeros((len(models.each), len(self._heights)))
        if not (self.readings and models.pooled):
            weigh_edges(by_edge, self.cells, rows, models)
            return np.asarray(np.einsum("k,ki->i", edge_weights, by_edge))
        # One reach serves every step. Taken as a fresh fact each time, it would outweigh weak readings, and a wrong
        # one would pass for a wrong power. So only a long silence counts, and a reading from far beyond the reach.
        for k, model in enumerate(models.each):
            own, edge = models.of_sensor(rows, k), model.edge
            if own[:, HEARD].any():
                own, edge = own[own[:, HEARD] > 0], Edge(_FAR_BEYOND * edge.farthest, edge.reach / 2)
            elif max(edge.dropout, _LEAST_DROPOUT) ** self._silences < _BY_CHANCE:
                edge = Edge(edge.safe_reach, edge.reach / 4, dropout=max(edge.dropout, _LEAST_DROPOUT))
            else:
                continue
            if models.calibrators[k].has_edge:
                weigh_detections(by_edge[k], self.cells, own, edge, False)
        return np.asarray(by_edge.sum(0))

    def _foresee(self, rows: Floats, models: Models, k: int) -> bool:
        """Note one observation of a pooled sensor before it is weighed. Returns whether the cloud explains it."""
        picks, model = _systematic(self.weights()[0], _PREDICTORS, 0.5), models.each[k]
        places, ((key, _),) = np.array([axis[picks] for axis in self.cells[:3]]), models.by_unit(rows, k)
        seen = _UNFORESEEN
        if rows[0, HEARD] and key in self.weighing.keys:
            reference = models.pooled[k].reference(self._landmark, key[1])
            filters = self.weighing.filters(key, picks)
            seen = innovations(Cells(places[0], places[1], places[2], 0.0, 0.0), filters, rows, model, reference)[0]
        self._history[k].append(np.concatenate([rows[0], places.mean(1), [places[:2].var(1).sum()], seen]))
        del self._history[k][:-_REMEMBERED]
        variance = model.calibration.noise_factor**2 * seen[STATED] + seen[DOUBT]
        nearest = np.hypot(*(places[:2] - rows[0, :2, None])).min()
        return bool(seen[MISS] ** 2 < _EXPLAINS**2 * variance and nearest < _FAR_BEYOND * model.edge.farthest)

    def _check_for_loss(self, rows: Floats, row: int, models: Models) -> None:
        """Scatter the particles round the robot when the landmark keeps being heard somewhere else."""
        k, heard = int(rows[row, SENSOR]), bool(rows[row, HEARD])
        model = models.each[k]
        if k in models.pooled:
            is_explained, extent = self._foresee(rows[row : row + 1], models, k), self._reach
        elif heard:
            self.distances[k] = model.sensor.implied_distance(rows[row, FIRST], rows[row, SECOND])
            is_explained = _is_explained(self.cells, rows, row, model, model.edge.farthest)
            extent = 2 * self.distances[k] + 5 * math.sqrt(model.sensor.noise_variance(0.0))
        if not heard:
            return
        self.readings += 1
        self._misses = 0 if is_explained else self._misses + 1
        if self._misses >= _LOST_AFTER:
            extent, self._misses = min(model.edge.farthest, extent), 0
            self.scatter(np.r_[rows[row, :2] - extent, rows[row, :2] + extent], self._count)

    def _resample(self, weights: Floats) -> None:
        (xs, ys), count = self._points, self._count
        _, _, xx, xy, yy = moments(xs, ys, weights, 0.0)
        picks = _systematic(weights, count, self._random.random())
        # Fewer survivors say less about the spread, so they are scattered more widely.
        least = _JITTER * math.sqrt(max(1 - _DRIFT_WORTH * self._drifted / (_JITTER**2 * (xx + yy) / 2), 0.0))
        jitter, self._drifted = max(least, min(2 * np.sqrt(weights @ weights), 1.0)), 0.0
        floor = 1e-4 * (xs.var() + ys.var()) + 1e-12
        shape = jitter * np.linalg.cholesky(np.array([[xx + floor, xy], [xy, yy + floor]]))
        self._points = np.ascontiguousarray(self._points[:, picks] + shape @ self._random.standard_normal((2, count)))
        self._heights = self._heights[picks]
        if self._height_prior[1]:
            self._heights = self._random.normal(self._heights, jitter * self._heights.std())
        self.weighing.resample(picks)

    def weights(self) -> tuple[Floats, float]:
        weights, log_sum = normalise(self.weighing.total)
        unsearched = 0.0 if self.readings else float(np.exp(min(self._log_unsearched + log_sum, 700))) / len(weights)
        return weights, min(unsearched, 1.0)
