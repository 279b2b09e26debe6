"""What the embedded simulators share: the vehicle contract, and a clock that waits for the planners."""

import time
from typing import Any

from aia_msgs.msg import MissionStatus
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_ros import convert, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.node import AiaNode

_REPEAT = 0.5  # seconds after which a standing clock and its odometry are sent again, for late or lossy listeners


class VehiclesNode(AiaNode):
    """A subclass says how its vehicles take a command, move and report."""

    slices = 1  # odometry messages for each step of a clock that waits

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.lockstep = self.setting("lockstep", False, "Drive /clock, and hold it until each step's commands are in.")
        self.real_time_factor = self.setting("real_time_factor", 0.0, "The fastest that /clock may run. 0: no limit.")
        self.time = 0 if self.lockstep else self.now()
        self._status, self._hears_mission = MissionStatus(), False
        self._commanded_at = [-1] * len(self.problem.names)
        self._reported_at = 0.0
        self._odometry = self.advertise_to_all(topics.ODOMETRY)
        self.listen_to_all(topics.COMMAND, self._on_command)
        if self.lockstep:
            self._ticks = self.advertise(topics.CLOCK)
            self.listen(topics.STATUS, self._on_status)
            self.every(0.1, self._repeat)
        else:
            self.every(min(0.05, self.step_time / 10), lambda: self._move_to(self.now()))

    def command(self, robot: int, trajectory: MultiDOFJointTrajectory) -> None:
        raise NotImplementedError

    def advance(self, until: int) -> None:
        raise NotImplementedError

    def fill(self, robot: int, odometry: Odometry) -> None:
        raise NotImplementedError

    def _on_command(self, robot: int, trajectory: MultiDOFJointTrajectory) -> None:
        stamp = nanoseconds(trajectory.header.stamp) or self.time
        convert.require(trajectory.points and all(point.transforms for point in trajectory.points), "it has no points")
        if stamp >= self._commanded_at[robot]:
            self.command(robot, trajectory)
            self._commanded_at[robot] = stamp
            self._run()

    def _on_status(self, status: MissionStatus) -> None:
        self._status, self._hears_mission = status, True
        self._run()

    def waiting_on(self) -> list[str]:
        status = self._status
        if not self.lockstep:
            return []
        if nanoseconds(status.clock_limit) <= self.time:
            return [] if self._hears_mission else [topics.STATUS.name]
        stamp, stamps = nanoseconds(status.header.stamp), self._commanded_at
        return self.topics_of(
            topics.COMMAND, [j for j in status.commanded if 0 <= j < len(stamps) and stamps[j] < stamp]
        )

    def _run(self) -> None:
        limit = nanoseconds(self._status.clock_limit)
        if limit <= self.time or self.waiting_on():
            return
        slices = max(self.slices, 20) if self.real_time_factor else self.slices
        span = -(-round(self.step_time * SECOND) // slices)
        while self.time < limit:
            began, before = time.monotonic(), self.time
            self._move_to(min(self.time + span, limit))
            if self.real_time_factor:
                time.sleep(max(began + (self.time - before) / SECOND / self.real_time_factor - time.monotonic(), 0))

    def _move_to(self, until: int) -> None:
        self.advance(until)
        self.time = until
        self._report()

    def _repeat(self) -> None:
        if time.monotonic() - self._reported_at > _REPEAT:
            self._report()

    def _report(self) -> None:
        self._reported_at = time.monotonic()
        header = convert.header(self.time)
        for robot, publisher in enumerate(self._odometry):
            odometry = Odometry(header=header, child_frame_id=f"{self.problem.names[robot]}/base_link")
            self.fill(robot, odometry)
            publisher.publish(odometry)
        if self.lockstep:
            self._ticks.publish(Clock(clock=header.stamp))
