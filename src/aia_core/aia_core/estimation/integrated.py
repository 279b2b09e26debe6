"""The likelihood of readings with their calibration integrated out, as Rao-Blackwellisation does.

A reading is linear in its offset, scale and clock lag. So each candidate position carries a Kalman filter on those
three, and a wrong power cannot pass for a wrong distance. The filters start from a wide reference, in whose sigmas
they work. What the other landmarks have taught is multiplied in afterwards, so it can change at no cost.
"""

import math
from typing import NamedTuple

import numpy as np

from aia_core.estimation.likelihood import NORMAL_PEAK, Cells, Model, position
from aia_core.estimation.observations import FIRST, HEADING, TIME, TURN, VX, VY, VZ, X, Y, Z
from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.numerics.arrays import Floats
from aia_core.sensing.indirect import IndirectKernel
from aia_core.sensing.kernel import Offset

# A filter is a row: its mean, then the upper triangle of its covariance.
_UNTAUGHT = np.array([0, 0, 0, 1, 0, 0, 1, 0, 1], float)
_SPOT_SHARE = 0.1  # of the usual distance, which tells a room from a field: within that, errors repeat
_RAMP, _BEYOND = 3.0, 0.02  # sigmas over which the outliers' density falls, and the share of it that is left
_SAME_HEADING = 0.5  # rad
_COMPARED = 400  # readings, to count another's neighbours


class Reference(NamedTuple):
    """Where the filters start. The terms are the offset, the scale less one, and the lag."""

    mean: Floats
    sigmas: Floats
    turns: bool  # the readings depend on the heading, so a lag shows in a turn


class Factor(NamedTuple):
    """exp(pull . u - u . information u / 2), which takes the reference to a better prior. u is in its sigmas."""

    information: Floats
    pull: Floats


def untaught(count: int) -> Floats:
    return np.tile(_UNTAUGHT, (count, 1))


@inner_kernel
def stray_density(sensor: IndirectKernel, miss: float, variance: float) -> float:
    """Of an outlier. Some is left far beyond its usual span, so that no one reading can rule a place out."""
    low, high, lobe, share = sensor.outliers
    density = (1 - share) / (high - low)
    if not sensor.period:  # noise rounds the span's ends off
        inside = min(miss - low, high - miss) / math.sqrt(variance)
        density *= min(max(0.5 + inside / _RAMP, _BEYOND), 1.0)
    if share:
        squared = sensor.innovation(miss, lobe) ** 2 / variance
        density += share * NORMAL_PEAK * math.exp(-0.5 * squared) / math.sqrt(variance) if squared < 40 else 0.0
    return density


@inner_kernel
def _line(
    rows: Floats, row: int, point: Offset, model: Model, reference: Reference
) -> tuple[float, float, float, float, float, float]:
    """The reading expected at the reference's mean, its slope in each term, and its squared slopes across and up."""
    lag = model.calibration.lag  # linearised about this, since a turn can carry a reading across a pattern's null
    (x, y, z), heading = position(rows, row, lag), rows[row, HEADING] - lag * rows[row, TURN]
    dx, dy, dz = point[0] - x, point[1] - y, point[2] - z
    value, gx, gy, gz, by_offset, by_scale = model.sensor.predict((dx, dy, dz), heading, 0)
    by_lag = gx * rows[row, VX] + gy * rows[row, VY] + gz * rows[row, VZ]
    by_lag += reference.turns * rows[row, TURN] * (dx * gy - dy * gx)
    mean, sigmas = reference.mean, reference.sigmas
    value += by_offset * mean[0] + by_scale * mean[1] + by_lag * (mean[2] - lag)
    return value, by_offset * sigmas[0], by_scale * sigmas[1], by_lag * sigmas[2], gx * gx + gy * gy, gz * gz


@inner_kernel
def _noise(rows: Floats, row: int, point: Offset, sensor: IndirectKernel) -> float:
    squared = (point[0] - rows[row, X]) ** 2 + (point[1] - rows[row, Y]) ** 2 + (point[2] - rows[row, Z]) ** 2
    return sensor.noise_variance(squared)


