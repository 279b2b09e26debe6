"""Reads poses and readings from a ROS 1 or ROS 2 bag, with no ROS on the machine."""

import math
import re
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.text import check_size
from aia_core.logs.log import EITHER, NOT_A_RANGE, Notes, Part, Poses, Ranges, Side, median_of_positive
from aia_core.logs.options import Options
from aia_core.logs.times import guess_clock
from aia_core.logs.units import heading_in_radians, quaternion_yaw, to_sensor_unit

SCAN, RANGE, ODOMETRY = "aia_msgs/msg/RangeScan", "aia_msgs/msg/Range", "nav_msgs/msg/Odometry"
FIX = "sensor_msgs/msg/NavSatFix"
_POSE_TYPES = FIX, ODOMETRY, "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped"
_TOPICS = {"scan": SCAN, "range": RANGE, "odometry": ODOMETRY}
_ROS2_REMEDY = "try `mcap recover` or `sqlite3 FILE .recover`, then `ros2 bag reindex`"
_NO_POSE = math.nan, math.nan, math.nan, math.nan
# The wheel has no aia_msgs, and older bags hold no definitions. A test keeps these equal to the .msg files.
DEFINITIONS = {
    SCAN: "std_msgs/Header header\nint32 step\ngeometry_msgs/Pose pose\n"
    "string[] landmark_ids\nfloat64[] ranges\nfloat64[] offsets\nfloat64[] readings",
    RANGE: "std_msgs/Header header\nstring landmark_id\nfloat64 range\nfloat64 reading",
}


class RawMessage(NamedTuple):
    topic: str
    kind: str
    received: int  # ns
    data: bytes


def message_types(released_first: bool = False) -> Typestore:
    """Return ROS 2's message types and aia's. With `released_first`, aia's lack their last field, as they first did."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, definition in DEFINITIONS.items():
        store.register(get_types_from_msg(definition.rpartition("\n")[0] if released_first else definition, name))
    return store


def _choose_pose_topics(path: Path, kinds: Mapping[str, str], options: Options) -> dict[str, str]:
    """Pick the pose topics of a bag that aia did not record. Return each with its robot, which is "" for a lone one."""
    asked = {"/" + topic.strip("/") for topic in options.topics}
    topics = sorted(topic for topic, kind in kinds.items() if kind in _POSE_TYPES)
    chosen = [topic for topic in topics if "/" + topic.strip("/") in asked] if asked else topics
    parts = [topic.strip("/").partition("/") for topic in chosen]
    if len(chosen) == 1:
        return {chosen[0]: ""}
    if chosen and len({own for own, _, _ in parts}) == len(chosen) and len({rest for _, _, rest in parts} - {""}) == 1:
        return {topic: own for topic, (own, _, _) in zip(chosen, parts, strict=True)}
    if topics:
        choices = " or ".join(f"--topic {topic}" for topic in topics[:12])
        raise InputError(f"{path}: {len(topics)} of its topics hold poses; add one for each robot: {choices}")
    return {}


def _choose_topics(path: Path, kinds: Mapping[str, str], side: Side, options: Options) -> dict[str, str]:
    """Pick the topics to read from `kinds`, their types, and return each with its robot. Scans replace raw readings."""
    topics = [topic for topic, kind in kinds.items() if _TOPICS.get(topic.rpartition("/")[2]) == kind]
    ours = {topic: topic.rpartition("/")[0].strip("/") or "robot" for topic in topics}
    scanning = {robot for topic, robot in ours.items() if kinds[topic] == SCAN}
    ours = {topic: robot for topic, robot in ours.items() if kinds[topic] == SCAN or robot not in scanning}
    if side == "ranges":
        return {topic: robot for topic, robot in ours.items() if kinds[topic] != ODOMETRY}
    ranging = {topic: robot for topic, robot in ours.items() if kinds[topic] == RANGE}
    posed = {topic: robot for topic, robot in ours.items() if topic not in ranging}
    if not posed or (options.topics and not (scanning and side == "log")):
        posed = _choose_pose_topics(path, kinds, options)
    return posed | (ranging if side == "log" else {})


def _storage_files(bag: Path) -> list[Path]:
    """Return a ROS 2 bag's .db3 and .mcap files, in the order of their numbers."""
    files = [file for file in (bag.iterdir() if bag.is_dir() else [bag]) if file.suffix in (".db3", ".mcap")]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(9), file.name))


