"""The units that a log's numbers may be in, and conversions from them."""

import math
from typing import Any

import numpy as np

from aia_core.numerics.arrays import Floats
from aia_core.sensing.metric import MetricSensor
from aia_core.sensing.sensor import Sensor

METRES = MetricSensor.log_units
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86400.0}
DEGREES = {"deg": 1.0, "e7": 1e-7, "rad": 180 / math.pi, "nmea": 1.0}
COMPASS = "compass"  # degrees clockwise from north
# To radians anticlockwise from x: a factor, and what is then added.
HEADINGS = {"rad": (1.0, 0.0), "deg": (math.pi / 180, 0.0), COMPASS: (-math.pi / 180, math.pi / 2)}


def quaternion_yaw(x: Any, y: Any, z: Any, w: Any) -> Any:
    return np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def heading_in_radians(values: Floats, unit: str) -> Floats:
    """Convert headings from one of `HEADINGS` to radians anticlockwise from x. Any other unit is taken for radians."""
    factor, added = HEADINGS.get(unit, HEADINGS["rad"])
    return factor * values + added


def from_compass(degrees: Floats) -> Floats:
    """Convert degrees clockwise from north to radians anticlockwise from east, from -π to π."""
    return np.asarray((heading_in_radians(degrees, COMPASS) + math.pi) % (2 * math.pi) - math.pi)


def to_sensor_unit(values: Floats, sensor: Sensor, unit: str) -> Floats:
    return from_compass(values) if unit == COMPASS else values * sensor.log_units.get(unit, 1.0)
