"""A static landmark's posterior from readings that bound no distance, on cells of many sizes.

Such a posterior may have a sharp core and a tail that runs far out, which cells of one size cannot both hold. A cell
is split while it holds much of the mass, or may hide it. The third axis is the quantile of the height's prior.
"""

from collections.abc import Sequence

import numpy as np

from aia_core.estimation.cloud import normalise
from aia_core.estimation.grid import Grid, log_posterior
from aia_core.estimation.likelihood import Cells
from aia_core.estimation.observations import HEARD
from aia_core.estimation.prior import Bounds, Prior, height_quantiles, log_bounded, log_prior
from aia_core.estimation.weighing import Models, Weighing, weigh_edges
from aia_core.numerics.arrays import Floats

_X, _Y, _QUANTILE, _SIZE, _SPAN = range(5)  # rows of a table of cells; the span is in quantiles
_ACROSS, _LAYERS = 16, 2  # of the first cells
_FAR_AFIELD = 4  # times the size of the prior and the path together: how far off the readings may put it
_HEAVY = 1 / 300  # share of the mass past which a cell is split
_SPLITS, _HOPEFUL_SPLITS, _MOST_HOPEFUL = 100, 40, 400  # in each round, for mass and for hope; and in all, for hope
_ROUNDS = 40
_KEPT = 25.0  # nats below the best cell
_MOST_READINGS = 1500


class Octree(Grid):
    least_cells = 100

    def _first_cells(self, rows: Floats) -> Floats:
        heard, box = rows[rows[:, HEARD] > 0, :2], self._bounds.grown(1) if self._bounds else self.prior.box
        low, high = heard.min(0), heard.max(0)
        around = _FAR_AFIELD * float((np.maximum(high, box[2:]) - np.minimum(low, box[:2])).max())
        around = min(around, 2 * max(model.edge.farthest for model in self.models.each))
        size, layers = (float((high - low).max()) + 2 * around) / _ACROSS, _LAYERS if self.has_height else 1
        column, line, layer = np.indices((_ACROSS, _ACROSS, layers)).reshape(3, -1) + 0.5
        x, y = (low + high - _ACROSS * size) / 2
        return np.array(np.broadcast_arrays(x + column * size, y + line * size, layer / layers, size, 1 / layers))

    def _boxes(self, cells: Floats) -> Floats:
        """With heights in metres."""
        boxes = cells.copy()
        low, boxes[_QUANTILE], high = (self._height(cells[_QUANTILE] + k * cells[_SPAN]) for k in (-0.4, 0, 0.4))
        boxes[_SPAN] = (high - low) / 0.8
        return boxes

    def _height(self, quantiles: Floats) -> Floats:
        return np.interp(quantiles, *self._quantiles) if self.has_height else quantiles * 0 + self.prior.height

    def _log_prior(self, cells: Floats) -> Floats:
        prior, result = self.prior, np.log(cells[_SIZE] ** 2 * cells[_SPAN])
        for size in np.unique(cells[_SIZE]).tolist():
            own, blur = cells[_SIZE] == size, size**2 / 12
            flat = Cells(cells[_X, own], cells[_Y, own], cells[_QUANTILE, own], size, 0.0)
            result[own] += log_prior(flat, prior, True) + (log_bounded(flat, self._bounds) if self._bounds else 0)
            # A cell that is wider than the prior holds it all, and no more.
            widening = ((prior.xx + blur) * (prior.yy + blur) - prior.xy**2) / (prior.xx * prior.yy - prior.xy**2)
            result[own] -= np.log(widening) / 2
        return result

    def _edges(self, boxes: Floats, rows: Floats) -> Floats:
        """As (strictly or leniently, sensor, cell)."""
        edges = np.zeros((2, len(self.models.each), boxes.shape[1]))
        centres = Cells(boxes[0], boxes[1], boxes[2], 0.0, 0.0)
        weigh_edges(edges[0], centres, rows, self.models)
        for size in np.unique(boxes[_SIZE]).tolist() if edges[0].min() < -1 else ():
            own = boxes[_SIZE] == size
            lenient = np.zeros((len(self.models.each), own.sum()))
            weigh_edges(lenient, centres.some(own)._replace(size=size), rows, self.models, lenient=True)
            edges[1][:, own] = lenient
        return edges

    def _lay(self, rows: Floats, weights: Floats, most_readings: int) -> None:
        models, stride = self.models, self.readings // min(most_readings, _MOST_READINGS) + 1
        self._quantiles = height_quantiles(self.prior) if self.has_height else (np.zeros(1), np.zeros(1))
        batches = [batch for k in models.pooled for batch in models.batches(rows, k, 0, stride)]
        new, parts, hopeful = self._first_cells(rows), [], 0
        cells, values, shortfalls, edges = new[:, :0], np.zeros(0), np.zeros((2, 0)), np.zeros((2, len(weights), 0))
        while True:
            boxes = self._boxes(new)
            parts.append(Weighing(self._log_prior(new), models.landmark))
            shortfalls = np.hstack([shortfalls, parts[-1].add_batches(boxes, batches, models)])
            cells, values = np.hstack([cells, new]), np.r_[values, parts[-1].total]
            edges = np.concatenate([edges, self._edges(boxes, rows)], axis=2)
            total = log_posterior(values, edges[0], weights, True)
            log_sum, slack = normalise(total)[1], shortfalls.sum(0)
            logs, hopes = total - log_sum, values + weights @ edges[1] + slack - log_sum
            hopes[(logs > np.log(_HEAVY)) | (hopes < logs + 1)] = -np.inf
            heavy, hidden = _largest(logs, _SPLITS), _largest(hopes, min(_HOPEFUL_SPLITS, _MOST_HOPEFUL - hopeful))
            split, hopeful = np.r_[heavy, hidden], hopeful + len(hidden)
            if not len(split) or len(parts) == _ROUNDS:
                break
            new = _children(cells[:, split], shortfalls[1, split] > shortfalls[0, split] / 4)
            values[split] = -1e300
        chosen = np.flatnonzero(total > total.max() - _KEPT)
        xs, ys, zs, _, _ = self._boxes(cells)
        self.cells = Cells(xs, ys, zs, 0.0, 0.0).some(chosen)
        self.weighing, self._by_edge = Weighing.joined(parts, chosen), np.ascontiguousarray(edges[0][:, chosen])
        self._volumes = cells[_SIZE, chosen] ** 2 * cells[_SPAN, chosen]

    def peak(self, weights: Floats) -> int:
        return int((weights / self._volumes).argmax())


