"""Flies one PX4 or ArduPilot drone through MAVROS. It never arms the drone or changes its mode."""

import math
import time
from copy import copy

import numpy as np
from aia_msgs.msg import Assignment, MissionStatus, VehicleStatus
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_core.errors import InputError
from aia_core.flight.geofence import Geofence
from aia_core.flight.guidance import check_flyable
from aia_core.flight.headings import Headings
from aia_core.flight.reference import Reference
from aia_core.flight.sequencer import LIFT_HEIGHT, Phase, Sequencer, Stage
from aia_core.flight.starts import origins
from aia_core.flight.trajectory import at_rest
from aia_core.models.margins import for_autopilots, tracking_margin
from aia_core.numerics.arrays import Floats
from aia_flight.autopilot_client import AutopilotClient
from aia_ros import convert, mavros, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.node import AiaNode

_PERIOD = 0.05  # s between setpoints
# MAVROS sends a point when a timer of this period fires. At zero it spins, and the next message cancels it.
_DELAY = 0.005
_SETTLING = 0.5  # s at rest before the link asks for a new command, and between its requests
_STILL, _PARKED = 0.5, 0.15  # m/s
_HEIGHT_DRIFT = 2.0  # m by which an autopilot's height may have drifted on the pad
_STATE_WAIT = 3.0  # s for which the link waits to hear whether the drone has landed
_STATUS_PERIOD = 0.25  # s
_REJECTION_SHOWN = 3.0  # s
_STAGES = {
    MissionStatus.TAKING_OFF: Stage.TAKE_OFF,
    MissionStatus.LANDING: Stage.LAND,
    MissionStatus.FINISHED: Stage.LAND,
}


