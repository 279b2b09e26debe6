"""A static landmark's posterior, on cells that follow its mass. They have a third axis if its height is in doubt."""

import math

import numpy as np

from aia_core.compiled import Floats, kernel
from aia_core.estimation.cloud import normalise
from aia_core.estimation.likelihood import Cells, Model, weigh_detections, weigh_readings
from aia_core.estimation.observations import FIRST, HEARD, SECOND, X, Y, Z
from aia_core.estimation.prior import PRIOR_SIGMAS, Prior, log_prior

_KEPT, _LEAST_KEPT = 13.0, 8.0  # cells within this many nats of the best survive: as a rule, and always
_OUTAGE = -22.0  # once a landmark is heard, silence cannot weigh more than this: the tag may have been off
_ENOUGH = 22  # effective cells before the last halving; with a third axis, twice as many
_MOST, _MOST_SEARCHING = 2000, 16_000
_WIDE_BOX = 16  # times the sensor's reach
_COARSE_READINGS = 200  # enough to judge cells that are wider than the noise


@kernel
def _total(by_value: Floats, by_edge: Floats, edge_weight: float, heard: bool) -> Floats:
    total = np.empty(len(by_value))
    floor = edge_weight * by_edge.max() + (_OUTAGE if heard else -1e9)
    for i in range(len(total)):
        total[i] = by_value[i] + max(edge_weight * by_edge[i], floor)
    return total


