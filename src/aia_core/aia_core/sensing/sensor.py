"""The base class of sensors: their keys in a scenario, what they read, and how uncertain that is."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from aia_core import limits
from aia_core.files.fields import Length, Positive, Section
from aia_core.numerics.arrays import Bools, Floats
from aia_core.sensing.indirect import Outliers, indirect_kernel
from aia_core.sensing.kernel import SensorKernel

_OUTLIER_SIGMAS = 20  # the largest error of an outlier, unless a sensor says otherwise
SUBCLASSES: dict[str, type["Sensor"]] = {}  # by module:Class, even those of a notebook, which cannot be imported


class CalibrationSigmas(NamedTuple):
    """The prior sigmas of a sensor's calibration, about the stated one."""

    offset: float = 0.0  # on every reading, in its own unit
    scale: float = 0.0  # on the part of a reading that `Sensor.scaled` gives
    spread: float = 0.0  # of each landmark's own offset


class Sensor(Section):
    """Subclass it and write `expected`. Annotated attributes become keys of the scenario's `sensor`.

    `expected`, `sigma`, `gradient` and `scaled` are compiled by numba. They may use arithmetic, `math`, `numpy`,
    other compiled functions, and those keys that are numbers or lists of numbers.
    """

    column: ClassVar[str] = "reading"  # its heading in ranges.csv
    unit: ClassVar[str] = ""
    period: ClassVar[float] = 0.0  # after which a reading wraps round; 0 if it never does
    repeating: ClassVar[float] = 0.1  # share of the noise's variance that is the same in every reading from one spot
    offset_by_robot: ClassVar[bool] = False  # each robot that carries one has a calibration of its own

    # Those below serve the built-in sensors, and may change between releases.
    is_metric: ClassVar[bool] = False  # its kernel is a `MetricKernel`
    no_reply: ClassVar[float] = math.inf  # the value by which a radio says that nothing answered
    other_columns: ClassVar[tuple[str, ...]] = ()  # what other people's logs call its column, the commonest first
    log_units: ClassVar[dict[str, float]] = {}  # that `--unit` may name, each in the sensor's own

    type: str = ""
    range: Positive = math.inf  # a loaded scenario has a distance that takes in its whole world instead
    noise_slope: Length = 0.0
    noise_floor: Positive = 1.0

    def expected(self, dx: float, dy: float, dz: float, heading: float) -> float:
        """Return the reading without noise, for a landmark (dx, dy, dz) metres from the robot along the map's axes."""
        raise NotImplementedError

    def sigma(self, distance: float) -> float:
        """Return the standard deviation of the noise, in the reading's unit, at this slant distance in metres."""
        return max(self.noise_floor, self.noise_slope * distance)

    def gradient(self, dx: float, dy: float, dz: float, heading: float) -> tuple[float, float, float]:
        """Return the gradient of `expected` in dx, dy and dz. Finite differences are used unless it is overridden."""
        raise NotImplementedError

    def scaled(self, dx: float, dy: float, dz: float, heading: float) -> float:
        """Return the part of `expected` that an error of scale multiplies: all of it, unless this is overridden."""
        raise NotImplementedError

    def doubt(self) -> tuple[float, float, float]:
        """Return the prior sigmas of an offset on all readings, a factor on them, and each landmark's own offset."""
        return CalibrationSigmas(self.sigma(0.0), 0.0 if self.period else 0.05, self.sigma(0.0) / 2)

    def unstated(self) -> CalibrationSigmas:
        """Return the calibration's sigmas that are due to keys left out of the scenario. A simulation draws those."""
        return CalibrationSigmas()

    def is_vouched_for(self) -> bool:
        """Return whether the scenario states the whole calibration, which a simulation then probably keeps to."""
        return False

    def constants(self) -> dict[str, Any]:
        """Return the values that the compiled methods can read as attributes of `self`."""
        return {key: value for key, value in self if key != "type"}

    def outliers(self) -> Outliers:
        """Return the distribution of an outlier's error."""
        widest = self.period / 2 or _OUTLIER_SIGMAS * self.sigma(0.0)
        return Outliers(-widest, widest)

    def learnt(self, offset: float, scale: float) -> dict[str, tuple[float, str]]:
        """Express a calibration in the sensor's own terms, as {name: (value, unit)}, each linear in offset or scale."""
        return {}

    def is_possible(self, values: Floats) -> Bools:
        """Return which raw readings could be real ones."""
        return np.asarray((np.abs(values) <= limits.METRES) & (values != self.no_reply))

    def log_fault(self, values: Floats) -> str:
        """Return a message that says why a log's readings cannot be this sensor's, or "" if they can."""
        return ""

    def columns(self) -> tuple[str, ...]:
        """Return the headings of a reading's columns in ranges.csv."""
        return (self.column,)

    def cells(self, values: Floats) -> Floats:
        """Turn readings (n, 2) into the log's rows, under `columns`. The report plots the first column."""
        return values[:, :1]

    def kernel(self) -> SensorKernel:
        """Return this sensor in the form that compiled loops take."""
        return indirect_kernel(self)

    @classmethod
    def writes(cls, method: str) -> bool:
        """Return whether this class has its own version of one of `Sensor`'s methods."""
        return getattr(cls, method) is not getattr(Sensor, method)

    @classmethod
    def type_name(cls) -> str:
        """Return the value of `sensor.type` that selects this class."""
        is_built_in = cls.__module__.startswith(f"{__package__}.")
        return cls.__name__.lower() if is_built_in else f"{cls.__module__}:{cls.__qualname__}"

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Record each new subclass in `SUBCLASSES`."""
        super().__pydantic_init_subclass__(**options)
        SUBCLASSES[f"{cls.__module__}:{cls.__qualname__}"] = cls

    @model_validator(mode="before")
    @classmethod
    def _set_type(cls, data: Any) -> Any:
        """Set the key `type` to this class's name."""
        return data | {"type": cls.type_name()} if isinstance(data, dict) else data


class FixedNoiseSensor(Sensor):
    """A sensor whose noise does not grow with distance, and is given by a key of its own."""

    noise_key: ClassVar[str]

    noise_slope: Length = Field(0.0, exclude=True)
    noise_floor: Positive = Field(1.0, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_distance_noise(cls, data: Any) -> Any:
        """Refuse `noise_floor` and `noise_slope` where they seem to be given instead of the sensor's own key."""
        for other in ("noise_floor", "noise_slope"):
            if isinstance(data, dict) and data.get(cls.noise_key) is None and data.get(other):
                raise ValueError(f"{other} is for distances; give this sensor's noise as {cls.noise_key}")
        return data
