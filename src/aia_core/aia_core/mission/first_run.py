"""Shares the compilation before a first mission between two processes, which meet in the cache."""

import gc
import multiprocessing
import signal
import sys
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from aia_core.estimation.grid import log_posterior
from aia_core.jit.kernels import is_cached
from aia_core.jit.progress import quietly
from aia_core.jit.threads import cores
from aia_core.mission import warm_up
from aia_core.models.problem import Problem
from aia_core.scenario.schema import STRATEGIES, Scenario
from aia_core.simulation.truth import Truth, with_truth


def _compile_parts(scenario: Scenario, backwards: bool = False) -> None:
    """Compile the kernels of each part of a mission in turn."""
    gc.disable()  # the compiler makes millions of objects that live on
    with suppress(Exception):  # the mission will meet the same fault, and report it
        problem = Problem(scenario)
        parts = [
            lambda problem: Truth(with_truth(scenario)).sense(0, np.zeros(1, np.int64), problem.starts[:1]),
            warm_up.estimator_with_readings,
            # A plug-in must see only its own mission.
            *([warm_up.load_dispatcher] if scenario.planner.strategy in STRATEGIES else []),
            warm_up.load_cells,
            warm_up.load_steering,
            warm_up.load_tree,
            warm_up.load_calibration,
        ]
        for part in reversed(parts) if backwards else parts:
            part(problem)


def _help(scenario: Scenario) -> None:
    """Be the second process: compile the parts from the other end, so that the work splits evenly."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    # A fork must print nothing, since another thread may have held the progress bar's lock.
    warnings.simplefilter("ignore")
    with quietly():
        _compile_parts(scenario, backwards=True)


def compile_ahead(scenario: Scenario) -> None:
    """Compile a scenario's main kernels in two processes, if the cache is new and there is a core to spare."""
    if scenario.estimator.keeps_posterior and cores() > 1 and not is_cached(log_posterior):
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        helper = context.Process(target=_help, args=(scenario,), daemon=True)
        helper.start()
        try:
            _compile_parts(scenario)
        finally:
            helper.kill()
            gc.freeze()
            gc.enable()