def _sqlite_journal_files(file: Path) -> list[Path]:
    return [path for end in ("-wal", "-journal") if (path := file.with_name(file.name + end)).exists()]


def _salvage(file: Path) -> Iterator[RawMessage]:
    """Yield the whole messages of a .db3 or .mcap file whose recorder was cut off, and that has no index."""
    if file.suffix == ".mcap":
        from mcap.reader import NonSeekingReader

        with file.open("rb") as stream, suppress(Exception):  # it fails in many ways where the file stops
            for schema, channel, message in NonSeekingReader(stream).iter_messages(log_time_order=False):
                yield RawMessage(channel.topic, schema.name if schema else "", message.log_time, message.data)
        return
    with TemporaryDirectory() as folder, suppress(sqlite3.DatabaseError):
        for path in (file, *_sqlite_journal_files(file)):  # work on a copy, since replaying a journal writes
            shutil.copyfile(path, Path(folder, path.name))
        with closing(sqlite3.connect(Path(folder, file.name))) as database:
            database.execute("PRAGMA writable_schema = ON")  # lets it open a file that is shorter than it says
            topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
            for topic, received, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
                if topic in topics:
                    yield RawMessage(topics[topic][0], topics[topic][1], received, data)


def _read_messages(
    path: Path, side: Side, options: Options, notes: Notes, is_ros1: bool
) -> tuple[list[RawMessage], dict[str, str]]:
    """Return the messages of the chosen topics, and each topic's robot. A damaged ROS 2 bag gives what is left."""
    robots: dict[str, str] = {}
    cause = "its journal was never merged"  # SQLite then holds messages that the usual reader would not see
    try:
        if is_ros1 or not any(p.stat().st_size for file in _storage_files(path) for p in _sqlite_journal_files(file)):
            with (rosbag1.Reader if is_ros1 else rosbag2.Reader)(path) as reader:
                kinds = {c.topic: c.msgtype for c in reader.connections if c.msgcount}
                robots = _choose_topics(path, kinds, side, options)
                connections = [c for c in reader.connections if c.topic in robots]
                if sum(c.msgcount for c in connections) > limits.LOG_ROWS:
                    raise InputError(f"{path}: more than the limit of {limits.LOG_ROWS} poses and readings")
                messages = reader.messages(connections) if connections else ()
                return [RawMessage(c.topic, c.msgtype, received, bytes(data)) for c, received, data in messages], robots
    except InputError:
        raise
    except Exception as error:  # each storage library has its own errors for a damaged file
        cause = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
    files = [] if is_ros1 else _storage_files(path)
    found = [raw for file in files for raw in _salvage(file) if raw.kind in (SCAN, RANGE, *_POSE_TYPES)]
    if not found:
        version, remedy = (1, "`rosbag reindex` recovers it") if is_ros1 else (2, _ROS2_REMEDY)
        advice = f"If a power loss cut it short, {remedy}"
        raise InputError(f"{path}: cannot be read as a ROS {version} bag: {cause}. {advice}")
    notes.assume(f"it was cut short; its {len(found):,} whole poses and readings are all that is left", path)
    robots = robots or _choose_topics(path, {raw.topic: raw.kind for raw in found}, side, options)
    return [raw for raw in found if raw.topic in robots], robots


def _decode(raws: list[RawMessage], is_ros1: bool, notes: Notes) -> list[tuple[RawMessage, float, Any]]:
    """Return each sound message with its time in seconds: its stamp, or its arrival if its topic has no stamps."""
    if is_ros1:
        decoders = [get_typestore(Stores.ROS1_NOETIC).deserialize_ros1]
    else:
        decoders = [message_types(released_first).deserialize_cdr for released_first in (False, True)]
    messages: list[tuple[RawMessage, float, Any]] = []
    for raw in raws:
        for decode in decoders:
            with suppress(Exception):  # the decoder fails in many ways on damaged bytes
                message: Any = decode(raw.data, raw.kind)
                messages.append((raw, message.header.stamp.sec + message.header.stamp.nanosec / 1e9, message))
                break
    notes.counts["malformed_messages"] += len(raws) - len(messages)
    stamped = {raw.topic for raw, time, _ in messages if time or raw.kind == SCAN}
    return [(raw, time if raw.topic in stamped else raw.received / 1e9, message) for raw, time, message in messages]


