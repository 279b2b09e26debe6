"""A direction finder: the horizontal angle to a landmark, anticlockwise from the robot's heading."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator

from aia_core.files.fields import Positive
from aia_core.numerics.arrays import Bools, Floats
from aia_core.sensing.indirect import Outliers, wrapped
from aia_core.sensing.sensor import CalibrationSigmas, FixedNoiseSensor

_COMPASS, _TAGS = 0.15, 0.01  # rad: sigmas of the compass's offset, and of what reflections add for one tag
_BACK_LOBE = 0.6  # share of the outliers that point the opposite way
_WIDEST = 2 * math.pi + 0.5  # rad: the largest possible reading, with noise that was not wrapped


def _check_radians(noise: float) -> float:
    """Return the noise, or raise a ValueError if it is so large that it must be in degrees."""
    if noise >= 1:
        raise ValueError(f"is in radians, and must be under 1; {noise:g} degrees are {math.radians(noise):.3f}")
    return noise


class Bearing(FixedNoiseSensor):
    noise_key: ClassVar[str] = "noise_angle"
    column: ClassVar[str] = "bearing"
    unit: ClassVar[str] = "rad"
    period: ClassVar[float] = 2 * math.pi
    offset_by_robot: ClassVar[bool] = True
    other_columns: ClassVar[tuple[str, ...]] = ("azimuth", "aoa", "doa", "peilung")
    log_units: ClassVar[dict[str, float]] = {"rad": 1.0, "deg": math.pi / 180, "deg_cw": -math.pi / 180, "rad_cw": -1.0}

    noise_angle: Annotated[Positive, AfterValidator(_check_radians)] = 0.1

    def constants(self) -> dict[str, Any]:
        """Return the values that the compiled methods can read as attributes of `self`."""
        return {"noise_angle": self.noise_angle}

    def expected(self, dx: float, dy: float, dz: float, heading: float) -> float:
        """Return the bearing without noise: atan2(dy, dx) - heading, wrapped to within half a turn."""
        return wrapped(math.atan2(dy, dx) - heading, 2 * math.pi)

    def gradient(self, dx: float, dy: float, dz: float, heading: float) -> tuple[float, float, float]:
        """Return the gradient of the bearing in dx, dy and dz, in rad/m."""
        ground = dx * dx + dy * dy
        return -dy / ground, dx / ground, 0.0

    def scaled(self, dx: float, dy: float, dz: float, heading: float) -> float:
        """Return the part of a bearing that an error of scale multiplies, which is none."""
        return 0.0

    def sigma(self, distance: float) -> float:
        """Return the noise's standard deviation in rad, which is the same at any distance."""
        return self.noise_angle

    def doubt(self) -> CalibrationSigmas:
        """Return the prior sigmas of the calibration: the compass's offset, scale, and each tag's offset, in rad."""
        return CalibrationSigmas(_COMPASS, 0.0, _TAGS)

    def outliers(self) -> Outliers:
        """Return the distribution of an outlier's error: any angle, with a share from the antenna's back lobe."""
        return Outliers(-math.pi, math.pi, math.pi, _BACK_LOBE)

    def learnt(self, offset: float, scale: float) -> dict[str, tuple[float, str]]:
        """Express a learned calibration as the compass's offset, with its unit."""
        return {"compass_offset": (offset, "rad")}

    def is_possible(self, values: Floats) -> Bools:
        """Return which readings could be angles in radians."""
        return np.asarray(np.abs(values) < _WIDEST)

    def log_fault(self, values: Floats) -> str:
        """Return a message if a log's readings look like degrees, and an empty string otherwise."""
        sizes = np.abs(values)
        in_degrees = (sizes >= _WIDEST) & (sizes <= 360)
        if in_degrees.sum() > 0.2 * len(values):
            return (
                f"the bearings reach {sizes[in_degrees].max():g}, so they are not radians. For a log in degrees, pass "
                "--unit bearing=deg, or bearing=deg_cw if they run clockwise as a compass does"
            )
        return ""
