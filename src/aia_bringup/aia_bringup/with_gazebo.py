"""Gazebo's part of a mission: its server, its window and a bridge, and the files that they open."""

import sys
from functools import partial

from ament_index_python import get_packages_with_prefixes

from aia_bringup.process import Process, Simulation
from aia_core.errors import InputError
from aia_sim.gazebo.installation import Gazebo
from aia_sim.gazebo.view import View, write_window
from aia_sim.gazebo.world import write_bridge, write_world

_WORLD, _BRIDGE, _WINDOW = "world.sdf", "bridge.yaml", "window.config"
_GRACE = 3.0  # seconds. Gazebo has nothing to save, and misses a SIGTERM that comes while it loads.


def _has_ros_bridge() -> bool:
    return "ros_gz_bridge" in get_packages_with_prefixes()


def _try_to_compile(gazebo: Gazebo, source: str, consequence: str) -> bool:
    """Return whether one of our C++ files compiles. If it does not, warn of the `consequence`."""
    try:
        return bool(gazebo.compile(source))
    except InputError as error:
        print(f"warning: {error}. So {consequence}.", file=sys.stderr)
        return False


def check_gazebo(lockstep: bool) -> bool:
    """Raise `InputError` if Gazebo or a bridge cannot run. Return whether `lockstep` is wanted and its plugin built."""
    gazebo = Gazebo.find()
    if not _has_ros_bridge():  # which needs no compiler
        gazebo.descriptor_file()
        gazebo.compile("relay.cc")
    return lockstep and _try_to_compile(gazebo, "lockstep.cc", "Gazebo's clock will not wait")


def gazebo_processes(gazebo: Gazebo, simulation: Simulation) -> list[Process]:
    """Return the server, the bridge and any window. They start apart and with no shell, or would outlive Ctrl-C."""
    gz_sim = partial(Process, "", str(gazebo.program), grace=_GRACE, environment=gazebo.environment())
    running = () if simulation.lockstep else ("-r",)  # in lockstep, the plugin sets it running
    bridge = ("ros_gz_bridge", "parameter_bridge") if _has_ros_bridge() else ("aia_sim", "gazebo_bridge")
    processes = [
        gz_sim(name="gazebo", arguments=("sim", "-v", "1", "-s", *running, str(simulation.folder / _WORLD))),
        Process(*bridge, {"config_file": str(simulation.folder / _BRIDGE)}),
    ]
    if simulation.opens_window:
        arguments = "sim", "-v", "1", "-g", "--gui-config", str(simulation.folder / _WINDOW)
        processes.append(gz_sim(name="gazebo-window", arguments=arguments, optional=True))
    return processes


def prepare_gazebo(simulation: Simulation) -> list[Process]:
    """Write Gazebo's files in `simulation.folder`, and return the processes that the mission needs for it."""
    gazebo, problem, folder = Gazebo.find(), simulation.problem, simulation.folder
    plugin = gazebo.compile("lockstep.cc") if simulation.lockstep else None
    write_world(problem, simulation.real_time_factor, plugin, folder / _WORLD)
    write_bridge(problem.names, simulation.lockstep, folder / _BRIDGE)
    processes = gazebo_processes(gazebo, simulation)
    if simulation.opens_window:
        write_window(View(problem), folder / _WINDOW)
        if _try_to_compile(gazebo, "relay.cc", "the window will show no trails or ellipses"):
            briefed = {"scenario": str(simulation.briefing)}
            processes.append(Process("aia_bringup", "gazebo_markers", briefed, respawn=True, optional=True))
    elif not simulation.headless:
        print("There is no display, so Gazebo runs without its window.", file=sys.stderr)
    return processes
