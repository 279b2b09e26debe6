"""The mission's processes as plain data, for the launch file, the demo and the tests alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from aia_bringup.options import Options
from aia_core.jit.threads import cores
from aia_sim import firefly

Parameters = Mapping[str, object]
MISSION, RVIZ = "mission", "rviz2"
_MOST_PROCESSES = 24  # for the robots. With 7 others and the ros2 daemon, that is the 32 that Cyclone DDS allows.


@dataclass(frozen=True)
class Process:
    package: str  # empty for a program that is no part of ROS
    executable: str
    parameters: Parameters = field(default_factory=dict)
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
        return "-".join([self.name or self.executable, *self.robots[:1]])

    @property
    def command_line(self) -> list[str]:
        return [*self.arguments, *(("--robots", *self.robots) if self.robots else ())]


@dataclass(frozen=True)
class Files:
    scenario: Path  # with the truth: for the simulated sensors and the run folder
    briefing: Path  # without it: for everything else
    out: Path
    rviz: Path


def _timing(options: Options) -> dict[str, object]:
    return {"use_sim_time": options.simulated_time, "lockstep": options.lockstep}


def _station(options: Options, files: Files) -> list[Process]:
    known = {"scenario": str(files.briefing), "use_sim_time": options.lockstep}
    mission = {
        "scenario": str(files.scenario),
        "out": str(files.out),
        "autostart": options.autostart and options.vehicle != "mavros",
        "flying": options.flying,
    }
    estimator = known | {"journal": str(files.out / "journal.jsonl"), "real_sensors": options.real_sensors}
    processes = [
        Process("aia_bringup", MISSION, mission | _timing(options), respawn=True),
        Process("aia_estimator", "estimator", estimator | _timing(options), respawn=True),
        Process("aia_planner", "voronoi", known, respawn=True, shows_result=True),
    ]
    if options.rviz:
        clock, config = {"use_sim_time": options.simulated_time}, ("-d", str(files.rviz))
        markers = known | {"flying": options.flying}
        processes += [
            Process("aia_bringup", "markers", markers, respawn=True, optional=True, shows_result=True),
            Process("rviz2", RVIZ, clock, arguments=config, optional=True, shows_result=True),
        ]
    return processes


def _simulation(options: Options, files: Files, seed: int) -> list[Process]:
    truth = {"scenario": str(files.scenario), "use_sim_time": options.lockstep}
    sensors = [] if options.real_sensors else [Process("aia_sim", "sensors", truth | {"flying": options.flying})]
    if options.vehicle in ("mavros", "gazebo"):  # see with_gazebo.py
        return sensors
    settings = {"scenario": str(files.briefing), "real_time_factor": options.pace(0)}
    settings |= {"seed": seed} if options.vehicle == "mujoco" else {}
    return [*sensors, Process("aia_sim", f"{options.vehicle}_vehicles", settings | _timing(options))]


def _robots(options: Options, files: Files, names: tuple[str, ...]) -> list[Process]:
    # These nodes take their time from message stamps. Gazebo's clock, which ticks often, would only swamp them.
    known = {"scenario": str(files.briefing), "use_sim_time": options.lockstep and options.vehicle != "gazebo"}
    kinds = [("aia_planner", "planner", known | {"command_vehicle": not options.flying})]
    if options.flying:
        kinds.append(("aia_flight", "trajectory", known | {"lockstep": options.lockstep}))
    if options.vehicle == "gazebo":
        response = {"velocity_lag": firefly.MASS / firefly.VELOCITY_GAIN, "drag": firefly.DRAG / firefly.MASS}
        kinds.append(("aia_flight", "gazebo_link", known | response | {"lockstep": options.lockstep}))
    if options.vehicle == "mavros":
        kinds.append(("aia_flight", "mavros_link", known))
    if options.real_sensors:
        kinds.append(("aia_flight", "scanner", known))
    most = _MOST_PROCESSES // len(kinds)
    if options.lockstep and options.vehicle == "gazebo":  # all wake at each odometry message, and only take turns
        most = min(most, cores())
    size = options.robots_per_process or math.ceil(len(names) / most)
    groups = [names[start : start + size] for start in range(0, len(names), size)]
    return [Process(*kind, robots=group, respawn=True) for kind in kinds for group in groups]


def mission_graph(options: Options, files: Files, names: tuple[str, ...], seed: int = 0) -> list[Process]:
    if options.part == "robot":
        return _robots(options, files, (options.robot,))
    station = _station(options, files) + _simulation(options, files, seed)
    return station if options.part == "station" else station + _robots(options, files, names)