def _largest(logs: Floats, most: int) -> np.ndarray:
    chosen = np.argsort(-logs, kind="stable")[:most]
    return np.asarray(chosen[logs[chosen] > np.log(_HEAVY)])


def _children(cells: Floats, vertically: np.ndarray) -> Floats:
    upper, lower = cells[:, vertically], cells[:, vertically]
    for half, sign in ((upper, 1), (lower, -1)):
        half[_SPAN] /= 2
        half[_QUANTILE] += sign * half[_SPAN] / 2
    children = np.repeat(np.hstack([cells[:, ~vertically], upper, lower]), 4, axis=1)
    children[_SIZE] /= 2
    corner = np.arange(children.shape[1]) % 4
    children[_X] += (corner % 2 - 0.5) * children[_SIZE]
    children[_Y] += (corner // 2 - 0.5) * children[_SIZE]
    return children


def posterior_of(
    prior: Prior,
    rows: Floats,
    models: Models,
    edge_weights: Sequence[float],
    most_readings: int,
    bounds: Bounds | None = None,
) -> Grid:
    """On whichever cells suit these observations."""
    heard = [k for k in range(len(models.each)) if models.of_sensor(rows, k)[:, HEARD].any()] if models.pooled else []
    kind = Octree if heard and all(k in models.pooled for k in heard) else Grid
    return kind(prior, rows, models, edge_weights, most_readings, bounds)
