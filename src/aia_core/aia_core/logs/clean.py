"""Puts a log in order, gives each reading its pose, and counts every row that needed handling."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aia_core import limits
from aia_core.errors import InputError
from aia_core.logs.log import EITHER, NOT_A_RANGE, Log, Poses, Ranges
from aia_core.logs.track import Track
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.output.record import Readings
from aia_core.scenario.schema import Scenario
from aia_core.sensing.information import reads_heading
from aia_core.sensing.sensor import Sensor

_WHOLE = re.compile(r"0*(\d+)(?:[.,]0*)?")
_NUMBERED = re.compile(r"robot_(\d{1,9})")
_ONE_TURN = 7.0  # rad, with room for noise
_NONE_BECAUSE = {
    "ranges_incomplete": "no row has a time, a robot, a landmark and a reading",
    "ranges_of_other_sensors": "they are of another kind of sensor than the scenario's; set sensor.type",
    "ranges_negative": "they are negative; if they are signal strengths, set sensor.type to rssi",
    "ranges_zero": "they are all zero, which means no reply",
    "ranges_impossible": "none is a value that the sensor could give",
}


@dataclass(frozen=True)
class CleanLog:
    robots: tuple[str, ...]
    tracks: list[Track]
    readings: Readings  # in order of time
    counts: dict[str, int]


def loose_id(name: str) -> str:
    """Spreadsheets turn 007 into 7 or 7.0, and one program writes in capitals what another does not."""
    return match[1] if (match := _WHOLE.fullmatch(name)) else unicodedata.normalize("NFC", name).casefold()


def indices(names: Sequence[str], known: Sequence[str]) -> Ints:
    """Each name's place in `known`, or -1. One that differs only loosely matches if no other could be meant."""
    uses = Counter(map(loose_id, known))
    loose = {loose_id(name): i for i, name in enumerate(known) if uses[loose_id(name)] == 1}
    exact = {name: i for i, name in enumerate(known)}
    found = {name: exact.get(name, loose.get(loose_id(name), -1)) for name in set(names)}
    return np.array([found[name] for name in names], np.int64)


def _given(names: Sequence[str]) -> Bools:
    return np.array([bool(name) for name in names], bool)


def _backward_steps(time: Floats, robot: Ints) -> int:
    """Rows that are earlier than the same robot's row before."""
    order = np.argsort(robot, kind="stable")
    return int(((np.diff(time[order]) < 0) & (np.diff(robot[order]) == 0)).sum())


def _sorted_distinct(rows: Ints, *keys: np.ndarray) -> Ints:
    """`rows` in the order of `keys`, without repeats."""
    rows = rows[np.lexsort([key[rows] for key in reversed(keys)])]
    fresh = np.ones(len(rows), bool)
    fresh[1:] = np.any([key[rows[1:]] != key[rows[:-1]] for key in keys], axis=0)
    return rows[fresh]


def _tracks(poses: Poses, altitude: float, counts: dict[str, int]) -> dict[str, Track]:
    whole = _given(poses.robot) & (np.abs(poses.time) < 1e30) & (np.abs(poses.values[:, :2]) <= limits.METRES).all(1)
    rows = np.flatnonzero(whole)
    if not len(rows):
        raise InputError(f"{poses.source}: holds no pose with a time, a robot, x and y")
    names = list(dict.fromkeys(poses.robot[row] for row in rows.tolist()))
    if len(names) > limits.ROBOTS:
        raise InputError(f"{poses.source}: names more than the limit of {limits.ROBOTS} robots")
    robot = indices(poses.robot, names)
    distinct = _sorted_distinct(rows, robot, poses.time)
    counts["poses_incomplete"] = len(whole) - len(rows)
    counts["poses_out_of_order"] = _backward_steps(poses.time[rows], robot[rows])
    counts["poses_repeated"] = len(rows) - len(distinct)
    parts = np.split(distinct, np.flatnonzero(np.diff(robot[distinct])) + 1)
    tracks, counts["poses_without_a_height"] = {}, 0
    for name, part in zip(names, parts, strict=True):
        time, values = poses.time[part], poses.values[part]
        given = np.abs(values[:, 2]) <= limits.METRES
        given &= values[given, 2].any()  # a planar robot reports 0 throughout, wherever its antenna is
        values[:, 2] = np.interp(time, time[given], values[given, 2]) if given.any() else altitude
        counts["poses_without_a_height"] += int((~given).sum()) if given.any() else 0
        tracks[name] = Track(time, values)
    return tracks


def _origins(ranges: Ranges, rows: Ints, robot: Ints, tracks: list[Track]) -> Floats:
    """For every range, where it was taken; NaN if that is not known."""
    origin = np.where(np.abs(ranges.origin) <= limits.METRES, ranges.origin, np.nan)
    origin[origin[:, 2] == 0, 2] = np.nan  # the track knows whether that is a height
    rows = rows[np.isnan(origin[rows]).any(1)]
    rows = rows[np.argsort(robot[rows], kind="stable")]
    for part in np.split(rows, np.flatnonzero(np.diff(robot[rows])) + 1) if len(rows) else ():
        poses, known = tracks[robot[part[0]]].at(ranges.time[part])
        part = part[known]
        origin[part] = np.where(np.isnan(origin[part]), poses[known], origin[part])
    return origin


def _some(names: Sequence[str]) -> str:
    distinct = [repr(name[:40]) for name in dict.fromkeys(names) if name]
    return ", ".join(distinct[:4]) + (", ..." if len(distinct) > 4 else "")


