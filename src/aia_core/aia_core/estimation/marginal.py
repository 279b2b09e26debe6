"""What doubt about the calibration and the poses does to one landmark, whose posterior takes both as given."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.estimation.likelihood import Model
from aia_core.estimation.linearise import (
    DISTANCE,
    INNOVATION,
    OFFSET,
    POINT_OFFSET,
    RESPONSIBILITY,
    SCALE,
    SIGMA,
    design,
    eliminate,
    normal_equations,
)
from aia_core.estimation.prior import Prior, add_prior
from aia_core.estimation.shared_terms import SharedTerms
from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Floats
from aia_core.sensing.calibration import Calibration


class SensorFit(NamedTuple):
    model: Model  # as the posterior took it
    fitted: Calibration
    shared: SharedTerms
    is_alone: bool


class Marginal(NamedTuple):
    x: float  # how far the mean moves
    y: float
    offset: float  # of the landmark's readings
    offset_variance: float
    height_variance: float  # to add
    growth: float  # of the horizontal covariance's trace
    by_height: float  # the part of that trace which a known height would remove


@kernel
def _solve(normal: Floats, point: Floats, radio: Calibration, shared: SharedTerms) -> tuple[Floats, Floats]:
    """The step to the best position and offset under the shared terms, and their covariance."""
    precision = 1 / max(shared.spread, 1e-18)
    normal[OFFSET, OFFSET] += precision
    normal[OFFSET, INNOVATION] += precision * (shared.mean[0] - point[POINT_OFFSET])
    swept = eliminate(normal, SCALE)
    step, gain = np.empty(4), np.empty((4, 3))
    for a in range(4):
        gain[a, 0], gain[a, 1], gain[a, 2] = swept[a, OFFSET] * precision, -swept[a, SCALE], -swept[a, SCALE + 1]
        step[a] = swept[a, INNOVATION] + gain[a, 1] * (1 + shared.mean[1] - radio.scale)
        step[a] += gain[a, 2] * (shared.mean[2] - radio.lag)
    covariance = swept.copy()
    for a in range(4):
        for b in range(4):
            for j in range(3):
                for k in range(3):
                    covariance[a, b] += gain[a, j] * shared.covariance[j, k] * gain[b, k]
    return step, covariance


@kernel
def _positive_part(xx: float, xy: float, yy: float) -> tuple[float, float, float]:
    middle, half, angle = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy), math.atan2(2 * xy, xx - yy)
    major, minor = max(middle + half, 0.0), max(middle - half, 0.0)
    middle, half = (major + minor) / 2, (major - minor) / 2
    return middle + half * math.cos(angle), half * math.sin(angle), middle - half * math.cos(angle)


@kernel
def _information_beyond(narrow: Floats, wide: Floats) -> tuple[float, float, float]:
    a = 1 / max(narrow[0, 0] * narrow[1, 1] - narrow[0, 1] ** 2, 1e-300)
    b = 1 / max(wide[0, 0] * wide[1, 1] - wide[0, 1] ** 2, 1e-300)
    return _positive_part(
        a * narrow[1, 1] - b * wide[1, 1], b * wide[0, 1] - a * narrow[0, 1], a * narrow[0, 0] - b * wide[0, 0]
    )


@kernel
def _add_information(normal: Floats, information: tuple[float, float, float]) -> None:
    normal[0, 0] += information[0]
    normal[0, 1] += information[1]
    normal[1, 0] += information[1]
    normal[1, 1] += information[2]


@kernel
def _usual_distance(lines: Floats) -> float:
    total = weighted = 0.0
    for line in range(len(lines)):
        weight = lines[line, RESPONSIBILITY] / lines[line, SIGMA] ** 2 + 1e-300
        total, weighted = total + weight, weighted + weight * lines[line, DISTANCE]
    return weighted / total


@kernel
def marginalise(
    covariance: Floats, rows: Floats, point: Floats, prior: Prior, sensor: SensorFit
) -> tuple[float, float, float, float, float, float, float]:
    """Widen a posterior's horizontal `covariance` in place, and return the fields of a `Marginal`.

    The readings are linearised about `point`, and solved twice: as the posterior's own `model` saw them, with
    the calibration given and pose error as white noise, and as they were `fitted`. The difference is added.
    Unless this sensor `is_alone`, what the posterior knows beyond them came from others, and holds it in place.
    """
    model, fitted, shared, is_alone = sensor
    radio, own = model.calibration, covariance[0, 0] + covariance[1, 1]
    lines = design(rows, point, model.sensor, radio)
    normal = normal_equations(lines, radio.correlation)
    add_prior(normal, point[0], point[1], point[2], prior)
    given = eliminate(normal, OFFSET)
    others = (0.0, 0.0, 0.0) if is_alone else _information_beyond(covariance, given)
    if not is_alone:
        _add_information(normal, others)
        given = eliminate(normal, OFFSET)
    flat = (normal[0, 0] + normal[1, 1]) / max(normal[0, 0] * normal[1, 1] - normal[0, 1] ** 2, 1e-300)
    if fitted.pose_variance:
        radio = fitted
        lines = design(rows, point, model.sensor, radio)
        normal = normal_equations(lines, radio.correlation)
        add_prior(normal, point[0], point[1], point[2], prior)
        _add_information(normal, others)
    step, full = _solve(normal, point, radio, shared)
    xx, xy, yy = full[0, 0] - given[0, 0], full[0, 1] - given[0, 1], full[1, 1] - given[1, 1]
    share = 1.0
    if fitted.pose_variance:  # the edge is no help then, so the posterior may only add to the linear model's doubt
        a, b, c = _positive_part(
            given[0, 0] - covariance[0, 0], given[0, 1] - covariance[0, 1], given[1, 1] - covariance[1, 1]
        )
        xx, xy, yy = xx + a, xy + b, yy + c
    elif not model.edge.sigma and model.edge.overreach < 1:
        # An exact edge places the landmark whatever the calibration. A learnt one has the readings' errors in it.
        share = min(own / (given[0, 0] + given[1, 1]), 1.0)
        xx, xy, yy = share**2 * xx, share**2 * xy, share**2 * yy
    # The ridge that a wrong calibration moves a landmark along is curved.
    distance = _usual_distance(lines)
    bend = min(max(xx + yy, 0.0) / distance, distance) ** 2 / 2
    covariance[0, 0] += xx + bend
    covariance[1, 1] += yy + bend
    covariance[0, 1] = covariance[1, 0] = covariance[0, 1] + xy
    return (
        share * (step[0] - given[0, INNOVATION]),
        share * (step[1] - given[1, INNOVATION]),
        point[POINT_OFFSET] + step[OFFSET],
        max(full[OFFSET, OFFSET], 0.0),
        max(full[2, 2] - given[2, 2], 0.0),
        (covariance[0, 0] + covariance[1, 1]) / own,
        given[0, 0] + given[1, 1] - flat,
    )
