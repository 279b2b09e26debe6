"""Loads compiled loops ahead of their first use, so that a node on the wall clock is not late for step 0."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from aia_core.assignment.cells import local_cells
from aia_core.assignment.dispatcher import Dispatcher
from aia_core.estimation.bayes import Bayes, calibrators_for
from aia_core.estimation.calibrator import JointCalibrator
from aia_core.estimation.estimator import Estimator
from aia_core.estimation.marginal import SensorFit, marginalise
from aia_core.estimation.observations import COLUMNS
from aia_core.estimation.prior import Prior
from aia_core.models.messages import NO_FENCES, UNLISTED, Belief, Order, Role, Scans
from aia_core.models.problem import Problem
from aia_core.numerics.randomness import stream
from aia_core.planning.bias import Search, Task
from aia_core.planning.motion import Motion, controls_for
from aia_core.planning.planner import Planner
from aia_core.planning.steering import Steering
from aia_core.planning.targets import RISE
from aia_core.planning.tree import grow

_STEPS = 16  # enough to calibrate, and to look for a move


def _rehearsed(problem: Problem) -> Estimator:
    """After a robot with each sensor has heard one landmark for a while."""
    one, listed = np.array([0]), bool(problem.priors.ids)
    place = problem.priors.mean[0] if listed and not problem.wide[0] else problem.starts[0, :2]
    estimator, pose, heights = Estimator(problem), np.array([[*place, 0.0]]), np.array([problem.altitude])
    landmark, unlisted = (one, ()) if listed else (np.array([UNLISTED]), ("any",))
    for step in range(_STEPS):
        for robot, sensor in enumerate(problem.kernels[: len(problem.names)]):
            reading = np.array([[sensor.predict((problem.stride, 0.0, -problem.altitude), 0.0, 0)[0], 0.0]])
            estimator.fuse(Scans(step, one + robot, pose, heights, np.array([0, 1]), landmark, reading, unlisted))
    return estimator


def load_calibration(problem: Problem) -> None:
    """The largest part of the estimator that needs no posterior."""
    rows, point = np.ones((2, COLUMNS)), np.array([2.0, 2.0, 2.0, 0.0, 1.0])
    prior = Prior.of(point[:2], np.eye(2), np.zeros(2), 0.0)
    for own in calibrators_for(problem):
        if isinstance(own, JointCalibrator):
            marginalise(np.eye(2), rows, point, prior, SensorFit(own.model(0, rows), own.radio, own.shared, True))


def load_estimator(problem: Problem, with_moves: bool = True) -> None:
    estimator = _rehearsed(problem)
    if with_moves and isinstance(estimator.filter, Bayes) and not estimator.filter.priors.mobile[0]:
        estimator.filter.posteriors.find_move(0)


def _with_a_landmark(problem: Problem) -> Belief:
    """One that is wanted, beside the first robot."""
    belief = problem.prior_belief() if problem.priors.ids and not problem.searches else _rehearsed(problem).belief()
    return replace(belief, step=0, heard_at=np.zeros(len(problem.names), np.int64))


def load_dispatcher(problem: Problem) -> None:
    dispatcher, belief = Dispatcher(problem), _with_a_landmark(problem)
    for _ in range(1 + problem.searches):  # the second time, there are lanes to pass it on
        dispatcher.orders(belief)


def load_cells(problem: Problem) -> None:
    local_cells(problem.starts[:1, :2], problem.space.bounds, problem.reach, 1)


def _motion(problem: Problem) -> Motion:
    return Motion(controls_for(problem), problem.space.walls, NO_FENCES, problem.stride)


def load_tree(problem: Problem) -> None:
    (x, y, heading), geodesics = problem.starts[0].tolist(), problem.geodesics
    task = Task(problem.kernels[0], np.ones((1, RISE + 1)), geodesics.lattice, Search.of(problem)._replace(samples=1))
    grow(task, _motion(problem), geodesics.field(x, y), (x, y, heading), stream(0, 0, 0, 0))


def load_steering(problem: Problem) -> None:
    x, y, heading = problem.starts[0].tolist()
    steering = Steering(problem, _motion(problem), (x, y, heading))
    steering.starts_safely(steering.towards((x, y)))


@lru_cache(1)
def load_planner(problem: Problem, robot: int) -> None:
    planner = Planner(problem, robot)
    planner.brief(_with_a_landmark(problem), Order(Role.GATHER, (0,)))
    planner.plan(0, problem.starts[robot])
    load_steering(problem)
