"""Reads poses, readings or both from a text table, as it was saved."""

import re
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.tables import Table
from aia_core.files.text import decode, read_bytes
from aia_core.logs.columns import Columns
from aia_core.logs.headings import LOOSE, UNIT_OF, rank
from aia_core.logs.log import Clock, Notes, Part, Poses, Ranges, Side, median_of_positive, split_by_robot
from aia_core.logs.options import Options
from aia_core.logs.times import Times, read_times
from aia_core.logs.units import COMPASS, DEGREES, METRES, heading_in_radians, quaternion_yaw, to_sensor_unit
from aia_core.numerics.arrays import Bools, Floats
from aia_core.scenario.landmark_files import column_in_degrees
from aia_core.sensing.information import reads_heading
from aia_core.sensing.registry import SENSORS
from aia_core.sensing.sensor import Sensor

_WITH_UNIT = re.compile(r"[-+\u2212]?[\d.,]+\s*([^\W\d]+|°)")
_QUATERNION = "qx", "qy", "qz", "qw"
_COUNTED_ROWS = 20  # ids that are all different in more rows than this only number them
_DEGREE_SPAN = 0.05  # x and y that span less, far from zero, are degrees
_HOLD = 0.15, 2.0  # s for which a logger repeats a fix: less does no harm, and more is a robot that stands
_LEAST_FIXES = 20


def _running_clocks(ranked: list[tuple[int, int]], cells: dict[int, list[str]]) -> list[tuple[int, int]]:
    """Keep the (rank, index) of the time columns whose cells change, if any do. A driver may leave its stamps at 0."""
    return [(own, place) for own, place in ranked if own <= 0 or len(set(cells[place][:1000])) > 1] or ranked


def _likely_ids(ranked: list[tuple[int, int]], cells: dict[int, list[str]]) -> list[tuple[int, int]]:
    """Keep the (rank, index) of likely id columns: not a row number, nor the robot's own tag, which never changes."""
    if not ranked or ranked[0][0] <= 0:
        return ranked
    counts = {place: len(set(cells[place])) for _, place in ranked}
    ranked = [(own, place) for own, place in ranked if counts[place] < max(len(cells[place]), _COUNTED_ROWS)]
    return [(own, place) for own, place in ranked if counts[place] > 1] or ranked[:1]


