"""The Kalman covariance map on a planar covariance held as (xx, xy, yy)."""

import math

from aia_core.compiled import Floats, kernel
from aia_core.problem import SensorModel


@kernel
def observe(xx: float, xy: float, yy: float, hx: float, hy: float, noise: float) -> tuple[float, float, float]:
    """The covariance after one scalar measurement with Jacobian (hx, hy) and variance `noise`."""
    px, py = xx * hx + xy * hy, xy * hx + yy * hy
    innovation = hx * px + hy * py + noise
    return xx - px * px / innovation, xy - px * py / innovation, yy - py * py / innovation


@kernel
def riccati(
    sensor: SensorModel, xx: float, xy: float, yy: float, dx: float, dy: float, cautious: bool
) -> tuple[float, float, float]:
    """The covariance after sensing a landmark whose estimate lies at (dx, dy) from the robot.

    `cautious` averages the noise and the bend of the range circle over the covariance. Without it, a
    robot on top of its estimate expects a perfect range, which is how the EKF fools itself.
    """
    squared = dx * dx + dy * dy + sensor.altitude**2
    if squared > sensor.range**2:
        return xx, xy, yy
    spread = xx + yy if cautious else 0.0
    noise = max(sensor.floor**2, sensor.slope**2 * (squared + spread))
    if sensor.linear:
        xx, xy, yy = observe(xx, xy, yy, 1.0, 0.0, noise)
        return observe(xx, xy, yy, 0.0, 1.0, noise)
    squared = max(squared, 1e-18)
    if cautious:
        across = (xx * dy * dy - 2 * xy * dx * dy + yy * dx * dx) / squared
        noise += across * across / (2 * squared)
    distance = math.sqrt(squared)
    return observe(xx, xy, yy, dx / distance, dy / distance, noise)


@kernel
def drift(
    xx: float, xy: float, yy: float, a: float, b: float, c: float, d: float, noise: float
) -> tuple[float, float, float]:
    """A P A' + noise^2 I, for A = [[a, b], [c, d]]."""
    return (
        a * a * xx + 2 * a * b * xy + b * b * yy + noise * noise,
        a * c * xx + (a * d + b * c) * xy + b * d * yy,
        c * c * xx + 2 * c * d * xy + d * d * yy + noise * noise,
    )


def determinants(covariance: Floats) -> Floats:
    return covariance[..., 0, 0] * covariance[..., 1, 1] - covariance[..., 0, 1] ** 2


def major_sigmas(covariance: Floats) -> Floats:
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    return ((xx + yy) / 2 + (((xx - yy) / 2) ** 2 + xy**2) ** 0.5) ** 0.5
