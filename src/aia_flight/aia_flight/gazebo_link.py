"""Flies one Gazebo drone along its trajectory, by the body-frame twists that its velocity controller takes.

In lockstep, Gazebo waits for an answer to each odometry message. The link holds its answer back, and so the clock,
until the mission lets the clock run and this drone's command for the step has come.
"""

import time
from dataclasses import replace
from typing import Any

from aia_msgs.msg import MissionStatus
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_core.flight.control import VelocityLoop, velocity_command, yaw_rate_command
from aia_core.flight.headings import Headings
from aia_core.flight.trajectory import Trajectory
from aia_ros import convert, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.node import AiaNode


class GazeboLink(AiaNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("link", **options)
        self._loop = VelocityLoop(
            self.setting("velocity_lag", 0.33, "The controller's mass over its velocity gain [s]."),
            self.setting("attitude_lag", 0.2, "How long the drone takes to tilt [s]."),
            self.setting("drag", 0.0, "The drone's deceleration by drag, for each m/s of level speed [1/s]."),
        )
        self._timeout = self.setting(
            "odometry_timeout", 1.0, "Wall time without odometry before it stops the drone [s]."
        )
        self._lockstep = self.setting("lockstep", False, "Gazebo waits for a stamped twist at each odometry message.")
        self._trajectory: Trajectory | None = None
        self._robot, self._aims = self.robot, bool(self.problem.turn_limit(self.robot))
        self._headings = Headings.holding(float(self.problem.starts[self._robot, 2]))
        self._stamp, self._heard_at, self._commanded_at = 0, -float("inf"), -1
        self._status = MissionStatus()
        self._unanswered: Odometry | None = None
        self._twists = self.advertise(topics.TWIST)
        self.listen(topics.COMMAND, self._on_command)
        self.listen(replace(topics.ODOMETRY, depth=1), self._on_odometry)
        if self._lockstep:
            self._answers = self.advertise(topics.STAMPED_TWIST)
            self.listen(topics.STATUS, self._on_status)
        else:
            self.every(self._timeout / 2, self._watch)

    @property
    def _lacks_command(self) -> bool:
        return self._robot in self._status.commanded and self._commanded_at < nanoseconds(self._status.header.stamp)

    @property
    def _clock_may_run(self) -> bool:
        return self._stamp < nanoseconds(self._status.clock_limit)

    def waiting_on(self) -> list[str]:
        if time.monotonic() > self._heard_at + self._timeout:
            return [topics.ODOMETRY.name]
        return [topics.COMMAND.name] if self._clock_may_run and self._lacks_command else []

    def _on_status(self, status: MissionStatus) -> None:
        self._status = status
        self._answer()

    def _on_command(self, message: MultiDOFJointTrajectory) -> None:
        self._trajectory = convert.trajectory_from(message, self._stamp)
        if self._aims:
            self._headings = convert.headings_from(message, self._stamp)
        self._commanded_at = nanoseconds(message.header.stamp) or self._stamp
        self._answer()

    def _on_odometry(self, odometry: Odometry) -> None:
        self._unanswered, self._stamp, self._heard_at = odometry, nanoseconds(odometry.header.stamp), time.monotonic()
        self._answer()

    def _answer(self) -> None:
        if self._unanswered is None or (self._lockstep and (self._lacks_command or not self._clock_may_run)):
            return
        odometry, self._unanswered = self._unanswered, None
        twist = self._twist(odometry) if self._trajectory else Twist()
        if self._lockstep:
            self._answers.publish(TwistStamped(header=odometry.header, twist=twist))
        if self._trajectory and (not self._lockstep or self._twists.get_subscription_count()):
            self._twists.publish(twist)

    def _twist(self, odometry: Odometry) -> Twist:
        """In the full body frame, tilt included."""
        assert self._trajectory
        pose, now, twist = odometry.pose.pose, self._stamp / SECOND, Twist()
        position = convert.table(convert.xyz(pose.position), 3, "the position")[0]
        velocity = velocity_command(self._loop, self._trajectory, now, position)
        convert.assign(twist.linear, convert.rotation_of(pose.orientation).T @ velocity)
        twist.angular.z = yaw_rate_command(self._headings, now, convert.yaw_of(pose.orientation))
        return twist

    def _watch(self) -> None:
        """The controller has no time-out, and would fly its last twist for ever."""
        if self.waiting_on():
            self.close()

    def close(self) -> None:
        if self._trajectory is not None and not self._lockstep:
            self._twists.publish(Twist())
