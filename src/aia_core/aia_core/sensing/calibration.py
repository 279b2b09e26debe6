"""How a real sensor's readings differ from the ideal ones."""

from typing import NamedTuple

from aia_core.jit.kernels import vector_kernel
from aia_core.sensing.kernel import Prediction

_FEWEST_OUTLIERS, _MOST_OUTLIERS = 0.05, 0.9  # the bounds within which distance moves their share


class Calibration(NamedTuple):
    span: float  # the largest error of an outlier
    scale: float = 1.0
    offset: float = 0.0
    lag: float = 0.0  # seconds by which the readings' clock is ahead of the poses'
    noise_factor: float = 1.0  # on the stated sigma
    correlation: float = 1.0  # how many readings hold the information of one independent reading
    outliers: float = 0.05  # their share of the readings
    outlier_slope: float = 0.0  # how their share rises with each metre past `usual_distance`, as walls intervene
    usual_distance: float = 0.0
    detour: float = 1.0  # the share of `span` by which most outliers are off
    pose_variance: float = 0.0  # of a reported position, on each horizontal axis
    pose_drift: float = 0.0  # the correlation time of that error
    pose_noise: float = 0.0  # instead of those two: a variance that stands in for them, white and on every axis


@vector_kernel
def calibrated(prediction: Prediction, scale: float, offset: float) -> float:
    """Return the expected reading of a sensor that has this calibration scale and offset."""
    return scale * prediction[5] + (prediction[0] - prediction[5]) + offset * prediction[4]


@vector_kernel
def outlier_chance(calibration: Calibration, distance: float) -> float:
    """Return the probability that a reading from this distance, in metres, is an outlier."""
    chance = calibration.outliers + calibration.outlier_slope * (distance - calibration.usual_distance)
    return min(max(chance, min(calibration.outliers, _FEWEST_OUTLIERS)), _MOST_OUTLIERS)
