"""One landmark's readings as a weighted linear model about a point."""

import math

import numpy as np

from aia_core.estimation.likelihood import NORMAL_PEAK, position
from aia_core.estimation.observations import FIRST, HEADING, HEARD, ROBOT, TIME, VX, VY, VZ
from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Floats, Ints
from aia_core.sensing.calibration import Calibration, calibrated, outlier_chance
from aia_core.sensing.kernel import MetricKernel

# Columns of the design matrix, whitened: the landmark's x, y and z, the calibration, and what is left to explain.
OFFSET, SCALE, LAG, INNOVATION = range(3, 7)
TERMS = 7
# Then the innovation in sigmas, that sigma, the distance, and the responsibility: the chance that it is no outlier.
SCORE, SIGMA, DISTANCE, RESPONSIBILITY = range(7, 11)
# A point is x, y, z, the offset of its readings and the variance of its position.
POINT_OFFSET, POINT_VARIANCE = 3, 4


@kernel
def _readings_in_order(rows: Floats, by_robot: bool) -> Ints:
    """Each one's row, and its place among the readings. A counting sort compiles far sooner than the library's."""
    robots = 1
    for row in range(len(rows) * by_robot):
        robots = max(robots, int(rows[row, ROBOT]) + 1)
    first = np.zeros((robots + 1, 1), np.int64)
    for row in range(len(rows)):
        first[int(rows[row, ROBOT]) * by_robot + 1, 0] += rows[row, HEARD] != 0
    for robot in range(robots):
        first[robot + 1, 0] += first[robot, 0]
    order, place = np.zeros((first[robots, 0], 2), np.int64), 0
    for row in range(len(rows)):
        if rows[row, HEARD]:
            robot = int(rows[row, ROBOT]) * by_robot
            order[first[robot, 0], 0], order[first[robot, 0], 1] = row, place
            first[robot, 0], place = first[robot, 0] + 1, place + 1
    return order


@kernel
def design(rows: Floats, point: Floats, sensor: MetricKernel, radio: Calibration) -> Floats:
    """A line for each component of each reading, in their order.

    Pose error persists in time. A Kalman filter on it, run along each robot's readings, turns every column into
    innovations, which are independent: least squares on them is generalised least squares on the readings.
    """
    parts = sensor.component_count()
    drifts = radio.pose_variance > 0
    order = _readings_in_order(rows, drifts)
    lines = np.empty((parts * len(order), RESPONSIBILITY + 1))
    errors = np.zeros((2, TERMS))  # the pose error that each column would imply
    xx = xy = yy = 0.0
    for k in range(len(order)):
        row, before = order[k, 0], order[k - 1, 0]
        if drifts:
            kept = math.exp(-abs(rows[row, TIME] - rows[before, TIME]) / max(radio.pose_drift, 1e-9))
            kept *= k > 0 and rows[row, ROBOT] == rows[before, ROBOT]
            fresh = (1 - kept * kept) * radio.pose_variance
            xx, xy, yy = kept * kept * xx + fresh, kept * kept * xy, kept * kept * yy + fresh
            for term in range(TERMS):
                errors[0, term], errors[1, term] = kept * errors[0, term], kept * errors[1, term]
        x, y, z = position(rows, row, radio.lag)
        dx, dy, dz = point[0] - x, point[1] - y, point[2] - z
        distance = math.sqrt(dx * dx + dy * dy + dz * dz + point[POINT_VARIANCE])
        noise, outliers = radio.noise_factor**2 * sensor.noise_variance(distance**2), outlier_chance(radio, distance)
        for component in range(parts):
            line = parts * order[k, 1] + component
            prediction = sensor.predict((dx, dy, dz), rows[row, HEADING], component)
            gx, gy, gz = radio.scale * prediction[1], radio.scale * prediction[2], radio.scale * prediction[3]
            expected = calibrated(prediction, radio.scale, point[POINT_OFFSET])
            lines[line, 0], lines[line, 1], lines[line, 2] = gx, gy, gz
            lines[line, OFFSET], lines[line, SCALE] = prediction[4], prediction[5]
            lines[line, LAG] = gx * rows[row, VX] + gy * rows[row, VY] + gz * rows[row, VZ]
            lines[line, INNOVATION] = sensor.innovation(rows[row, FIRST + component], expected)
            for term in range(TERMS * drifts):
                lines[line, term] -= gx * errors[0, term] + gy * errors[1, term]
            px, py = xx * gx + xy * gy, xy * gx + yy * gy
            sigma = math.sqrt(noise + gx * px + gy * py + radio.pose_noise * (gx * gx + gy * gy + gz * gz))
            score = lines[line, INNOVATION] / sigma
            good = (1 - outliers) * NORMAL_PEAK / sigma * math.exp(-0.5 * min(score * score, 200.0))
            stray = sensor.outlier_density(score, radio.span, radio.detour)
            responsibility = good / (good + outliers * (stray if parts == 1 else math.sqrt(stray)))
            weight = responsibility / sigma**2
            for term in range(TERMS * drifts):
                errors[0, term] += px * weight * lines[line, term]
                errors[1, term] += py * weight * lines[line, term]
            xx, xy, yy = xx - px * px * weight, xy - px * py * weight, yy - py * py * weight
            root = math.sqrt(weight)
            for term in range(TERMS):
                lines[line, term] *= root
            lines[line, SCORE], lines[line, SIGMA] = score, sigma
            lines[line, DISTANCE], lines[line, RESPONSIBILITY] = distance, responsibility
    return lines


@kernel
def normal_equations(lines: Floats, correlation: float) -> Floats:
    """The information matrix, bordered by the gradient."""
    normal = np.zeros((TERMS, TERMS))
    for line in range(len(lines)):
        for a in range(TERMS):
            for b in range(TERMS):
                normal[a, b] += lines[line, a] * lines[line, b]
    for a in range(TERMS):
        for b in range(TERMS):
            normal[a, b] /= correlation
    return normal


@kernel
def eliminate(normal: Floats, count: int) -> Floats:
    """Sweep out the first `count` unknowns.

    Their block becomes their covariance, the rest of their rows their regression on the later columns, and the
    later block the Schur complement.
    """
    swept = normal.copy()
    for k in range(count):
        pivot = 1 / max(swept[k, k], 1e-13 * normal[k, k] + 1e-300)
        swept[k, k] = 1.0
        for b in range(len(swept)):
            swept[k, b] *= pivot
        for a in range(len(swept)):
            if a != k:
                factor, swept[a, k] = swept[a, k], 0.0
                for b in range(len(swept)):
                    swept[a, b] -= factor * swept[k, b]
    return swept
