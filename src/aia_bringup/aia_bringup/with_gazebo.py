"""Gazebo's part of a mission: its server, its window and a bridge, and the files that they open."""

import sys
from functools import partial
from pathlib import Path

from ament_index_python import get_packages_with_prefixes

from aia_bringup.graph import Process
from aia_bringup.options import Options
from aia_core.errors import InputError
from aia_core.models.problem import Problem
from aia_sim.gazebo.installation import Gazebo
from aia_sim.gazebo.topics import write_bridge
from aia_sim.gazebo.view import View, write_window
from aia_sim.gazebo.world import write_world

_WORLD, _BRIDGE, _WINDOW = "world.sdf", "bridge.yaml", "window.config"
_GRACE = 3.0  # seconds. Gazebo has nothing to save, and misses a SIGTERM that comes while it loads.


def _has_ros_bridge() -> bool:
    return "ros_gz_bridge" in get_packages_with_prefixes()


def _compiled_or_none(gazebo: Gazebo, source: str, otherwise: str) -> Path | None:
    try:
        return gazebo.compiled(source)
    except InputError as error:
        print(f"warning: {error}. So {otherwise}.", file=sys.stderr)
        return None


def check_gazebo(options: Options) -> Options:
    """Compiles what the mission needs. Returns the options that can be met: ros_gz_bridge needs no compiler."""
    gazebo = Gazebo.find()
    if not _has_ros_bridge():
        gazebo.descriptors()
        gazebo.compiled("relay.cc")
    if options.lockstep and not _compiled_or_none(gazebo, "lockstep.cc", "Gazebo's clock will not wait"):
        return options.model_copy(update={"clock": "wall"})
    return options


def gazebo_graph(options: Options, gazebo: Gazebo, folder: Path) -> list[Process]:
    """The server and the window are started apart and with no shell, or they would outlive Ctrl-C."""
    gz_sim = partial(Process, "", str(gazebo.program), grace=_GRACE, environment=gazebo.environment())
    running = () if options.lockstep else ("-r",)  # in lockstep, the plugin sets it running
    bridge = ("ros_gz_bridge", "parameter_bridge") if _has_ros_bridge() else ("aia_sim", "gazebo_bridge")
    processes = [
        gz_sim(name="gazebo", arguments=("sim", "-v", "1", "-s", *running, str(folder / _WORLD))),
        Process(*bridge, {"config_file": str(folder / _BRIDGE)}),
    ]
    if options.has_gazebo_window:
        arguments = "sim", "-v", "1", "-g", "--gui-config", str(folder / _WINDOW)
        processes.append(gz_sim(name="gazebo-window", arguments=arguments, optional=True))
    return processes


def prepare_gazebo(options: Options, problem: Problem, briefing: Path, folder: Path) -> list[Process]:
    """Writes Gazebo's files in `folder`, and returns the processes that the mission needs for it."""
    gazebo = Gazebo.find()
    lockstep = gazebo.compiled("lockstep.cc") if options.lockstep else None
    write_world(problem, options.pace(len(problem.names)), lockstep, folder / _WORLD)
    write_bridge(problem.names, options.lockstep, folder / _BRIDGE)
    processes = gazebo_graph(options, gazebo, folder)
    if options.has_gazebo_window:
        write_window(View(problem), folder / _WINDOW)
        if _compiled_or_none(gazebo, "relay.cc", "the window will show no trails or ellipses"):
            processes.append(
                Process("aia_bringup", "gazebo_markers", {"scenario": str(briefing)}, respawn=True, optional=True)
            )
    elif not options.headless:
        print("There is no display, so Gazebo runs without its window.", file=sys.stderr)
    return processes
