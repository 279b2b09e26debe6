"""The values that `sensor.type` can take: a built-in name, a plug-in's, or a user's class as `module:Class`."""

import re
from functools import reduce
from importlib import import_module

from aia_core import plugins
from aia_core.sensing.bearing import Bearing
from aia_core.sensing.position import Position
from aia_core.sensing.range import Range
from aia_core.sensing.rssi import Rssi
from aia_core.sensing.sensor import SUBCLASSES, Sensor

SENSORS: dict[str, type[Sensor]] = {kind.type_name(): kind for kind in (Range, Position, Rssi, Bearing)}
_IMPORTABLE = re.compile(r"([\w.]+):([\w.]+)")


def _import_attribute(module: str, name: str) -> object:
    """Import a user's module and return its attribute `name`, or raise a ValueError that says what went wrong."""
    if "__main__" in module.split(".") or module.startswith("."):
        raise ValueError(f"{name} was defined in a script; move it to a module that can be imported, and name that")
    try:
        return reduce(getattr, name.split("."), import_module(module))
    except ModuleNotFoundError as error:
        raise ValueError(f"there is no module '{error.name}'; install it, or put its folder on PYTHONPATH") from None
    except Exception as error:  # the user's own code can fail in any way
        raise ValueError(f"cannot load {module}:{name}: {type(error).__name__}: {error}") from None


def sensor_class(name: object) -> type[Sensor]:
    """Return the class that a value of `sensor.type` names, or raise a ValueError that says why there is none."""
    text = "range" if name is None else str(name).strip()
    if known := SENSORS.get(text.lower()) or SUBCLASSES.get(text):
        return known
    parts = _IMPORTABLE.fullmatch(text)
    found = _import_attribute(*parts.groups()) if parts else plugins.load("sensor", text)
    if found is None:
        names = ", ".join(map(repr, [*SENSORS, *plugins.installed("sensor")]))
        raise ValueError(f"should be {names} or your own 'module:Class', not {text[:40]!r}")
    if not (isinstance(found, type) and issubclass(found, Sensor)):
        raise ValueError(f"{text} is not a subclass of aia_core.Sensor")
    return found
