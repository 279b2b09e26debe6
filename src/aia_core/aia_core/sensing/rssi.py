"""A receiver that reads a tag's signal strength: log-distance path loss, and an antenna's pattern."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from aia_core.files.fields import Length, Number, Positive
from aia_core.jit.kernels import inner_kernel
from aia_core.numerics.arrays import Bools, Floats
from aia_core.sensing.indirect import Outliers, wrapped
from aia_core.sensing.sensor import Doubt, Sensor, without_floor

# What is assumed of a key that is left out, as a mean and a sigma. Collars send at about 10 dBm, beacons at -60.
_POWER, _POWER_SIGMA, _TAGS_SIGMA = -30.0, 30.0, 4.0
_EXPONENT, _EXPONENT_SHARE = 2.5, 0.25
_STATED = Doubt(offset=3.0, scale=0.12, spread=3.0)
_NEAR_FIELD = 0.05  # m, within which the signal grows no more
_DEEPEST_FADE, _HIGHEST_PEAK = 30.0, 10.0  # dB
_WEAKEST, _HEADROOM = -200.0, 30.0  # dBm that any receiver could read, and dB over the power that a tag could give
_WIDEST_PATTERN = 100.0  # dB


def _pattern(gains: list[float]) -> list[float]:
    if len(gains) < 2:
        raise ValueError("a pattern needs at least two values, ahead and behind; leave it out for an even antenna")
    if max(map(abs, gains)) > _WIDEST_PATTERN:
        raise ValueError(f"holds {max(gains, key=abs):g}, which is no gain in dB; give the gains without their angles")
    return gains


@inner_kernel
def _decades(dx: float, dy: float, dz: float) -> float:
    return 0.5 * math.log10(max(dx * dx + dy * dy + dz * dz, _NEAR_FIELD**2))


@inner_kernel
def _gain(pattern: Floats, dx: float, dy: float, heading: float) -> tuple[float, float]:
    """In dB, and its slope in the bearing. The pattern is the same on both sides, and linear between its values."""
    if len(pattern) < 2:
        return 0.0, 0.0
    bearing, steps = wrapped(math.atan2(dy, dx) - heading, 2 * math.pi), (len(pattern) - 1) / math.pi
    place = abs(bearing) * steps
    low = min(int(place), len(pattern) - 2)
    rise = pattern[low + 1] - pattern[low]
    return pattern[low] + rise * (place - low), rise * math.copysign(steps, bearing)


class Rssi(Sensor):
    column: ClassVar[str] = "rssi"
    unit: ClassVar[str] = "dB"
    repeating: ClassVar[float] = 0.5  # shadowing
    no_reply: ClassVar[float] = 0.0
    other_columns: ClassVar[tuple[str, ...]] = ("rss", "signal", "signalstrength", "dbm", "power", "rxpower", "rsrp")

    power: Annotated[Number, Field(ge=-200, le=200)] | None = None
    exponent: Annotated[Positive, Field(ge=0.5, le=8)] | None = None
    noise_db: Annotated[Positive, Field(le=50)] = 4.0
    antenna: Annotated[list[Number], Field(max_length=3601), AfterValidator(_pattern)] | None = None
    noise_slope: Length = Field(0.0, exclude=True)
    noise_floor: Positive = Field(1.0, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _own_noise(cls, data: Any) -> Any:
        return without_floor(data, "noise_db")

    def constants(self) -> dict[str, Any]:
        power, exponent = _POWER if self.power is None else self.power, self.exponent or _EXPONENT
        return {"power": power, "exponent": exponent, "noise_db": self.noise_db, "antenna": self.antenna or [0.0]}

    def expected(self: Any, dx: float, dy: float, dz: float, heading: float) -> float:
        return float(self.power - 10 * self.exponent * _decades(dx, dy, dz) + _gain(self.antenna, dx, dy, heading)[0])

    def gradient(self: Any, dx: float, dy: float, dz: float, heading: float) -> tuple[float, float, float]:
        ground = dx * dx + dy * dy
        squared = ground + dz * dz
        outwards = -10 * self.exponent / math.log(10) / squared if squared > _NEAR_FIELD**2 else 0.0
        round_it = _gain(self.antenna, dx, dy, heading)[1] / ground
        return outwards * dx - round_it * dy, outwards * dy + round_it * dx, outwards * dz

    def scaled(self: Any, dx: float, dy: float, dz: float, heading: float) -> float:
        """The path loss, so that a scale is a factor on the exponent."""
        return float(-10 * self.exponent * _decades(dx, dy, dz))

    def sigma(self, distance: float) -> float:
        return self.noise_db

    def doubt(self) -> Doubt:
        return Doubt(*(unknown or stated for unknown, stated in zip(self.unstated(), _STATED, strict=True)))

    def unstated(self) -> Doubt:
        no_power = self.power is None
        return Doubt(_POWER_SIGMA * no_power, _EXPONENT_SHARE * (self.exponent is None), _TAGS_SIGMA * no_power)

    def is_vouched_for(self) -> bool:
        return not any(self.unstated())

    def outliers(self) -> Outliers:
        return Outliers(-_DEEPEST_FADE, _HIGHEST_PEAK)

    def learnt(self, offset: float, scale: float) -> dict[str, tuple[float, str]]:
        stated = self.constants()
        return {"power": (stated["power"] + offset, "dBm"), "exponent": (stated["exponent"] * scale, "")}

    def is_possible(self, values: Floats) -> Bools:
        """Radios write 0 or 127 when they have no figure."""
        strongest = max(self.power or 0.0, 0.0) + max(self.antenna or [0.0]) + 2 * _HEADROOM
        return np.asarray((values > _WEAKEST) & (values < strongest) & (values != self.no_reply))

    def log_fault(self, values: Floats) -> str:
        values = values[values != self.no_reply]
        if len(values) and values.min() > 0 and (self.power or 0) < min(_HEADROOM, np.median(values)):
            return (
                f"every rssi is positive ({values.min():g} to {values.max():g}), which no received dBm is. If the "
                "minus signs were dropped, put them back. If the radio has a dB scale of its own, give sensor.power, "
                "its reading at 1 m"
            )
        return ""
