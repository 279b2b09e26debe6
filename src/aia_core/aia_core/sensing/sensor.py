"""What every type of sensor provides.

A sensor is a named tuple with these methods. Those that take scalars are compiled into the loops that call them,
so they may use only arithmetic, `math` and kernels.
"""

from typing import Protocol

from aia_core.compiled import Floats, compile_methods

Offset = tuple[float, float, float]
"""From the robot to the landmark, along the map's axes."""

Spread = tuple[float, float, float]
"""A horizontal covariance as xx, xy, yy."""

Prediction = tuple[float, float, float, float, float]
"""An ideal reading, its gradient in the landmark's x, y and z, and what a unit of calibration offset adds to it."""


class Settings(Protocol):
    """The `sensor` section of a scenario."""

    @property
    def range(self) -> float: ...

    @property
    def noise_slope(self) -> float: ...

    @property
    def noise_floor(self) -> float: ...


class Sensor(Protocol):
    @property
    def range(self) -> float:
        """The slant distance out to which it hears."""

    @property
    def floor(self) -> float:
        """Its least noise. Calibration offsets are expected to be a few times this."""

    @classmethod
    def of(cls, settings: Settings) -> "Sensor": ...

    def _replace(self, *, range: float) -> "Sensor": ...

    def component_count(self) -> int:
        """How many numbers a reading has: 1 or 2. Their errors are independent."""

    def predict(self, offset: Offset, heading: float, component: int) -> Prediction: ...

    def innovation(self, reading: float, expected: float) -> float: ...

    def noise_variance(self, squared_distance: float) -> float:
        """Of the noise on each component."""

    def curvature_variance(self, offset: Offset, spread: Spread) -> float:
        """What a linear model misses when the landmark is known only to `spread`."""

    def outlier_density(self, z: float, span: float, detour: float) -> float:
        """Of a wild reading `z` sigmas too high. Such readings are off by up to `span`, most by `detour` times that."""

    def implied_distance(self, first: float, second: float) -> float:
        """How far off a reading suggests that the landmark is."""

    def is_reply(self, first: float, second: float) -> bool:
        """False for the value by which a radio says that nothing answered."""

    def columns(self) -> tuple[str, ...]:
        """Its headings in ranges.csv."""

    def cells(self, values: Floats) -> Floats:
        """Readings as rows under those headings. The report plots the first column."""


compile_methods(
    Sensor,
    "component_count", "predict", "innovation", "noise_variance", "curvature_variance", "outlier_density",
    "implied_distance", "is_reply",
)  # fmt: skip
