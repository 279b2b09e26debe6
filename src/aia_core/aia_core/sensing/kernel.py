"""A sensor in the form that compiled loops take: a named tuple with these methods.

They are compiled into the loops that call them, so they may use only arithmetic, `math` and kernels.
"""

from typing import Protocol

from aia_core.jit.kernels import compile_methods

Offset = tuple[float, float, float]
"""From the robot to the landmark, along the map's axes."""

Spread = tuple[float, float, float]
"""A horizontal covariance as xx, xy, yy."""

Prediction = tuple[float, float, float, float, float, float]
"""An ideal reading, its gradient in the landmark's x, y and z, what a unit of calibration offset adds to it, and the
part of it that a calibration scale multiplies."""


class SensorKernel(Protocol):
    @property
    def range(self) -> float:
        """The slant distance out to which it hears."""

    def _replace(self, *, range: float) -> "SensorKernel": ...

    def component_count(self) -> int:
        """How many numbers a reading has: 1 or 2. Their errors are independent."""

    def predict(self, offset: Offset, heading: float, component: int) -> Prediction: ...

    def linearised(self, offset: Offset, heading: float, component: int, spread: Spread) -> tuple[float, float, float]:
        """The slope in x and y for a landmark that is known only to `spread`, and the variance that it misses."""

    def innovation(self, reading: float, expected: float) -> float: ...

    def noise_variance(self, squared_distance: float) -> float:
        """Of the noise on each component."""

    def outlier(self, draw: float) -> float:
        """By how much a simulated wild reading is off, for a draw that is uniform between 0 and 1."""

    def is_reply(self, first: float, second: float) -> bool:
        """False for the value by which a radio says that nothing answered."""


class MetricKernel(SensorKernel, Protocol):
    """One whose readings are in metres, and so bound the landmark's distance."""

    @property
    def floor(self) -> float:
        """Its least noise. Calibration offsets are expected to be a few times this."""

    def outlier_density(self, z: float, span: float, detour: float) -> float:
        """Of a wild reading `z` sigmas too high. Such readings are off by up to `span`, most by `detour` times that."""

    def implied_distance(self, first: float, second: float) -> float:
        """How far off a reading suggests that the landmark is."""


compile_methods(
    MetricKernel,
    "component_count", "predict", "linearised", "innovation", "noise_variance", "outlier", "is_reply",
    "outlier_density", "implied_distance",
)  # fmt: skip