@kernel
def weigh_integrated(
    total: Floats, filters: Floats, boxes: Floats, rows: Floats, powers: Floats, model: Model, reference: Reference
) -> Floats:
    """Add each reading's log likelihood, to its power, to `total`, and update the filters.

    The rows of `boxes` are x, y, z, width and depth. Returns how far each box may fall short, in log likelihood,
    for being judged at its centre: a row for its width, and one for its depth.
    """
    sensor, radio = model.sensor, model.calibration
    shortfall = np.zeros((2, len(total)))
    for i in range(len(total)):
        point, f = (boxes[0, i], boxes[1, i], boxes[2, i]), filters[i]
        across, up = boxes[3, i] ** 2 / 12, boxes[4, i] ** 2 / 12
        m0, m1, m2, p00, p01, p02, p11, p12, p22 = f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8]
        for row in range(len(rows)):
            value, a, b, c, level, steep = _line(rows, row, point, model, reference)
            blur, power = across * level + up * steep, powers[row]
            noise = radio.noise_factor**2 * _noise(rows, row, point, sensor) + radio.pose_noise * (level + steep) + blur
            miss = sensor.innovation(rows[row, FIRST], value + a * m0 + b * m1 + c * m2)
            k0, k1, k2 = p00 * a + p01 * b + p02 * c, p01 * a + p11 * b + p12 * c, p02 * a + p12 * b + p22 * c
            doubt = max(a * k0 + b * k1 + c * k2, 0.0)
            whole, tempered = noise + doubt, noise / power + doubt
            good = (1 - radio.outliers) * NORMAL_PEAK * math.exp(-0.5 * min(miss * miss / whole, 400.0))
            good /= math.sqrt(whole)
            density = good + radio.outliers * stray_density(sensor, miss, whole)
            responsibility = good / density
            total[i] += power * math.log(density)
            if power < 1:  # the power is on the noise alone, not on the doubt about the calibration
                excess = miss * miss * (1 / tempered - power / whole)
                excess += math.log(power * tempered / noise) - power * math.log(whole / noise)
                total[i] -= 0.5 * responsibility * excess
            # Probabilistic data association: the moments of the mixture of taking the reading and leaving it.
            step = responsibility * miss / tempered
            shrink = responsibility / tempered * (1 - (1 - responsibility) * miss * miss / tempered)
            m0, m1, m2 = m0 + k0 * step, m1 + k1 * step, m2 + k2 * step
            p00, p01, p02 = p00 - k0 * k0 * shrink, p01 - k0 * k1 * shrink, p02 - k0 * k2 * shrink
            p11, p12, p22 = p11 - k1 * k1 * shrink, p12 - k1 * k2 * shrink, p22 - k2 * k2 * shrink
            shortfall[0, i] += 3 * power * across * level / noise
            shortfall[1, i] += 3 * power * up * steep / noise
        f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7], f[8] = m0, m1, m2, p00, p01, p02, p11, p12, p22
    return shortfall


Triangle = tuple[float, float, float, float, float, float]


@inner_kernel
def _inverse(s: Triangle) -> tuple[Triangle, float]:
    """Of a symmetric matrix, with its determinant."""
    a, b, c, d, e, f = s
    c00, c01, c02 = d * f - e * e, c * e - b * f, b * e - c * d
    determinant = max(a * c00 + b * c01 + c * c02, 1e-200)
    r = 1 / determinant
    return (c00 * r, c01 * r, c02 * r, (a * f - c * c) * r, (b * c - a * e) * r, (a * d - b * b) * r), determinant


@inner_kernel
def _times(s: Triangle, x: float, y: float, z: float) -> tuple[float, float, float]:
    return s[0] * x + s[1] * y + s[2] * z, s[1] * x + s[3] * y + s[4] * z, s[2] * x + s[4] * y + s[5] * z