class _Sheet:
    """Reads one table: chooses its columns, and converts them to poses and readings."""

    def __init__(self, path: Path, side: Side, options: Options, notes: Notes) -> None:
        """Read a text table, and choose the columns of times, ids, and the poses or readings that `side` asks for."""
        self.path, self.side, self.options, self.notes = path, side, options, notes
        text, guessed = decode(path, read_bytes(path, limits.TABLE_BYTES), options.encoding)
        if guessed:
            notes.assume(f"the text is {guessed} (else --encoding NAME)", path)
        self.columns = columns = Columns(path, text, side, options)
        self.has_header = bool(columns.layout.headings)
        # Each key's column. A key that `--column` cannot name has a space, as in "qx " or "range 3".
        self.places: dict[str, int] = {}
        self.kinds: dict[str, Sensor] = {}  # the sensor of each key in `places` that holds readings
        self._choose_by_headings()
        # Only their values can choose among the columns that might be times or ids, so read them all.
        times, ids = columns.ranked("time")[:8], [] if side == "poses" else columns.ranked("landmark")[:8]
        rivals = {f"landmark {place}": place for _, place in ids} | {f"time {place}": place for _, place in times}
        self.table = Table(path, columns.layout, is_log=True)
        self.table.read_rows(text, self.places | rivals, limits.LOG_ROWS, notes.progress)
        notes.counts["lines_skipped"] += self.table.skipped
        cells = {place: self.table.columns.pop(name) for name, place in rivals.items()}
        for key, ranked in (("time", _running_clocks(times, cells)), ("landmark", _likely_ids(ids, cells))):
            for place in columns.only(key, columns.best(key, ranked)).values():
                self.places[key], self.table.columns[key] = place, cells[place]
        lacks_ids = "landmark" not in self.places and not options.column_names("landmark", side)
        if lacks_ids and not self.has_header and len(self.kinds) == 1:
            raise columns.missing_error(["landmark"], ", which is 'none' if the file is all of one")
        guesses = [key for key, place in self.places.items() if columns.headings[place].words != (key,)]
        if guesses := [key for key in guesses if key.isalpha() and not columns.named(key)]:
            notes.assume(", ".join(f"{key} is {columns.label(self.places[key])!r}" for key in guesses), path)

    def _take(self, key: str, *, allow_tie: bool = False) -> bool:
        """Choose a key's best column, and return whether it got one. A tie raises, or with `allow_tie` gives none."""
        places = self.columns.best(key)
        self.places |= self.columns.only(key, [] if allow_tie and len(places) > 1 else places)
        return key in self.places

    def _choose_by_headings(self) -> None:
        """Choose the columns that this side of the log needs, or raise an error that lists those it lacks."""
        columns, side = self.columns, self.side
        self._take("robot")
        if self._take("date", allow_tie=True) and not columns.ranked("time"):
            self.places["time"] = self.places.pop("date")
        has_time = bool(columns.ranked("time")) or "time" in self.places
        may_lack_time = side == "log" and (self.has_header or bool(self.options.columns))
        lacking = [] if has_time or may_lack_time else ["time"]
        lacking += self._choose_pose_columns() if side != "ranges" else []
        advice = ", or lat and lon" if lacking[:1] == ["x"] else ""
        if side != "poses" and not self._choose_reading_columns():
            lacking += [] if columns.ranked("landmark") or self.has_header else ["landmark"]
            for name, kind in () if lacking else SENSORS.items():
                if not advice and any(rank(heading, kind()) is not None for heading in columns.headings):
                    advice = f"; for its '{kind.column}', set sensor.type to {name}"
            lacking.append(self.options.sensors[0].column)
        if lacking:
            raise columns.missing_error(lacking, advice)

    def _choose_pose_columns(self) -> list[str]:
        """Choose the columns of position, height, heading and accuracy. Return the position's keys that are lacking."""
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
        self._take("z", allow_tie=columns.has_exact_heading("x") and columns.has_exact_heading("robot"))
        if not self._take("heading", allow_tie=True) and all(len(columns.best(k)) == 1 for k in _QUATERNION):
            self.places |= {f"{key} ": columns.best(key)[0] for key in _QUATERNION}
        for key in ("sigma", "variance", "fix") if "lat" in self.places else ():
            self.places |= {f"{key} ": place for place in columns.best(key)[:1]}
        return []

    def _choose_reading_columns(self) -> bool:
        """Choose the columns of readings, and return whether there are any. With no ids, each may be one landmark's."""
        columns, options = self.columns, self.options
        sensors = {sensor.column.lower(): sensor for sensor in reversed(options.sensors)}
        present = [key for key in reversed(sensors) if columns.ranked(key)]
        if not options.is_sensor_known:
            present.sort(key=lambda key: not columns.named(key))
            for key in present[1:]:
                other = columns.best(key)[0]
                advice = f"{columns.label(other)!r} is not used (else {columns.option(key, other)})"
                self.notes.assume(advice, self.path)
            present = present[:1]
        for key in present:
            places = columns.best(key)
            is_wide = len(places) > 1 and (columns.named(key) or columns.ranked(key)[0][0] == LOOSE)
            if is_wide and not columns.ranked("landmark"):
                self.kinds |= {f"{key} {place}": sensors[key] for place in places}
                self.places |= {f"{key} {place}": place for place in places}
                self.notes.assume(f"each of its {len(places)} {key} columns is one landmark's", self.path)
            else:
                self._take(key)
                self.kinds[key] = sensors[key]
        return bool(present)

    def _pop_unit(self, key: str) -> str:
        """Return the unit that a column's cells or heading give, and strip it from cells such as "3.2 m"."""
        cells = self.table.columns[key]
        first = _WITH_UNIT.fullmatch(next((cell for cell in cells if not self.table.is_missing(cell)), ""))
        if first and first[1].lower() in UNIT_OF:
            self.table.columns[key] = [cell.removesuffix(first[1]).rstrip() for cell in cells]
            return UNIT_OF[first[1].lower()]
        return self.columns.headings[self.places[key]].unit

    def _stated_unit(self, *keys: str) -> str:
        """Return the unit that `--unit` gives for the first of these keys that has one, or an empty string."""
        return next(filter(None, (self.options.unit(key, self.side) for key in keys)), "")

    def times(self) -> Times:
        """Return the rows' times in seconds. With no time column, the rows are a second apart."""
        if "time" not in self.places:
            self.notes.assume("with no time column, its rows are a second apart (else --column time=NAME)", self.path)
            return Times(np.arange(float(len(self.table.lines))), Clock.RELATIVE)
        times = read_times(self.table, self._stated_unit("time"), self._pop_unit("time"), self.notes)
        if times.is_coarse and self.side != "log" and len(np.unique(times.seconds)) < len(times.seconds) / 5:
            raise InputError(
                f"{self.path}: its times, such as '{self.table.columns['time'][0][:40]}', have lost their seconds, as "
                "when a spreadsheet saves a file; use the file as it was recorded"
            )
        return times

    def _column_in_metres(self, key: str, *alike: str) -> Floats:
        """Return a column of lengths in metres. A `--unit` for one of the keys `alike` also applies to it."""
        unit = self._pop_unit(key)
        return self.table.array(key) * METRES.get(self._stated_unit(key, *alike) or unit, 1.0)

    def _longitudes_and_latitudes(self) -> Floats:
        """Return (n, 2) degrees, with NaN where there is no fix. Refuse values that are swapped or not degrees."""
        unit = self._stated_unit("lat", "lon") or self.columns.headings[self.places["lat"]].unit
        places = np.column_stack([column_in_degrees(self.table, key, key) for key in ("lon", "lat")])
        places[(places == 0).all(1)] = np.nan  # how a receiver says that it has no fix
        if "fix " in self.places:
            places[self.table.array("fix ") < 0] = np.nan
        known = np.abs(places[np.isfinite(places).all(1)])
        if not self._stated_unit("lat", "lon") and len(known) and known.max() > 1e5 and not (known % 1).any():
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

    def _headings_in_radians(self) -> Floats:
        is_needed = self.options.needs_heading or any(map(reads_heading, self.kinds.values()))
        if "qw " in self.places:
            return np.asarray(quaternion_yaw(*(self.table.array(f"{key} ") for key in _QUATERNION)))
        if "heading" not in self.places or not (is_needed or self.columns.has_exact_heading("heading")):
            return np.full(len(self.table.lines), np.nan)
        own, unit = self._pop_unit("heading"), self._stated_unit("heading")
        if own == "deg" and not unit and is_needed:
            raise InputError(
                f"{self.path}: its headings are degrees; pass --unit heading=compass if they run clockwise from "
                "north, or --unit heading=deg if anticlockwise from x"
            )
        return heading_in_radians(self.table.array("heading"), unit or own)

    def poses(self) -> Floats:
        """Return (n, 4) poses: x and y in m or longitude and latitude, z in m, and heading in rad. NaN is unknown."""
        if "lat" in self.places:
            places = self._longitudes_and_latitudes()
        else:
            places = np.column_stack([self._column_in_metres("x", "y"), self._column_in_metres("y", "x")])
            self._refuse_degrees_as_metres(places)
        alike = ("x", "y") if "x" in self.places else ()
        heights = self._column_in_metres("z", *alike) if "z" in self.places else np.full(len(places), np.nan)
        return np.column_stack([places, heights, self._headings_in_radians()])

    def position_sigma(self) -> float | None:
        """Return the median horizontal sigma in metres that the positioning reports, if the table has it."""
        for key, power in (("variance ", 0.5), ("sigma ", 1.0)):
            is_usable = key in self.places and self._pop_unit(key) in ("", "m")
            if is_usable and (median := median_of_positive(self.table.array(key))):
                return median**power
        return None

    def rows_filling(self, keys: Sequence[str]) -> Bools:
        """Mark the rows with a cell that is not empty under any of these keys."""
        return np.any([np.array(list(map(bool, self.table.columns[key])), bool) for key in keys], axis=0)

    def _values_in_sensor_unit(self, key: str) -> Floats:
        sensor, own = self.kinds[key], self._pop_unit(key)
        unit = self._stated_unit(sensor.column) or own
        if not self._stated_unit(sensor.column) and own == "deg" and "deg_cw" in sensor.log_units:
            raise InputError(
                f"{self.path}: its {sensor.column}s are degrees; pass --unit {sensor.column}={COMPASS} if they run "
                f"clockwise from north, {sensor.column}=deg_cw if from the robot's heading, or "
                f"{sensor.column}=deg if anticlockwise from that"
            )
        if sensor.is_metric and unit in METRES:
            self.notes.range_unit = unit
        return to_sensor_unit(self.table.array(key), sensor, unit)

    def readings(self, time: Floats, robots: list[str], origin: Floats, is_pose: Bools) -> Ranges:
        """Return a reading for each cell of readings that is filled. `origin` has the rows' (n, 4) own poses."""
        keys = list(self.kinds)
        values = np.column_stack([self._values_in_sensor_unit(key) for key in keys])
        filled, has_ids = ~np.isnan(values), "landmark" in self.places
        is_blank = ~self.rows_filling([*keys, "landmark"] if has_ids else keys)
        filled[:, 0] |= ~filled.any(1) & ~(is_blank & is_pose)  # so that the cleaning counts it as incomplete
        rows, kinds = np.nonzero(filled)
        if has_ids:
            landmarks = np.array(self.table.text("landmark"), object)[rows]
        else:
            names = [self.columns.label(self.places[key]) if " " in key else self.path.stem for key in keys]
            landmarks = np.array(names, object)[kinds]
        columns = np.array([self.kinds[key].column for key in keys], object)[kinds].tolist()
        robot = np.array(robots, object)[rows].tolist()
        return Ranges(str(self.path), time[rows], robot, landmarks.tolist(), values[filled], origin[rows], columns)


