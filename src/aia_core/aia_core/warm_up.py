"""Loads compiled loops ahead of their first use, so that a node on the wall clock is not late for step 0."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from aia_core.assignment.dispatcher import Dispatcher
from aia_core.estimation.bayes import Bayes
from aia_core.estimation.estimator import Estimator
from aia_core.messages import Order, Role, Scans
from aia_core.planning.planner import Planner
from aia_core.problem import Problem

_STEPS = 16  # enough to calibrate, and to look for a move


def load_estimator(problem: Problem) -> None:
    one, pose = np.array([0]), np.array([[*problem.priors.mean[0], 0.0]])
    estimator, heights = Estimator(problem), np.array([problem.altitude])
    for step in range(_STEPS):
        reading = np.array([[problem.altitude + problem.sensor.floor, 0.0]])
        estimator.fuse(Scans(step, one, pose, heights, np.array([0, 1]), one, reading))
    if isinstance(estimator.filter, Bayes):
        estimator.filter.posteriors.find_move(0)


def load_dispatcher(problem: Problem) -> None:
    Dispatcher(problem).orders(replace(problem.prior_belief(), step=0, heard_at=np.zeros(len(problem.names), np.int64)))


@lru_cache(1)
def load_planner(problem: Problem) -> None:
    planner = Planner(problem, 0)
    for order in (Order(Role.GATHER, (0,)), Order(Role.EXPLORE, standoff=(0.0, 0.0))):
        planner.brief(problem.prior_belief(), order)
        planner.plan(0, problem.starts[0])
