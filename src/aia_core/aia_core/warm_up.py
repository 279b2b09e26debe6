"""Loads compiled loops ahead of their first use, so that a node on the wall clock is not late for step 0."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from aia_core.assignment.dispatcher import Dispatcher
from aia_core.estimation.estimator import Estimator
from aia_core.messages import Order, Role, Scans
from aia_core.planning.planner import Planner
from aia_core.problem import Problem


def load_estimator(problem: Problem) -> None:
    one, pose = np.array([0]), np.array([[*problem.priors.mean[0], 0.0]])
    Estimator(problem).fuse(Scans(0, one, pose, np.array([0, 1]), one, np.array([[problem.sensor.altitude, 0.0]])))


def load_dispatcher(problem: Problem) -> None:
    Dispatcher(problem).orders(replace(problem.prior_belief(), step=0, heard_at=np.zeros(len(problem.names), np.int64)))


@lru_cache(1)
def load_planner(problem: Problem) -> None:
    planner = Planner(problem, 0)
    for order in (Order(Role.GATHER, (0,)), Order(Role.EXPLORE, station=(0.0, 0.0))):
        planner.brief(problem.prior_belief(), order)
        planner.plan(0, problem.starts[0])