def _held_fixes(time: Floats, places: Floats) -> Bools:
    """Mark the rows of one robot's (n, 2) positions that only repeat its last fix, if its logger does that."""
    is_new = np.r_[True, (np.diff(places, axis=0) != 0).any(1)]
    firsts = np.flatnonzero(is_new)
    held = time[np.r_[firsts[1:], len(time)] - 1] - time[firsts]
    if len(firsts) < _LEAST_FIXES or not _HOLD[0] <= np.median(held) < _HOLD[1]:
        return np.zeros(len(time), bool)
    run = is_new.cumsum() - 1
    return np.asarray((held < _HOLD[1])[run] & (time > time[firsts][run]))


def _drop_repeated_poses(rows: Poses, is_pose: Bools, notes: Notes, path: Path) -> tuple[Poses, Floats]:
    """Return the distinct poses of a table with one beside each reading, and each row's own: NaN for a held fix."""
    numbers = {name: k for k, name in enumerate(dict.fromkeys(rows.robot))}
    robot, origin = np.array(list(map(numbers.__getitem__, rows.robot)), np.int64), rows.values.copy()
    whole, kept = np.flatnonzero(is_pose & np.isfinite(rows.time + origin[:, 0] + origin[:, 1])), is_pose.copy()
    for own in split_by_robot(whole[np.argsort(rows.time[whole], kind="stable")], robot):
        held = own[_held_fixes(rows.time[own], origin[own, :2])]
        kept[own[1:][np.diff(rows.time[own]) == 0]] = kept[held] = False
        origin[held] = np.nan
        if len(held):
            notes.assume("a position that is repeated for under 2 s is an old fix, so the path is interpolated", path)
    return Poses(rows.source, rows.time[kept], list(compress(rows.robot, kept)), rows.values[kept]), origin


