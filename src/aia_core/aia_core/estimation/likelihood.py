"""How well each of many candidate positions explains a landmark's readings and silences."""

import math
from typing import Any, NamedTuple

import numpy as np

from aia_core.estimation.cloud import extremes
from aia_core.estimation.observations import FIRST, HEADING, HEARD, SECOND, VX, VY, VZ, X, Y, Z
from aia_core.jit.kernels import inner_kernel, kernel, long_kernel, vector_kernel
from aia_core.numerics.arrays import Floats
from aia_core.sensing.calibration import Calibration, calibrated, outlier_chance
from aia_core.sensing.edge import Edge, decay, detection, reach_information, uncertain_detection
from aia_core.sensing.kernel import MetricKernel, Offset, SensorKernel

NORMAL_PEAK = 0.3989423
_BATCH = 12  # factors multiplied between logarithms; few enough never to underflow
_EDGE_WIDTHS = 4.0  # beyond which the edge makes no difference


class Model(NamedTuple):
    """The stated sensor, and what is believed of the real one."""

    sensor: Any  # a SensorKernel; where the calibration is given, a MetricKernel
    calibration: Calibration
    edge: Edge


class Cells(NamedTuple):
    """Candidate positions: the centres of boxes `size` across and `depth` high. Particles have neither."""

    xs: Floats
    ys: Floats
    zs: Floats
    size: float
    depth: float

    def some(self, chosen: Any) -> "Cells":
        return self._replace(xs=self.xs[chosen], ys=self.ys[chosen], zs=self.zs[chosen])


@inner_kernel
def position(rows: Floats, row: int, lag: float) -> Offset:
    """Where the robot was when it really took the observation."""
    return rows[row, X] - lag * rows[row, VX], rows[row, Y] - lag * rows[row, VY], rows[row, Z] - lag * rows[row, VZ]


@inner_kernel
def misfit(
    rows: Floats, row: int, point: Offset, offset: float, sensor: SensorKernel, calibration: Calibration
) -> tuple[float, float]:
    """A reading's innovation for a landmark at `point` (the larger, if it has two), and the sigma of its noise."""
    x, y, z = position(rows, row, calibration.lag)
    dx, dy, dz = point[0] - x, point[1] - y, point[2] - z
    worst, variance = 0.0, calibration.noise_factor**2 * sensor.noise_variance(dx * dx + dy * dy + dz * dz)
    steepest = 0.0
    for component in range(sensor.component_count()):
        prediction = sensor.predict((dx, dy, dz), rows[row, HEADING], component)
        miss = sensor.innovation(rows[row, FIRST + component], calibrated(prediction, calibration.scale, offset))
        worst = miss if abs(miss) > abs(worst) else worst
        steepest = max(steepest, prediction[1] ** 2 + prediction[2] ** 2 + prediction[3] ** 2)
    return worst, math.sqrt(variance + (calibration.pose_variance + calibration.pose_noise) * steepest)


@kernel
def misfits(rows: Floats, point: Offset, sensor: SensorKernel, calibration: Calibration) -> Floats:
    """Each reading's innovation, in sigmas."""
    scores = np.empty(len(rows))
    for row in range(len(rows)):
        miss, sigma = misfit(rows, row, point, calibration.offset, sensor, calibration)
        scores[row] = miss / sigma
    return scores


@vector_kernel
def _times_edge(product: Floats, cells: Cells, place: Offset, edge: Edge, inner: float, outer: float) -> None:
    """Multiply by `inner` within reach and `outer` beyond. The doubt, if any, is the edge's whole width."""
    xs, ys, zs, (x, y, z) = cells.xs, cells.ys, cells.zs, place
    if edge.sigma:
        for i in range(len(xs)):
            distance = math.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2)
            product[i] *= outer + (inner - outer) * uncertain_detection(distance, edge.reach, edge.sigma)
    else:
        for i in range(len(xs)):
            distance = math.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2)
            product[i] *= outer + (inner - outer) * detection(distance, edge.reach, edge.fade)


@vector_kernel
def _times_reading(
    product: Floats, scratch: Floats, cells: Cells, rows: Floats, row: int, sensor: MetricKernel, radio: Calibration
) -> None:
    """Multiply by one reading's likelihood at each cell. `scratch` is (3, cells).

    Two short loops run a third faster than one long one, since the processor can overlap more of their turns.
    """
    xs, ys, zs, (x, y, z) = cells.xs, cells.ys, cells.zs, position(rows, row, radio.lag)
    heading, first, second = rows[row, HEADING], rows[row, FIRST], rows[row, SECOND]
    across, up = cells.size**2 / 12 + radio.pose_noise, cells.depth**2 / 12 + radio.pose_noise
    factor = radio.noise_factor**2
    for i in range(len(xs)):
        dx, dy, dz = xs[i] - x, ys[i] - y, zs[i] - z
        squared = dx * dx + dy * dy + dz * dz + 1e-18  # as a range's `predict` has it, so that they share one root
        noise, outliers = factor * sensor.noise_variance(squared), outlier_chance(radio, math.sqrt(squared))
        peak, squares, score = 1 - outliers, 0.0, 0.0
        for component in range(sensor.component_count()):
            prediction = sensor.predict((dx, dy, dz), heading, component)
            blur = across * (prediction[1] ** 2 + prediction[2] ** 2) + up * prediction[3] ** 2
            sharpness = 1 / math.sqrt(noise + blur)
            expected = calibrated(prediction, radio.scale, radio.offset)
            score = sensor.innovation(second if component else first, expected) * sharpness
            peak, squares = peak * NORMAL_PEAK * sharpness, squares + score * score
        scratch[0, i], scratch[1, i] = peak, squares
        scratch[2, i] = outliers * sensor.outlier_density(score, radio.span, radio.detour)
    for i in range(len(xs)):
        product[i] *= scratch[0, i] * decay(0.5 * scratch[1, i]) + scratch[2, i]


