"""A static landmark's posterior, on cells that follow its mass. They have a third axis if its height is in doubt."""

import math
from collections.abc import Sequence

import numpy as np

from aia_core.estimation.cloud import extremes, normalise
from aia_core.estimation.likelihood import Cells, Model
from aia_core.estimation.observations import FIRST, HEARD, SECOND, X, Y, Z
from aia_core.estimation.prior import PRIOR_SIGMAS, Bounds, Prior, log_bounded, log_prior
from aia_core.estimation.weighing import Models, Weighing, weigh_edges
from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.jit.threads import alongside
from aia_core.numerics.arrays import Floats

_KEPT, _LEAST_KEPT = 13.0, 8.0  # cells within this many nats of the best survive: as a rule, and always
_OUTAGE = -22.0  # once a landmark is heard, silence cannot weigh more than this: the tag may have been off
_ENOUGH = 22  # effective cells before the last halving; with a third axis, twice as many
_MOST, _MOST_SEARCHING = 2000, 16_000
_WIDE_BOX = 16  # times the sensor's reach
_COARSE_READINGS = 200  # enough to judge cells that are wider than the noise


@kernel
def log_posterior(by_value: Floats, by_edge: Floats, edge_weights: Floats, heard: bool) -> Floats:
    total = np.zeros(len(by_value))
    for k in range(len(by_edge)):
        for i in range(len(total)):
            total[i] += edge_weights[k] * by_edge[k, i]
    floor = extremes(total)[1] + (_OUTAGE if heard else -1e9)
    for i in range(len(total)):
        total[i] = by_value[i] + max(total[i], floor)
    return total


@inner_kernel
def _take_in(extent: Floats, rows: Floats, model: Model) -> None:
    """Widen a box, and a span of heights after it, to wherever the shorter readings, which are no outliers, put it."""
    sensor, radio = model.sensor, model.calibration
    total, count = 0.0, 0
    for row in range(len(rows)):
        total += rows[row, HEARD] * sensor.implied_distance(rows[row, FIRST], rows[row, SECOND])
        count += rows[row, HEARD] > 0
    for row in range(len(rows)):
        length = sensor.implied_distance(rows[row, FIRST], rows[row, SECOND])
        if rows[row, HEARD] and length <= 1.001 * total / count:
            sigma = math.sqrt(radio.noise_factor**2 * sensor.noise_variance(length**2) + radio.pose_noise)
            around = min((length + abs(radio.offset)) / radio.scale + 6 * sigma, 3 * radio.span)
            extent[0], extent[1] = min(extent[0], rows[row, X] - around), min(extent[1], rows[row, Y] - around)
            extent[2], extent[3] = max(extent[2], rows[row, X] + around), max(extent[3], rows[row, Y] + around)
            extent[4], extent[5] = min(extent[4], rows[row, Z] - around), max(extent[5], rows[row, Z] + around)


