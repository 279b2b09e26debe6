"""A mission on drones that fly their trajectories exactly, which needs neither ROS nor a physics engine."""

from dataclasses import dataclass

import numpy as np

from aia_core.flight.guidance import Guidance
from aia_core.mission.loop import Loop
from aia_core.models.messages import Belief, snap_poses

SAMPLES = 20  # in each step


@dataclass
class Flown:
    belief: Belief
    roles: np.ndarray  # step, robot
    states: np.ndarray  # sample, robot, then position, velocity and acceleration by x and y

    @property
    def steps(self):
        return len(self.roles)

    @property
    def places(self):
        """At each step."""
        return self.states[::SAMPLES, :, 0]


class DroneLoop(Loop):
    def __init__(self, world, loses_plan):
        super().__init__(world)
        self.drones = [Guidance(world, 0, np.array([x, y, world.robots.altitude])) for x, y, _ in self.poses]
        self.roles, self.states = [], [np.array([[drone.trajectory.at(0)] for drone in self.drones])]
        self.loses_plan = loses_plan

    def move(self, plans):
        times = self.problem.settings.robots.step_time * np.linspace(self.step, self.step + 1, SAMPLES + 1)
        is_last = self.problem.network.is_exchange(self.step + 1)
        for robot, plan in plans.items():
            if not self.loses_plan(self.step, robot):
                self.drones[robot].fly(times[0], times[-1], plan.waypoints, plan.territory, is_last)
        self.roles.append([plan.role for plan in plans.values()])
        self.states.append(np.array([drone.trajectory.at(times[1:]) for drone in self.drones]))
        headings = [plan.waypoints[0, 2] for plan in plans.values()]
        return snap_poses(np.column_stack([self.states[-1][:, -1, 0, :2], headings]))


def fly(world, loses_plan=lambda step, robot: False):
    loop = DroneLoop(world, loses_plan)
    while not loop.is_over:
        loop.advance({})
    return Flown(loop.belief, np.array(loop.roles), np.concatenate(loop.states, axis=1).swapaxes(0, 1)[..., :2])
