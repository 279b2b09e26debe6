"""What is known of each robot, from whichever messages have come so far and in whatever order."""

from collections import deque
from dataclasses import replace

import numpy as np
from aia_msgs import msg
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from aia_core.models.messages import Belief, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_ros import convert, topics
from aia_ros.node import AiaNode

_LONGEST_PATH = 300  # steps of a trail or a plan
_ALL_PATHS = 4000  # steps of all trails together, and of all plans


class Team:
    def __init__(self, problem: Problem, flying: bool) -> None:
        """Start an empty record of each robot's pose, plan and trail, for drawing."""
        count = len(problem.names)
        self._problem, self._flying = problem, flying
        self._steps = int(np.clip(_ALL_PATHS // count, 2, _LONGEST_PATH))
        self.positions, self.attitudes = np.zeros((count, 3)), np.zeros((count, 3, 3))
        self._trails: list[deque[Floats]] = [deque(maxlen=self._steps) for _ in range(count)]
        self._plans: dict[int, tuple[int, Role, Floats]] = {}
        self.odometry: dict[int, Odometry] = {}  # each robot's latest
        self.status = msg.MissionStatus(step=-1)
        self.mission_silent = False
        self._vehicles: dict[int, msg.VehicleStatus] = {}  # only links to autopilots report
        self.add_belief(problem.prior_belief())

    def subscribe(self, node: AiaNode) -> None:
        """Keep this up to date from the belief, and from every robot's plan and odometry."""
        node.listen(topics.BELIEF, lambda message: self.add_belief(convert.belief_from(message, self._problem)))
        node.listen_to_all(topics.PLAN, self.add_plan)
        node.listen_to_all(replace(topics.ODOMETRY, depth=1), self.add_odometry)

    def add_belief(self, belief: Belief) -> None:
        """Store the belief. A robot whose odometry does not reach this computer is placed where it last scanned."""
        self.belief, untracked = belief, [j for j in range(len(self.positions)) if j not in self.odometry]
        heights = np.where((belief.heard_at < 0) & self._flying, 0.0, self._problem.altitude)
        self.positions[untracked] = np.column_stack([belief.poses[:, :2], heights])[untracked]
        self.attitudes[untracked] = Rotation.from_euler("z", belief.poses[:, 2:]).as_matrix()[untracked]

    def add_plan(self, robot: int, plan: msg.Plan) -> None:
        """Store a robot's plan and role, and extend its trail to the plan's start."""
        start = convert.finite_rows(plan.start, 3, "start", 1)
        path = np.vstack([start, convert.finite_rows(plan.waypoints, 3, "waypoints")])
        self._plans[robot] = plan.step, convert.role_from(plan.role), path[: self._steps, :2]
        trail = self._trails[robot]
        if not trail or (trail[-1] != path[0, :2]).any():
            trail.append(path[0, :2])

    def add_odometry(self, robot: int, odometry: Odometry) -> None:
        pose = odometry.pose.pose
        position = convert.finite_xyz(pose.position)
        self.attitudes[robot] = convert.rotation_of(pose.orientation)
        self.positions[robot], self.odometry[robot] = position, odometry

    def add_vehicle_status(self, robot: int, status: msg.VehicleStatus) -> None:
        self._vehicles[robot] = status

    def role(self, robot: int) -> Role:
        """Return the role to draw a robot in: its plan's, or LOST if it is unheard, or HOLD if it is not flying it."""
        step, role, _ = self._plans.get(robot, (-1, Role.HOLD, None))
        if max(step, self.belief.heard_at[robot]) < self.belief.step:
            return Role.LOST
        if robot in self._vehicles and self._vehicles[robot].withdrawn:  # it is not flying its planner's plan
            return Role.HOLD
        return role if self.status.state == msg.MissionStatus.RUNNING or role == Role.LOST else Role.HOLD

    def flown_paths(self) -> list[Floats]:
        """Return each robot's recent x, y at each step, (n, 2), ending where it is now."""
        return [np.vstack([*trail, place[:2]]) for trail, place in zip(self._trails, self.positions, strict=True)]

    def plans(self) -> list[Floats]:
        """Return the planned path, (n, 2), of each robot that is following one."""
        return [path for robot, (_, _, path) in self._plans.items() if self.role(robot) not in (Role.HOLD, Role.LOST)]

    def faults(self) -> dict[int, str]:
        """Return, for each robot that is in trouble, the most telling cause that is known."""
        team, causes = range(len(self.positions)), {}
        for robot in team:
            if self.role(robot) == Role.LOST:
                step = self.belief.heard_at[robot]
                causes[robot] = f"not heard since step {step}" if step >= 0 else "never heard"
        reported = dict(zip(team, self.status.faults, strict=False))
        if self.mission_silent:  # it no longer passes on what the links say
            reported |= {robot: vehicle.fault for robot, vehicle in self._vehicles.items()}
        causes |= {robot: fault for robot, fault in reported.items() if fault.strip()}
        return dict(sorted(causes.items()))
