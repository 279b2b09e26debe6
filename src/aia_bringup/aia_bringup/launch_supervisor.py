"""Runs the graph's processes as actions of `ros2 launch`."""

import logging
import shutil
import signal
from functools import partial
from typing import Any

from launch.actions import ExecuteProcess, OpaqueFunction
from launch.event_handlers import OnProcessStart, OnShutdown
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch.logging import get_logger, launch_config
from launch.utilities import AsyncSafeSignalManager
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from aia_bringup.launch_exit import end_launch
from aia_bringup.outcome import Outcome
from aia_bringup.prepare import PreparedMission
from aia_bringup.process import Process, executable_path
from aia_ros.entry import handle_stop_signals, stop_signals
from launch import LaunchContext


def _command_prefix(process: Process) -> str | None:
    """Return the wrapper command that shields a process from the terminal's signals, or None if not on Linux."""
    if not shutil.which("setpriv"):  # not Linux
        return None
    # In a session of its own, a process gets one signal from us and none from the terminal. It still ends with launch.
    apart = "setsid setpriv --pdeathsig TERM"
    # SIGINT would make a Python that is still starting print a traceback. The node unblocks it when ready.
    return f"env --block-signal=INT {apart}" if process.package.startswith("aia_") else apart


class LaunchSupervisor:
    def __init__(self, mission: PreparedMission, context: LaunchContext) -> None:
        """Prepare to run the mission's processes as actions of the `ros2 launch` that `context` belongs to."""
        self._mission, self._context = mission, context
        self._outcome = Outcome(mission.out, get_logger("aia").info)
        self._left = len(mission.processes)
        self._running: dict[Any, Process] = {}  # by action, until it is told to stop

    def start_all(self) -> list[Any]:
        """Take over the stop signals, and return the launch actions that start every process."""
        self._take_over_signals()
        launch_config.get_screen_handler().addFilter(self._should_log)
        # For a launch file that includes ours, and ends it.
        self._context.register_event_handler(OnShutdown(on_shutdown=lambda *_: self._stop_everything()))
        return [self._launch_action_for(process) for process in self._mission.processes]

    def _should_log(self, record: logging.LogRecord) -> bool:
        """Return False for launch's "process has died" errors about our processes, since the outcome judges those."""
        if not str(record.msg).startswith("process has died"):
            return True
        return all(process.label != record.name.rpartition("-")[0] for process in self._mission.processes)

    def _take_over_signals(self) -> None:
        """Handle the stop signals here. Launch's answer to SIGTERM leaves all running, and has no public override."""
        manager = getattr(AsyncSafeSignalManager, "_AsyncSafeSignalManager__current", None)
        if manager:
            handle_stop_signals(lambda *_: None)  # Python passes a signal to the manager only if it has a handler
            for number in stop_signals():
                manager.handle(number, lambda _: self._stop_everything())

    def _launch_action_for(self, process: Process) -> Any:
        common = {
            "additional_env": {**self._mission.environment, **process.environment},
            "output": "screen",
            "prefix": _command_prefix(process),
            "sigterm_timeout": str(process.grace),
            "on_exit": lambda event, _: OpaqueFunction(function=partial(self._on_exit, process, event)),
        }
        if process.package:
            values = {name: ParameterValue(value, value_type=type(value)) for name, value in process.parameters.items()}
            action = Node(
                package=process.package,
                executable=process.executable,
                exec_name=process.label,
                arguments=process.all_arguments,
                parameters=[values, *self._mission.parameter_files],
                **common,
            )
        else:
            command = [executable_path(process), *process.all_arguments]
            action = ExecuteProcess(cmd=command, name=process.label, **common)
        on_start = OnProcessStart(target_action=action, on_start=lambda event, _: self._on_start(process, event))
        self._context.register_event_handler(on_start)
        return action

    def _on_start(self, process: Process, event: Any) -> None:
        """Record a process that has started, and stop it at once if the mission has ended meanwhile."""
        self._running[event.action] = process
        self._outcome.note_start(process)
        self._stop_unwanted()

    def _on_exit(self, process: Process, event: Any, _: LaunchContext) -> list[Any]:
        """Return the actions that follow a process's exit: its restart, the launch's end after the last, or none."""
        self._running.pop(event.action, None)
        if self._outcome.note_end(process, event.returncode):
            return [self._launch_action_for(process)]
        self._stop_unwanted()
        self._left -= 1
        if self._left:
            return []
        # Only a failure is an error: to ROS users, Ctrl-C or /mission/stop is an ordinary way to end a launch.
        cause = self._outcome.cause
        return end_launch((self._outcome.status or 0) if cause else 0, cause)

    def _stop_everything(self) -> None:
        self._outcome.interrupt()
        self._stop_unwanted()

    def _stop_unwanted(self) -> None:
        """Send SIGTERM to each process that is no longer needed, and SIGKILL after its grace period."""
        for action, process in list(self._running.items()):
            if not self._outcome.wants(process):
                del self._running[action]
                self._send_signal(action, signal.SIGTERM)
                self._context.asyncio_loop.call_later(process.grace, self._send_signal, action, signal.SIGKILL)

    def _send_signal(self, action: Any, number: signal.Signals) -> None:
        self._context.emit_event_sync(SignalProcess(signal_number=number, process_matcher=matches_action(action)))
