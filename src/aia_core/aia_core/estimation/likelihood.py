"""How well each of many candidate positions explains a landmark's ranges and silences."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.compiled import Floats, kernel, vector_kernel
from aia_core.problem import Problem

# Columns of a table of observations. HEARD is 0 where a robot listened and heard nothing.
X, Y, RANGE, SECOND, HEARD, ROBOT = range(6)
COLUMNS = 6
LONG_OUTLIERS = 0.9  # reflections lengthen a range; the other outliers fall anywhere
_BATCH = 12  # factors multiplied between logarithms; few enough never to underflow


class Radio(NamedTuple):
    """The stated sensor model, and what has been learnt of the real one."""

    reach: float  # along the ground
    span: float  # by how much an outlier can be off
    slope: float
    floor: float
    altitude: float
    linear: bool
    fade: float
    scale: float = 1.0
    scale_variance: float = 0.002
    bias_variance: float = 0.0  # of a constant error in one landmark's ranges
    noise_factor: float = 1.0
    correlation: float = 1.0  # ranges that are worth one independent range
    outliers: float = 0.05
    detour: float = 1.0  # the share of `span` by which reflections lengthen a range
    dropout: float = 0.1
    overreach: float = 1e-3  # chance of hearing a landmark that is out of range

    @classmethod
    def stated(cls, problem: Problem) -> "Radio":
        sensor, fade = problem.sensor, problem.settings.estimator.range_fade
        radio = cls(problem.reach, sensor.range, sensor.slope, sensor.floor, sensor.altitude, sensor.linear, fade)
        return radio._replace(scale_variance=0.0) if sensor.linear else radio


@vector_kernel
def _decay(x: float) -> float:
    """exp(-x) for x >= 0, to five digits where it matters. The library's exp does not vectorise."""
    t = min(x, 50.0) / 64
    p = 1 - t * (1 - t * (1 / 2 - t * (1 / 6 - t * (1 / 24 - t * (1 / 120 - t / 720)))))
    p *= p
    p *= p
    p *= p
    p *= p
    p *= p
    return p * p


@vector_kernel
def _times_edge(
    product: Floats, xs: Floats, ys: Floats, x: float, y: float, edge: float, width: float, inner: float, outer: float
) -> None:
    steepness = 1 / width
    for i in range(len(xs)):
        inside = min(max(0.5 + (edge - math.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2)) * steepness, 0.0), 1.0)
        product[i] *= outer + (inner - outer) * inside


@vector_kernel
def _times_reading(
    product: Floats, xs: Floats, ys: Floats, x: float, y: float, first: float, second: float, blur: float, radio: Radio
) -> None:
    floor, slope = (radio.noise_factor * radio.floor) ** 2, (radio.noise_factor * radio.slope) ** 2
    height, scale, good = radio.altitude**2, radio.scale, 1 - radio.outliers
    if radio.linear:
        stray = radio.outliers / (math.pi * radio.span**2)
        for i in range(len(xs)):
            dx, dy = xs[i] - x, ys[i] - y
            precision = 1 / (max(floor, slope * (dx * dx + dy * dy + height)) + blur)
            miss = (first - dx) ** 2 + (second - dy) ** 2
            product[i] *= good / (2 * math.pi) * precision * _decay(0.5 * miss * precision) + stray
        return
    long = LONG_OUTLIERS * radio.outliers / (radio.detour * radio.span)
    stray = (1 - LONG_OUTLIERS) * radio.outliers / radio.span
    for i in range(len(xs)):
        squared = (xs[i] - x) ** 2 + (ys[i] - y) ** 2 + height
        sharpness = 1 / math.sqrt(max(floor, slope * squared) + blur)
        z = (first - scale * math.sqrt(squared)) * sharpness
        lengthened = min(max(0.5 + 0.35 * z, 0.0), 1.0)
        product[i] *= good * 0.3989423 * sharpness * _decay(0.5 * z * z) + long * lengthened + stray


@kernel
def _take_logs(total: Floats, product: Floats, power: float) -> None:
    for i in range(len(total)):
        total[i] += power * math.log(product[i])
        product[i] = 1.0


@kernel
def weigh(
    xs: Floats, ys: Floats, size: float, rows: Floats, radio: Radio, lenient: bool, heard: Floats, silent: Floats
) -> float:
    """Add the log likelihood of `rows` for square cells of side `size`: ranges to `heard`, silences to `silent`.

    `lenient` passes a cell if any part of it is on the right side of the sensor's edge. Returns how far
    the best cell may fall short, in log likelihood, for being judged at its centre.
    """
    left, right, low, high = xs.min(), xs.max(), ys.min(), ys.max()
    width = max(size, 2 * radio.fade, 1e-9)
    shift = 1.21 * size if lenient else 0.0
    blur = size * size / 12
    heard_product, silent_product = np.ones(len(xs)), np.ones(len(xs))
    heard_count = silent_count = 0
    shortfall = 0.0
    for row in range(len(rows)):
        x, y = rows[row, X], rows[row, Y]
        if rows[row, HEARD]:
            if math.hypot(max(x - left, right - x), max(y - low, high - y)) > radio.reach + shift - width / 2:
                _times_edge(heard_product, xs, ys, x, y, radio.reach + shift, width, 1.0, radio.overreach)
            first, second = rows[row, RANGE], rows[row, SECOND]
            _times_reading(heard_product, xs, ys, x, y, first, second, blur, radio)
            sigma = radio.noise_factor * max(radio.floor, radio.slope * math.hypot(first, second))
            shortfall += 3 * blur / (sigma * sigma + blur)
            heard_count += 1
            if heard_count % _BATCH == 0:
                _take_logs(heard, heard_product, 1 / radio.correlation)
        elif math.hypot(max(left - x, x - right, 0.0), max(low - y, y - high, 0.0)) < radio.reach - shift + width / 2:
            _times_edge(silent_product, xs, ys, x, y, radio.reach - shift, width, radio.dropout, 1.0)
            silent_count += 1
            if silent_count % (4 * _BATCH) == 0:
                _take_logs(silent, silent_product, 1.0)
    if heard_count % _BATCH:
        _take_logs(heard, heard_product, 1 / radio.correlation)
    if silent_count % (4 * _BATCH):
        _take_logs(silent, silent_product, 1.0)
    return shortfall / radio.correlation
