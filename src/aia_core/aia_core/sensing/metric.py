"""The scenario keys and log columns that the sensors which read metres have in common."""

from typing import Annotated, ClassVar

from pydantic import Field

from aia_core.files.fields import Length, Positive
from aia_core.sensing.sensor import Sensor


class MetricSensor(Sensor):
    """A sensor whose kernel is a `MetricKernel`, which the loops inline and vectorise."""

    column: ClassVar[str] = "range"
    unit: ClassVar[str] = "m"
    is_metric: ClassVar[bool] = True
    other_columns: ClassVar[tuple[str, ...]] = ("distance", "dist", "entfernung", "abstand", "distancia", "distanza")
    log_units: ClassVar[dict[str, float]] = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}

    range: Positive = 2.0
    noise_slope: Annotated[Length, Field(le=10)] = 0.25
    noise_floor: Positive = 0.01
