"""The base of the simulators that are nodes: commands in, odometry out, and a clock that waits for the planners."""

import time
from abc import ABC, abstractmethod

from rosgraph_msgs.msg import Clock
from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_core.numerics.arrays import Floats
from aia_ros import convert, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.node import AiaNode

_REPEAT = 0.5  # seconds after which a standing clock and its odometry are sent again, for late or lossy listeners


class VehiclesNode(AiaNode, ABC):
    slices = 1  # odometry messages for each step of a clock that waits

    def __init__(self, namespace: str | None) -> None:
        """Start a node that simulates all the vehicles: it takes their commands, and publishes their odometry."""
        super().__init__("vehicles", namespace)
        self.lockstep = self.setting("lockstep", False, "Drive /clock, and hold it until each step's commands are in.")
        self.real_time_factor = self.setting("real_time_factor", 0.0, "The fastest that /clock may run. 0: no limit.")
        self.time = 0 if self.lockstep else self.now()
        self._commanded_at = [-1] * len(self.problem.names)
        self._reported_at = 0.0
        self._odometry = self.advertise_to_all(topics.ODOMETRY)
        self.listen_to_all(topics.COMMAND, self._store_command_and_run)
        if self.lockstep:
            self._ticks = self.advertise(topics.CLOCK)
            self.follow_mission(self._run_to_clock_limit)
            self.every(0.1, self._republish_if_idle)
        else:
            self.every(min(0.05, self.step_time / 10), lambda: self._advance_and_publish(self.now()))

    @abstractmethod
    def follow_command(self, robot: int, trajectory: MultiDOFJointTrajectory) -> None:
        """Make one vehicle follow this command from now on."""

    @abstractmethod
    def advance(self, until: int) -> None:
        """Move every vehicle from `self.time` to `until` [ns]."""

    @abstractmethod
    def pose_and_twist(self, robot: int) -> tuple[Floats, Floats, Floats]:
        """Return x, y, z and a quaternion (w first), (7,), then the linear and angular velocity in the body frame."""

    def _store_command_and_run(self, robot: int, trajectory: MultiDOFJointTrajectory) -> None:
        stamp = nanoseconds(trajectory.header.stamp) or self.time
        convert.require(trajectory.points and all(point.transforms for point in trajectory.points), "it has no points")
        if stamp >= self._commanded_at[robot]:
            self.follow_command(robot, trajectory)
            self._commanded_at[robot] = stamp
            self._run_to_clock_limit()

    def missing_topics(self) -> list[str]:
        """Return the status or command topics that the simulated clock is waiting for; none unless in lockstep."""
        status = self.status
        if not self.lockstep:
            return []
        if nanoseconds(status.clock_limit) <= self.time:
            return [] if self.hears_mission else [topics.STATUS.name]
        stamp, stamps = nanoseconds(status.header.stamp), self._commanded_at
        late = [robot for robot in status.commanded if 0 <= robot < len(stamps) and stamps[robot] < stamp]
        return self.topics_of(topics.COMMAND, late)

    def _run_to_clock_limit(self) -> None:
        """Once every command is in, simulate up to the mission's clock limit, no faster than the real-time factor."""
        limit = nanoseconds(self.status.clock_limit)
        if limit <= self.time or self.missing_topics():
            return
        slices = max(self.slices, 20) if self.real_time_factor else self.slices
        span = -(-round(self.step_time * SECOND) // slices)
        while self.time < limit:
            began, before = time.monotonic(), self.time
            self._advance_and_publish(min(self.time + span, limit))
            if self.real_time_factor:
                time.sleep(max(began + (self.time - before) / SECOND / self.real_time_factor - time.monotonic(), 0))

    def _advance_and_publish(self, until: int) -> None:
        self.advance(until)
        self.time = until
        self._publish_odometry_and_clock()

    def _republish_if_idle(self) -> None:
        if time.monotonic() - self._reported_at > _REPEAT:
            self._publish_odometry_and_clock()

    def _publish_odometry_and_clock(self) -> None:
        self._reported_at = time.monotonic()
        for robot, name in enumerate(self.problem.names):
            odometry = convert.odometry_message(*self.pose_and_twist(robot), f"{name}/base_link", self.time)
            self._odometry[robot].publish(odometry)
        if self.lockstep:
            self._ticks.publish(Clock(clock=convert.time_message(self.time)))
