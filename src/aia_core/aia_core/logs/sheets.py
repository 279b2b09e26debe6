"""Reads poses, readings or both from a table, as it was saved."""

import re
from pathlib import Path

import numpy as np

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.tables import Table, extract
from aia_core.files.text import decode, read_bytes
from aia_core.logs.columns import Columns
from aia_core.logs.headings import UNIT_OF, rank_for
from aia_core.logs.layout import find_head
from aia_core.logs.log import Clock, Notes, Part, Poses, Progress, Ranges, Side
from aia_core.logs.options import COMPASS, DEGREES, HEADINGS, METRES, Options
from aia_core.logs.rows import own_poses
from aia_core.logs.times import Times, read_times
from aia_core.logs.units import in_own_unit, yaw_of
from aia_core.numerics.arrays import Bools, Floats
from aia_core.scenario.landmark_files import degrees_in
from aia_core.sensing.information import reads_heading
from aia_core.sensing.registry import SENSORS
from aia_core.sensing.sensor import Sensor

_WITH_UNIT = re.compile(r"[-+\u2212]?[\d.,]+\s*([^\W\d]+|°)")
_QUATERNION = "qx", "qy", "qz", "qw"
_COUNTED_ROWS = 20  # ids that are all different in more rows than this only number them
_DEGREE_SPAN = 0.05  # x and y that span less, far from zero, are degrees


