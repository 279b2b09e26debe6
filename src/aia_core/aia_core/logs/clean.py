"""Sorts a log, gives each reading its pose, drops and counts the rows that cannot be used, and checks units."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aia_core import limits
from aia_core.errors import InputError, quoted_names
from aia_core.logs.log import EITHER, LONGEST_TIME, NOT_A_RANGE, Log, Poses, Ranges, split_by_robot
from aia_core.logs.track import Track
from aia_core.logs.units import METRES
from aia_core.models.priors import Priors
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.output.record import Readings
from aia_core.scenario.schema import Scenario
from aia_core.sensing.information import reads_heading
from aia_core.sensing.sensor import Sensor

_WHOLE = re.compile(r"0*(\d+)(?:[.,]0*)?")
_NUMBERED = re.compile(r"robot_(\d{1,9})")
_ONE_TURN = 7.0  # rad, with room for noise
_UNIT_NAMES = {"cm": "centimetres", "mm": "millimetres", "km": "kilometres", "ft": "feet"}
_WRONG_UNIT = 2.2  # times by which ranges must be off; the estimator finds a scale of up to 2 by itself
_LEAST_READINGS = 5


@dataclass(frozen=True)
class CleanLog:
    robots: tuple[str, ...]
    tracks: list[Track]
    readings: Readings  # in order of time
    counts: dict[str, int]


def normalised_id(name: str) -> str:
    """Return an id in lower case, or as a plain whole number, since spreadsheets turn 007 into 7 or 7.0."""
    return match[1] if (match := _WHOLE.fullmatch(name)) else unicodedata.normalize("NFC", name).casefold()


def match_names(names: Sequence[str], known: Sequence[str]) -> Ints:
    """Return each name's index in `known`, or -1. Names also match by `normalised_id`, where that is unambiguous."""
    uses = Counter(map(normalised_id, known))
    loose = {normalised_id(name): i for i, name in enumerate(known) if uses[normalised_id(name)] == 1}
    exact = {name: i for i, name in enumerate(known)}
    found = {name: exact.get(name, loose.get(normalised_id(name), -1)) for name in set(names)}
    return np.array([found[name] for name in names], np.int64)


def _is_not_empty(names: Sequence[str]) -> Bools:
    return np.array([bool(name) for name in names], bool)


def _count_out_of_order(time: Floats, rows: Ints, robot: Ints) -> int:
    """Count the `rows` whose time is earlier than that of the same robot's row before."""
    return sum(int((np.diff(time[own]) < 0).sum()) for own in split_by_robot(rows, robot))


def _sorted_distinct(rows: Ints, *keys: np.ndarray) -> Ints:
    """Sort `rows` by the arrays `keys`, first key first, and drop those that repeat an earlier row in every key."""
    rows = rows[np.lexsort([key[rows] for key in reversed(keys)])]
    fresh = np.ones(len(rows), bool)
    fresh[1:] = np.any([key[rows[1:]] != key[rows[:-1]] for key in keys], axis=0)
    return rows[fresh]


def _build_tracks(poses: Poses, altitude: float, counts: dict[str, int]) -> tuple[tuple[str, ...], list[Track]]:
    """Return the robots' names and tracks, and add the faulty poses to `counts`. A robot with no z is at `altitude`."""
    whole = (np.abs(poses.time) < LONGEST_TIME) & (np.abs(poses.values[:, :2]) <= limits.METRES).all(1)
    rows = np.flatnonzero(whole & _is_not_empty(poses.robot))
    if not len(rows):
        raise InputError(f"{poses.source}: holds no pose with a time, a robot, x and y")
    names = tuple(dict.fromkeys(poses.robot[row] for row in rows.tolist()))
    if len(names) > limits.ROBOTS:
        raise InputError(f"{poses.source}: names more than the limit of {limits.ROBOTS} robots")
    robot = match_names(poses.robot, names)
    distinct = _sorted_distinct(rows, robot, poses.time)
    counts["poses_incomplete"] = len(whole) - len(rows)
    counts["poses_out_of_order"] = _count_out_of_order(poses.time, rows, robot)
    counts["poses_repeated"] = len(rows) - len(distinct)
    tracks, counts["poses_without_a_height"] = [], 0
    for part in split_by_robot(distinct, robot):
        time, values = poses.time[part], poses.values[part]
        given = np.abs(values[:, 2]) <= limits.METRES
        given &= values[given, 2].any()  # a planar robot reports 0 throughout, wherever its antenna is
        values[:, 2] = np.interp(time, time[given], values[given, 2]) if given.any() else altitude
        counts["poses_without_a_height"] += int((~given).sum()) if given.any() else 0
        tracks.append(Track(time, values))
    return names, tracks


