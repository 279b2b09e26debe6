"""The mission's processes as plain data, for the launch file, the demo and the tests alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from aia_bringup.options import Options

Parameters = Mapping[str, object]
_MOST_PLANNER_PROCESSES = 30  # Fast DDS runs short of local ports somewhere below 60


@dataclass(frozen=True)
class Process:
    package: str  # empty for a program on the PATH
    executable: str
    parameters: Parameters = field(default_factory=dict)
    robots: tuple[str, ...] = ()  # it holds one node in each of these namespaces
    arguments: tuple[str, ...] = ()
    respawn: bool = False  # otherwise its end is the mission's
    optional: bool = False  # its end matters to nobody

    @property
    def label(self) -> str:
        return "-".join([self.executable, *self.robots[:1]])

    @property
    def command_line(self) -> list[str]:
        return [*self.arguments, *(("--robots", *self.robots) if self.robots else ())]


@dataclass(frozen=True)
class Files:
    scenario: Path  # with the truth: for the simulated sensors and the run folder
    briefing: Path  # without it: for everything else
    out: Path
    rviz: Path


def groups(names: tuple[str, ...], size: int) -> list[tuple[str, ...]]:
    return [names[start : start + size] for start in range(0, len(names), size)]


def mission_graph(options: Options, files: Files, names: tuple[str, ...]) -> list[Process]:
    """The station's processes come first, then the robots'."""
    lockstep = options.clock == "sim"
    known = {"scenario": str(files.briefing), "use_sim_time": lockstep}
    true = known | {"scenario": str(files.scenario)}
    stepped = {"lockstep": lockstep}
    processes = [
        Process("aia_bringup", "mission", true | stepped | {"out": str(files.out), "autostart": options.autostart}),
        Process(
            "aia_estimator", "estimator", known | stepped | {"journal": str(files.out / "journal.jsonl")}, respawn=True
        ),
        Process("aia_planner", "voronoi", known, respawn=True),
        Process("aia_sim", "sensors", true),
        Process("aia_sim", "ideal_vehicles", known | stepped | {"real_time_factor": options.pace}),
    ]
    if options.rviz:
        processes.append(Process("aia_bringup", "markers", known, respawn=True))
        processes.append(
            Process("rviz2", "rviz2", {"use_sim_time": lockstep}, arguments=("-d", str(files.rviz)), optional=True)
        )
    size = options.robots_per_process or math.ceil(len(names) / _MOST_PLANNER_PROCESSES)
    return processes + [Process("aia_planner", "planner", known, group, respawn=True) for group in groups(names, size)]