class MavrosLink(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that checks one drone's trajectories, and streams them to MAVROS as setpoints."""
        super().__init__("link", namespace)
        problem = self.problem
        check_flyable(scenario := for_autopilots(problem.settings))
        meaning, defaults = "Where MAVROS's local origin lies in the map [m].", origins(problem)[self.robot].tolist()
        self._origin = np.array([self.setting(f"origin_{axis}", defaults[k], meaning) for k, axis in enumerate("xyz")])
        if not np.isfinite(self._origin).all():
            raise InputError("link: the origin must be finite")
        self._stated_origin_z = float(self._origin[2])
        self._start_tolerance = self._positive("start_tolerance", 1.0, "How far from its start it may stand [m].")
        margin = tracking_margin(scenario)
        self._max_error = self._positive("max_error", margin, "Distance from the setpoint at which it holds [m].")
        self._odometry_timeout = self._positive("odometry_timeout", 0.5, "The age at which odometry is stale [s].")
        self._station_timeout = self._positive("station_timeout", 1.5, "Silence that means a lost station [s].")
        ceiling = self._positive("ceiling", problem.altitude + 2.0, "The greatest height in the map [m].")
        if ceiling <= problem.altitude:
            raise self.bad_parameter("ceiling", "be above robots.altitude")
        self._geofence = Geofence(scenario, -_HEIGHT_DRIFT, ceiling)
        self._reference = Reference(scenario, self._geofence)
        self._client = AutopilotClient(self)
        self._autopilot = self._client.autopilot
        self._sequencer = Sequencer(self._autopilot, self._reference, self._max_error)

        self._position: Floats | None = None
        self._yaw = self._speed = self._worst_error = 0.0
        self._yaw_rate = problem.turn_limit(self.robot) / self.step_time  # 0 unless it aims an antenna
        self._headings = Headings.holding(0.0)
        self._mission = 0  # the start time of the one mission that this link flies
        self._saw_waiting = self._has_flown_it = False
        self._misplaced = self._rejection = ""
        self._reported = VehicleStatus()
        self._measured_at = self._assigned_at = self._quiet_since = -math.inf  # on the ROS clock
        self._first_measured_at = math.inf
        self._reported_at = self._rejected_at = -math.inf
        self._station_heard_at = -math.inf  # on the steady clock

        self._odometry, self._anchors = self.advertise(topics.ODOMETRY), self.advertise(topics.ANCHOR)
        self._reports = self.advertise(topics.VEHICLE_STATUS)
        self._setpoints = self.create_publisher(MultiDOFJointTrajectory, mavros.SETPOINTS.name, qos_profile_sensor_data)
        self.listen(mavros.ODOMETRY, self._on_odometry)
        self.listen(topics.STATUS, self._store_mission_status)
        self.listen(topics.ASSIGNMENT, self._note_assignment_time)
        self.listen(topics.COMMAND, self._on_command)
        self.every(_PERIOD, self._run_control_cycle)
        self.every(1.0, self._check_mavros_setup)

    def _positive(self, name: str, default: float, description: str) -> float:
        """Declare a parameter and return its value, or raise `InputError` unless that is finite and above zero."""
        value = self.setting(name, default, description)
        if not 0 < value < math.inf:
            raise self.bad_parameter(name, "be above zero")
        return value

    def _now_seconds(self) -> float:
        return self.now() / SECOND

    @property
    def _stage(self) -> Stage:
        """Return what the mission wants of this drone: IDLE before it has joined one, and once it has flown it."""
        if not self._mission or self._has_flown_it:
            return Stage.IDLE
        is_ours = nanoseconds(self.status.started) == self._mission
        return _STAGES.get(self.status.state, Stage.FLY) if is_ours else Stage.FLY

    def _check_mavros_setup(self) -> None:
        if not self._mission:
            self._client.inspect(has_odometry=self._position is not None)

    def _store_mission_status(self, status: MissionStatus) -> None:
        if status.state != self.status.state:  # no assignment is due before a start, or during a pause
            self._assigned_at = self._now_seconds()
        self.status, self._station_heard_at = status, time.monotonic()
        self._saw_waiting |= status.state == MissionStatus.WAITING

    def _note_assignment_time(self, assignment: Assignment) -> None:
        self._assigned_at = max(self._assigned_at, nanoseconds(assignment.header.stamp) / SECOND)

    def _on_odometry(self, odometry: Odometry) -> None:
        """Check MAVROS's odometry, shift it into the map frame, update the sequencer with it, and republish it."""
        pose, stamp = odometry.pose.pose, nanoseconds(odometry.header.stamp) / SECOND
        age = self._now_seconds() - stamp
        convert.require(abs(age) < self._odometry_timeout, f"its stamp is {age:.1f} s behind this computer's clock")
        local = convert.finite_xyz(pose.position)
        velocity = convert.finite_xyz(odometry.twist.twist.linear, "the velocity")
        convert.rotation_of(pose.orientation)
        self._first_measured_at = min(self._first_measured_at, stamp)
        # Its height alone may put a drone on the pad in the air, and a hover's setpoint would then lift it.
        if self._autopilot.landed is None and stamp < self._first_measured_at + _STATE_WAIT:
            return
        self._measured_at, self._speed = stamp, float(np.linalg.norm(velocity))
        if not self._mission:
            self._zero_height_on_pad(local[2])
            self._join_mission(local + self._origin)
        self._position = position = local + self._origin
        self._sequencer.update(stamp, position, self._stage)
        self._worst_error = max(self._worst_error, self._sequencer.error)
        if self._sequencer.is_free_to_move:
            self._yaw = convert.yaw_of(pose.orientation)
        odometry.header.frame_id = topics.FRAME
        odometry.child_frame_id = f"{self.problem.names[self.robot]}/base_link"
        convert.set_xyz(pose.position, position)
        self._odometry.publish(odometry)

    def _zero_height_on_pad(self, local_z: float) -> None:
        """Move the origin so that a parked drone is at height 0, since a barometer drifts by a metre while it waits."""
        if self._autopilot.landed and self._speed < _PARKED:
            is_drift = abs(local_z + self._stated_origin_z) < _HEIGHT_DRIFT
            self._origin[2] = -local_z if is_drift else self._stated_origin_z

    def _join_mission(self, position: Floats) -> None:
        """Take up the mission once it starts, unless the drone is not at its start, which means a wrong origin."""
        started, aloft = nanoseconds(self.status.started), self._sequencer.phase == Phase.AIR
        away = float(np.hypot(*(position[:2] - self.problem.starts[self.robot, :2])))
        restarted_in_flight = started and not self._saw_waiting and aloft
        if away > self._start_tolerance + self._max_error * aloft and not restarted_in_flight:
            fault = f"{away:.1f} m from its start: check its place and its origin"
        elif self._autopilot.landed and abs(position[2]) > _HEIGHT_DRIFT:
            fault = f"on the ground at a height of {position[2]:.1f} m: check its origin"
        else:
            breach = self._geofence.breach(position[None]) if aloft else ""
            fault = breach and f"its hover {breach}"
        # The first figure stands, or the station would hear of every change in it.
        self._misplaced = fault and (self._misplaced or fault)
        if not (fault or self._client.setup_fault):
            self._mission = started

    def _on_command(self, message: MultiDOFJointTrajectory) -> None:
        """Follow a trajectory from the trajectory node if it is safe. Otherwise brake, and report the rejection."""
        now = self._now_seconds()
        if not self._takes_commands(now) or nanoseconds(message.header.stamp) < self._mission:
            return
        try:
            convert.require_map_frame(message)
            headings = convert.headings_from(message, self.now()) if self._yaw_rate else self._headings
            fault = self._reference.follow(now, convert.trajectory_from(message, self.now()))
            convert.require(not fault, f"it {fault}")
            self._headings = headings
        except convert.Malformed as error:
            self._rejection, self._rejected_at = f"rejected a command: {error}", now
            raise

    def _takes_commands(self, now: float) -> bool:
        """Return whether the drone is in the air, in a mission, and has no reason to hold."""
        return self._stage != Stage.IDLE and self._sequencer.phase == Phase.AIR and not self._reason_to_hold(now)

    def missing_topics(self) -> list[str]:
        """Return the first input topic, if any, that is too old to fly on."""
        return self._stale_topics(self._now_seconds())

    def _stale_topics(self, now: float) -> list[str]:
        """Return the first input that is too old to fly on, of odometry, status and assignment, as a list of 0 or 1."""
        if now > self._measured_at + self._odometry_timeout:
            return [mavros.ODOMETRY.name]
        # A climb or a descent cannot leave the territory, and is safer finished.
        if self._stage != Stage.FLY:
            return []
        if time.monotonic() > self._station_heard_at + self._station_timeout:
            return [topics.STATUS.name]
        is_stale = now > self._assigned_at + (self.problem.period + 1) * self.step_time
        return [topics.ASSIGNMENT.name] if is_stale and self.status.state == MissionStatus.RUNNING else []

    def _reason_to_withdraw(self) -> str:
        """Return why the drone cannot do its share of the mission, or "" if it can."""
        sequencer, in_air = self._sequencer, self._sequencer.phase == Phase.AIR
        if objection := self._autopilot.objection:
            taken = in_air and self._mission and self._autopilot.connected
            return f"its pilot or a failsafe has it: {objection}" if taken else objection
        if self._mission and nanoseconds(self.status.started) != self._mission:
            return "the station runs another mission: launch this robot again"
        if sequencer.is_off_course:
            return f"more than {self._max_error:g} m from its setpoint"
        if sequencer.lift_failed and not in_air:
            return "did not lift off"
        return "on the ground" if self._stage == Stage.FLY and sequencer.phase == Phase.GROUND else self._misplaced

    def _reason_to_hold(self, now: float) -> str:
        """Return why the drone must brake and hover now, or "" if it may follow commands."""
        stale = self._stale_topics(now)
        if self._first_measured_at == math.inf and self._autopilot.connected:
            return f"nothing on {mavros.ODOMETRY.name}: it has no position fix, or its stream rates are not set"
        cause = self._client.setup_fault or self._reason_to_withdraw()
        return cause or (f"nothing fresh on {stale[0]}" if stale else "")

    def _run_control_cycle(self) -> None:
        """Brake if need be, send the next setpoint and any take-off or disarm command, and report the status."""
        now, sequencer = self._now_seconds(), self._sequencer
        self._has_flown_it |= self._stage == Stage.LAND and self._is_parked()
        reason = self._reason_to_hold(now)
        if reason:
            self._reference.brake(now)
        if self._reference.is_following:  # never faster than stated, whatever was commanded
            turning = Headings.holding(self._yaw).towards(self._headings.at(now + _DELAY), 0, _PERIOD, self._yaw_rate)
            self._yaw = turning.at(_PERIOD)
        if self._position is not None:
            self._send_setpoint(now, sequencer.setpoint(now + _DELAY))
            self._request_command(now)
        if sequencer.needs_take_off_command:
            self._client.take_off(LIFT_HEIGHT)
        elif sequencer.needs_disarming:
            self._client.disarm()
        self._publish_vehicle_status(now, reason)

    def _is_parked(self) -> bool:
        """Return whether the drone is on the ground and disarmed."""
        return self._sequencer.phase == Phase.GROUND and not self._autopilot.armed

    def _request_command(self, now: float) -> None:
        """If the drone has settled with no command, publish its place on `anchor`, to be sent one from there."""
        reference = self._reference
        is_moving = reference.is_following or now < reference.trajectory.end or self._speed > _STILL
        if is_moving or not self._takes_commands(now):
            self._quiet_since = now
        elif now > self._quiet_since + _SETTLING:
            self._quiet_since = now
            anchor = PointStamped(header=convert.header(self.now()))
            convert.set_xyz(anchor.point, reference.trajectory.states[-1, 0])
            self._anchors.publish(anchor)

    def _fault_to_report(self, now: float, reason: str) -> str:
        """Return the fault that the station is to show, given the `reason` to hold, or "" if all is well."""
        if self._has_flown_it:
            return "" if self.status.state != MissionStatus.WAITING else "has flown its mission: launch it again"
        if reason or now < self._rejected_at + _REJECTION_SHOWN:
            return reason or self._rejection
        return "hovers below half its altitude" if self._stage == Stage.FLY and not self._is_aloft() else ""

    def _is_aloft(self) -> bool:
        return self._position is not None and self.problem.ground.is_aloft(self._position)

    def _publish_vehicle_status(self, now: float, reason: str) -> None:
        at_work = self._stage != Stage.IDLE and self._is_aloft() and not self._reason_to_withdraw()
        status = VehicleStatus(fault=self._fault_to_report(now, reason), withdrawn=not at_work)
        status.parked, status.following = self._is_parked(), self._reference.is_following
        if status.fault != self._reported.fault:
            self.get_logger().info(status.fault or "ready")
        if status != self._reported or now > self._reported_at + _STATUS_PERIOD:
            self._reported, self._reported_at, self.figures["hold"] = copy(status), now, status.fault
            status.header, status.error, self._worst_error = convert.header(self.now()), self._worst_error, 0.0
            self._reports.publish(status)

    def _send_setpoint(self, now: float, state: Floats | None) -> None:
        """Send a map-frame state (3, 3) to MAVROS, with velocity and acceleration: it masks out what is empty."""
        if state is not None:
            point = convert.trajectory_point(state - at_rest(self._origin), _DELAY, self._yaw)
            self._setpoints.publish(convert.command_message([point], round(now * SECOND)))

    def close(self) -> None:
        """Send a last setpoint at rest, since an autopilot flies its last one until its own time-out."""
        if self._position is not None:
            self._reference.brake(now := self._now_seconds())
            self._send_setpoint(now, self._sequencer.setpoint(max(now, self._reference.trajectory.end) + _DELAY))