def _poses_at_readings(ranges: Ranges, rows: Ints, robot: Ints, tracks: list[Track]) -> Floats:
    """Return the (n, 4) pose of every reading: its own, completed for `rows` from the tracks. NaN is unknown."""
    origin = np.where(np.abs(ranges.origin) <= limits.METRES, ranges.origin, np.nan)
    origin[origin[:, 2] == 0, 2] = np.nan  # the track knows whether that is a height
    for part in split_by_robot(rows[np.isnan(origin[rows]).any(1)], robot):
        poses, known = tracks[robot[part[0]]].at(ranges.time[part])
        part = part[known]
        origin[part] = np.where(np.isnan(origin[part]), poses[known], origin[part])
    return origin


def _sensor_of_each_reading(ranges: Ranges, robot: Ints, robots: Sequence[str], sensors: Sequence[Sensor]) -> Ints:
    """Return each reading's sensor: its robot's own if that reads its kind, or else the first that does, or -1."""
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


def _check_headings(source: str, name: str, track: Track, sensor: Sensor) -> None:
    """Refuse the track of a robot whose sensor needs its heading, if it has none or has it in degrees."""
    if not track.has_heading:
        raise InputError(
            f"{source}: '{name}' has no heading, which its {sensor.column} depends on; add a column "
            "'heading', in radians anticlockwise from x. It is 0 throughout if the sensor is held to x"
        )
    sizes = np.abs(track.headings)
    # Radians can run on past a turn, but then they start within one and do not jump.
    is_odd = sizes.min() > _ONE_TURN or (np.abs(np.diff(track.headings)) > _ONE_TURN).any()
    if _ONE_TURN < sizes.max() <= 360.5 and is_odd:
        raise InputError(
            f"{source}: the headings of '{name}' reach {sizes.max():g}, so they are not "
            "radians. Pass --unit heading=deg, or heading=compass for degrees clockwise from north"
        )