class _Sheet:
    def __init__(self, path: Path, side: Side, options: Options, notes: Notes, progress: Progress) -> None:
        self.path, self.side, self.options, self.notes = path, side, options, notes
        text, guessed = decode(path, read_bytes(path, limits.TABLE_BYTES), options.encoding)
        if guessed:
            notes.assume(f"the text is {guessed} (else --encoding NAME)", path)
        head = find_head(path, text, options)
        self.columns = columns = Columns(path, head, side, options)
        self.has_header = bool(head.layout.headings)
        self.places: dict[str, int] = {}
        self.kinds: dict[str, Sensor] = {}  # by their keys in `places`
        self._choose()
        ids = {f"{key} {place}": place for key in ("landmark", "time") for _, place in self._rivals(key)}
        table, lines = Table(path, {}, [], head.layout.delimiter, is_log=True), text.count("\n") + 1
        wanted, doing = self.places | ids, f"reading {path.name}"
        self.table = extract(table, text, head.layout, wanted, limits.LOG_ROWS, lambda k: progress(doing, k / lines))
        notes.counts["lines_skipped"] += table.skipped
        self._settle("time", self._running_clocks())
        self._settle("landmark", self._likeliest_ids())
        for name in ids:
            del table.columns[name]
        if "landmark" not in self.places and side != "poses" and not self.has_header and len(self.kinds) == 1:
            self._refuse_nameless()
        guesses = [key for key, place in self.places.items() if columns.headings[place].words != (key,)]
        if guesses := [key for key in guesses if key.isalpha() and not columns.named(key)]:
            notes.assume(", ".join(f"{key} is {columns.label(self.places[key])!r}" for key in guesses), path)

    def _refuse_nameless(self) -> None:
        if not self.options.names("landmark", self.side):
            raise self.columns.missing(["landmark"], ", which is 'none' if the file is all of one")

    def _rivals(self, key: str) -> list[tuple[int, int]]:
        """Columns that only their values can choose between."""
        return [] if key == "landmark" and self.side == "poses" else self.columns.ranked(key)[:8]

    def _take(self, key: str, *, unless_in_doubt: bool = False) -> bool:
        places = self.columns.best(key)
        if (place := self.columns.one(key, [] if unless_in_doubt and len(places) > 1 else places)) is not None:
            self.places[key] = place
        return key in self.places

    def _choose(self) -> None:
        columns, side = self.columns, self.side
        self._take("robot")
        if self._take("date", unless_in_doubt=True) and not columns.ranked("time"):
            self.places["time"] = self.places.pop("date")
        has_time = bool(columns.ranked("time")) or "time" in self.places
        is_timeless = side == "log" and (self.has_header or bool(self.options.columns))
        lacking = ["time"] * (not (has_time or is_timeless))
        lacking += self._choose_position() if side != "ranges" else []
        advice = ", or lat and lon" * ("x" in lacking and lacking[0] == "x")
        if side != "poses" and not self._choose_readings():
            lacking += ["landmark"] * (not columns.ranked("landmark")) * (not self.has_header)
            lacking.append(self.options.sensors[0].column)
            advice = advice or self._other_sensor() * (len(lacking) == 1)
        if lacking:
            raise columns.missing(lacking, advice)

    def _other_sensor(self) -> str:
        for name, kind in SENSORS.items():
            if any(rank_for(heading, kind()) is not None for heading in self.columns.headings):
                return f"; for its '{kind.column}', set sensor.type to {name}"
        return ""

    def _choose_position(self) -> list[str]:
        """Returns the keys that are lacking."""
        columns, pairs = self.columns, [("x", "y"), ("lat", "lon")][:: 1 if self.options.prefers_metres else -1]
        named = [pair for pair in pairs if any(map(columns.named, pair))]
        whole = [pair for pair in named or pairs if all(map(columns.ranked, pair))]
        if not whole:
            pair = next((pair for pair in named or pairs if any(map(columns.ranked, pair))), ("x", "y"))
            return [key for key in pair if not columns.ranked(key)]
        if len(whole) > 1:
            other = " ".join(columns.option(key, columns.best(key)[0]) for key in whole[1])
            self.notes.assume(f"positions are its {' and '.join(whole[0])} (else {other})", self.path)
        for key in whole[0]:
            self._take(key)
        self._take("z", unless_in_doubt=columns.is_exact("x") and columns.is_exact("robot"))
        if not self._take("heading", unless_in_doubt=True) and all(len(columns.best(k)) == 1 for k in _QUATERNION):
            self.places |= {f"{key} ": columns.best(key)[0] for key in _QUATERNION}
        for key in ("sigma", "variance", "fix") if "lat" in self.places else ():
            self.places |= {f"{key} ": place for place in columns.best(key)[:1]}
        return []

    def _choose_readings(self) -> bool:
        """Several columns of one kind, with no column of ids, are one for each landmark."""
        columns, options = self.columns, self.options
        sensors = {sensor.column.lower(): sensor for sensor in reversed(options.sensors)}
        present = [key for key in reversed(sensors) if columns.ranked(key)]
        if not options.is_sensor_stated:
            present.sort(key=lambda key: not columns.named(key))
            for key in present[1:]:
                other = columns.best(key)[0]
                advice = f"{columns.label(other)!r} is not used (else {columns.option(key, other)})"
                self.notes.assume(advice, self.path)
            present = present[:1]
        for key in present:
            places = columns.best(key)
            is_wide = len(places) > 1 and (columns.named(key) or columns.is_loose(key))
            if is_wide and not columns.ranked("landmark"):
                self.kinds |= {f"{key} {place}": sensors[key] for place in places}
                self.places |= {f"{key} {place}": place for place in places}
                self.notes.assume(f"each of its {len(places)} {key} columns is one landmark's", self.path)
            else:
                self._take(key)
                self.kinds[key] = sensors[key]
        return bool(present)

    def _running_clocks(self) -> list[tuple[int, int]]:
        """A driver that sets no stamp leaves zeros."""
        rivals = self._rivals("time")
        running = [(own, k) for own, k in rivals if own <= 0 or len(set(self.table.columns[f"time {k}"][:1000])) > 1]
        return running or rivals

    def _likeliest_ids(self) -> list[tuple[int, int]]:
        """The robot's own tag is the same in every row, and a row number in none."""
        rivals, rows = self._rivals("landmark"), len(self.table.lines)
        if not rivals or rivals[0][0] <= 0:
            return rivals
        counts = {place: len(set(self.table.columns[f"landmark {place}"])) for _, place in rivals}
        rivals = [(own, place) for own, place in rivals if counts[place] < max(rows, _COUNTED_ROWS)]
        return [(own, place) for own, place in rivals if counts[place] > 1] or rivals[:1]

    def _settle(self, key: str, rivals: list[tuple[int, int]]) -> None:
        if (place := self.columns.one(key, [place for own, place in rivals if own == rivals[0][0]])) is not None:
            self.places[key], self.table.columns[key] = place, self.table.columns[f"{key} {place}"]

    def _unit(self, key: str) -> str:
        """As its heading or its cells say. It is taken off the cells."""
        cells = self.table.columns[key]
        first = _WITH_UNIT.fullmatch(next((cell for cell in cells if not self.table.is_missing(cell)), ""))
        if first and first[1].lower() in UNIT_OF:
            self.table.columns[key] = [cell.removesuffix(first[1]).rstrip() for cell in cells]
            return UNIT_OF[first[1].lower()]
        return self.columns.headings[self.places[key]].unit

    def _stated(self, *keys: str) -> str:
        return next(filter(None, (self.options.unit(key, self.side) for key in keys)), "")

    def times(self) -> Times:
        if "time" not in self.places:
            self.notes.assume("with no time column, its rows are a second apart (else --column time=NAME)", self.path)
            return Times(np.arange(float(len(self.table.lines))), Clock.RELATIVE)
        times = read_times(self.table, self._stated("time"), self._unit("time"), self.notes)
        if times.is_coarse and self.side != "log" and len(np.unique(times.seconds)) < len(times.seconds) / 5:
            raise InputError(
                f"{self.path}: its times, such as '{self.table.columns['time'][0][:40]}', have lost their seconds, as "
                "when a spreadsheet saves a file; use the file as it was recorded"
            )
        return times

    def _metres(self, key: str, *alike: str) -> Floats:
        unit = self._unit(key)
        return self.table.array(key) * METRES.get(self._stated(key, *alike) or unit, 1.0)

    def _degrees(self) -> Floats:
        unit = self._stated("lat", "lon") or self.columns.headings[self.places["lat"]].unit
        places = np.column_stack([degrees_in(self.table, key, key) for key in ("lon", "lat")])
        places[(places == 0).all(1)] = np.nan  # how a receiver says that it has no fix
        if "fix " in self.places:
            places[self.table.array("fix ") < 0] = np.nan
        known = np.abs(places[np.isfinite(places).all(1)])
        if not self._stated("lat", "lon") and len(known) and known.max() > 1e5 and not (known % 1).any():
            unit = "e7"
            self.notes.assume("lat and lon are in ten-millionths of a degree", self.path)
        if unit == "nmea":
            places = np.sign(places) * (np.abs(places) // 100 + np.abs(places) % 100 / 60)
        places *= DEGREES.get(unit, 1.0)
        lon, lat = np.nanmedian(np.abs(places), axis=0) if len(known) else (0, 0)
        if lon <= 90 < lat <= 360:
            swap = f"{self.columns.option('lat', self.places['lon'])} {self.columns.option('lon', self.places['lat'])}"
            raise InputError(f"{self.path}: its latitudes are about {lat:.0f}, so lat and lon are swapped; add {swap}")
        if lat > 90 or lon > 360:
            advice = "pass --unit lat=nmea for ddmm.mmmm, or lat=e7; or name them x and y if they are metres"
            raise InputError(f"{self.path}: lat {lat:g} and lon {lon:g} are not degrees; {advice}")
        return np.asarray(places)

    def _refuse_degrees_as_metres(self, places: Floats) -> None:
        known = places[np.isfinite(places).all(1)]
        if self.options.prefers_metres or self.columns.named("x") or not len(known):
            return
        sizes = np.abs(known)
        if 0 < np.ptp(known, axis=0).max() < _DEGREE_SPAN and 1 < sizes.max() <= 180 and sizes[:, 1].max() <= 90:
            swap = f"{self.columns.option('lon', self.places['x'])} {self.columns.option('lat', self.places['y'])}"
            raise InputError(f"{self.path}: its x and y hardly change, so they seem to be degrees; add {swap}")

    def _headings(self, is_needed: bool) -> Floats:
        if "qw " in self.places:
            return np.asarray(yaw_of(*(self.table.array(f"{key} ") for key in _QUATERNION)))
        if "heading" not in self.places or not (is_needed or self.columns.is_exact("heading")):
            self.places.pop("heading", None)
            return np.full(len(self.table.lines), np.nan)
        own, unit = self._unit("heading"), self._stated("heading")
        if own == "deg" and not unit and is_needed:
            raise InputError(
                f"{self.path}: its headings are degrees; pass --unit heading=compass if they run clockwise from "
                "north, or --unit heading=deg if anticlockwise from x"
            )
        factor, added = HEADINGS.get(unit or own, HEADINGS["rad"])
        return factor * self.table.array("heading") + added

    def poses(self, needs_heading: bool) -> Floats:
        if "lat" in self.places:
            places = self._degrees()
        else:
            places = np.column_stack([self._metres("x", "y"), self._metres("y", "x")])
            self._refuse_degrees_as_metres(places)
        heights = np.full(len(places), np.nan)
        if "z" in self.places:
            heights = self._metres("z", *("xy" if "x" in self.places else ""))
        return np.column_stack([places, heights, self._headings(needs_heading)])

    def position_sigma(self) -> float | None:
        for key, power in (("variance ", 0.5), ("sigma ", 1.0)):
            if (
                key in self.places
                and self._unit(key) in ("", "m")
                and (values := self.table.array(key))[values > 0].any()
            ):
                return float(np.median(values[values > 0]) ** power)
        return None

    def _values(self, key: str) -> Floats:
        sensor, own = self.kinds[key], self._unit(key)
        unit = self._stated(sensor.column) or own
        if not self._stated(sensor.column) and own == "deg" and "deg_cw" in sensor.log_units:
            raise InputError(
                f"{self.path}: its {sensor.column}s are degrees; pass --unit {sensor.column}={COMPASS} if they run "
                f"clockwise from north, {sensor.column}=deg_cw if from the robot's heading, or "
                f"{sensor.column}=deg if anticlockwise from that"
            )
        if sensor.is_metric and unit in METRES:
            self.notes.range_unit = unit
        return in_own_unit(self.table.array(key), sensor, unit)

    def readings(self, time: Floats, robots: list[str], origin: Floats, is_pose: Bools) -> Ranges:
        """A row gives a reading for each such column that it fills."""
        keys, count = list(self.kinds), len(time)
        values = np.column_stack([self._values(key) for key in keys])
        filled, has_ids = ~np.isnan(values), "landmark" in self.places
        is_blank = ~np.any([np.array(list(map(bool, self.table.columns[key])), bool) for key in keys], axis=0)
        if has_ids:
            is_blank &= ~np.array(list(map(bool, self.table.columns["landmark"])), bool)
        filled[:, 0] |= ~filled.any(1) & ~(is_blank & is_pose)  # so that it is counted
        rows, kinds = np.nonzero(filled)
        if has_ids:
            landmarks = np.array(self.table.text("landmark"), object)[rows]
        else:
            names = [self.columns.label(self.places[key]) if " " in key else self.path.stem for key in keys]
            landmarks = np.array(names, object)[kinds]
        columns = np.array([self.kinds[key].column for key in keys], object)[kinds].tolist()
        robot = np.array(robots, object).reshape(count)[rows].tolist()
        return Ranges(str(self.path), time[rows], robot, landmarks.tolist(), values[filled], origin[rows], columns)


def read_sheet(path: Path, side: Side, options: Options, notes: Notes, progress: Progress) -> Part:
    sheet = _Sheet(path, side, options, notes, progress)
    times, places, count = sheet.times(), sheet.places, len(sheet.table.lines)
    robots = sheet.table.text("robot") if "robot" in places else [""] * count
    part = Part(path, times.clock, names_robots="robot" in places, is_geographic="lat" in places, advice=times.advice)
    part.matched = {key for key in options.columns if sheet.columns.named(key.rpartition(".")[2])}
    origin, is_pose = np.full((count, 4), np.nan), np.zeros(count, bool)
    if side != "ranges":
        poses = sheet.poses(options.needs_heading or any(map(reads_heading, sheet.kinds.values())))
        part.position_sigma = sheet.position_sigma()
        part.datum = sheet.columns.headings[places["z"]].datum if "z" in places else ""
        part.poses = Poses(str(path), times.seconds, robots, poses)
        if side == "log":
            axes = ("lat", "lon") if "lat" in places else ("x", "y")
            is_pose = np.array([bool(a or b) for a, b in zip(*map(sheet.table.columns.get, axes), strict=True)], bool)
            part.poses, origin = own_poses(part.poses, is_pose, notes, path)
    if side != "poses":
        part.ranges = sheet.readings(times.seconds, robots, origin, is_pose)
        part.names_landmarks = "landmark" in places or any(" " in key for key in sheet.kinds)
    return part