@kernel
def _take_logs(total: Floats, product: Floats, power: float) -> None:
    for i in range(len(total)):
        total[i] += power * math.log(product[i])
        product[i] = 1.0


@long_kernel
def weigh_readings(total: Floats, cells: Cells, rows: Floats, model: Model, stride: int) -> float:
    """Add the log likelihood of every `stride`th reading's value to `total`, with the calibration as given.

    Returns how far the best cell may fall short, in log likelihood, for being judged at its centre.
    """
    sensor, radio = model.sensor, model.calibration
    as_position = MetricKernel(sensor.range, sensor.slope, sensor.floor, True)
    as_range = MetricKernel(sensor.range, sensor.slope, sensor.floor, False)
    power = min(stride / radio.correlation, 1.0)
    product, scratch = np.ones(len(total)), np.empty((3, len(total)))
    seen, count, shortfall = 0, 0, 0.0
    for row in range(len(rows)):
        seen += rows[row, HEARD] > 0
        # Robots take turns in the table, so a plain stride might only ever pick one of them.
        if rows[row, HEARD] and (seen * 0.6180339887) % 1 * stride < 1:
            if sensor.reads_position:  # each call is inlined with its formula fixed, which saves a quarter of the time
                _times_reading(product, scratch, cells, rows, row, as_position, radio)
            else:
                _times_reading(product, scratch, cells, rows, row, as_range, radio)
            distance = max(sensor.implied_distance(rows[row, FIRST], rows[row, SECOND]), 1e-6)
            _, gx, gy, _, _, _ = sensor.predict((distance, 0.0, 0.0), 0.0, 0)
            blur = cells.size**2 / 12 * (gx * gx + gy * gy)
            noise = radio.noise_factor**2 * sensor.noise_variance(distance**2) + radio.pose_noise * (gx * gx + gy * gy)
            shortfall += 3 * blur / (noise + blur)
            count += 1
            if count % _BATCH == 0:
                _take_logs(total, product, power)
    if count % _BATCH:
        _take_logs(total, product, power)
    return shortfall * power


@long_kernel
def weigh_detections(total: Floats, cells: Cells, rows: Floats, edge: Edge, lenient: bool) -> None:
    """Add the log likelihood of hearing the landmark, or not, to `total`.

    `lenient` passes a cell if any part of it is on the right side of the edge.
    """
    box = extremes(cells.xs), extremes(cells.ys), extremes(cells.zs)
    fade = max(cells.size / 2, edge.fade)
    width = math.sqrt(fade**2 / 3 + edge.sigma**2) if edge.sigma else 0.0
    if lenient and edge.sigma < cells.size:  # the ramp is quicker, and such cells cannot tell it from the curve
        fade, width = fade + 3 * edge.sigma, 0.0
    band = _EDGE_WIDTHS * width if width else fade
    slack = max(1.21 * max(cells.size, cells.depth) - 2 * width, 0.0) if lenient else 0.0
    product, count = np.ones(len(total)), 0
    for row in range(len(rows)):
        nearest = farthest = 0.0
        for axis in range(3):
            below, above = box[axis][0] - rows[row, axis], rows[row, axis] - box[axis][1]
            nearest += max(max(below, above), 0.0) ** 2
            farthest += min(below, above) ** 2
        heard = rows[row, HEARD] > 0
        reach = edge.reach + (slack if heard else -slack)
        if (math.sqrt(farthest) > reach - band) if heard else (math.sqrt(nearest) < reach + band):
            inner, outer = (1.0, edge.overreach) if heard else (edge.dropout, 1.0)
            place = rows[row, X], rows[row, Y], rows[row, Z]
            _times_edge(product, cells, place, Edge(reach, fade, width, 0.0, 0.0), inner, outer)
            count += 1
            if count % (4 * _BATCH) == 0:
                _take_logs(total, product, 1.0)
    if count % (4 * _BATCH):
        _take_logs(total, product, 1.0)


@kernel
def edge_information(rows: Floats, point: Offset, reach: float, width: float) -> float:
    """What the observations would say of the point if the reach were known, along the way a wrong one pushes it."""
    total, along_x, along_y = 1e-300, 0.0, 0.0
    for row in range(len(rows)):
        dx, dy, dz = point[0] - rows[row, X], point[1] - rows[row, Y], point[2] - rows[row, Z]
        distance = math.sqrt(dx * dx + dy * dy + dz * dz + 1e-18)
        information = reach_information(distance, reach, width)
        total += information
        along_x, along_y = along_x + information * dx / distance, along_y + information * dy / distance
    return (along_x**2 + along_y**2) / total
