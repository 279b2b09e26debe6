"""Vehicles with no dynamics: each moves evenly to the last point of its command."""

import math
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_ros import convert
from aia_ros.convert import SECOND, nanoseconds
from aia_sim.vehicles_node import VehiclesNode

_TOO_LATE = 0.6  # share of a command's time after which the vehicle holds its place instead


class IdealVehiclesNode(VehiclesNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("vehicles", **options)
        self._poses, self._goals = self.problem.starts.copy(), self.problem.starts.copy()
        self._velocities = np.zeros_like(self._poses)
        self._due = np.zeros(len(self._poses), np.int64)

    def command(self, robot: int, trajectory: MultiDOFJointTrajectory) -> None:
        last = trajectory.points[-1]
        goal = convert.planar(last.transforms[0].translation, last.transforms[0].rotation)
        start, duration = nanoseconds(trajectory.header.stamp) or self.time, nanoseconds(last.time_from_start)
        if self.time <= start + _TOO_LATE * duration:
            self._goals[robot], self._due[robot] = goal, start + duration

    def advance(self, until: int) -> None:
        way = self._goals - self._poses
        way[:, 2] = (way[:, 2] + np.pi) % (2 * np.pi) - np.pi
        moves = way * np.minimum((until - self.time) / np.maximum(self._due - self.time, 1), 1)[:, None]
        self._velocities = moves / max((until - self.time) / SECOND, 1e-9)
        self._poses = np.where((self._due <= until)[:, None], self._goals, self._poses + moves)

    def fill(self, robot: int, odometry: Odometry) -> None:
        (x, y, heading), (vx, vy, turn_rate) = self._poses[robot], self._velocities[robot]
        convert.assign(odometry.pose.pose.position, (x, y, self.problem.altitude))
        odometry.pose.pose.orientation = convert.yaw_quaternion(heading)
        cos, sin = math.cos(heading), math.sin(heading)
        convert.assign(odometry.twist.twist.linear, (cos * vx + sin * vy, cos * vy - sin * vx, 0))
        odometry.twist.twist.angular.z = float(turn_rate)