def clean(log: Log, scenario: Scenario) -> CleanLog:
    """Build each robot's track, and keep the readings that can be used. Raise an InputError if none can."""
    ranges, counts, sensors = log.ranges, dict(log.counts), scenario.sensors
    landmarks = [str(item.id) for item in scenario.landmarks.items or ()]
    robots, tracks = _build_tracks(log.poses, scenario.robots.altitude, counts)
    robot, landmark = match_names(ranges.robot, robots), match_names(ranges.landmark, landmarks)
    rows, carried = np.arange(len(ranges.time)), _sensor_of_each_reading(ranges, robot, robots, sensors)

    def keep(good: Bools, cause: str, why_none: str) -> None:
        """Keep only the `good` rows, and count the others under `cause`."""
        nonlocal rows
        counts[f"ranges_{cause}"], rows = int((~good[rows]).sum()), rows[good[rows]]
        if not len(rows):
            raise InputError(f"{ranges.source}: no reading can be used: {why_none}")

    whole = (np.abs(ranges.time) < LONGEST_TIME) & (np.abs(ranges.values) <= limits.METRES)
    whole &= _is_not_empty(ranges.robot) & _is_not_empty(ranges.landmark)
    keep(whole, "incomplete", "no row has a time, a robot, a landmark and a reading")
    keep(carried >= 0, "of_other_sensors", "they are of another kind of sensor than the scenario's; set sensor.type")
    for k, sensor in enumerate(sensors):
        if len(own := rows[carried[rows] == k]) and (fault := sensor.log_fault(ranges.values[own])):
            raise InputError(f"{ranges.source}: {fault}")
    is_metric, no_reply = (np.array([getattr(s, key) for s in sensors])[carried] for key in ("is_metric", "no_reply"))
    why = "they are negative; if they are signal strengths, set sensor.type to rssi"
    keep(~is_metric | (ranges.values >= 0), "negative", why)
    keep(ranges.values != no_reply, "zero", "they are all zero, which means no reply")
    possible = np.array([sensor.is_possible(ranges.values) for sensor in sensors])
    keep(possible[carried, np.arange(len(carried))], "impossible", "none is a value that the sensor could give")
    why = f"it names the landmarks {quoted_names(ranges.landmark)}, but the scenario has {quoted_names(landmarks)}"
    keep(landmark >= 0, "of_unknown_landmarks", why)
    why = f"it names the robots {quoted_names(ranges.robot)}, but the poses are of {quoted_names(robots)}"
    keep(robot >= 0, "of_unknown_robots", why)
    origin = _poses_at_readings(ranges, rows, robot, tracks)
    heard = f"{np.nanmin(ranges.time):.12g} to {np.nanmax(ranges.time):.12g} s"
    posed = f"{min(t.time[0] for t in tracks):.12g} to {max(t.time[-1] for t in tracks):.12g} s"
    why = f"none has a pose near its time; the ranges run from {heard} and the poses from {posed}"
    keep(np.isfinite(origin.sum(1)), "without_a_pose", why)
    counts["ranges_out_of_order"] = _count_out_of_order(ranges.time, rows, robot)
    distinct = _sorted_distinct(rows, ranges.time, robot, landmark, carried, ranges.values)
    counts["ranges_repeated"], rows = len(rows) - len(distinct), distinct
    values = np.column_stack([ranges.values[rows], np.zeros(len(rows))])
    readings = Readings(ranges.time[rows], robot[rows], landmark[rows], values, origin[rows], carried[rows])
    for k, sensor in enumerate(sensors):
        for j in np.unique(readings.robot[readings.sensor == k]).tolist() if reads_heading(sensor) else ():
            _check_headings(log.poses.source, robots[j], tracks[j], sensor)
    return CleanLog(robots, tracks, readings, counts)


def check_range_unit(log: CleanLog, scenario: Scenario, source: str, stated: str) -> None:
    """Refuse ranges that seem not to be in the `stated` unit: they vary more than the robots move, and miss the priors.

    Either alone could be a noisy radio, or a wrong prior. Only the shorter half counts, since outliers are long.
    """
    readings, priors, swings, ratios = log.readings, Priors.of(scenario), [], []
    is_metric = np.array([sensor.is_metric for sensor in scenario.sensors])[readings.sensor]
    usable = is_metric & ~priors.mobile[readings.landmark]
    for i in np.flatnonzero(np.bincount(readings.landmark[usable]) >= _LEAST_READINGS)[:100].tolist():
        own = usable & (readings.landmark == i)
        ranges, places = readings.values[own, 0], readings.origin[own, :3]
        low, middle = np.quantile(ranges, [0.05, 0.5])
        distances = np.linalg.norm(places - (*priors.mean[i], priors.heights[i, 0]), axis=1)
        travel = np.linalg.norm(np.ptp(places, axis=0)) + 10 * scenario.sensors[readings.sensor[own][0]].noise_floor
        ratios.append(middle / (travel if priors.anywhere[i] else np.median(distances) + 1e-9))
        swings.append((middle - low) / travel)
    if not ratios or np.median(swings) < 1 or (ratio := float(np.median(ratios))) < _WRONG_UNIT:
        return
    unit = min(METRES, key=lambda name: abs(np.log(ratio * METRES[name] / METRES[stated])))
    raise InputError(
        f"{source}: the ranges are about {ratio:,.0f} times the distances to the landmarks' priors, and change "
        f"faster than the robots move. If they are in {_UNIT_NAMES.get(unit, 'metres')}, pass --unit range={unit}"
    )
