"""Reads a log from a ROS 2 bag, with no ROS on the machine."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from aia_core.errors import InputError
from aia_core.logs.log import Log, Poses, Ranges

SCAN, RANGE, ODOMETRY = "aia_msgs/msg/RangeScan", "aia_msgs/msg/Range", "nav_msgs/msg/Odometry"
_TOPICS = {"scan": SCAN, "range": RANGE, "odometry": ODOMETRY}
# The wheel has no aia_msgs, and older bags hold no definitions. A test keeps these equal to the .msg files.
DEFINITIONS = {
    SCAN: "std_msgs/Header header\nint32 step\ngeometry_msgs/Pose pose\n"
    "string[] landmark_ids\nfloat64[] ranges\nfloat64[] offsets",
    RANGE: "std_msgs/Header header\nstring landmark_id\nfloat64 range",
}


def message_types() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, definition in DEFINITIONS.items():
        store.register(get_types_from_msg(definition, name))
    return store


def _chosen(connections: list[Any]) -> list[Any]:
    """A robot's scans are made of its raw ranges, so those are read only where it has no scans."""
    ours = [c for c in connections if c.msgcount and _TOPICS.get(c.topic.rpartition("/")[2]) == c.msgtype]
    scanning = {_robot(c.topic) for c in ours if c.msgtype == SCAN}
    return [c for c in ours if c.msgtype == SCAN or _robot(c.topic) not in scanning]


def _robot(topic: str) -> str:
    return topic.rpartition("/")[0].strip("/") or "robot"


def _raw_messages(path: Path) -> Iterator[tuple[str, str, bytes]]:
    try:
        with Reader(path.parent if path.name == "metadata.yaml" else path) as reader:
            if chosen := _chosen(list(reader.connections)):
                for connection, _, data in reader.messages(chosen):
                    yield _robot(connection.topic), connection.msgtype, data
    except Exception as error:  # each storage library has its own errors for a damaged file
        cause = (str(error).splitlines() or [type(error).__name__])[0]
        raise InputError(f"{path}: cannot be read as a ROS 2 bag: {cause}") from None


def _pose(pose: Any) -> tuple[float, float, float, float]:
    q = pose.orientation
    heading = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))
    return pose.position.x, pose.position.y, pose.position.z, heading


def read_bag(path: Path) -> Log:
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    store, counts = message_types(), Counter[str]()
    poses: list[tuple[float, ...]] = []
    ranges: list[tuple[float, ...]] = []
    posed, ranging, landmarks = [], [], []
    for robot, kind, data in _raw_messages(path):
        try:
            message: Any = store.deserialize_cdr(data, kind)
        except Exception:  # the decoder fails in many ways on damaged bytes
            counts["malformed_messages"] += 1
            continue
        time = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        if kind == RANGE:
            pose = math.nan, math.nan, math.nan, math.nan
            heard = [(message.landmark_id, message.range)] if message.landmark_id else []
        else:
            pose, heard = _pose(message.pose if kind == SCAN else message.pose.pose), []
            poses.append((time, *pose))
            posed.append(robot)
        if kind == SCAN:
            if len(message.landmark_ids) == len(message.ranges):
                heard = list(zip(message.landmark_ids, message.ranges, strict=True))
            else:
                counts["malformed_messages"] += 1
        for name, value in heard:
            ranges.append((time, value, *pose))
            ranging.append(robot)
            landmarks.append(name)
    if not ranges:
        raise InputError(f"{path}: holds no ranges on <robot>/scan ({SCAN}) or <robot>/range ({RANGE})")
    if not poses:
        raise InputError(f"{path}: holds ranges, but no poses on <robot>/odometry ({ODOMETRY})")
    track, table = np.array(poses), np.array(ranges)
    return Log(
        Poses(str(path), track[:, 0], posed, track[:, 1:]),
        Ranges(str(path), table[:, 0], ranging, landmarks, table[:, 1], table[:, 2:]),
        dict(counts),
    )
