"""A radio that measures the slant distance to a landmark."""

import math
from typing import NamedTuple

from aia_core.compiled import Floats
from aia_core.sensing.noise import proportional_variance
from aia_core.sensing.sensor import Offset, Prediction, Settings, Spread

_LONG_OUTLIERS = 0.9  # reflections lengthen a range; the other outliers fall anywhere


class RangeSensor(NamedTuple):
    range: float
    slope: float
    floor: float

    @classmethod
    def of(cls, settings: Settings) -> "RangeSensor":
        return cls(settings.range, settings.noise_slope, settings.noise_floor)

    def component_count(self) -> int:
        return 1

    def predict(self, offset: Offset, heading: float, component: int) -> Prediction:
        dx, dy, dz = offset
        distance = math.sqrt(dx * dx + dy * dy + dz * dz + 1e-18)
        inverse = 1 / distance
        return distance, dx * inverse, dy * inverse, dz * inverse, 1.0

    def innovation(self, reading: float, expected: float) -> float:
        return reading - expected

    def noise_variance(self, squared_distance: float) -> float:
        return proportional_variance(self.floor, self.slope, squared_distance)

    def curvature_variance(self, offset: Offset, spread: Spread) -> float:
        (dx, dy, dz), (xx, xy, yy) = offset, spread
        squared = max(dx * dx + dy * dy + dz * dz, 1e-18)
        across = (xx * dy * dy - 2 * xy * dx * dy + yy * dx * dx) / squared
        return across * across / (2 * squared)

    def outlier_density(self, z: float, span: float, detour: float) -> float:
        lengthened = min(max(0.5 + 0.35 * z, 0.0), 1.0)
        return _LONG_OUTLIERS / (detour * span) * lengthened + (1 - _LONG_OUTLIERS) / span

    def implied_distance(self, first: float, second: float) -> float:
        return abs(first)

    def is_reply(self, first: float, second: float) -> bool:
        return first != 0

    def columns(self) -> tuple[str, ...]:
        return ("range",)

    def cells(self, values: Floats) -> Floats:
        return values[:, :1]
