"""Lists the mission's nodes and their parameters, for the launch file, the demo and the tests alike."""

import math
from dataclasses import dataclass
from pathlib import Path

from aia_bringup.options import Options
from aia_bringup.process import Process
from aia_core.jit.threads import cores

MISSION, RVIZ = "mission", "rviz2"
_MOST_PROCESSES = 24  # for the robots. With 7 others and the ros2 daemon, that is the 32 that Cyclone DDS allows.


@dataclass(frozen=True)
class Files:
    scenario: Path  # with the truth: for the simulated sensors and the run folder
    briefing: Path  # without it: for everything else
    out: Path
    rviz: Path


def _station_processes(options: Options, files: Files) -> list[Process]:
    """Return the mission, estimator and Voronoi nodes, and the simulated sensors and RViz if they are wanted."""
    briefed = {"scenario": str(files.briefing), "use_sim_time": options.lockstep}
    flying, clock = {"flying": options.traits.flies}, {"use_sim_time": options.uses_sim_time}
    with_truth, timing = briefed | flying | {"scenario": str(files.scenario)}, clock | {"lockstep": options.lockstep}
    mission = {"out": str(files.out), "autostart": options.autostart and not options.traits.is_hardware}
    estimator = {"journal": str(files.out / "journal.jsonl"), "real_sensors": options.has_real_sensors}
    processes = [
        Process("aia_bringup", MISSION, with_truth | mission | timing, respawn=True),
        Process("aia_estimator", "estimator", briefed | estimator | timing, respawn=True),
        Process("aia_planner", "voronoi", briefed, respawn=True, shows_result=True),
    ]
    if options.rviz:
        processes += [
            Process("aia_bringup", "markers", briefed | flying, respawn=True, optional=True, shows_result=True),
            Process("rviz2", RVIZ, clock, arguments=("-d", str(files.rviz)), optional=True, shows_result=True),
        ]
    return processes if options.has_real_sensors else [*processes, Process("aia_sim", "sensors", with_truth)]


def _robot_processes(options: Options, files: Files, names: tuple[str, ...]) -> list[Process]:
    """Return the named robots' planner, trajectory, link and scanner nodes, with several robots to a process."""
    vehicle, lockstep = options.traits, {"lockstep": options.lockstep}
    # These nodes take their time from message stamps. A simulator's own clock ticks often, and would only swamp them.
    briefed = {"scenario": str(files.briefing), "use_sim_time": options.lockstep and not vehicle.has_own_clock}
    kinds = [("aia_planner", "planner", briefed | {"command_vehicle": not vehicle.flies})]
    if vehicle.flies:
        kinds.append(("aia_flight", "trajectory", briefed | lockstep))
    if vehicle.link:
        kinds.append(("aia_flight", vehicle.link, {**briefed, **vehicle.link_parameters, **lockstep}))
    if options.has_real_sensors:
        kinds.append(("aia_flight", "scanner", briefed))
    most = _MOST_PROCESSES // len(kinds)
    if options.lockstep and vehicle.has_own_clock:  # all wake at each odometry message, and only take turns
        most = min(most, cores())
    size = options.robots_per_process or math.ceil(len(names) / most)
    groups = [names[start : start + size] for start in range(0, len(names), size)]
    return [Process(*kind, robots=group, respawn=True) for kind in kinds for group in groups]


def mission_graph(options: Options, files: Files, names: tuple[str, ...]) -> list[Process]:
    """Return the processes of `options.part` for the robots in `names`, apart from the vehicle's simulator."""
    if options.part == "robot":
        return _robot_processes(options, files, (options.robot,))
    station = _station_processes(options, files)
    return station if options.part == "station" else station + _robot_processes(options, files, names)
