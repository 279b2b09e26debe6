"""A process of the mission as plain data, and the inputs from which a simulator's processes are built."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_prefix

from aia_core.errors import InputError
from aia_core.models.problem import Problem


@dataclass(frozen=True)
class Process:
    package: str  # empty for a program that is no part of ROS
    executable: str
    parameters: Mapping[str, object] = field(default_factory=dict)
    robots: tuple[str, ...] = ()  # it holds one node in each of these namespaces
    arguments: tuple[str, ...] = ()
    # outcome.py acts on these three.
    respawn: bool = False  # it can take up its work again after a restart
    optional: bool = False  # the mission can go on without it
    shows_result: bool = False  # it outlasts the mission while RViz is open
    name: str = ""  # in logs, if not the executable's
    grace: float = 20.0  # seconds from SIGTERM to SIGKILL, in which to write the run folder and leave
    environment: Mapping[str, str] = field(default_factory=dict)  # beyond the mission's

    @property
    def label(self) -> str:
        """Return its unique name in logs, such as `estimator` or `planner-robot_0`."""
        return "-".join([self.name or self.executable, *self.robots[:1]])

    @property
    def all_arguments(self) -> list[str]:
        return [*self.arguments, *(("--robots", *self.robots) if self.robots else ())]


@dataclass(frozen=True)
class Simulation:
    problem: Problem
    briefing: Path  # the scenario file without the truth
    folder: Path  # for the simulator's own files
    seed: int
    lockstep: bool  # its clock is to wait for the planners
    real_time_factor: float  # 0 for no limit
    headless: bool  # the user asked for no window
    opens_window: bool


def executable_path(process: Process) -> str:
    """Return the file that the process runs, or raise `InputError` if its ROS package is not installed."""
    if not process.package:
        return shutil.which(process.executable) or process.executable
    try:
        return str(Path(get_package_prefix(process.package), "lib", process.package, process.executable))
    except PackageNotFoundError:
        debian_name = f"ros-jazzy-{process.package.replace('_', '-')}"
        raise InputError(f"the ROS package {process.package} is missing; install {debian_name}") from None