@kernel
def multiplied(filters: Floats, factor: Factor) -> tuple[Floats, Floats]:
    """Each filter times the factor: the log of its mass, and the filter that is left."""
    logs, result, (n, d) = np.empty(len(filters)), np.empty_like(filters), factor
    extra = n[0, 0], n[0, 1], n[0, 2], n[1, 1], n[1, 2], n[2, 2]
    for i in range(len(filters)):
        f = filters[i]
        own, before = _inverse((f[3] + 1e-10, f[4], f[5], f[6] + 1e-10, f[7], f[8] + 1e-10))
        joint = own[0] + extra[0], own[1] + extra[1], own[2] + extra[2]
        covariance, after = _inverse((*joint, own[3] + extra[3], own[4] + extra[4], own[5] + extra[5]))
        e0, e1, e2 = _times(extra, f[0], f[1], f[2])
        s0, s1, s2 = _times(covariance, d[0] - e0, d[1] - e1, d[2] - e2)
        logs[i] = (d[0] - e0 / 2) * f[0] + (d[1] - e1 / 2) * f[1] + (d[2] - e2 / 2) * f[2]
        logs[i] += ((d[0] - e0) * s0 + (d[1] - e1) * s1 + (d[2] - e2) * s2 - math.log(before * after)) / 2
        result[i, 0], result[i, 1], result[i, 2] = f[0] + s0, f[1] + s1, f[2] + s2
        for entry in range(6):
            result[i, 3 + entry] = covariance[entry]
    return logs, result


@kernel
def mixture_moments(filters: Floats, weights: Floats) -> tuple[Floats, Floats]:
    sums, covariance = np.zeros(9), np.empty((3, 3))
    for i in range(len(weights)):
        for entry in range(9):
            sums[entry] += weights[i] * filters[i, entry]
        entry = 3
        for a in range(3):
            for b in range(a, 3):
                sums[entry] += weights[i] * (filters[i, a] - filters[0, a]) * (filters[i, b] - filters[0, b])
                entry += 1
    entry = 3
    for a in range(3):
        for b in range(a, 3):
            covariance[a, b] = covariance[b, a] = sums[entry] - (sums[a] - filters[0, a]) * (sums[b] - filters[0, b])
            entry += 1
    return sums[:3], covariance


MISS, STATED, DOUBT = range(3)


@kernel
def innovations(cells: Cells, filters: Floats, rows: Floats, model: Model, reference: Reference) -> Floats:
    """Each reading against equally likely places: its innovation, its stated variance, and what they add to that."""
    sensor, count, table = model.sensor, len(filters), np.zeros((len(rows), 3))
    for row in range(len(rows)):
        first = total = squares = 0.0
        for i in range(count):
            point, f = (cells.xs[i], cells.ys[i], cells.zs[i]), filters[i]
            value, a, b, c, level, _ = _line(rows, row, point, model, reference)
            value += a * f[0] + b * f[1] + c * f[2]
            first = first if i else value
            apart = sensor.innovation(value, first)
            k0, k1, k2 = _times((f[3], f[4], f[5], f[6], f[7], f[8]), a, b, c)
            total, squares = total + apart, squares + apart * apart + a * k0 + b * k1 + c * k2
            squares += model.calibration.pose_noise * level
            table[row, STATED] += _noise(rows, row, point, sensor) / count
        table[row, MISS] = sensor.innovation(rows[row, FIRST], first + total / count)
        table[row, DOUBT] = max(squares / count - (total / count) ** 2, 0.0)
    return table


class Repetition(NamedTuple):
    """How errors repeat, as shadowing does."""

    share: float  # of the noise's variance, which readings from one spot have in common
    by_heading: bool  # with a directional antenna, facing another way is news
    narrowest: float  # m, of a spot
    widest: float
    wander: float  # m² / s by which the landmark strays, and takes the spot with it


@kernel
def worth(rows: Floats, start: int, point: Offset, repetition: Repetition) -> Floats:
    """What each reading from `start` on is worth, as a share of an independent one.

    From the beginning, those from one spot share its worth evenly. Later ones add ever less to it.
    """
    share, result = repetition.share, np.empty(len(rows) - start)
    spot = _SPOT_SHARE * np.sqrt((rows[:, X] - point[0]) ** 2 + (rows[:, Y] - point[1]) ** 2).mean()
    spot = min(max(spot, repetition.narrowest), repetition.widest)
    for row in range(start, len(rows)):
        end = row if start else len(rows)
        stride, others = end // _COMPARED + 1, 0.0
        for other in range(row % stride, end, stride):
            apart = repetition.wander * abs(rows[row, TIME] - rows[other, TIME])
            for axis in (X, Y, Z):
                apart += (rows[row, axis] - rows[other, axis]) ** 2
            if other != row and apart < spot * spot:
                turned = math.cos(rows[row, HEADING] - rows[other, HEADING]) < math.cos(_SAME_HEADING)
                others += 0 if repetition.by_heading and turned else stride
        result[row - start] = 1 / (1 + share * others) ** (2 if start else 1)
    return result