def _extent(prior: Prior, bounds: Bounds | None, rows: Floats, models: Models) -> Floats:
    """The box, and then the span of heights, that the first cells cover."""
    extent, heard = np.array([*prior.box, np.inf, -np.inf]), rows[rows[:, HEARD] > 0]
    metric = [(model, models.of_sensor(heard, k)) for k, model in enumerate(models.each) if k not in models.pooled]
    metric = [(model, own) for model, own in metric if len(own)]
    for model, own in metric[:1]:
        widest, row = _WIDE_BOX * model.calibration.span, own[len(own) // 2]
        if bounds or (extent[2:4] - extent[:2]).min() > widest:
            # The readings bound it far more closely, however far they are past the stated reach.
            around = min(1.2 * model.sensor.implied_distance(row[FIRST], row[SECOND]), widest)
            extent[:4] = np.r_[row[:2] - around, row[:2] + around]
    for model, own in metric:
        _take_in(extent, own, model)
    return extent


@kernel
def _cover(extent: Floats, prior: Prior, has_height: bool) -> tuple[Floats, Floats, Floats, float, float]:
    box, low, high = extent[:4], extent[4], extent[5]
    size = max(box[2] - box[0], box[3] - box[1]) / 12
    columns, lines = int((box[2] - box[0]) / size + 0.999), int((box[3] - box[1]) / size + 0.999)
    layers, depth, middle = 1, 0.0, prior.height
    if has_height:
        if PRIOR_SIGMAS * prior.height_sigma < high - low:  # else the readings bound it better than the prior
            depth = min(size, prior.height_sigma)
            layers = int(min(2 * PRIOR_SIGMAS * prior.height_sigma / depth + 1, 100))
        else:
            depth, middle = min(size, high - low), (low + high) / 2
            layers = min(2 * int((high - low) / depth / 2 + 1), 100)
    points = np.empty((3, columns * lines * layers))
    for i in range(points.shape[1]):
        points[0, i] = (box[0] + box[2]) / 2 + (i % columns - (columns - 1) / 2) * size
        points[1, i] = (box[1] + box[3]) / 2 + (i // columns % lines - (lines - 1) / 2) * size
        points[2, i] = middle + (i // (columns * lines) - (layers - 1) / 2) * depth
    return points[0], points[1], points[2], size, depth


@inner_kernel
def _steepest(cells: Cells, count: int, rows: Floats) -> float:
    """The greatest mean squared sine of the robots' elevation, as the first `count` cells see them."""
    steepest = 0.0
    for i in range(0, count, count // 200 + 1):
        total, seen = 0.0, 0
        for row in range(0, len(rows), len(rows) // 40 + 1):
            rise = (abs(cells.zs[i] - rows[row, Z]) + cells.depth / 2) ** 2
            total += rise / (rise + (cells.xs[i] - rows[row, X]) ** 2 + (cells.ys[i] - rows[row, Y]) ** 2)
            seen += 1
        steepest = max(steepest, total / seen)
    return steepest


@kernel
def _halve(cells: Cells, count: int, rows: Floats) -> tuple[Floats, Floats, Floats, float, float]:
    # A layer is halved once it blurs the readings more than the next cells' width will.
    vertically = cells.depth > 0 and cells.depth**2 * _steepest(cells, count, rows) > cells.size**2 / 4
    size, depth, parts = cells.size / 2, cells.depth / 2 if vertically else cells.depth, 8 if vertically else 4
    points = np.empty((3, parts * count))
    for i in range(parts * count):
        points[0, i] = cells.xs[i // parts] + (i % 2 - 0.5) * size
        points[1, i] = cells.ys[i // parts] + (i // 2 % 2 - 0.5) * size
        points[2, i] = cells.zs[i // parts] + (i // 4 % 2 - 0.5) * depth * vertically
    return points[0], points[1], points[2], size, depth


@inner_kernel
def _count_above(values: Floats, least: float) -> int:
    count = 0
    for i in range(len(values)):
        count += values[i] > least
    return count


@inner_kernel
def _prune(cells: Cells, total: Floats, shortfall: float, heard: bool) -> tuple[int, bool]:
    """Move the cells that may hold the mass to the front. Returns how many, and whether they resolve it."""
    best, mass, squares = extremes(total)[1], 0.0, 0.0
    for i in range(len(total)):
        weight = math.exp(total[i] - best)
        mass, squares = mass + weight, squares + weight * weight
    effective, allowance = mass * mass / squares, 2 if cells.depth else 1
    least, count = best - _KEPT - shortfall - 1, 0
    # Tempering flattens the tails. Where a few cells hold the mass, it is no ring, and a crowd of others can go.
    while effective < _ENOUGH and least < best - _LEAST_KEPT and _count_above(total, least) > _MOST * allowance:
        least += 1
    resolved = effective > allowance * _ENOUGH + 4 * shortfall
    if heard and resolved:  # little can hide in cells that resolve it
        least = max(least, best - _LEAST_KEPT - shortfall - 1)
    for i in range(len(total)):
        if total[i] > least:
            cells.xs[count], cells.ys[count], cells.zs[count] = cells.xs[i], cells.ys[i], cells.zs[i]
            count += 1
    return count, resolved


class Grid:
    """It is laid from all of a landmark's observations at once, and then takes in new ones under the same models."""

    least_cells = 20  # effective ones, below which it no longer resolves its posterior

    def __init__(
        self,
        prior: Prior,
        rows: Floats,
        models: Models,
        edge_weights: Sequence[float],
        most_readings: int,
        bounds: Bounds | None = None,
    ) -> None:
        self.prior, self.models, self._bounds, self._weighed = prior, models, bounds, len(rows)
        self.readings = int(rows[:, HEARD].sum())  # when it was laid
        self.has_height = bool(prior.height_sigma) and models.reads_height(rows)
        self._lay(rows, np.array(edge_weights, float), most_readings)

    def _lay(self, rows: Floats, weights: Floats, most_readings: int) -> None:
        """Halve the cells that may hold the mass until they resolve it."""
        models, readings = self.models, self.readings
        self.cells = Cells(*_cover(_extent(self.prior, self._bounds, rows, models), self.prior, self.has_height))
        reach = min(model.edge.reach for model in models.each)
        finest = max(readings // most_readings + 1, min(model.calibration.correlation for model in models.each))
        last, coarse = False, True
        while True:
            stride = readings // (min(_COARSE_READINGS, most_readings) if coarse and not last else most_readings) + 1
            shortfall, cells = self._weigh(rows, stride, bool(weights.any()), lenient=not last), self.cells
            if last:
                return
            total = log_posterior(self.weighing.total, self._by_edge, weights, readings > 0)
            count, resolved = _prune(cells, total, shortfall, readings > 0)
            if cells.size > reach / 2:
                last = count > _MOST_SEARCHING
            elif resolved and coarse and stride > finest:
                # The readings left out will narrow it further, so judge the survivors again.
                self.cells, coarse = cells.some(slice(count)), False
                continue
            else:
                last = count > _MOST * (2 if cells.depth else 1) or cells.size < 1e-5 or resolved
            self.cells = Cells(*_halve(cells, count, rows))

    def _weigh(self, rows: Floats, stride: int, with_edges: bool, lenient: bool) -> float:
        cells, models = self.cells, self.models
        before = log_prior(cells, self.prior, self.readings > 0)
        self.weighing = Weighing(before + log_bounded(cells, self._bounds) if self._bounds else before, models.landmark)
        self._by_edge = np.zeros((len(models.each), len(before)))
        if not with_edges:
            return self.weighing.add(cells, rows, models, stride=stride)
        with alongside(len(before) * len(rows), weigh_edges, self._by_edge, cells, rows, models, lenient):
            return self.weighing.add(cells, rows, models, stride=stride)

    def peak(self, weights: Floats) -> int:
        """The cell where the density is highest."""
        return int(weights.argmax())

    def catch_up(self, rows: Floats) -> None:
        if len(rows) > self._weighed:
            new = rows[self._weighed :]
            with alongside(len(self.cells.xs) * len(new), weigh_edges, self._by_edge, self.cells, new, self.models):
                self.weighing.add(self.cells, rows, self.models, self._weighed)
            self._weighed = len(rows)

    def weights(self, edge_weights: Sequence[float] = ()) -> tuple[Floats, float]:
        """Each cell's share of the posterior, and the share of the prior that silence has left."""
        by_edge, heard = self._by_edge[: len(edge_weights)], self.readings > 0
        weights, log_sum = normalise(log_posterior(self.weighing.total, by_edge, np.array(edge_weights, float), heard))
        if heard:
            return weights, 0.0
        spread = math.sqrt(self.prior.xx * self.prior.yy - self.prior.xy**2)
        return weights, min(math.exp(log_sum) * self.cells.size**2 / (2 * math.pi * spread), 1.0)
