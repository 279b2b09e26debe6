"""Vehicles with no dynamics: each moves evenly to the last point of its command."""

import math

import numpy as np
from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_core.numerics.arrays import Floats
from aia_ros import convert
from aia_ros.convert import SECOND, nanoseconds
from aia_sim.vehicles_node import VehiclesNode

_TOO_LATE = 0.6  # share of a command's time after which the vehicle holds its place instead


class IdealVehiclesNode(VehiclesNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that simulates vehicles with no dynamics, each at rest at its start."""
        super().__init__(namespace)
        self._poses, self._goals = self.problem.starts.copy(), self.problem.starts.copy()
        self._velocities = np.zeros_like(self._poses)
        self._due = np.zeros(len(self._poses), np.int64)

    def follow_command(self, robot: int, trajectory: MultiDOFJointTrajectory) -> None:
        """Aim for the command's last point, to arrive at its time, unless the command has come too late."""
        last = trajectory.points[-1]
        goal = convert.planar_pose(last.transforms[0].translation, last.transforms[0].rotation)
        start, duration = nanoseconds(trajectory.header.stamp) or self.time, nanoseconds(last.time_from_start)
        if self.time <= start + _TOO_LATE * duration:
            self._goals[robot], self._due[robot] = goal, start + duration

    def advance(self, until: int) -> None:
        """Move each vehicle straight towards its goal, to arrive when it is due, up to the time `until` [ns]."""
        way = self._goals - self._poses
        way[:, 2] = (way[:, 2] + np.pi) % (2 * np.pi) - np.pi
        moves = way * np.minimum((until - self.time) / np.maximum(self._due - self.time, 1), 1)[:, None]
        self._velocities = moves / max((until - self.time) / SECOND, 1e-9)
        self._poses = np.where((self._due <= until)[:, None], self._goals, self._poses + moves)

    def pose_and_twist(self, robot: int) -> tuple[Floats, Floats, Floats]:
        """Return x, y, z and a quaternion (w first), then the linear and angular velocity in the body frame."""
        (x, y, heading), (vx, vy, turn_rate) = self._poses[robot], self._velocities[robot]
        cos, sin = math.cos(heading), math.sin(heading)
        z = self.problem.ground.flight_z(self._poses[robot])
        pose = np.array([x, y, z, math.cos(heading / 2), 0, 0, math.sin(heading / 2)])
        return pose, np.array([cos * vx + sin * vy, cos * vy - sin * vx, 0]), np.array([0, 0, turn_rate])
