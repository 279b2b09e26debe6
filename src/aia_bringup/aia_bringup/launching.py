"""Turns the graph into actions for `ros2 launch`."""

import sys
from collections.abc import Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from aia_bringup.graph import Process
from aia_bringup.options import Options
from aia_bringup.prepare import Mission, executable_path, prepare
from launch import LaunchContext, LaunchDescription


def _action(process: Process, mission: Mission) -> Any:
    def on_exit(_: Any, context: LaunchContext) -> Any:
        ends_mission = not (process.respawn or process.optional or context.is_shutdown)
        return Shutdown(reason=f"{process.label} has ended") if ends_mission else None

    common = {
        "additional_env": mission.environment,
        "output": "screen",
        "respawn": process.respawn,
        "respawn_delay": 0.5,
        "respawn_max_retries": 10,
        "sigterm_timeout": "20",
        "on_exit": on_exit,
    }
    if not process.package:
        return ExecuteProcess(cmd=[executable_path(process), *process.command_line], **common)
    values = {name: ParameterValue(value, value_type=type(value)) for name, value in process.parameters.items()}
    parameters = [values, *mission.parameter_files]
    if process.package.startswith("aia_") and sys.platform == "linux":
        # Ctrl-C would make a Python that is still starting print a traceback. The node unblocks it when ready.
        common["prefix"] = "env --block-signal=INT"
    return Node(
        package=process.package,
        executable=process.executable,
        exec_name=process.label,
        arguments=process.command_line,
        parameters=parameters,
        **common,
    )


def describe(*names: str, defaults: Mapping[str, str] = {}, **fixed: object) -> LaunchDescription:
    """A launch description that takes the named options as arguments, and has the others `fixed`."""

    def start(context: LaunchContext) -> list[Any]:
        mission = prepare(Options.of({name: context.launch_configurations[name] for name in names} | fixed))
        return [_action(process, mission) for process in mission.processes]

    arguments = []
    for name in names:
        field = Options.model_fields[name]
        default = defaults.get(name, "" if field.default is None else str(field.default).lower())
        arguments.append(DeclareLaunchArgument(name, default_value=default, description=field.description))
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
