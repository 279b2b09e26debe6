"""`aia compile`, which fills the cache of kernels by running a small case of everything."""

import gc
import io
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from multiprocessing import get_context
from tempfile import TemporaryDirectory, mkdtemp

import click

from aia_core.commands.missions import run
from aia_core.commands.survey import estimate, plan, sample

_MOST_PROCESSES = 4  # more would mostly wait for each other
_SENSORS = "bearing", "range"  # an `IndirectKernel` and a `MetricKernel`, whose loops all other sensors share
_BRIEF = "--set=sensor.type={sensor} --set=max_steps=25 --no-report"
_TINY = f"{_BRIEF} --set=robots.count=3 --set=landmarks.count=4"
# Each case is some commands that run in turn in one folder. Those that compile for longest are first.
_CASES = (
    f"run benchmark {_TINY} --out=run; estimate run --poses=run/poses.csv --ranges=run/ranges.csv",
    f"run search {_BRIEF}",
    f"run door {_TINY} --set=landmarks.height_sigma=0.1 --set=landmarks.region=[3,3,5,5]",
    f"run mobile {_TINY} --set=landmarks.mobile.count=2",
    "run wildlife --set=max_steps=25 --no-report",
    "sample .; plan site.yaml --set=sensor.type={sensor} --no-report",
    *(f"run benchmark {_TINY} --set=planner.strategy={name}" for name in ("central", "descent", "greedy")),
    f"run benchmark {_TINY} --set=estimator.method=ekf",
)


def _run_case(case: str, scratch: str) -> None:
    """Run `aia` commands, separated by semicolons, in silence. It moves the process to a new folder in `scratch`."""
    commands = {command.name: command for command in (run, estimate, plan, sample)}
    os.chdir(mkdtemp(dir=scratch))
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        for name, *arguments in map(str.split, case.split(";")):
            commands[name].main(arguments, standalone_mode=False)


@click.command("compile")
def compile_all() -> int:
    """Compile every loop now, so that no later command waits."""
    from aia_core.jit import cache
    from aia_core.jit.progress import announce_compilation
    from aia_core.jit.threads import cores
    from aia_core.loading.store import load_scenario
    from aia_core.mission.first_run import compile_ahead

    with announce_compilation():
        compile_ahead(load_scenario("benchmark"))  # which every case would otherwise wait for
    cases = dict.fromkeys(case.format(sensor=sensor) for case in _CASES for sensor in _SENSORS)
    processes = min(cores(), _MOST_PROCESSES)
    with TemporaryDirectory() as scratch, ProcessPoolExecutor(processes, get_context("spawn"), gc.disable) as pool:
        list(pool.map(partial(_run_case, scratch=scratch), cases))
    click.echo(f"The compiled loops are in {cache.folder()}")
    return 0
