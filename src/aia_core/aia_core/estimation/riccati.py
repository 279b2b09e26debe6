"""The Kalman covariance map on a planar covariance held as (xx, xy, yy)."""

from aia_core.jit.kernels import inner_kernel
from aia_core.sensing.kernel import Offset, SensorKernel, Spread


@inner_kernel
def observe(xx: float, xy: float, yy: float, hx: float, hy: float, noise: float) -> tuple[float, float, float]:
    """The covariance after one scalar measurement with Jacobian (hx, hy) and variance `noise`."""
    px, py = xx * hx + xy * hy, xy * hx + yy * hy
    innovation = hx * px + hy * py + noise
    return xx - px * px / innovation, xy - px * py / innovation, yy - py * py / innovation


@inner_kernel
def riccati(sensor: SensorKernel, spread: Spread, offset: Offset, heading: float, cautious: bool) -> Spread:
    """The covariance after sensing a landmark whose estimate lies at `offset` from the robot.

    `cautious` averages the noise and the model's curvature over the covariance. Without it, a robot on top of
    its estimate expects a perfect range, which is how the EKF fools itself.
    """
    xx, xy, yy = spread
    squared = offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2
    if squared > sensor.range**2:
        return spread
    noise = sensor.noise_variance(squared + xx + yy if cautious else squared)
    for component in range(sensor.component_count()):
        if cautious:
            hx, hy, curvature = sensor.linearised(offset, heading, component, spread)
        else:
            (_, hx, hy, _, _, _), curvature = sensor.predict(offset, heading, component), 0.0
        xx, xy, yy = observe(xx, xy, yy, hx, hy, noise + curvature)
    return xx, xy, yy


@inner_kernel
def drift(spread: Spread, transition: tuple[float, float, float, float], noise: float) -> Spread:
    """A P A' + noise^2 I, for A given row by row."""
    (xx, xy, yy), (a, b, c, d) = spread, transition
    return (
        a * a * xx + 2 * a * b * xy + b * b * yy + noise * noise,
        a * c * xx + (a * d + b * c) * xy + b * d * yy,
        c * c * xx + 2 * c * d * xy + d * d * yy + noise * noise,
    )
