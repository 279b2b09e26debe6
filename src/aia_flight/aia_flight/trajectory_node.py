"""Turns one drone's plans into a minimum-jerk trajectory, with a take-off before them and a landing after.

It tells the time by its odometry's stamps, so it follows a simulated clock without listening to one.
"""

import math

import numpy as np
from aia_msgs.msg import FlightLog, MissionStatus, Plan, VehicleStatus
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry

from aia_core.flight.guidance import Guidance, check_flyable
from aia_core.flight.headings import Headings
from aia_core.numerics.arrays import Floats
from aia_ros import convert, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.node import AiaNode

_SPACING = 0.1  # seconds between the points of a command
_ENDING = MissionStatus.LANDING, MissionStatus.FINISHED
_TOO_LATE = 0.6  # share of a step after which its plan is dropped


class TrajectoryNode(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that turns one drone's planned waypoints into smooth trajectories, take-off to landing."""
        super().__init__("trajectory", namespace)
        check_flyable(self.problem.settings)
        self.problem.space.room(self.problem.starts[:1, :2])  # loads the compiled loop on the ground
        self._lockstep = self.setting("lockstep", False, "The clock waits, so a leg starts exactly at its step.")
        self._lead = self.setting("lead", 0.1, "Otherwise, the time that a command may take to reach the vehicle [s].")
        self._guidance: Guidance | None = None
        self._phase = FlightLog.ON_GROUND
        self._time = self._planned_at = -1.0
        self._position: Floats | None = None
        self._plan: Plan | None = None
        self._vehicle: VehicleStatus | None = None  # only a link to an autopilot sends it
        self._ground = 0.0
        self._yaw_rate = self.problem.turn_limit(self.robot) / self.step_time  # 0 unless it aims an antenna
        self._headings = Headings.holding(0.0)
        self._track: list[list[float]] = []  # time, x, y, z, and the link's error or -1
        self._commands, self._log = self.advertise(topics.COMMAND), self.advertise(topics.FLIGHT_LOG)
        self.listen(topics.ODOMETRY, self._on_odometry)
        self.follow_mission(self._act)
        self.listen(topics.PLAN, self._store_plan_and_act)
        self.listen(topics.VEHICLE_STATUS, self._store_vehicle_status)
        self.listen(topics.ANCHOR, self._restart_from_anchor)

    def missing_topics(self) -> list[str]:
        """Return whichever of the odometry and mission status topics have not yet been heard."""
        heard = (topics.ODOMETRY, self._position is not None), (topics.STATUS, self.hears_mission)
        return [topic.name for topic, is_heard in heard if not is_heard]

    def _store_vehicle_status(self, status: VehicleStatus) -> None:
        convert.require(0 <= status.error < math.inf, "its error is not a distance")
        self._vehicle = status

    @property
    def _link_steers(self) -> bool:
        """Return whether the drone is flying its link's own setpoint: lifting off, holding or touching down."""
        return self._vehicle is not None and not self._vehicle.following

    def _store_plan_and_act(self, plan: Plan) -> None:
        convert.waypoints_from(plan)
        convert.territory_from(plan)
        self._plan = plan
        self._act()

    def _restart_from_anchor(self, anchor: PointStamped) -> None:
        """Begin a new trajectory from the point at which the link rests, having stopped following the old one."""
        point, status = convert.finite_xyz(anchor.point, "the point"), self.status
        if status.state == MissionStatus.WAITING:
            return
        self._publish_log()
        stamp, flight_z, phase = nanoseconds(status.header.stamp), self._flight_z(point), self._phase
        start = self._start_time(stamp / SECOND)
        self._guidance, self._plan = Guidance(self.problem.settings, start, point), None
        if status.state in _ENDING:
            self._guidance.change_height(start, self._ground)
            phase = FlightLog.DESCENDING
        elif not self.problem.ground.is_aloft(point) and status.state != MissionStatus.TAKING_OFF:
            phase = FlightLog.ON_GROUND  # a drone that the pilot has brought down stays down
        elif abs(point[2] - flight_z) > self._guidance.allowance / 2 or phase != FlightLog.FLYING:
            self._guidance.change_height(start, flight_z)
            phase = FlightLog.CLIMBING
        self._set_phase_and_publish(phase, stamp, start)

    def _on_odometry(self, odometry: Odometry) -> None:
        """Record the drone's position, note the end of a climb or a descent, and act on anything that is pending."""
        time, pose = nanoseconds(odometry.header.stamp) / SECOND, odometry.pose.pose
        if time <= self._time:
            return
        self._position = position = convert.finite_xyz(pose.position)
        self._time, phase = time, self._phase
        if self._yaw_rate and (self._guidance is None or self._link_steers):
            self._headings = Headings.holding(convert.planar_pose(pose.position, pose.orientation)[2])
        has_started = self.status.state != MissionStatus.WAITING
        if (self._guidance or (has_started and self._link_steers)) and phase != FlightLog.LANDED:
            self._track.append([time, *position, self._vehicle.error if self._vehicle and self._link_steers else -1])
            if self._guidance and time >= self._guidance.trajectory.end:
                if phase == FlightLog.CLIMBING and abs(position[2] - self._flight_z(position)) < 0.5:
                    self._phase = FlightLog.FLYING
                elif phase == FlightLog.DESCENDING and (self._vehicle is None or self._vehicle.parked):
                    self._phase = FlightLog.LANDED
            if self._phase != phase or time > self._track[0][0] + self.step_time:
                self._publish_log()
        self._act()

    def _flight_z(self, position: Floats) -> float:
        return float(self.problem.ground.flight_z(position))

    def _start_time(self, stamp: float) -> float:
        """Return the earliest time [s] at which a trajectory for the step called at `stamp` [s] can begin."""
        return stamp if self._lockstep else max(stamp, self._time) + self._lead

    def _act(self) -> None:
        """Take off, land or fly the pending plan, as the mission's state and the drone's phase require."""
        status, position = self.status, self._position
        if position is None:
            return
        stamp = nanoseconds(status.header.stamp)
        start = self._start_time(stamp / SECOND)
        if self._guidance is None:
            aloft = self.problem.ground.is_aloft(position)
            # A node that restarts in mid-air takes over, but a drone that missed the take-off stays down.
            is_due = status.state == MissionStatus.TAKING_OFF or (aloft and status.state != MissionStatus.WAITING)
            if is_due and not self._link_steers:  # such a link sends an anchor when it is ready
                self._guidance = Guidance(self.problem.settings, start, position)
                self._ground = float(self.problem.ground.elevation(position)) if aloft else position[2]
                self._guidance.change_height(start, self._flight_z(position))
                self._set_phase_and_publish(FlightLog.CLIMBING, stamp, start)
        elif status.state in _ENDING:
            if self._phase < FlightLog.DESCENDING:
                self._publish_log()
                self._guidance.change_height(start, self._ground)
                self._set_phase_and_publish(FlightLog.DESCENDING, stamp, start)
        elif self._plan and self._phase == FlightLog.FLYING:
            plan, self._plan = self._plan, None
            self._fly_plan(self._guidance, plan)

    def _fly_plan(self, guidance: Guidance, plan: Plan) -> None:
        """Extend the trajectory to the plan's next waypoint and publish it, unless the plan is old or too late."""
        stamp = nanoseconds(plan.header.stamp)
        called = stamp / SECOND
        start = self._start_time(called)
        horizon = self._time + self.step_time * (1 + 10 * self._lockstep)
        is_timely = start <= called + _TOO_LATE * self.step_time and called <= horizon
        if called > self._planned_at and is_timely:
            self._planned_at, self.figures["step"] = called, plan.step
            self._publish_log()
            waypoints, due = convert.waypoints_from(plan), called + self.step_time
            guidance.fly(
                start, due, waypoints, convert.territory_from(plan), self.problem.network.is_exchange(plan.step + 1)
            )
            self._headings = self._headings.towards(waypoints[0, 2], start, due, self._yaw_rate)
            self._publish_trajectory(stamp, start)

    def _set_phase_and_publish(self, phase: int, stamp: int, start: float) -> None:
        self._phase = phase
        self._publish_trajectory(stamp, start)
        self._publish_log()

    def _publish_trajectory(self, stamp: int, start: float) -> None:
        """Publish the trajectory from about `start` [s] as a command, with its points timed from `stamp` [ns]."""
        assert self._guidance
        trajectory, origin = self._guidance.trajectory, stamp / SECOND
        first = start if self._lockstep else max(origin, start - 2 * self._lead)
        times = trajectory.sample_times(first, _SPACING)
        points = [
            convert.trajectory_point(state, time - origin, self._headings.at(time))
            for state, time in zip(trajectory.at(times), times, strict=True)
        ]
        self._commands.publish(convert.command_message(points, stamp))

    def _publish_log(self) -> None:
        """Publish the phase, and the positions recorded since the last log, each with its tracking error [m]."""
        track, self._track = np.array(self._track).reshape(-1, 5), []
        log = FlightLog(header=convert.header(round(self._time * SECOND)), phase=self._phase)
        times, positions, errors = track[:, 0], track[:, 1:4], track[:, 4]
        if self._guidance and len(track):
            distances = np.linalg.norm(self._guidance.trajectory.at(times)[:, 0] - positions, axis=1)
            errors = np.where(errors < 0, distances, errors)
        log.times, log.positions, log.errors = map(convert.flat, (times, positions, errors))
        self._log.publish(log)
