"""A mission on drones that fly their trajectories exactly, which needs neither ROS nor a physics engine."""

from dataclasses import dataclass

import numpy as np

from aia_core.assignment.dispatcher import Dispatcher
from aia_core.estimation.estimator import Estimator
from aia_core.flight.guidance import Guidance
from aia_core.models.messages import Belief, snap_poses
from aia_core.models.problem import Problem
from aia_core.planning.planner import Planner
from aia_core.simulation.truth import Truth, with_truth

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


def fly(world, loses_plan=lambda step, robot: False):
    world = with_truth(world)
    problem, truth, step_time = Problem(world), Truth(world), world.robots.step_time
    estimator, dispatcher, team = Estimator(problem), Dispatcher(problem), np.arange(len(problem.names))
    planners = [Planner(problem, robot) for robot in team.tolist()]
    drones = [Guidance(world, 0, np.array([x, y, problem.altitude])) for x, y, _ in problem.starts]
    poses, roles, states = problem.starts.copy(), [], [np.array([[drone.trajectory.at(0)] for drone in drones])]
    for step in range(world.max_steps):
        estimator.fuse(scans := truth.sense(step, team, poses))
        if problem.is_exchange(step):
            if (belief := estimator.belief()).finished:
                break
            for planner, order in zip(planners, dispatcher.orders(belief), strict=True):
                planner.brief(belief, order)
        else:
            for robot, planner in enumerate(planners):
                planner.hear(scans.pick(robot))
        plans = [planner.plan(step, pose) for planner, pose in zip(planners, poses, strict=True)]
        times = step_time * np.linspace(step, step + 1, SAMPLES + 1)
        for robot, (drone, plan) in enumerate(zip(drones, plans, strict=True)):
            if not loses_plan(step, robot):
                drone.fly(times[0], times[-1], plan.waypoints, plan.territory, problem.is_exchange(step + 1))
        roles.append([plan.role for plan in plans])
        states.append(np.array([drone.trajectory.at(times[1:]) for drone in drones]))
        poses = snap_poses(np.column_stack([states[-1][:, -1, 0, :2], [plan.waypoints[0, 2] for plan in plans]]))
    return Flown(belief, np.array(roles), np.concatenate(states, axis=1).swapaxes(0, 1)[..., :2])
