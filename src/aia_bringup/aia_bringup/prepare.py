"""Everything that can fail on bad input, done before any node starts."""

import atexit
import os
import re
import shutil
import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_prefix

from aia_bringup.graph import Files, Process, mission_graph
from aia_bringup.options import Options
from aia_bringup.view import write_rviz_config
from aia_bringup.with_gazebo import check_gazebo, prepare_gazebo
from aia_core.errors import InputError
from aia_core.files.yamlfile import read_yaml
from aia_core.flight.guidance import check_flyable
from aia_core.flight.starts import with_planning_radius
from aia_core.jit.progress import announce_compilation
from aia_core.loading.store import load_scenario, save_scenario
from aia_core.mission.rehearsal import rehearse
from aia_core.models.margins import for_autopilots
from aia_core.models.problem import Problem, without_truth
from aia_core.output.folder import claim_folder
from aia_core.scenario.parse import parse_overrides
from aia_core.simulation.truth import with_truth


@dataclass(frozen=True)
class Mission:
    processes: list[Process]
    environment: dict[str, str]
    parameter_files: list[str]
    out: Path


def executable_path(process: Process) -> str:
    if not process.package:
        return shutil.which(process.executable) or process.executable
    try:
        return str(Path(get_package_prefix(process.package), "lib", process.package, process.executable))
    except PackageNotFoundError:
        raise InputError(
            f"the ROS package {process.package} is missing; install ros-jazzy-{process.package.replace('_', '-')}"
        ) from None


def prepare(options: Options) -> Mission:
    overrides: dict[str, object] = {"flight.inertia": True} if options.flying else {}
    overrides |= parse_overrides([item for item in re.split(r"\s+(?=[\w.]+=)", options.set.strip()) if item])
    overrides |= {} if options.seed is None else {"seed": options.seed}
    parameter_files = [str(Path(options.params_file).absolute())] if options.params_file else []
    for path in parameter_files:
        read_yaml(Path(path))
    source = options.scenario or ("drones_small" if options.flying else "benchmark")
    has_gazebo = options.vehicle == "gazebo" and options.part != "robot"
    if options.vehicle == "mujoco" and options.part != "robot" and not find_spec("mujoco"):
        raise InputError("MuJoCo is not installed: pip install mujoco")
    scratch = Path(tempfile.mkdtemp(prefix="aia-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    with announce_compilation():
        scenario = load_scenario(source, overrides)
        scenario = without_truth(scenario) if options.real_sensors else with_truth(scenario)
        if options.vehicle == "mavros":
            scenario = for_autopilots(scenario)
        if options.flying:
            check_flyable(scenario)
            scenario = with_planning_radius(scenario)
        problem = Problem(scenario)
        (scratch / "briefing").mkdir()
        if options.part == "robot" and options.robot not in problem.names:
            raise InputError(
                f"launch argument robot: must be one of robot_0 to {problem.names[-1]}, not '{options.robot}'"
            )
        if has_gazebo:
            options = check_gazebo(options)
        out = scratch
        if options.part != "robot":
            out = claim_folder(Path(options.out) if options.out else None, Path(source).stem).absolute()
        briefing = save_scenario(without_truth(scenario), scratch / "briefing")
        files = Files(save_scenario(scenario, scratch), briefing, out, scratch / "mission.rviz")
        write_rviz_config(problem, files.rviz)
        processes = mission_graph(options, files, problem.names, scenario.seed)
        if has_gazebo:
            processes += prepare_gazebo(options, problem, briefing, scratch)
        for process in processes:
            executable_path(process)
        rehearse(scenario)
    local = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "GZ_IP": "127.0.0.1"}
    local["GZ_PARTITION"] = os.environ.get("GZ_PARTITION", scratch.name)
    return Mission(processes, local if options.is_local else {}, parameter_files, out)
