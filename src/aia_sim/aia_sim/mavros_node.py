"""Fireflies in MuJoCo behind MAVROS's topics, each with an origin of its own, to rehearse `vehicle:=mavros`.

They act as if armed and in offboard mode, and keep their first heading.
"""

from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_core.compiled import Floats
from aia_core.flight.origins import origins
from aia_core.flight.trajectory import Trajectory
from aia_ros import convert
from aia_ros.convert import SECOND
from aia_ros.node import AiaNode
from aia_ros.topics import Topic
from aia_sim.mujoco_world import Fleet

_SETPOINTS = Topic("mavros/setpoint_trajectory/local", MultiDOFJointTrajectory, depth=5, latched=False, lossy=True)
_PERIOD = 0.04  # s between odometry messages
_COAST = 0.3  # s for which a setpoint's motion is carried on
_LIFT = 0.02  # m by which a setpoint must be above a drone before its rotors start
_LONGEST_GAP = 2.0  # s that are caught up on after a stall


def _coasting(time: float, state: Floats) -> Trajectory:
    offsets = np.array([-_COAST, _COAST])
    states = [np.array([[1, t, t * t / 2], [0, 1, t], [0, 0, 1]]) @ state for t in offsets]
    return Trajectory(time + offsets, np.array(states))


class MavrosVehiclesNode(AiaNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("vehicles", **options)
        self._origins = origins(self.problem)
        self._fleet = Fleet(self.problem, self.now() / SECOND, self.problem.seed)
        self._pending: dict[int, tuple[float, Floats]] = {}
        self._airborne: set[int] = set()
        advertise = partial(self.create_publisher, Odometry, qos_profile=qos_profile_sensor_data)
        self._odometry = [advertise(f"/{name}/mavros/local_position/odom") for name in self.problem.names]
        self.listen_to_all(_SETPOINTS, self._on_setpoint)
        self.every(_PERIOD, self._advance)

    def _on_setpoint(self, robot: int, message: MultiDOFJointTrajectory) -> None:
        """As in MAVROS, a point waits for its `time_from_start`, and is lost if another message comes first."""
        convert.require(len(message.points) == 1, "it is not a single point")
        state = convert.trajectory_from(message, 0).states[0]
        state[0] += self._origins[robot]
        now = self.now() / SECOND
        self._release(now)
        self._pending[robot] = now + convert.nanoseconds(message.points[0].time_from_start) / SECOND, state

    def _release(self, now: float) -> None:
        for robot, (due, state) in list(self._pending.items()):
            if due <= now:
                del self._pending[robot]
                if robot in self._airborne or state[0, 2] > self._fleet.poses[robot, 2] + _LIFT:
                    self._airborne.add(robot)
                    self._fleet.follow(robot, _coasting(due, state))

    def _advance(self) -> None:
        stamp, fleet, known = self.now(), self._fleet, len(self._fleet.contacts)
        self._release(stamp / SECOND)
        fleet.time = max(fleet.time, stamp / SECOND - _LONGEST_GAP)
        fleet.advance(stamp / SECOND)
        for contact in fleet.contacts[known:]:
            self.get_logger().warning(f"contact between {contact.robot} and {contact.other}")
        self.figures["contacts"] = len(fleet.contacts)
        for robot, publisher in enumerate(self._odometry):
            odometry = Odometry(header=convert.header(stamp), child_frame_id="base_link")  # MAVROS too says "map"
            pose, twist, q = odometry.pose.pose, odometry.twist.twist, odometry.pose.pose.orientation
            convert.assign(pose.position, fleet.poses[robot, :3] - self._origins[robot])
            q.w, q.x, q.y, q.z = fleet.poses[robot, 3:].tolist()
            for vector, values in zip((twist.linear, twist.angular), fleet.body_twist(robot), strict=True):
                convert.assign(vector, values)
            publisher.publish(odometry)