def read_sheet(path: Path, side: Side, options: Options, notes: Notes) -> list[Part]:
    """Read a text table's poses, its readings or both, as `side` asks."""
    sheet = _Sheet(path, side, options, notes)
    times, places, count = sheet.times(), sheet.places, len(sheet.table.lines)
    robots = sheet.table.text("robot") if "robot" in places else [""] * count
    part = Part(path, times.clock, names_robots="robot" in places, is_geographic="lat" in places, advice=times.advice)
    part.matched = {key for key in options.columns if sheet.columns.named(key.rpartition(".")[2])}
    origin, is_pose = np.full((count, 4), np.nan), np.zeros(count, bool)
    if side != "ranges":
        part.poses, part.position_sigma = Poses(str(path), times.seconds, robots, sheet.poses()), sheet.position_sigma()
        part.datum = sheet.columns.headings[places["z"]].datum if "z" in places else ""
        if side == "log":
            is_pose = sheet.rows_filling(("lat", "lon") if "lat" in places else ("x", "y"))
            part.poses, origin = _drop_repeated_poses(part.poses, is_pose, notes, path)
    if side != "poses":
        part.ranges = sheet.readings(times.seconds, robots, origin, is_pose)
        part.names_landmarks = "landmark" in places or any(" " in key for key in sheet.kinds)
    return [part]
