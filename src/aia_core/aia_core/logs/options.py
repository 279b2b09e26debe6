"""Checks and holds what the command line says of a log's files: their columns, units and clocks."""

import codecs
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

from dateutil import tz

from aia_core.errors import InputError
from aia_core.logs.log import Side
from aia_core.logs.times import utc_offset
from aia_core.logs.units import COMPASS, DEGREES, HEADINGS, METRES, SECONDS
from aia_core.scenario.schema import Scenario
from aia_core.sensing.information import reads_heading
from aia_core.sensing.registry import SENSORS
from aia_core.sensing.sensor import Sensor

POSE_KEYS = "x", "y", "z", "lat", "lon", "heading"
NO_COLUMN = "none"


@dataclass(frozen=True)
class Hints:
    """The options that say how the files are to be read, as they were typed."""

    columns: Sequence[str] = ()
    units: Sequence[str] = ()
    topics: Sequence[str] = ()
    timezone: str = ""
    clock_offset: float = 0.0
    encoding: str = ""


def _parse_timezone(text: str) -> tzinfo:
    offset = utc_offset(text.strip())
    if offset is not None and abs(offset) < 86400:
        return timezone(timedelta(seconds=offset))
    if re.fullmatch(r"[A-Za-z_]+(/[\w+-]+)+", text) and (zone := tz.gettz(text)):
        return zone
    raise InputError(f"--timezone {text}: expected an offset such as +02:00, or a name such as Europe/Zurich")


def _split_settings(option: str, settings: Sequence[str], keys: Collection[str], what: str) -> Iterator[Sequence[str]]:
    """Yield each KEY=VALUE's key, that key without a prefix `poses.` or `ranges.`, and its value."""
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        plain = re.sub(r"^(poses|ranges)\.", "", key.lower())
        if plain not in keys or not equals:
            raise InputError(f"{option} {setting}: expected KEY={what}, where KEY is one of {', '.join(keys)}")
        yield key.lower(), plain, value


def _parse_unit_options(settings: Sequence[str], sensors: Sequence[Sensor]) -> dict[str, str]:
    known = {s.column: [*s.log_units, *[COMPASS] * bool(s.period)] for s in sensors if s.log_units}
    known |= {"time": [*SECONDS, "dmy", "mdy"], "heading": [*HEADINGS], "lat": [*DEGREES], "lon": [*DEGREES]}
    known |= {axis: [*METRES] for axis in "xyz"}
    units = {}
    for key, plain, unit in list(_split_settings("--unit", settings, known, "UNIT")):
        if unit.lower() not in known[plain]:
            choices = ", ".join(known[plain])
            raise InputError(f"--unit {key}={unit}: expected {key}=UNIT, where UNIT is one of {choices}")
        units[key] = unit.lower()
    return units


class Options:
    """The `Hints`, checked and parsed, and the sensors whose readings may be in the log."""

    def __init__(self, hints: Hints, scenario: Scenario) -> None:
        """Check and parse the options of `aia estimate` in `hints`, and list the sensors that the log may hold."""
        self.is_sensor_known = "sensor" in scenario.model_fields_set or not scenario.landmarks.lacks_priors
        built_in = [sensor for kind in SENSORS.values() if len((sensor := kind()).columns()) == 1]
        self.sensors = scenario.sensors if self.is_sensor_known else built_in
        self.units = _parse_unit_options(hints.units, self.sensors)
        self.columns: dict[str, list[str]] = {}
        keys = ["time", "date", "robot", "landmark", *(sensor.column.lower() for sensor in self.sensors), *POSE_KEYS]
        for key, _, name in _split_settings("--column", hints.columns, dict.fromkeys(keys), "NAME"):
            self.columns.setdefault(key, []).append(name or NO_COLUMN)
        self.choose_sensor({key.rpartition(".")[2] for key in (*self.units, *self.columns)})
        self.prefers_metres = scenario.world.origin is None and scenario.has_places  # to lat and lon, given both
        self.topics, self.clock_offset, self.encoding = hints.topics, hints.clock_offset, hints.encoding
        self.zone = _parse_timezone(hints.timezone) if hints.timezone else None
        try:
            codecs.lookup(hints.encoding or "utf-8")
        except LookupError:
            raise InputError(f"--encoding {hints.encoding}: unknown; try cp1250, cp1251, cp1252 or shift_jis") from None

    def choose_sensor(self, columns: Collection[str]) -> None:
        """If the sensor is not yet known, let it be the first candidate whose column is among these."""
        if not self.is_sensor_known and (sensors := [sensor for sensor in self.sensors if sensor.column in columns]):
            self.sensors, self.is_sensor_known = sensors[:1], True

    @property
    def needs_heading(self) -> bool:
        """Whether the robots' headings must be read: an option names them, or the sensor's readings depend on them."""
        is_asked = any(key.endswith("heading") for key in (*self.units, *self.columns))
        return is_asked or (self.is_sensor_known and any(map(reads_heading, self.sensors)))

    def column_names(self, key: str, side: Side) -> list[str]:
        """Return the names that `--column` gives for this key in files of this side."""
        return self.columns.get(f"{side}.{key}") or self.columns.get(key, [])

    def unit(self, key: str, side: Side) -> str:
        """Return the unit that `--unit` gives for this key in files of this side, or an empty string."""
        return self.units.get(f"{side}.{key}") or self.units.get(key, "")
