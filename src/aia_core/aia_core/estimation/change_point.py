"""Notices that a static landmark was moved: its earlier and later readings each fit a place of their own."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aia_core.estimation.correlation import apparent_correlation, cautious_correlation
from aia_core.estimation.likelihood import misfits
from aia_core.estimation.observations import ROBOT, SENSOR
from aia_core.estimation.octree import posterior_of
from aia_core.estimation.prior import Prior
from aia_core.estimation.weighing import Models
from aia_core.numerics.arrays import Floats
from aia_core.sensing.kernel import Offset

LEAST_READINGS = 8  # on each side of a move
_ENDS = (1 / 3, 1 / 3), (1 / 2, 1 / 16), (1 / 16, 1 / 2)  # shares of the readings from which the two places start
_WILD = 3.0  # sigmas
_LEAST_GAIN = 20.0  # nats, of independent readings
_LEAST_IMPOSSIBLE = 0.1  # share of each side that the other place cannot put down to reflections
_LEAST_FITTING = 0.7  # share of each side that its own place must explain
_CLEAN = 3.0  # correlation, and noise factor, below which two places explain everything
_SAMPLE = 100  # readings that are enough to place one side


class Move(NamedTuple):
    first: int  # the first reading from the new place
    distance: float


Scorer = Callable[[Floats], tuple[Offset, Floats]]
"""The place that some of a landmark's readings give, and the innovations of them all there, in sigmas."""


def _cost(scores: Floats) -> Floats:
    return np.asarray(np.minimum(scores**2, _WILD**2) / 2)


def _are_impossible(scores: Floats, densities: tuple[float, float]) -> bool:
    """Whether many readings miss on the side where this sensor's outliers are no likelier than on the other."""
    high, low = densities
    impossible = ((scores < -_WILD) & (low <= high)) | ((scores > _WILD) & (high <= low))
    return bool(impossible.mean() > _LEAST_IMPOSSIBLE)


def _split(
    readings: Floats, score: Scorer, densities: tuple[float, float], ends: tuple[float, float]
) -> tuple[float, Move]:
    count = len(readings)
    head, tail = max(int(ends[0] * count), LEAST_READINGS), count - max(int(ends[1] * count), LEAST_READINGS)
    for _ in range(2):
        (before, old), (after, new) = score(readings[:head]), score(readings[tail:])
        advantage = (_cost(old) - _cost(new)).cumsum()[LEAST_READINGS - 1 : count - LEAST_READINGS]
        head = tail = LEAST_READINGS + int(advantage.argmin())
    move = Move(head, math.dist(before[:2], after[:2]))
    own = np.r_[old[:head], new[head:]]
    noise = max(float(np.median(np.abs(own))) / 0.6745, 1.0)
    own, old, new = own / noise, old / noise, new / noise
    side = (np.arange(count) >= head).astype(np.int64)
    apparent = apparent_correlation(own.clip(-_WILD, _WILD), readings[:, :2], side, readings[:, ROBOT].astype(np.int64))
    clean = apparent < _CLEAN and noise < _CLEAN
    for here, other in ((own[:head], new[:head]), (own[head:], old[head:])):
        # A reflection can mimic another place from one spot, but not sharply and from many.
        patterned = clean and np.std(other - here) > _WILD / 2
        if (np.abs(here) < _WILD).mean() < _LEAST_FITTING or not (patterned or _are_impossible(other, densities)):
            return 0.0, move
    whole = score(readings)[1] / noise
    return float(_cost(whole).sum() - _cost(own).sum()) / cautious_correlation(apparent, count / 2), move


def find_move(readings: Floats, point: Offset, prior: Prior, models: Models, offset: float) -> Move | None:
    """From one sensor's readings of a landmark in order of time, and its place and offset from them all."""
    if len(readings) < 2 * LEAST_READINGS:
        return None
    # A move inflates what is learnt of the noise, which would hide it.
    k = int(readings[0, SENSOR])
    radio = models.each[k].calibration._replace(noise_factor=1.0, correlation=1.0)
    radio = radio._replace(offset=offset) if k in models.pooled else radio
    model = models.each[k] = models.each[k]._replace(calibration=radio)

    def score(some: Floats) -> tuple[Offset, Floats]:
        grid = posterior_of(prior, some, models, [0.0] * len(models.each), _SAMPLE)
        cells, best = grid.cells, grid.peak(grid.weights()[0])
        place = cells.xs[best], cells.ys[best], cells.zs[best]
        return place, misfits(readings, place, model.sensor, radio)

    sizes = np.abs(misfits(readings, point, model.sensor, model.calibration))
    spans = [max(len(sizes) // parts, LEAST_READINGS) for parts in (2, 4, 16)]
    if max(np.median(end) for span in spans for end in (sizes[:span], sizes[-span:])) < _WILD / 2:
        return None
    high, low = (
        1.0 if k in models.pooled else model.sensor.outlier_density(z, radio.span, 1.0) for z in (_WILD, -_WILD)
    )
    gain, move = max(_split(readings, score, (high, low), ends) for ends in _ENDS)
    beyond_drift = move.distance > 6 * math.sqrt(model.calibration.pose_noise)
    return move if gain > _LEAST_GAIN and beyond_drift else None