def _pose_in(message: Any, kind: str) -> tuple[float, float, float, float]:
    """Return a message's x, y, z and heading. A GPS fix gives longitude, latitude and altitude, or NaN if it is bad."""
    if kind == FIX:
        has_fix = message.status.status >= 0 and (message.latitude or message.longitude)
        return (message.longitude, message.latitude, message.altitude, math.nan) if has_fix else _NO_POSE
    pose = getattr(message.pose, "pose", message.pose)
    place, turn = pose.position, pose.orientation
    return place.x, place.y, place.z, quaternion_yaw(turn.x, turn.y, turn.z, turn.w)


def _readings_in(message: Any, kind: str) -> list[tuple[str, str, float]] | None:
    """Return the landmark id, column name and value of each reading in a message, or None if it is malformed."""
    if kind == RANGE:
        reading = getattr(message, "reading", 0.0)
        given = [(column, value) for column, value in (("range", message.range), (NOT_A_RANGE, reading)) if value]
        return [(message.landmark_id, *value) for value in given or [(EITHER, 0.0)] if message.landmark_id]
    readings = getattr(message, "readings", ())
    column, values = (NOT_A_RANGE, readings) if len(readings) else ("range", message.ranges)
    if len(message.landmark_ids) != len(values):
        return None
    return [(name, column, value) for name, value in zip(message.landmark_ids, values, strict=True)]


def _to_sensor_units(values: Any, columns: list[str], options: Options) -> Any:
    """Convert readings from the units of `--unit`. A non-range is converted if only one sensor could give it."""
    others = {sensor.column for sensor in options.sensors if not sensor.is_metric}
    for column, sensor in {sensor.column: sensor for sensor in options.sensors}.items():
        if unit := options.unit(column, "ranges"):
            own = np.isin(columns, [column, NOT_A_RANGE] if others == {column} else [column])
            values[own] = to_sensor_unit(values[own], sensor, unit)
    return values


def read_bag(path: Path, side: Side, options: Options, notes: Notes, is_ros1: bool = False) -> list[Part]:
    """Read a bag as a part with its poses and a part with its readings, or only the one that `side` asks for."""
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    path = path.parent if path.name == "metadata.yaml" else path
    check_size(path, limits.BAG_BYTES)
    raws, robots = _read_messages(path, side, options, notes, is_ros1)
    poses, ranges, posed, ranging, landmarks, columns, variances = [], [], [], [], [], [], []
    for raw, time, message in _decode(raws, is_ros1, notes):
        pose = _NO_POSE if raw.kind == RANGE else _pose_in(message, raw.kind)
        if raw.kind != RANGE:
            poses.append((time, *pose))
            posed.append(robots[raw.topic])
        if raw.kind == FIX and message.position_covariance_type:
            variances.append(message.position_covariance[0])
        heard = _readings_in(message, raw.kind) if raw.kind in (SCAN, RANGE) else []
        notes.counts["malformed_messages"] += heard is None
        for name, column, value in heard or ():
            columns.append(column)
            ranges.append((time, value, *(pose if side == "log" else _NO_POSE)))
            ranging.append(robots[raw.topic])
            landmarks.append(name)
    if not ranges and side != "poses":
        advice = "; for its poses alone, pass it as --poses" * bool(poses)
        raise InputError(f"{path}: holds no ranges on <robot>/scan ({SCAN}) or <robot>/range ({RANGE}){advice}")
    if not poses and side != "ranges":
        raise InputError(f"{path}: holds no poses, as NavSatFix, PoseStamped, PoseWithCovarianceStamped or Odometry")
    parts = []
    if side != "ranges":
        track, variance = np.array(poses), median_of_positive(variances)
        track[:, 4] = heading_in_radians(track[:, 4], options.unit("heading", "poses"))
        parts.append(Part(path, guess_clock(track[:, 0]), Poses(str(path), track[:, 0], posed, track[:, 1:])))
        parts[0].names_robots, parts[0].is_geographic = any(posed), any(raw.kind == FIX for raw in raws)
        parts[0].position_sigma = variance and math.sqrt(variance)
    if side != "poses":
        table = np.array(ranges)
        values = _to_sensor_units(table[:, 1], columns, options)
        readings = Ranges(str(path), table[:, 0], ranging, landmarks, values, table[:, 2:], columns)
        parts.append(Part(path, guess_clock(table[:, 0]), ranges=readings, names_robots=True))
    return parts


read_ros1_bag = partial(read_bag, is_ros1=True)
