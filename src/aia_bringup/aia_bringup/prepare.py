"""Does everything that can fail on bad input, before any node starts."""

import atexit
import os
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from aia_bringup.graph import Files, mission_graph
from aia_bringup.options import Options
from aia_bringup.process import Process, Simulation, executable_path
from aia_bringup.run_folder import claim_run_folder
from aia_bringup.view import write_rviz_config
from aia_core.errors import InputError
from aia_core.files.yamlfile import read_yaml
from aia_core.flight.guidance import check_flyable
from aia_core.flight.starts import with_planning_radius
from aia_core.jit.progress import announce_compilation
from aia_core.loading.store import load_scenario, save_scenario
from aia_core.mission.rehearsal import rehearse
from aia_core.models.problem import Problem, without_truth
from aia_core.scenario.parse import parse_overrides
from aia_core.simulation.truth import with_truth


@dataclass(frozen=True)
class PreparedMission:
    processes: list[Process]
    environment: dict[str, str]
    parameter_files: list[str]
    out: Path


def prepare(options: Options) -> PreparedMission:
    """Check the options, load the scenario, write the nodes' files, compile the kernels, and list the processes."""
    vehicle, has_station = options.traits, options.part != "robot"
    overrides: dict[str, object] = {"flight.inertia": True} if vehicle.flies else {}
    overrides |= parse_overrides([item for item in re.split(r"\s+(?=[\w.]+=)", options.set.strip()) if item])
    overrides |= {} if options.seed is None else {"seed": options.seed}
    parameter_files = [str(Path(options.params_file).absolute())] if options.params_file else []
    for path in parameter_files:
        read_yaml(Path(path))
    source = options.scenario or ("drones_small" if vehicle.flies else "benchmark")
    scratch = Path(tempfile.mkdtemp(prefix="aia-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    with announce_compilation():
        scenario = load_scenario(source, overrides)
        scenario = vehicle.adapt(without_truth(scenario) if options.has_real_sensors else with_truth(scenario))
        if vehicle.flies:
            check_flyable(scenario)
            scenario = with_planning_radius(scenario)
        problem = Problem(scenario)
        names = problem.names
        if not has_station and options.robot not in names:
            raise InputError(f"launch argument robot: must be one of robot_0 to {names[-1]}, not '{options.robot}'")
        if has_station and not vehicle.check(options.lockstep):
            options = options.model_copy(update={"clock": "wall"})
        out = claim_run_folder(options.out, Path(source).stem) if has_station else scratch
        (scratch / "briefing").mkdir()
        briefing = save_scenario(without_truth(scenario), scratch / "briefing")
        files = Files(save_scenario(scenario, scratch), briefing, out, scratch / "mission.rviz")
        write_rviz_config(problem, files.rviz)
        processes = mission_graph(options, files, names)
        if has_station:
            settings = options.lockstep, options.time_factor(len(names)), options.headless, options.opens_window
            processes += vehicle.simulator(Simulation(problem, briefing, scratch, scenario.seed, *settings))
        for process in processes:
            executable_path(process)
        rehearse(scenario)
    local = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "GZ_IP": "127.0.0.1"}
    local["GZ_PARTITION"] = os.environ.get("GZ_PARTITION", scratch.name)
    return PreparedMission(processes, local if options.is_local else {}, parameter_files, out)
