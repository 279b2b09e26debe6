"""What weighted points say about a landmark: its ellipse, whether that is a fair summary, and where to look."""

import math

import numpy as np

from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.numerics.arrays import Floats
from aia_core.numerics.ellipses import CHI2_95
from aia_core.numerics.randomness import scramble

_BINS = 12  # across six standard deviations, for the entropy
# Past this an ellipse is no fair summary. A uniform triangle has 0.5 nats; two modes 6 sigma apart, 0.46.
MOST_NEGENTROPY = 0.6
_SPLIT = 1.5  # negentropy of modes that lie far apart
_NARROWEST = 0.7  # the factor by which a covariance may shrink
_ENOUGH_POINTS = 20  # effective ones, to tell what an ellipse holds
_MEDIAN_ROUNDS = 12
_APART = 2.5  # sigmas from the robots' level at which a height and its mirror image are two answers
_MIRROR_SHARE = 0.05  # a mirror image in height that is less likely than this goes unreported


@inner_kernel
def extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest. This compiles far sooner than the library's."""
    low, high = math.inf, -math.inf
    for i in range(len(values)):
        low, high = min(low, values[i]), max(high, values[i])
    return low, high


@kernel
def normalise(log_weights: Floats) -> tuple[Floats, float]:
    """Weights that sum to one, and the log of what they summed to."""
    top = extremes(log_weights)[1]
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
    # The likelihood is already blurred by the cells, so their size counts only where too few hold the mass.
    least = (xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)
    blur = max(size * size / 12 - least / 4, 0.0) + 1e-14
    return x, y, xx + blur, xy, yy + blur


@kernel
def _bins_holding(histogram: Floats, share: float) -> int:
    held, count = 0.0, 0
    while held < share and count < len(histogram):
        held += histogram[count]
        count += 1
    return count


@kernel
def spatial_median(xs: Floats, ys: Floats, weights: Floats, x: float, y: float, sigma: float) -> tuple[float, float]:
    """The point of least expected error, by Weiszfeld's iteration from (x, y)."""
    for _ in range(_MEDIAN_ROUNDS):
        total = dx = dy = 0.0
        for i in range(len(xs)):
            pull = weights[i] / math.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (0.05 * sigma) ** 2)
            total, dx, dy = total + pull, dx + pull * (xs[i] - x), dy + pull * (ys[i] - y)
        x, y = x + dx / total, y + dy / total
    return x, y


@kernel
def describe(
    xs: Floats, ys: Floats, weights: Floats, size: float, has_tail: bool = False
) -> tuple[float, float, float, float, float, float, float]:
    """Mean, covariance, negentropy and the effective number of points.

    The covariance is scaled until its 95 % ellipse holds that much of the weight: up for heavy tails, and down
    for the flat top that a sharp edge leaves. Negentropy is the entropy of the Gaussian less the posterior's own:
    near 0 for a blob, large for a ring or two modes. Where it `has_tail` that would drag the mean far out, the
    centre is the spatial median instead.
    """
    x, y, xx, xy, yy = moments(xs, ys, weights, size)
    if has_tail:
        mx, my = spatial_median(xs, ys, weights, x, y, math.sqrt(min(xx, yy)))
        x, y, xx, xy, yy = mx, my, xx + (x - mx) ** 2, xy + (x - mx) * (y - my), yy + (y - my) ** 2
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
    negentropy = math.log(2 * math.pi * math.e) - entropy
    least = _NARROWEST if negentropy < MOST_NEGENTROPY and squares < 1 / _ENOUGH_POINTS else 1.0
    widen = max(least, (_bins_holding(radial, 0.95) - 0.5) / 8 / CHI2_95)
    if negentropy > _SPLIT:  # little but the prior then weighs one mode against another, so the lighter is held too
        widen = max(widen, (_bins_holding(far, 0.998) / 8) ** 2 / CHI2_95)
    return x, y, widen * xx, widen * xy, widen * yy, negentropy, 1 / squares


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


@kernel
def flatten(xs: Floats, ys: Floats, weights: Floats, size: float) -> tuple[Floats, Floats, Floats]:
    """Sum the cells that lie above one another."""
    slots, keys = np.full(2 * len(xs) + 1, -1), np.empty(len(xs), np.int64)
    columns, count = np.zeros((3, len(xs))), 0
    for i in range(len(xs)):
        if weights[i] > 1e-12:
            key = round((xs[i] - xs[0]) / size) * 2**31 + round((ys[i] - ys[0]) / size)
            slot = scramble(key) % len(slots)
            while slots[slot] >= 0 and keys[slots[slot]] != key:
                slot = (slot + 1) % len(slots)
            if slots[slot] < 0:
                slots[slot], keys[count], columns[0, count], columns[1, count] = count, key, xs[i], ys[i]
                count += 1
            columns[2, slots[slot]] += weights[i]
    return columns[0, :count].copy(), columns[1, :count].copy(), columns[2, :count].copy()


@kernel
def describe_height(zs: Floats, weights: Floats, depth: float, level: float) -> tuple[float, float, float]:
    """The height's mean and variance, and a height to linearise at.

    Robots at one `level` cannot tell above from below. The mean is then the likelier side's, and the variance
    about it holds both.
    """
    sums = np.zeros((2, 3))
    for i in range(len(zs)):
        side, rise = int(zs[i] > level), zs[i] - level
        sums[side, 0] += weights[i]
        sums[side, 1] += weights[i] * rise
        sums[side, 2] += weights[i] * rise * rise
    side = int(sums[1, 0] > sums[0, 0])
    mean, square = sums[side, 1] / sums[side, 0], sums[side, 2] / sums[side, 0]
    likelier = level + mean
    variance = max(square - mean * mean, 0.0)
    if sums[1 - side, 0] > _MIRROR_SHARE:
        overall = sums[0, 1] + sums[1, 1]
        mean = mean if mean * mean > _APART**2 * variance else overall
        variance = max(sums[0, 2] + sums[1, 2] - 2 * mean * overall + mean * mean, 0.0)
    return level + mean, variance + depth * depth / 12, likelier
