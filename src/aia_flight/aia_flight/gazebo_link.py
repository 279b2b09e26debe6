"""Flies one Gazebo drone along its trajectory, by the body-frame twists that its velocity controller takes.

In lockstep, Gazebo waits for an answer to each odometry message. The link holds its answer back, and so the clock,
until the mission lets the clock run and this drone's command for the step has come.
"""

import time
from dataclasses import replace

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
    def __init__(self, namespace: str | None) -> None:
        """Start the node that turns one drone's trajectory into velocity commands for Gazebo's controller."""
        super().__init__("link", namespace)
        self._loop = VelocityLoop(
            self.setting("velocity_lag", 0.33, "The controller's mass over its velocity gain [s]."),
            self.setting("attitude_lag", 0.2, "How long the drone takes to tilt [s]."),
            self.setting("drag", 0.0, "The drone's deceleration by drag, for each m/s of level speed [1/s]."),
        )
        self._timeout = self.setting("odometry_timeout", 1.0, "Wall time with no odometry that stops the drone [s].")
        self._lockstep = self.setting("lockstep", False, "Gazebo waits for a stamped twist at each odometry message.")
        self._trajectory: Trajectory | None = None
        self._headings = Headings.holding(float(self.problem.starts[self.robot, 2]))
        self._stamp, self._heard_at, self._commanded_at = 0, -float("inf"), -1
        self._unanswered: Odometry | None = None
        self._twists = self.advertise(topics.TWIST)
        self.listen(topics.COMMAND, self._store_command_and_answer)
        self.listen(replace(topics.ODOMETRY, depth=1), self._store_odometry_and_answer)
        if self._lockstep:
            self._answers = self.advertise(topics.STAMPED_TWIST)
            self.follow_mission(self._answer_odometry)
        else:
            self.every(self._timeout / 2, self._stop_if_odometry_is_stale)

    @property
    def _lacks_command(self) -> bool:
        """Return whether the mission says that a command was sent for this step, and it has not come."""
        return self.robot in self.status.commanded and self._commanded_at < nanoseconds(self.status.header.stamp)

    @property
    def _is_before_clock_limit(self) -> bool:
        return self._stamp < nanoseconds(self.status.clock_limit)

    def missing_topics(self) -> list[str]:
        """Return the odometry topic if it is stale, or else the command topic if this step's command is overdue."""
        if time.monotonic() > self._heard_at + self._timeout:
            return [topics.ODOMETRY.name]
        return [topics.COMMAND.name] if self._is_before_clock_limit and self._lacks_command else []

    def _store_command_and_answer(self, message: MultiDOFJointTrajectory) -> None:
        self._trajectory = convert.trajectory_from(message, self._stamp)
        if self.problem.turn_limit(self.robot):  # it aims an antenna
            self._headings = convert.headings_from(message, self._stamp)
        self._commanded_at = nanoseconds(message.header.stamp) or self._stamp
        self._answer_odometry()

    def _store_odometry_and_answer(self, odometry: Odometry) -> None:
        self._unanswered, self._stamp, self._heard_at = odometry, nanoseconds(odometry.header.stamp), time.monotonic()
        self._answer_odometry()

    def _answer_odometry(self) -> None:
        """Publish a twist for the latest odometry, once. In lockstep, wait for the command and the clock's release."""
        if self._unanswered is None or (self._lockstep and (self._lacks_command or not self._is_before_clock_limit)):
            return
        odometry, self._unanswered = self._unanswered, None
        twist = self._body_twist(self._trajectory, odometry) if self._trajectory else Twist()
        if self._lockstep:
            self._answers.publish(TwistStamped(header=odometry.header, twist=twist))
        if self._trajectory and (not self._lockstep or self._twists.get_subscription_count()):
            self._twists.publish(twist)

    def _body_twist(self, trajectory: Trajectory, odometry: Odometry) -> Twist:
        """Return the velocities that keep the drone on `trajectory`, in its full body frame, tilt included."""
        pose, now, twist = odometry.pose.pose, self._stamp / SECOND, Twist()
        velocity = velocity_command(self._loop, trajectory, now, convert.finite_xyz(pose.position))
        convert.set_xyz(twist.linear, convert.rotation_of(pose.orientation).T @ velocity)
        twist.angular.z = yaw_rate_command(self._headings, now, convert.yaw_of(pose.orientation))
        return twist

    def _stop_if_odometry_is_stale(self) -> None:
        """Stop the drone if odometry has ceased. The controller has no time-out, and would fly on for ever."""
        if self.missing_topics():
            self.close()

    def close(self) -> None:
        """Send a zero twist, so that a drone on a free-running clock stops."""
        if self._trajectory is not None and not self._lockstep:
            self._twists.publish(Twist())
