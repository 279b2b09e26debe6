"""A type of sensor: its keys in a scenario, what it reads, and how far that can be trusted."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import model_validator

from aia_core import limits
from aia_core.files.fields import Length, Positive, Section
from aia_core.numerics.arrays import Bools, Floats
from aia_core.sensing.indirect import Outliers, indirect_kernel
from aia_core.sensing.kernel import SensorKernel

_WILD_SIGMAS = 20
_SUBCLASSES: dict[str, type["Sensor"]] = {}


class Doubt(NamedTuple):
    """Sigmas of how a sensor's calibration differs from what is stated."""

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
        """The reading without noise. The landmark lies at dx, dy and dz from the robot, along the map's axes."""
        raise NotImplementedError

    def sigma(self, distance: float) -> float:
        """Of the noise, at this slant distance."""
        return max(self.noise_floor, self.noise_slope * distance)

    def gradient(self, dx: float, dy: float, dz: float, heading: float) -> tuple[float, float, float]:
        """Of `expected` in dx, dy and dz. Differences are taken unless it is written."""
        raise NotImplementedError

    def scaled(self, dx: float, dy: float, dz: float, heading: float) -> float:
        """The part of `expected` that an error of scale multiplies. It is the whole unless this is written."""
        raise NotImplementedError

    def doubt(self) -> tuple[float, float, float]:
        """Sigmas of an offset on all readings, of a factor on them, and of each landmark's own offset."""
        return Doubt(self.sigma(0.0), 0.0 if self.period else 0.05, self.sigma(0.0) / 2)

    def unstated(self) -> Doubt:
        """The part of the doubt that is for keys left out. A simulation draws those."""
        return Doubt()

    def is_vouched_for(self) -> bool:
        """Whether its keys state its whole calibration, which a simulation then probably keeps to."""
        return False

    def constants(self) -> dict[str, Any]:
        """What the compiled methods see as `self`."""
        return {key: value for key, value in self if key != "type"}

    def outliers(self) -> Outliers:
        widest = self.period / 2 or _WILD_SIGMAS * self.sigma(0.0)
        return Outliers(-widest, widest)

    def learnt(self, offset: float, scale: float) -> dict[str, tuple[float, str]]:
        """A calibration in the sensor's own terms, with their units. Each is linear in the offset or the scale."""
        return {}

    def is_possible(self, values: Floats) -> Bools:
        """Which raw readings could be real ones."""
        return np.asarray((np.abs(values) <= limits.METRES) & (values != self.no_reply))

    def log_fault(self, values: Floats) -> str:
        """Why a log's readings cannot be this sensor's, if so."""
        return ""

    def columns(self) -> tuple[str, ...]:
        return (self.column,)

    def cells(self, values: Floats) -> Floats:
        """Readings as rows under `columns`. The report plots the first."""
        return values[:, :1]

    def kernel(self) -> SensorKernel:
        return indirect_kernel(self)

    @classmethod
    def writes(cls, method: str) -> bool:
        return getattr(cls, method) is not getattr(Sensor, method)

    @classmethod
    def type_name(cls) -> str:
        """What `sensor.type` calls it."""
        is_built_in = cls.__module__.startswith(f"{__package__}.")
        return cls.__name__.lower() if is_built_in else f"{cls.__module__}:{cls.__qualname__}"

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        _SUBCLASSES[f"{cls.__module__}:{cls.__qualname__}"] = cls

    @model_validator(mode="before")
    @classmethod
    def _named(cls, data: Any) -> Any:
        return data | {"type": cls.type_name()} if isinstance(data, dict) else data


def defined(name: str) -> "type[Sensor] | None":
    """A class that this process has already defined, perhaps in a script or a notebook that nobody could import."""
    return _SUBCLASSES.get(name)


def without_floor(data: Any, key: str) -> Any:
    """For a sensor whose noise has a `key` of its own, refuse the keys that would be taken for it."""
    for other in ("noise_floor", "noise_slope") if isinstance(data, dict) and data.get(key) is None else ():
        if data.get(other):
            raise ValueError(f"{other} is for distances; give this sensor's noise as {key}")
    return data
