"""A sensor in the form that compiled loops take: a named tuple with the methods of `SensorKernel`.

There are two such tuples, so each loop is compiled at most twice: `MetricKernel` here, and `IndirectKernel` for any
other sensor. Their methods are compiled into the loops, so they may use only arithmetic, `math` and kernels.
"""

import math
from typing import NamedTuple, Protocol

from aia_core.jit.kernels import compile_methods

Offset = tuple[float, float, float]
"""The vector from the robot to the landmark, in metres along the map's axes."""

Spread = tuple[float, float, float]
"""A horizontal covariance as (xx, xy, yy), in m²."""

Prediction = tuple[float, float, float, float, float, float]
"""A reading without noise; its gradient in the landmark's x, y and z; what a unit of calibration offset adds to it; and
the part of it that a calibration scale multiplies."""

_LONG_OUTLIERS = 0.9  # share of a range's outliers that reflections lengthen; the others fall anywhere


class SensorKernel(Protocol):
    @property
    def range(self) -> float:
        """The slant distance in metres out to which the sensor hears."""

    def _replace(self, *, range: float) -> "SensorKernel":
        """Return a copy with another range."""

    def component_count(self) -> int:
        """Return how many numbers a reading has: 1 or 2. Their errors are independent."""

    def predict(self, offset: Offset, heading: float, component: int) -> Prediction:
        """Return one component of the expected reading, with its derivatives. `heading` is the robot's, in rad."""

    def linearised(self, offset: Offset, heading: float, component: int, spread: Spread) -> tuple[float, float, float]:
        """Linearise the reading over a landmark's covariance: return its slopes in x and y, and the variance missed."""

    def innovation(self, reading: float, expected: float) -> float:
        """Return reading - expected, the short way round if readings wrap."""

    def noise_variance(self, squared_distance: float) -> float:
        """Return the variance of the noise on each component, at this squared slant distance."""

    def outlier(self, draw: float) -> float:
        """Return the error of a simulated outlier, for a random draw that is uniform between 0 and 1."""

    def is_reply(self, first: float, second: float) -> bool:
        """Return False if a reading's two components are the value by which a radio says that nothing answered."""


class MetricKernel(NamedTuple):
    """The `SensorKernel` of the sensors that read metres, with noise of sigma = max(floor, slope * distance)."""

    range: float
    slope: float
    floor: float  # m. Calibration offsets are expected to be a few times this.
    reads_position: bool = False  # it reads the horizontal offset (dx, dy), and not the slant distance

    def component_count(self) -> int:
        """Return how many numbers a reading has: 2 for a position, and 1 for a range."""
        return 2 if self.reads_position else 1

    def predict(self, offset: Offset, heading: float, component: int) -> Prediction:
        """Return the expected reading and its derivatives. A calibration offset acts along the line of sight."""
        dx, dy, dz = offset
        if self.reads_position:
            value = dy if component else dx
            return value, 1.0 - component, float(component), 0.0, value / math.sqrt(dx * dx + dy * dy + 1e-18), value
        distance = math.sqrt(dx * dx + dy * dy + dz * dz + 1e-18)
        inverse = 1 / distance
        return distance, dx * inverse, dy * inverse, dz * inverse, 1.0, distance

    def linearised(self, offset: Offset, heading: float, component: int, spread: Spread) -> tuple[float, float, float]:
        """Return the slopes in x and y, and the variance that a range's curvature adds: (variance across / d)² / 2."""
        (dx, dy, dz), (xx, xy, yy) = offset, spread
        squared = max(dx * dx + dy * dy + dz * dz, 1e-18)
        across = (xx * dy * dy - 2 * xy * dx * dy + yy * dx * dx) / squared
        _, gx, gy, _, _, _ = self.predict(offset, heading, component)
        return gx, gy, 0.0 if self.reads_position else across * across / (2 * squared)

    def innovation(self, reading: float, expected: float) -> float:
        """Return reading - expected, in metres."""
        return reading - expected

    def noise_variance(self, squared_distance: float) -> float:
        """Return max(floor², slope² d²): the variance [m²] of the noise on each number of a reading."""
        return max(self.floor * self.floor, self.slope * self.slope * squared_distance)

    def outlier(self, draw: float) -> float:
        """Return the error in metres of a simulated outlier, for a random draw that is uniform between 0 and 1."""
        return self.range * draw

    def is_reply(self, first: float, second: float) -> bool:
        """Return False for a range of 0, by which a radio says that nothing answered."""
        return self.reads_position or first != 0

    def outlier_density(self, z: float, span: float, detour: float) -> float:
        """Return the probability density of an outlier that reads `z` sigmas too high.

        Outliers are off by up to `span` metres. Most of a range's are too long, by up to `detour` times that.
        """
        if self.reads_position:
            return 1 / (math.pi * span * span)
        lengthened = min(max(0.5 + 0.35 * z, 0.0), 1.0)
        return _LONG_OUTLIERS / (detour * span) * lengthened + (1 - _LONG_OUTLIERS) / span

    def implied_distance(self, first: float, second: float) -> float:
        """Return the distance in metres to the landmark that a reading's two components suggest."""
        return math.sqrt(first * first + second * second) if self.reads_position else abs(first)


compile_methods(
    MetricKernel,
    "component_count", "predict", "linearised", "innovation", "noise_variance", "outlier", "is_reply",
    "outlier_density", "implied_distance",
)  # fmt: skip
