"""A receiver that reads a tag's signal strength: log-distance path loss, and an antenna's pattern."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, Field

from aia_core.files.fields import Number, Positive
from aia_core.jit.kernels import inner_kernel
from aia_core.numerics.arrays import Bools, Floats
from aia_core.sensing.indirect import Outliers, wrapped
from aia_core.sensing.sensor import CalibrationSigmas, FixedNoiseSensor

# What is assumed of a key that is left out, as a mean and a sigma. Collars send at about 10 dBm, beacons at -60.
_POWER, _POWER_SIGMA, _TAGS_SIGMA = -30.0, 30.0, 4.0
_EXPONENT, _EXPONENT_SHARE = 2.5, 0.25
_STATED = CalibrationSigmas(offset=3.0, scale=0.12, spread=3.0)
_NEAR_FIELD = 0.05  # m, within which the signal grows no more
_DEEPEST_FADE, _HIGHEST_PEAK = 30.0, 10.0  # dB
_WEAKEST, _HEADROOM = -200.0, 30.0  # dBm that any receiver could read, and dB over the power that a tag could give
_WIDEST_PATTERN = 100.0  # dB


def _check_pattern(gains: list[float]) -> list[float]:
    """Return an antenna's gains in dB, or raise a ValueError if they are too few or too large."""
    if len(gains) < 2:
        raise ValueError("a pattern needs at least two values, ahead and behind; leave it out for an even antenna")
    if max(map(abs, gains)) > _WIDEST_PATTERN:
        raise ValueError(f"holds {max(gains, key=abs):g}, which is no gain in dB; give the gains without their angles")
    return gains


@inner_kernel
def _decades(dx: float, dy: float, dz: float) -> float:
    """Return log10 of the distance in metres, which is taken to be no less than the near field."""
    return 0.5 * math.log10(max(dx * dx + dy * dy + dz * dz, _NEAR_FIELD**2))


@inner_kernel
def _gain(pattern: Floats, dx: float, dy: float, heading: float) -> tuple[float, float]:
    """Return the antenna's gain towards a landmark in dB, and its slope in dB/rad.

    `pattern` holds gains at even steps from ahead to behind. It is the same on both sides, and linear in between.
    """
    if len(pattern) < 2:
        return 0.0, 0.0
    bearing, steps = wrapped(math.atan2(dy, dx) - heading, 2 * math.pi), (len(pattern) - 1) / math.pi
    place = abs(bearing) * steps
    low = min(int(place), len(pattern) - 2)
    rise = pattern[low + 1] - pattern[low]
    return pattern[low] + rise * (place - low), rise * math.copysign(steps, bearing)


class Rssi(FixedNoiseSensor):
    noise_key: ClassVar[str] = "noise_db"
    column: ClassVar[str] = "rssi"
    unit: ClassVar[str] = "dB"
    repeating: ClassVar[float] = 0.5  # shadowing
    no_reply: ClassVar[float] = 0.0
    other_columns: ClassVar[tuple[str, ...]] = ("rss", "signal", "signalstrength", "dbm", "power", "rxpower", "rsrp")

    power: Annotated[Number, Field(ge=-200, le=200)] | None = None
    exponent: Annotated[Positive, Field(ge=0.5, le=8)] | None = None
    noise_db: Annotated[Positive, Field(le=50)] = 4.0
    antenna: Annotated[list[Number], Field(max_length=3601), AfterValidator(_check_pattern)] | None = None

    def constants(self) -> dict[str, Any]:
        """Return the values that the compiled methods can read as attributes of `self`."""
        power, exponent = _POWER if self.power is None else self.power, self.exponent or _EXPONENT
        return {"power": power, "exponent": exponent, "noise_db": self.noise_db, "antenna": self.antenna or [0.0]}

    def expected(self: Any, dx: float, dy: float, dz: float, heading: float) -> float:
        """Return the signal strength without noise, in dBm: power - 10 exponent log10(distance) + antenna gain."""
        return float(self.power - 10 * self.exponent * _decades(dx, dy, dz) + _gain(self.antenna, dx, dy, heading)[0])

    def gradient(self: Any, dx: float, dy: float, dz: float, heading: float) -> tuple[float, float, float]:
        """Return the gradient of the signal strength in dx, dy and dz, in dB/m."""
        ground = dx * dx + dy * dy
        squared = ground + dz * dz
        outwards = -10 * self.exponent / math.log(10) / squared if squared > _NEAR_FIELD**2 else 0.0
        round_it = _gain(self.antenna, dx, dy, heading)[1] / ground
        return outwards * dx - round_it * dy, outwards * dy + round_it * dx, outwards * dz

    def scaled(self: Any, dx: float, dy: float, dz: float, heading: float) -> float:
        """Return the path-loss term in dB, so that a calibration scale is a factor on the exponent."""
        return float(-10 * self.exponent * _decades(dx, dy, dz))

    def sigma(self, distance: float) -> float:
        """Return the noise's standard deviation in dB, which is the same at any distance."""
        return self.noise_db

    def doubt(self) -> CalibrationSigmas:
        """Return the prior sigmas of the power, the exponent and each tag's power. A key left out has wider ones."""
        return CalibrationSigmas(*(unknown or stated for unknown, stated in zip(self.unstated(), _STATED, strict=True)))

    def unstated(self) -> CalibrationSigmas:
        """Return the calibration's sigmas that are due to `power` or `exponent` being left out of the scenario."""
        no_power = self.power is None
        return CalibrationSigmas(
            _POWER_SIGMA * no_power, _EXPONENT_SHARE * (self.exponent is None), _TAGS_SIGMA * no_power
        )

    def is_vouched_for(self) -> bool:
        """Return whether the scenario states both `power` and `exponent`."""
        return not any(self.unstated())

    def outliers(self) -> Outliers:
        """Return the distribution of an outlier's error in dB: uniform, from a deep fade to a peak."""
        return Outliers(-_DEEPEST_FADE, _HIGHEST_PEAK)

    def learnt(self, offset: float, scale: float) -> dict[str, tuple[float, str]]:
        """Express a learned calibration as the power at 1 m and the path-loss exponent, with their units."""
        stated = self.constants()
        return {"power": (stated["power"] + offset, "dBm"), "exponent": (stated["exponent"] * scale, "")}

    def is_possible(self, values: Floats) -> Bools:
        """Return which readings could be real dBm. Radios write 0 or 127 when they have no figure."""
        strongest = max(self.power or 0.0, 0.0) + max(self.antenna or [0.0]) + 2 * _HEADROOM
        return np.asarray((values > _WEAKEST) & (values < strongest) & (values != self.no_reply))

    def log_fault(self, values: Floats) -> str:
        """Return a message if a log's readings are all positive, and so not dBm, and an empty string otherwise."""
        values = values[values != self.no_reply]
        if len(values) and values.min() > 0 and (self.power or 0) < min(_HEADROOM, np.median(values)):
            return (
                f"every rssi is positive ({values.min():g} to {values.max():g}), which no received dBm is. If the "
                "minus signs were dropped, put them back. If the radio has a dB scale of its own, give sensor.power, "
                "its reading at 1 m"
            )
        return ""
