"""What weighted points say about a landmark: its ellipse, whether that is a fair summary, and where to look."""

import math

import numpy as np

from aia_core.compiled import Floats, kernel
from aia_core.scenario.schema import CHI2_95

_BINS = 12  # across six standard deviations, for the entropy
# Nats by which a posterior may be emptier than its Gaussian. A uniform triangle has 0.5; two modes 6 sigma apart, 0.46.
MOST_HOLLOW = 0.6
_SPLIT = 1.5  # hollowness of modes that lie far apart


@kernel
def normalise(log_weights: Floats) -> tuple[Floats, float]:
    """Weights that sum to one, and the log of what they summed to."""
    top = log_weights.max()
    weights, total = np.empty(len(log_weights)), 0.0
    for i in range(len(weights)):
        weights[i] = math.exp(log_weights[i] - top)
        total += weights[i]
    for i in range(len(weights)):
        weights[i] /= total
    return weights, top + math.log(total)


@kernel
def moments(xs: Floats, ys: Floats, weights: Floats, size: float) -> tuple[float, float, float, float, float]:
    """Mean and covariance (xx, xy, yy) of cells of side `size`."""
    x = y = xx = xy = yy = 0.0
    for i in range(len(xs)):
        x += weights[i] * (xs[i] - xs[0])
        y += weights[i] * (ys[i] - ys[0])
    x, y = x + xs[0], y + ys[0]
    for i in range(len(xs)):
        xx += weights[i] * (xs[i] - x) ** 2
        xy += weights[i] * (xs[i] - x) * (ys[i] - y)
        yy += weights[i] * (ys[i] - y) ** 2
    blur = size * size / 12 + 1e-14
    return x, y, xx + blur, xy, yy + blur


@kernel
def _bins_holding(histogram: Floats, share: float) -> int:
    held, count = 0.0, 0
    while held < share and count < len(histogram):
        held += histogram[count]
        count += 1
    return count


@kernel
def describe(
    xs: Floats, ys: Floats, weights: Floats, size: float
) -> tuple[float, float, float, float, float, float, float]:
    """Mean, covariance, hollowness and the effective number of points.

    The covariance is widened if need be until its 95 % ellipse holds 95 % of the weight. Hollowness is
    the entropy of that Gaussian less the posterior's own: near 0 for a blob, large for a ring or two modes.
    """
    x, y, xx, xy, yy = moments(xs, ys, weights, size)
    a = math.sqrt(xx)
    b, c = xy / a, math.sqrt(max(yy - xy * xy / xx, 1e-18))
    radial, plane = np.zeros(200), np.zeros((4 * _BINS, 4 * _BINS if size == 0 else 0))
    far = np.zeros(200)
    squares = entropy = 0.0
    for i in range(len(xs)):
        if weights[i] > 1e-7:
            u = (xs[i] - x) / a
            v = (ys[i] - y - b * u) / c
            radial[int(min((u * u + v * v) * 8, 199))] += weights[i]
            far[int(min(math.sqrt(u * u + v * v) * 8, 199))] += weights[i]
            column, row = (u / 6 + 2) * _BINS, (v / 6 + 2) * _BINS
            if size == 0:
                plane[int(min(max(column, 0), 4 * _BINS - 1)), int(min(max(row, 0), 4 * _BINS - 1))] += weights[i]
            squares += weights[i] ** 2
            entropy -= weights[i] * math.log(weights[i] * a * c / max(size * size, 1e-30))
    if size == 0:  # particles have no area, so their entropy comes from a histogram
        entropy = 0.0
        for mass in plane.ravel():
            entropy -= mass * math.log(max(mass, 1e-30) * (_BINS / 6) ** 2)
    hollow = math.log(2 * math.pi * math.e) - entropy
    widen = max(1.0, (_bins_holding(radial, 0.95) - 1) / 8 / CHI2_95)
    if hollow > _SPLIT:  # little but the prior then weighs one mode against another, so the lighter is held too
        widen = max(widen, (_bins_holding(far, 0.998) / 8) ** 2 / CHI2_95)
    return x, y, widen * xx, widen * xy, widen * yy, hollow, 1 / squares


@kernel
def densest(
    xs: Floats, ys: Floats, weights: Floats, radius: float, x: float, y: float, inertia: float
) -> tuple[float, float]:
    """The point with most weight within `radius`, favouring those near (x, y) so that a search sweeps on."""
    count = 0
    picks = np.empty(256, np.int64)
    total, reached = weights.sum(), 0.0
    for i in range(len(xs)):
        reached += weights[i]
        while count < 256 and reached > (count + 0.5) * total / 256:
            picks[count] = i
            count += 1
    best_x, best_y, most = x, y, 0.0
    for i in picks[:count:4]:
        near = 0.0
        for j in picks[:count]:
            near += max(1 - ((xs[j] - xs[i]) ** 2 + (ys[j] - ys[i]) ** 2) / radius**2, 0.0)
        score = near / (inertia + math.hypot(xs[i] - x, ys[i] - y))
        if score > most:
            best_x, best_y, most = xs[i], ys[i], score
    return best_x, best_y
