"""The values that `sensor.type` can take."""

from aia_core.sensing import position, range
from aia_core.sensing.sensor import Sensor

SENSORS: dict[str, type[Sensor]] = {
    "range": range.RangeSensor,
    "position": position.PositionSensor,
}