def _why_none(ranges: Ranges, tracks: dict[str, Track], landmarks: Sequence[str], cause: str) -> str:
    if cause == "ranges_of_unknown_landmarks":
        return f"it names the landmarks {_some(ranges.landmark)}, but the scenario has {_some(landmarks)}"
    if cause == "ranges_of_unknown_robots":
        return f"it names the robots {_some(ranges.robot)}, but the poses are of {_some(list(tracks))}"
    if cause == "ranges_without_a_pose":
        first, last = min(t.time[0] for t in tracks.values()), max(t.time[-1] for t in tracks.values())
        return (
            f"none has a pose near its time; the ranges run from {np.nanmin(ranges.time):.12g} to "
            f"{np.nanmax(ranges.time):.12g} s and the poses from {first:.12g} to {last:.12g} s"
        )
    return _NONE_BECAUSE[cause]


def _sensors(ranges: Ranges, robot: Ints, robots: Sequence[str], sensors: Sequence[Sensor]) -> Ints:
    """For each reading: the robot's own sensor in turn if that reads this kind, or else the first that does, or -1."""
    numbered = [_NUMBERED.fullmatch(name) for name in robots]
    turns = np.array([int(match[1]) for match in numbered if match] if all(numbered) else range(len(robots)))
    own = turns[robot] % len(sensors)
    if ranges.column is None:
        return np.asarray(own)
    columns, found = np.array(ranges.column, object), np.full(len(own), -1)
    for column in set(ranges.column):
        fits = np.array([column in (s.column, EITHER) or (column == NOT_A_RANGE and not s.is_metric) for s in sensors])
        rows = np.flatnonzero((columns == column) & fits.any())
        found[rows] = np.where(fits[own[rows]], own[rows], fits.argmax())
    return found


def _check_kinds(ranges: Ranges, rows: Ints, carried: Ints, sensors: Sequence[Sensor]) -> None:
    for k, sensor in enumerate(sensors):
        if len(own := rows[carried[rows] == k]) and (fault := sensor.log_fault(ranges.values[own])):
            raise InputError(f"{ranges.source}: {fault}")


def _check_headings(source: str, tracks: dict[str, Track], readings: Readings, sensors: Sequence[Sensor]) -> None:
    for k, sensor in enumerate(sensors):
        if reads_heading(sensor):
            for robot in np.unique(readings.robot[readings.sensor == k]).tolist():
                name, track = list(tracks.items())[robot]
                if not track.has_heading:
                    raise InputError(
                        f"{source}: '{name}' has no heading, which its {sensor.column} depends on; add a column "
                        "'heading', in radians anticlockwise from x. It is 0 throughout if the sensor is held to x"
                    )
                if _are_degrees(track.headings):
                    raise InputError(
                        f"{source}: the headings of '{name}' reach {np.abs(track.headings).max():g}, so they are not "
                        "radians. Pass --unit heading=deg, or heading=compass for degrees clockwise from north"
                    )


def _are_degrees(headings: Floats) -> bool:
    """Radians can run on past a turn, but then they start within one and do not jump."""
    sizes = np.abs(headings)
    is_odd = sizes.min() > _ONE_TURN or (np.abs(np.diff(headings)) > _ONE_TURN).any()
    return bool(_ONE_TURN < sizes.max() <= 360.5 and is_odd)


def clean(log: Log, scenario: Scenario) -> CleanLog:
    """A robot whose poses have no z is at the scenario's altitude."""
    ranges, counts, sensors = log.ranges, dict(log.counts), scenario.sensors
    landmarks = [str(item.id) for item in scenario.landmarks.items or ()]
    tracks = _tracks(log.poses, scenario.robots.altitude, counts)
    robot, landmark = indices(ranges.robot, list(tracks)), indices(ranges.landmark, landmarks)
    rows, carried = np.arange(len(ranges.time)), _sensors(ranges, robot, list(tracks), sensors)

    def keep(good: Bools, cause: str) -> Ints:
        counts[cause] = int((~good[rows]).sum())
        if counts[cause] == len(rows):
            raise InputError(f"{ranges.source}: no reading can be used: {_why_none(ranges, tracks, landmarks, cause)}")
        return np.asarray(rows[good[rows]])

    numbers = (np.abs(ranges.time) < 1e30) & (np.abs(ranges.values) <= limits.METRES)
    rows = keep(numbers & _given(ranges.robot) & _given(ranges.landmark), "ranges_incomplete")
    rows = keep(carried >= 0, "ranges_of_other_sensors")
    _check_kinds(ranges, rows, carried, sensors)
    is_metric, no_reply = (np.array([getattr(s, key) for s in sensors])[carried] for key in ("is_metric", "no_reply"))
    rows = keep(~is_metric | (ranges.values >= 0), "ranges_negative")
    rows = keep(ranges.values != no_reply, "ranges_zero")  # how many radios say that nothing answered
    possible = np.array([sensor.is_possible(ranges.values) for sensor in sensors])
    rows = keep(possible[carried, np.arange(len(carried))], "ranges_impossible")
    rows = keep(landmark >= 0, "ranges_of_unknown_landmarks")
    rows = keep(robot >= 0, "ranges_of_unknown_robots")
    origin = _origins(ranges, rows, robot, list(tracks.values()))
    rows = keep(np.isfinite(origin.sum(1)), "ranges_without_a_pose")
    counts["ranges_out_of_order"] = _backward_steps(ranges.time[rows], robot[rows])
    distinct = _sorted_distinct(rows, ranges.time, robot, landmark, carried, ranges.values)
    counts["ranges_repeated"], rows = len(rows) - len(distinct), distinct
    values = np.column_stack([ranges.values[rows], np.zeros(len(rows))])
    readings = Readings(ranges.time[rows], robot[rows], landmark[rows], values, origin[rows], carried[rows])
    _check_headings(log.poses.source, tracks, readings, sensors)
    return CleanLog(tuple(tracks), list(tracks.values()), readings, counts)
