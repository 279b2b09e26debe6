"""Flies one PX4 or ArduPilot drone through MAVROS. It never arms the drone or changes its mode."""

import math
import time
from typing import Any

import numpy as np
from aia_msgs.msg import Assignment, MissionStatus
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_core.compiled import Floats
from aia_core.errors import InputError
from aia_core.flight.geofence import Geofence
from aia_core.flight.guidance import check_flyable
from aia_core.flight.origins import origins
from aia_core.flight.reference import Reference
from aia_core.flight.trajectory import at_rest
from aia_flight.anchor import ANCHOR
from aia_ros import convert, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.node import AiaNode
from aia_ros.topics import Topic

_LOCAL_ODOMETRY = Topic("mavros/local_position/odom", Odometry, latched=False, lossy=True)
_SETPOINTS = "mavros/setpoint_trajectory/local"
_PERIOD = 0.05  # s between setpoints
# MAVROS sends a point when a timer of this period fires. At zero it spins, and the next message cancels it.
_DELAY = 0.005
_SETTLING = 0.5  # s at rest before the link asks for a new command, and between its requests
_STILL = 0.5  # m/s
_AT_ALTITUDE = 0.5  # m


class MavrosLink(AiaNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("link", **options)
        problem = self.problem
        check_flyable(problem.settings)
        self._start = problem.starts[self.robot] * [1, 1, 0]
        self._origin = np.array(
            [
                self.setting(f"origin_{axis}", float(value), "Where MAVROS's local origin lies in the map [m].")
                for axis, value in zip("xyz", origins(problem)[self.robot], strict=True)
            ]
        )
        if not np.isfinite(self._origin).all():
            raise InputError("link: the origin must be finite")
        self._start_tolerance = self._limit("start_tolerance", 1.0, "How far from its start the drone may stand [m].")
        self._max_error = self._limit("max_error", 1.0, "Distance from the setpoint that means it is not obeyed [m].")
        self._odometry_timeout = self._limit("odometry_timeout", 0.5, "The age at which odometry is stale [s].")
        self._station_timeout = self._limit("station_timeout", 1.5, "Silence after which the station is lost [s].")
        ceiling = self._limit("ceiling", problem.altitude + 2.0, "The greatest height in the map [m].")
        if ceiling <= problem.altitude:
            raise InputError("link: the parameter 'ceiling' must be above robots.altitude")
        self._geofence = Geofence(problem.settings, -self._start_tolerance - 0.5, ceiling)
        self._reference = Reference(problem.settings, self._geofence)

        self._position: Floats | None = None
        self._yaw = self._speed = 0.0
        self._status = MissionStatus()
        self._mission = 0  # the start time of the one mission that this link flies
        self._saw_waiting = self._takes_commands = False
        self._misplaced = self._reported = ""
        self._measured_at = self._assigned_at = self._quiet_since = -math.inf  # on the ROS clock
        self._station_heard_at = -math.inf  # on the steady clock

        self._odometry, self._anchors = self.advertise(topics.ODOMETRY), self.advertise(ANCHOR)
        self._setpoints = self.create_publisher(MultiDOFJointTrajectory, _SETPOINTS, qos_profile_sensor_data)
        self.listen(_LOCAL_ODOMETRY, self._on_odometry)
        self.listen(topics.STATUS, self._on_status)
        self.listen(topics.ASSIGNMENT, self._on_assignment)
        self.every(_PERIOD, self._stream)

    def _limit(self, name: str, default: float, description: str) -> float:
        value = self.setting(name, default, description)
        if not 0 < value < math.inf:
            raise InputError(f"link: the parameter '{name}' must be above zero")
        return value

    def _seconds(self) -> float:
        return self.now() / SECOND

    def _on_status(self, status: MissionStatus) -> None:
        self._status, self._station_heard_at = status, time.monotonic()
        self._saw_waiting |= status.state == MissionStatus.WAITING

    def _on_assignment(self, assignment: Assignment) -> None:
        self._assigned_at = nanoseconds(assignment.header.stamp) / SECOND

    def _on_odometry(self, odometry: Odometry) -> None:
        pose, stamp = odometry.pose.pose, nanoseconds(odometry.header.stamp) / SECOND
        age = self._seconds() - stamp
        convert.require(abs(age) < self._odometry_timeout, f"its stamp is {age:.1f} s behind this computer's clock")
        position = convert.table(convert.xyz(pose.position), 3, "the position")[0] + self._origin
        velocity = convert.table(convert.xyz(odometry.twist.twist.linear), 3, "the velocity")
        convert.rotation_of(pose.orientation)
        is_first, self._position = self._position is None, position
        self._measured_at, self._speed = stamp, float(np.linalg.norm(velocity))
        error = float(np.linalg.norm(self._reference.trajectory.at(stamp)[0] - position))
        if is_first or not self._mission or error > self._max_error:
            if self._reference.is_following:
                self.get_logger().warning(f"{error:.1f} m from the setpoint: the pilot has it, or it cannot follow")
            # Wherever the pilot hands the drone over, its setpoint is close by.
            self._reference.rest_at(stamp, position)
            self._yaw = convert.yaw_of(pose.orientation)
        if not self._mission:
            self._check_place(position)
        odometry.header.frame_id = topics.FRAME
        odometry.child_frame_id = f"{self.problem.names[self.robot]}/base_link"
        convert.assign(pose.position, position)
        self._odometry.publish(odometry)

    def _check_place(self, position: Floats) -> None:
        """A wrong origin shows as a drone that is not at its start."""
        started, away = nanoseconds(self._status.started), float(np.linalg.norm(position - self._start))
        at_altitude = abs(position[2] - self.problem.altitude) < _AT_ALTITUDE
        restarted_in_flight = started and not self._saw_waiting and at_altitude
        if away > self._start_tolerance and not restarted_in_flight:
            where = ", ".join(f"{value:.1f}" for value in position)
            self._misplaced = self._misplaced or f"at ({where}), {away:.1f} m from its start: check its origin"
            if started and position[2] > self._start_tolerance:
                self._mission = started  # in the air, a setpoint that trails the pose would let it drift
            return
        self._misplaced, self._mission = "", started
        if not self._takes_commands:  # the start service refuses while a drone's commands have no subscriber
            self._takes_commands = True
            self.listen(topics.COMMAND, self._on_command)

    def _on_command(self, message: MultiDOFJointTrajectory) -> None:
        now = self._seconds()
        if self._reason_to_hold(now) or nanoseconds(message.header.stamp) < self._mission:
            return
        convert.require(message.header.frame_id in (topics.FRAME, ""), f"its frame is not '{topics.FRAME}'")
        fault = self._reference.follow(now, convert.trajectory_from(message, self.now()))
        convert.require(not fault, f"it {fault}")

    def waiting_on(self) -> list[str]:
        return self._stale(self._seconds())

    def _stale(self, now: float) -> list[str]:
        if now > self._measured_at + self._odometry_timeout:
            return [_LOCAL_ODOMETRY.name]
        state = self._status.state
        # A climb or a descent cannot leave the territory, and is safer finished.
        if state in (MissionStatus.TAKING_OFF, MissionStatus.LANDING, MissionStatus.FINISHED):
            return []
        if time.monotonic() > self._station_heard_at + self._station_timeout:
            return [topics.STATUS.name]
        first_due = nanoseconds(self._status.header.stamp) / SECOND if self._status.step == 0 else -math.inf
        lifetime = (self.problem.period + 1) * self.step_time
        is_stale = state != MissionStatus.WAITING and now > max(self._assigned_at, first_due) + lifetime
        return [topics.ASSIGNMENT.name] if is_stale else []

    def _reason_to_hold(self, now: float) -> str:
        if stale := self._stale(now):
            return f"nothing fresh on {stale[0]}"
        if self._misplaced:
            return self._misplaced
        if not self._mission:
            return "the mission has not started"
        if nanoseconds(self._status.started) != self._mission:
            return "the station runs another mission: launch this robot again"
        return ""

    def _stream(self) -> None:
        now, reference = self._seconds(), self._reference
        reason = self.figures["hold"] = self._reason_to_hold(now)
        if reason != self._reported:
            self._reported = reason
            self.get_logger().info(f"holding: {reason}" if reason else "free to fly")
        if self._position is None:
            return
        if reason:
            reference.brake(now)
        self._send(now, reference.trajectory.at(now + _DELAY))
        if reason or reference.is_following or now < reference.trajectory.end or self._speed > _STILL:
            self._quiet_since = now
        elif now > self._quiet_since + _SETTLING:
            self._quiet_since = now
            anchor = PointStamped(header=convert.header(self.now()))
            convert.assign(anchor.point, reference.trajectory.states[-1, 0])
            self._anchors.publish(anchor)

    def _send(self, now: float, state: Floats) -> None:
        """With velocity and acceleration always filled in, since MAVROS masks out whatever is empty."""
        point = convert.state_point(state - at_rest(self._origin), _DELAY, self._yaw)
        self._setpoints.publish(convert.command_message([point], round(now * SECOND)))

    def close(self) -> None:
        """An autopilot flies its last setpoint until its own time-out, so leave it one at rest."""
        if self._position is not None:
            self._reference.brake(now := self._seconds())
            self._send(now, at_rest(self._reference.trajectory.states[-1, 0]))
