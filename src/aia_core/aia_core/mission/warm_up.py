"""Loads or compiles kernels ahead of their first use, so that a node on the wall clock is not late for step 0."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from aia_core.assignment.cells import local_cells
from aia_core.assignment.dispatcher import Dispatcher
from aia_core.estimation.estimator import Estimator
from aia_core.estimation.methods import FILTERS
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


def estimator_with_readings(problem: Problem) -> Estimator:
    """Return a new estimator that has fused made-up readings of one landmark, by each sensor, for some steps."""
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
    """Load the kernels that learn the sensors' calibration, which are the largest that need no posterior."""
    FILTERS[problem.settings.estimator.method].compile_calibration(problem)


def load_estimator(problem: Problem) -> None:
    """Load every kernel that the estimator can need in this mission."""
    estimator_with_readings(problem).filter.compile_rare_kernels()


def _belief_with_a_landmark(problem: Problem) -> Belief:
    """Return a belief for step 0 that holds a landmark to localise. If none is listed, one is made up."""
    is_listed = problem.priors.ids and not problem.searches
    belief = problem.prior_belief() if is_listed else estimator_with_readings(problem).belief()
    return replace(belief, step=0, heard_at=np.zeros(len(problem.names), np.int64))


def load_dispatcher(problem: Problem) -> None:
    """Load the kernels that assign landmarks and lanes to robots."""
    dispatcher, belief = Dispatcher(problem), _belief_with_a_landmark(problem)
    for _ in range(1 + problem.searches):  # the second time, there are lanes from which to pass the landmark
        dispatcher.orders(belief)


def load_cells(problem: Problem) -> None:
    """Load the kernels that compute Voronoi cells."""
    local_cells(problem.starts[:1, :2], problem.space.bounds, problem.reach, 1)


def _motion(problem: Problem) -> Motion:
    """Return a robot's controls and obstacles, with no fences."""
    return Motion(controls_for(problem), problem.space.walls, NO_FENCES, problem.stride)


def load_tree(problem: Problem) -> None:
    """Load the kernels of the sampling-based planner, by growing a tree of one sample."""
    (x, y, heading), geodesics = problem.starts[0].tolist(), problem.geodesics
    task = Task(problem.kernels[0], np.ones((1, RISE + 1)), geodesics.lattice, Search.of(problem)._replace(samples=1))
    grow(task, _motion(problem), geodesics.field(x, y), (x, y, heading), stream(0, 0, 0, 0))


def load_steering(problem: Problem) -> None:
    """Load the kernels that steer a robot towards a point and check its move."""
    x, y, heading = problem.starts[0].tolist()
    steering = Steering(problem, _motion(problem), (x, y, heading))
    steering.starts_safely(steering.towards((x, y)))


@lru_cache(1)
def load_planner(problem: Problem, robot: int) -> None:
    """Load the kernels of one robot's planner, by planning a first step."""
    planner = Planner(problem, robot)
    planner.brief(_belief_with_a_landmark(problem), Order(Role.GATHER, (0,)))
    planner.plan(0, problem.starts[robot])
    load_steering(problem)
