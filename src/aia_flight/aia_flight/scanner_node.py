"""Turns a real radio's stream of readings into one scan for each step."""

import math
from collections import deque
from itertools import compress
from typing import Any

import numpy as np
from aia_msgs.msg import MissionStatus, Range, RangeScan, VehicleStatus
from nav_msgs.msg import Odometry

from aia_core.errors import InputError
from aia_core.numerics.arrays import Floats
from aia_ros import convert, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.node import AiaNode

_BEFORE, _AFTER = 0.2, 0.08  # shares of a step around its time from which readings are taken
_WORST_GUESS = 10  # times by which a radio may outreach sensor.range; past that, a range is garbage
_SHIFT, _SHIFT_SHARE = 0.25, 0.2  # m; or for readings that are not metres, of the sigma that is asked for
_JUDGED_TOGETHER = 20  # readings, to tell that they are in the wrong unit
_LONGEST_GAP = 0.5  # s between the two poses that another is interpolated from


class ScannerNode(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that gathers a real radio's readings and the robot's odometry into a scan for each step."""
        super().__init__("scanner", namespace)
        problem = self.problem
        k = problem.sensor_of[self.robot]
        self._sensor = sensor = problem.sensors[k]
        self._field, width = convert.reading_field(sensor)
        if width > 1:
            raise InputError(f"sensor.type: the scanner takes readings of one number, not a {sensor.type} sensor's")
        shift = _SHIFT if sensor.is_metric else max(_SHIFT, _SHIFT_SHARE * problem.threshold**0.25)
        self._max_shift = self.setting("max_shift", shift, "How far from the scan's pose a reading may be taken [m].")
        max_turn = self.setting("max_turn", 0.06, "How far from the scan's heading, if readings depend on it [rad].")
        self._max_turn = max_turn if problem.traits[k].reads_heading else math.inf
        self._height_tolerance = self.setting("height_tolerance", 1.0, "How far off robots.altitude it may scan [m].")
        estimator = problem.settings.estimator
        self._longest = (2 if estimator.exact_range else _WORST_GUESS) * (sensor.range + estimator.range_fade)
        self._track: deque[list[float]] = deque()  # time, x, y, z, yaw
        self._readings: deque[tuple[float, str, float]] = deque(maxlen=20_000)  # time, id, value
        self._latest: deque[float] = deque(maxlen=_JUDGED_TOGETHER)
        self._due: MissionStatus | None = None
        self._called_at = -1
        self._withdrawn = False
        self._missing: list[str] = []
        self._scans = self.advertise(topics.SCAN)
        self.listen(topics.RANGE, self._check_and_store_reading)
        self.listen(topics.ODOMETRY, self._check_and_store_pose)
        self.listen(topics.STATUS, self._note_step_to_scan)
        self.listen(topics.VEHICLE_STATUS, self._note_if_withdrawn)
        self.every(min(0.02, self.step_time / 25), self._scan_if_due)

    def missing_topics(self) -> list[str]:
        """Return the inputs that are silent, also before the start, so that a dead radio shows on the ground."""
        since = self.now() / SECOND - self.step_time
        heard = ((topics.ODOMETRY, self._track), (topics.RANGE, self._readings))
        return [topic.name for topic, rows in heard if not rows or rows[-1][0] < since] or self._missing

    def _checked_time(self, message: Any) -> float:
        """Return a message's time [s], or the present if it has none. Raise `Malformed` if it is a step or more off."""
        now = self.now()
        stamp = nanoseconds(message.header.stamp) or now
        age = (now - stamp) / SECOND
        convert.require(abs(age) < self.step_time, f"its stamp is {age:.1f} s behind this computer's clock")
        return stamp / SECOND

    def _append_and_drop_old(self, rows: deque[Any], row: Any) -> None:
        rows.append(row)
        while rows[0][0] < row[0] - 2 * self.step_time - _LONGEST_GAP:
            rows.popleft()

    def _check_and_store_reading(self, message: Range) -> None:
        name, sensor = message.landmark_id, self._sensor
        value = message.range if sensor.is_metric else message.reading
        if name and sensor.is_metric:
            convert.require(0 < value < self._longest, f"{value} m is no possible range")
        elif name:
            convert.require(value or not message.range, f"the {sensor.column} belongs in 'reading', not in 'range'")
            self._latest.append(value)
            if len(self._latest) == self._latest.maxlen:
                convert.require(not (fault := sensor.log_fault(np.array(self._latest))), fault)
            convert.require(sensor.is_possible(np.array([value]))[0], f"{value} is no possible {sensor.column}")
        self._append_and_drop_old(self._readings, (self._checked_time(message), name, value))

    def _check_and_store_pose(self, odometry: Odometry) -> None:
        time, pose = self._checked_time(odometry), odometry.pose.pose
        convert.require_map_frame(odometry)
        values = convert.finite_rows([*convert.xyz(pose.position), convert.yaw_of(pose.orientation)], 4, "the pose")[0]
        if not self._track or time > self._track[-1][0]:
            self._append_and_drop_old(self._track, [time, *values])

    def _note_step_to_scan(self, status: MissionStatus) -> None:
        stamp = nanoseconds(status.header.stamp)
        if status.state == MissionStatus.RUNNING and status.step >= 0 and stamp > self._called_at:
            self._called_at, self._due = stamp, status

    def _note_if_withdrawn(self, status: VehicleStatus) -> None:
        self._withdrawn = status.withdrawn

    def _scan_if_due(self) -> None:
        """Publish the pending step's scan, once the readings round its time have had a moment to arrive."""
        status = self._due
        if status is None:
            return
        called = self._called_at / SECOND
        late = (self.now() / SECOND - called) / self.step_time
        has_pose = self._track and self._track[-1][0] >= called
        if late >= (_AFTER if has_pose else _BEFORE):
            self._due, self.figures["step"] = None, status.step
            self._missing = self._publish_scan(status, called) if late < 1 else [topics.STATUS.name]

    def _poses_at(self, times: Floats) -> Floats:
        """Interpolate x, y, z and yaw, (n, 4), at `times` [s]. A row is NaN where odometry is too far apart to tell."""
        track = np.array(self._track).reshape(-1, 5)
        if not len(track):
            return np.full((len(times), 4), math.nan)
        track[:, 4] = np.unwrap(track[:, 4])
        poses = np.column_stack([np.interp(times, track[:, 0], column) for column in track.T[1:]])
        gaps = np.diff(np.r_[-math.inf, track[:, 0], math.inf])
        poses[gaps[np.searchsorted(track[:, 0], times)] > _LONGEST_GAP] = math.nan
        return poses

    def _publish_scan(self, status: MissionStatus, called: float) -> list[str]:
        """Publish the readings near time `called` [s], or return the topics lacking, as an empty scan is evidence."""
        if self._withdrawn:
            return []
        near = [row for row in self._readings if abs(row[0] - called) <= _BEFORE * self.step_time]
        near.sort(key=lambda row: -abs(row[0] - called))  # so that each landmark's closest in time is kept
        poses = self._poses_at(np.array([called, *(row[0] for row in near)]))
        if not abs(poses[0, 2] - self.problem.ground.flight_z(poses[0])) <= self._height_tolerance:
            return [topics.ODOMETRY.name]  # stale, or still climbing
        shifts = np.linalg.norm(poses[1:, :3] - poses[0, :3], axis=1)
        is_fresh = (shifts <= self._max_shift) & (np.abs(poses[1:, 3] - poses[0, 3]) <= self._max_turn)
        fresh = list(compress(near, is_fresh))
        if not fresh:
            return [topics.RANGE.name]
        known, discovers = self.problem.index_of, self.problem.discovers
        ranges = {name: value for _, name, value in fresh if name in known or (name and discovers)}
        self.figures["unknown_ids"] = " ".join(sorted({row[1] for row in fresh} - ranges.keys() - {""})[:5])
        scan = RangeScan(header=convert.header(self._called_at), step=status.step, landmark_ids=list(ranges))
        setattr(scan, self._field, convert.flat(list(ranges.values())))
        scan.pose.orientation = convert.yaw_quaternion(poses[0, 3])
        convert.set_xyz(scan.pose.position, poses[0, :3])
        self._scans.publish(scan)
        return []
