"""A static landmark's posterior on square cells that follow its mass."""

import math

import numpy as np

from aia_core.compiled import Floats, kernel
from aia_core.estimation.cloud import normalise
from aia_core.estimation.likelihood import COLUMNS, HEARD, RANGE, SECOND, Radio, X, Y, weigh

PRIOR_SIGMAS = 5.5
_KEPT = 13.0  # cells within this many nats of the best survive
_WRONG_PRIOR = -20.0  # once a landmark is heard, no place is less likely than this, a priori
_OUTAGE = -22.0  # nor can silence weigh more than this: the tag may have been off
_ENOUGH = 22  # effective cells, before the last halving
_MOST, _MOST_SEARCHING = 2000, 16_000


@kernel
def _log_prior(xs: Floats, ys: Floats, size: float, prior: Floats, floor: float) -> Floats:
    xx, xy, yy = prior[2] + size * size / 12, prior[3], prior[4] + size * size / 12
    determinant = xx * yy - xy * xy
    result = np.empty(len(xs))
    for i in range(len(xs)):
        dx, dy = xs[i] - prior[0], ys[i] - prior[1]
        result[i] = max(-0.5 * (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinant, floor)
    return result


@kernel
def _total(heard: Floats, silent: Floats, floor: float) -> Floats:
    total = np.empty(len(heard))
    floor += silent.max()
    for i in range(len(total)):
        total[i] = heard[i] + max(silent[i], floor)
    return total


@kernel
def _cover(prior_box: Floats, rows: Floats, radio: Radio) -> Floats:
    """A box round the prior and round wherever the shorter ranges, which are no outliers, put the landmark."""
    box, total, count = prior_box.copy(), 0.0, 0
    for row in range(len(rows)):
        total += rows[row, HEARD] * math.hypot(rows[row, RANGE], rows[row, SECOND])
        count += rows[row, HEARD] > 0
    for row in range(len(rows)):
        length = math.hypot(rows[row, RANGE], rows[row, SECOND])
        if rows[row, HEARD] and length <= 1.001 * total / count:
            around = length / radio.scale * (1 + 4 * radio.slope) + 6 * radio.floor * radio.noise_factor
            around = min(around, 1.5 * radio.reach)
            box[0], box[1] = min(box[0], rows[row, X] - around), min(box[1], rows[row, Y] - around)
            box[2], box[3] = max(box[2], rows[row, X] + around), max(box[3], rows[row, Y] + around)
    return box


@kernel
def _descend(
    box: Floats, prior: Floats, rows: Floats, radio: Radio, was_heard: bool
) -> tuple[Floats, Floats, float, Floats, Floats]:
    """Halve the cells that may hold the mass, from a coarse cover of `box`, until they resolve it."""
    size = max(box[2] - box[0], box[3] - box[1]) / 12
    columns, lines = int((box[2] - box[0]) / size + 0.999), int((box[3] - box[1]) / size + 0.999)
    xs, ys = np.empty(columns * lines), np.empty(columns * lines)
    for i in range(len(xs)):
        xs[i] = (box[0] + box[2]) / 2 + (i % columns - (columns - 1) / 2) * size
        ys[i] = (box[1] + box[3]) / 2 + (i // columns - (lines - 1) / 2) * size
    last = False
    while True:
        heard = _log_prior(xs, ys, size, prior, _WRONG_PRIOR if was_heard else -1e9)
        silent = np.zeros(len(xs))
        shortfall = weigh(xs, ys, size, rows, radio, not last, heard, silent)
        if last:
            return xs, ys, size, heard, silent
        total = _total(heard, silent, _OUTAGE if was_heard else -1e9)
        least, count = total.max() - _KEPT - shortfall - 1, 0
        for i in range(len(xs)):
            if total[i] > least:
                xs[count], ys[count] = xs[i], ys[i]
                count += 1
        if size > radio.reach / 2:
            last = count > _MOST_SEARCHING
        else:
            last = count > _MOST or size < 1e-5 or 1 / (normalise(total)[0] ** 2).sum() > _ENOUGH + 4 * shortfall
        size /= 2
        finer_xs, finer_ys = np.empty(4 * count), np.empty(4 * count)
        for i in range(4 * count):
            finer_xs[i] = xs[i // 4] + (i % 2 - 0.5) * size
            finer_ys[i] = ys[i // 4] + (i // 2 % 2 - 0.5) * size
        xs, ys = finer_xs, finer_ys


class Grid:
    """Keeps every observation, so that the cells can be laid afresh without loss."""

    def __init__(self, mean: Floats, covariance: Floats) -> None:
        self.prior = np.array([*mean, covariance[0, 0], covariance[0, 1], covariance[1, 1]])
        extent = PRIOR_SIGMAS * np.sqrt(self.prior[[2, 4]])
        self.prior_box = np.concatenate([mean - extent, mean + extent])
        self._rows = np.empty((0, COLUMNS))
        self._stored = self._weighed = 0
        self.ranges = 0
        self.xs = self.ys = self._heard = self._silent = np.empty(0)
        self.size = 0.0

    @property
    def rows(self) -> Floats:
        return self._rows[: self._stored]

    def store(self, rows: Floats, ranges: int) -> None:
        end = self._stored + len(rows)
        if end > len(self._rows):
            self._rows = np.concatenate([self.rows, np.empty((max(end, 64), COLUMNS))])
        self._rows[self._stored : end] = rows
        self._stored = end
        self.ranges += ranges

    def lay(self, radio: Radio) -> None:
        """Start again from the prior, which also revives any place that was dropped too early."""
        box = _cover(self.prior_box, self.rows, radio)
        self.xs, self.ys, self.size, self._heard, self._silent = _descend(
            box, self.prior, self.rows, radio, self.ranges > 0
        )
        self._weighed = self._stored

    def catch_up(self, radio: Radio) -> None:
        weigh(self.xs, self.ys, self.size, self.rows[self._weighed :], radio, False, self._heard, self._silent)
        self._weighed = self._stored

    def weights(self) -> tuple[Floats, float]:
        """Each cell's share of the posterior, and the share of the prior that silence has left."""
        weights, log_sum = normalise(_total(self._heard, self._silent, _OUTAGE if self.ranges else -1e9))
        if self.ranges:
            return weights, 0.0
        spread = math.sqrt(self.prior[2] * self.prior[4] - self.prior[3] ** 2)
        return weights, min(math.exp(log_sum) * self.size**2 / (2 * math.pi * spread), 1.0)
