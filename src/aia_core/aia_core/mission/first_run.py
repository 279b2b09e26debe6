"""Shares the compilation before a first mission between two processes, which meet in the cache."""

import gc
import multiprocessing
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from aia_core.estimation.grid import log_posterior
from aia_core.jit.kernels import is_cached
from aia_core.jit.threads import cores
from aia_core.mission.warm_up import (
    load_calibration,
    load_cells,
    load_dispatcher,
    load_estimator,
    load_steering,
    load_tree,
)
from aia_core.models.problem import Problem
from aia_core.scenario.schema import STRATEGIES, Scenario
from aia_core.simulation.truth import Truth, with_truth


def _compile_planning(scenario: Scenario) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    gc.disable()
    with suppress(Exception):  # the mission will meet the same fault, and report it
        problem = Problem(scenario)
        load_calibration(problem)
        load_tree(problem)
        load_steering(problem)
    os._exit(0)  # taking down the compiler's objects would keep the parent waiting


@contextmanager
def _in_another_process(scenario: Scenario) -> Iterator[None]:
    helper = multiprocessing.get_context("spawn").Process(target=_compile_planning, args=(scenario,), daemon=True)
    helper.start()
    gc.disable()  # the compiler makes millions of objects that live on
    try:
        yield
        helper.join()
    finally:
        helper.terminate()
        gc.freeze()
        gc.enable()


def compile_ahead(scenario: Scenario) -> None:
    """Does nothing unless the cache is new and there is a core to spare."""
    if scenario.estimator.keeps_posterior and cores() > 1 and not is_cached(log_posterior):
        with _in_another_process(scenario):
            problem = Problem(scenario)
            Truth(with_truth(scenario)).sense(0, np.zeros(1, np.int64), problem.starts[:1])
            load_estimator(problem, with_moves=False)
            if scenario.planner.strategy in STRATEGIES:  # a plug-in must see only its own mission
                load_dispatcher(problem)
            load_cells(problem)