@kernel
def _cover(box: Floats, prior: Prior, rows: Floats, model: Model) -> Cells:
    """Coarse cells over `box` and wherever the shorter readings, which are no outliers, put the landmark."""
    sensor, radio = model.sensor, model.calibration
    total, count, low, high = 0.0, 0, np.inf, -np.inf
    for row in range(len(rows)):
        total += rows[row, HEARD] * sensor.implied_distance(rows[row, FIRST], rows[row, SECOND])
        count += rows[row, HEARD] > 0
    for row in range(len(rows)):
        length = sensor.implied_distance(rows[row, FIRST], rows[row, SECOND])
        if rows[row, HEARD] and length <= 1.001 * total / count:
            sigma = math.sqrt(radio.noise_factor**2 * sensor.noise_variance(length**2) + radio.pose_noise)
            around = min((length + abs(radio.offset)) / radio.scale + 6 * sigma, 3 * radio.span)
            box[0], box[1] = min(box[0], rows[row, X] - around), min(box[1], rows[row, Y] - around)
            box[2], box[3] = max(box[2], rows[row, X] + around), max(box[3], rows[row, Y] + around)
            low, high = min(low, rows[row, Z] - around), max(high, rows[row, Z] + around)
    size = max(box[2] - box[0], box[3] - box[1]) / 12
    columns, lines = int((box[2] - box[0]) / size + 0.999), int((box[3] - box[1]) / size + 0.999)
    layers, depth, middle = 1, 0.0, prior.height
    if count and prior.height_sigma:
        if PRIOR_SIGMAS * prior.height_sigma < high - low:  # else the readings bound it better than the prior
            depth = min(size, prior.height_sigma)
            layers = int(min(2 * PRIOR_SIGMAS * prior.height_sigma / depth + 1, 100))
        else:
            depth, layers, middle = size, 2 * int((high - low) / size / 2 + 1), (low + high) / 2
            layers = min(layers, 100)
    points = np.empty((3, columns * lines * layers))
    for i in range(points.shape[1]):
        points[0, i] = (box[0] + box[2]) / 2 + (i % columns - (columns - 1) / 2) * size
        points[1, i] = (box[1] + box[3]) / 2 + (i // columns % lines - (lines - 1) / 2) * size
        points[2, i] = middle + (i // (columns * lines) - (layers - 1) / 2) * depth
    return Cells(points[0], points[1], points[2], size, depth)


@kernel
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
def _halve(cells: Cells, count: int, vertically: bool) -> Cells:
    size, depth, parts = cells.size / 2, cells.depth / 2 if vertically else cells.depth, 8 if vertically else 4
    points = np.empty((3, parts * count))
    for i in range(parts * count):
        points[0, i] = cells.xs[i // parts] + (i % 2 - 0.5) * size
        points[1, i] = cells.ys[i // parts] + (i // 2 % 2 - 0.5) * size
        points[2, i] = cells.zs[i // parts] + (i // 4 % 2 - 0.5) * depth * vertically
    return Cells(points[0], points[1], points[2], size, depth)


@kernel
def _descend(
    box: Floats, prior: Prior, rows: Floats, model: Model, edge_weight: float, most_readings: int
) -> tuple[Floats, Floats, Floats, float, float, Floats, Floats]:
    """Halve the cells that may hold the mass until they resolve it."""
    cells, readings = _cover(box, prior, rows, model), int(rows[:, HEARD].sum())
    last, coarse = False, True
    while True:
        by_value, by_edge = log_prior(cells, prior, readings > 0), np.zeros(len(cells.xs))
        stride = readings // (min(_COARSE_READINGS, most_readings) if coarse and not last else most_readings) + 1
        shortfall = weigh_readings(by_value, cells, rows, model, stride)
        if edge_weight:
            weigh_detections(by_edge, cells, rows, model.edge, not last)
        if last:
            return cells.xs, cells.ys, cells.zs, cells.size, cells.depth, by_value, by_edge
        total = _total(by_value, by_edge, edge_weight, readings > 0)
        effective, allowance = 1 / (normalise(total)[0] ** 2).sum(), 2 if cells.depth else 1
        least, count = total.max() - _KEPT - shortfall - 1, 0
        # Tempering flattens the tails. Where a few cells hold the mass, it is no ring, and a crowd of others can go.
        while effective < _ENOUGH and least < total.max() - _LEAST_KEPT and (total > least).sum() > _MOST * allowance:
            least += 1
        if readings and effective > allowance * _ENOUGH + 4 * shortfall:  # little can hide in cells that resolve it
            least = max(least, total.max() - _LEAST_KEPT - shortfall - 1)
        for i in range(len(total)):
            if total[i] > least:
                cells.xs[count], cells.ys[count], cells.zs[count] = cells.xs[i], cells.ys[i], cells.zs[i]
                count += 1
        if cells.size > model.edge.reach / 2:
            last = count > _MOST_SEARCHING
        else:
            resolved = effective > allowance * _ENOUGH + 4 * shortfall
            if resolved and coarse and stride > max(readings // most_readings + 1, model.calibration.correlation):
                # The readings left out will narrow it further, so judge the survivors again.
                cells = Cells(cells.xs[:count], cells.ys[:count], cells.zs[:count], cells.size, cells.depth)
                coarse = False
                continue
            last = count > _MOST * allowance or cells.size < 1e-5 or resolved
        # A layer is halved once it blurs the readings more than the next cells' width will.
        vertically = cells.depth > 0 and cells.depth**2 * _steepest(cells, count, rows) > cells.size**2 / 4
        cells = _halve(cells, count, vertically)


class Grid:
    """It is laid from all of a landmark's observations at once, and then takes in new ones under the same model."""

    def __init__(self, prior: Prior, rows: Floats, model: Model, edge_weight: float, most_readings: int) -> None:
        self.prior, self.model, self._weighed = prior, model, len(rows)
        self.readings = int(rows[:, HEARD].sum())  # when it was laid
        box, heard = prior.box, rows[rows[:, HEARD] > 0]
        if len(heard) and (box[2:] - box[:2]).min() > _WIDE_BOX * model.calibration.span:
            # The readings bound it far more closely, however far they are past the stated reach.
            row = heard[len(heard) // 2]
            around = min(
                1.2 * model.sensor.implied_distance(row[FIRST], row[SECOND]), _WIDE_BOX * model.calibration.span
            )
            box = np.r_[row[:2] - around, row[:2] + around]
        laid = _descend(box, prior, rows, model, edge_weight, most_readings)
        self.cells, (self._by_value, self._by_edge) = Cells(*laid[:5]), laid[5:]

    def catch_up(self, rows: Floats) -> None:
        if len(rows) > self._weighed:
            weigh_readings(self._by_value, self.cells, rows[self._weighed :], self.model, 1)
            weigh_detections(self._by_edge, self.cells, rows[self._weighed :], self.model.edge, False)
            self._weighed = len(rows)

    def weights(self, edge_weight: float) -> tuple[Floats, float]:
        """Each cell's share of the posterior, and the share of the prior that silence has left."""
        weights, log_sum = normalise(_total(self._by_value, self._by_edge, edge_weight, self.readings > 0))
        if self.readings:
            return weights, 0.0
        spread = math.sqrt(self.prior.xx * self.prior.yy - self.prior.xy**2)
        return weights, min(math.exp(log_sum) * self.cells.size**2 / (2 * math.pi * spread), 1.0)
