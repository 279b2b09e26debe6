"""Turns one drone's plans into a minimum-jerk trajectory, with a take-off before them and a landing after.

It tells the time by its odometry's stamps, so it follows a simulated clock without listening to one.
"""

from typing import Any

import numpy as np
from aia_msgs.msg import FlightLog, MissionStatus, Plan
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry

from aia_core.compiled import Floats
from aia_core.flight.guidance import Guidance, check_flyable
from aia_flight.anchor import ANCHOR
from aia_ros import convert, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.node import AiaNode

_SPACING = 0.1  # seconds between the points of a command
_TOO_LATE = 0.6  # share of a step after which its plan is dropped
_AIRBORNE = 0.5  # share of the altitude above which a drone is taken to be flying already


class TrajectoryNode(AiaNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("trajectory", **options)
        check_flyable(self.problem.settings)
        self._lockstep = self.setting("lockstep", False, "The clock waits, so a leg starts exactly at its step.")
        self._lead = self.setting("lead", 0.1, "Otherwise, the time that a command may take to reach the vehicle [s].")
        self._guidance: Guidance | None = None
        self._status: MissionStatus | None = None
        self._phase = FlightLog.ON_GROUND
        self._time = self._planned_at = -1.0
        self._position: Floats | None = None
        self._plan: Plan | None = None
        self._ground = 0.0
        self._track: list[list[float]] = []
        self._commands, self._log = self.advertise(topics.COMMAND), self.advertise(topics.FLIGHT_LOG)
        self.listen(topics.ODOMETRY, self._on_odometry)
        self.listen(topics.STATUS, self._on_status)
        self.listen(topics.PLAN, self._on_plan)
        self.listen(ANCHOR, self._on_anchor)

    def waiting_on(self) -> list[str]:
        return [
            topic.name
            for topic, got in ((topics.ODOMETRY, self._position), (topics.STATUS, self._status))
            if got is None
        ]

    def _on_status(self, status: MissionStatus) -> None:
        self._status = status
        self._act()

    def _on_plan(self, plan: Plan) -> None:
        convert.require(len(convert.table(plan.waypoints, 3, "waypoints")), "it has no waypoint")
        self._plan = plan
        self._act()

    def _on_anchor(self, anchor: PointStamped) -> None:
        """The link has stopped following, and rests at this point. Begin again from there."""
        point, status = convert.table(convert.xyz(anchor.point), 3, "the point")[0], self._status
        if self._guidance is None or status is None:
            return
        self._publish_log()
        stamp, altitude, phase = nanoseconds(status.header.stamp), self.problem.altitude, self._phase
        start = self._start_for(stamp / SECOND)
        self._guidance, self._plan = Guidance(self.problem.settings, start, point), None
        if phase >= FlightLog.DESCENDING:  # a descent that was held counts as landed once its time is up
            self._guidance.land(start, self._ground)
            phase = FlightLog.DESCENDING
        elif point[2] <= _AIRBORNE * altitude and status.state != MissionStatus.TAKING_OFF:
            phase = FlightLog.ON_GROUND  # a drone that the pilot has brought down stays down
        elif abs(point[2] - altitude) > self._guidance.allowance / 2 or phase != FlightLog.FLYING:
            self._guidance.take_off(start)
            phase = FlightLog.CLIMBING
        self._enter(phase, stamp, start)

    def _on_odometry(self, odometry: Odometry) -> None:
        time = nanoseconds(odometry.header.stamp) / SECOND
        if time <= self._time:
            return
        self._position = position = convert.table(convert.xyz(odometry.pose.pose.position), 3, "the position")[0]
        self._time, phase = time, self._phase
        if self._guidance and phase != FlightLog.LANDED:
            self._track.append([time, *position])
            if time >= self._guidance.trajectory.end:
                if phase == FlightLog.CLIMBING and abs(position[2] - self.problem.altitude) < 0.5:
                    self._phase = FlightLog.FLYING
                elif phase == FlightLog.DESCENDING:
                    self._phase = FlightLog.LANDED
            if self._phase != phase or time > self._track[0][0] + self.step_time:
                self._publish_log()
        self._act()

    def _start_for(self, stamp: float) -> float:
        return stamp if self._lockstep else max(stamp, self._time) + self._lead

    def _act(self) -> None:
        status, position = self._status, self._position
        if status is None or position is None:
            return
        stamp = nanoseconds(status.header.stamp)
        start = self._start_for(stamp / SECOND)
        if self._guidance is None:
            aloft = position[2] > _AIRBORNE * self.problem.altitude
            # A node that restarts in mid-air takes over, but a drone that missed the take-off stays down.
            if status.state == MissionStatus.TAKING_OFF or (aloft and status.state != MissionStatus.WAITING):
                self._guidance = Guidance(self.problem.settings, start, position)
                self._ground = 0.0 if aloft else position[2]
                self._guidance.take_off(start)
                self._enter(FlightLog.CLIMBING, stamp, start)
        elif status.state in (MissionStatus.LANDING, MissionStatus.FINISHED):
            if self._phase < FlightLog.DESCENDING:
                self._publish_log()
                self._guidance.land(start, self._ground)
                self._enter(FlightLog.DESCENDING, stamp, start)
        elif self._plan and self._phase == FlightLog.FLYING:
            plan, self._plan = self._plan, None
            self._fly(self._guidance, plan)

    def _fly(self, guidance: Guidance, plan: Plan) -> None:
        stamp = nanoseconds(plan.header.stamp)
        called = stamp / SECOND
        start = self._start_for(called)
        is_timely = start <= called + _TOO_LATE * self.step_time and called <= self._time + self.step_time * (
            1 + 10 * self._lockstep
        )
        if called > self._planned_at and is_timely:
            self._planned_at, self.figures["step"] = called, plan.step
            self._publish_log()
            guidance.fly(start, called + self.step_time, convert.table(plan.waypoints, 3, "waypoints"))
            self._command(stamp, start)

    def _enter(self, phase: int, stamp: int, start: float) -> None:
        self._phase = phase
        self._command(stamp, start)
        self._publish_log()

    def _command(self, stamp: int, start: float) -> None:
        assert self._guidance
        trajectory, origin = self._guidance.trajectory, stamp / SECOND
        first = start if self._lockstep else max(origin, start - 2 * self._lead)
        knots = trajectory.times[trajectory.times > first + 1e-3]
        even = np.arange(first, max(trajectory.end, first + 1e-3), _SPACING)
        # With every knot among its points, quintic interpolation gives the trajectory back exactly.
        times = np.sort(np.r_[even[np.abs(even[:, None] - knots).min(1, initial=1) > 1e-3], knots])
        points = [
            convert.state_point(state, time - origin) for state, time in zip(trajectory.at(times), times, strict=True)
        ]
        self._commands.publish(convert.command_message(points, stamp))

    def _publish_log(self) -> None:
        track, self._track = np.array(self._track).reshape(-1, 4), []
        log = FlightLog(header=convert.header(round(self._time * SECOND)), phase=self._phase)
        if self._guidance and len(track):
            errors = np.linalg.norm(self._guidance.trajectory.at(track[:, 0])[:, 0] - track[:, 1:], axis=1)
            log.times, log.positions, log.errors = map(convert.flat, (track[:, 0], track[:, 1:], errors))
        self._log.publish(log)
