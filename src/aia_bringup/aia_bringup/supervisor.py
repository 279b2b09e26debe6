"""Runs the graph's processes where `ros2 launch` is not installed."""

import json
import os
import signal
import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

from aia_bringup.outcome import Outcome
from aia_bringup.prepare import PreparedMission
from aia_bringup.process import Process, executable_path
from aia_core.errors import InputError


@contextmanager
def private_domain() -> Iterator[int]:
    """Reserve, for the block, a ROS domain id that no other demo or test on this machine is using."""
    for domain in range(40, 100):
        with socket.socket() as lock:
            try:
                lock.bind(("127.0.0.1", 22119 + domain))  # the ports that ament's domain coordinator locks
            except OSError:
                continue
            yield domain
            return
    raise InputError("no ROS domain is free; set ROS_DOMAIN_ID")


class Supervisor:
    def __init__(self, mission: PreparedMission, domain: int, output: IO[Any] | None = None) -> None:
        """Prepare to run the mission's processes as children of this one, on ROS domain `domain`."""
        self._mission, self._output = mission, output
        self._environment = os.environ | mission.environment | {"ROS_DOMAIN_ID": str(domain)}
        self._prefixes: dict[str, Sequence[str]] = {}
        self._deadlines: dict[str, float] = {}  # of those that were told to stop
        self.running: dict[str, tuple[Process, subprocess.Popen[bytes]]] = {}
        self.outcome = Outcome(mission.out, lambda line: print(line, file=output, flush=True))

    def __enter__(self) -> "Supervisor":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self, process: Process, prefix: Sequence[str] = ()) -> None:
        """Start a process in a session of its own, with its parameters, behind any `prefix` command."""
        command = [*prefix, executable_path(process), *process.all_arguments]
        if process.package:
            command.append("--ros-args")
            for name, value in process.parameters.items():
                command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
            for path in self._mission.parameter_files:
                command += ["--params-file", path]
        environment, output = {**self._environment, **process.environment}, self._output
        child = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )
        self.running[process.label], self._prefixes[process.label] = (process, child), prefix
        self.outcome.note_start(process)

    def start_all(self) -> None:
        for process in self._mission.processes:
            self.start(process)

    def poll(self) -> int | None:
        """Restart what may be restarted. Return the exit status once the mission has ended and RViz is closed."""
        self._restart_or_forget_ended()
        if self.outcome.is_final:
            return self.outcome.status
        self._stop_unwanted()
        return None

    def stop(self) -> None:
        """Stop every process, and wait until all have ended."""
        self.outcome.interrupt()
        while self.running:
            self._stop_unwanted()
            time.sleep(0.02)
            self._restart_or_forget_ended()

    def _restart_or_forget_ended(self) -> None:
        for label, (process, child) in list(self.running.items()):
            if (code := child.poll()) is not None:
                del self.running[label]
                if self.outcome.note_end(process, code):
                    self.start(process, self._prefixes[label])

    def _stop_unwanted(self) -> None:
        """Send SIGTERM to each process that is no longer needed, and SIGKILL after its grace period."""
        for label, (process, child) in self.running.items():
            if self.outcome.wants(process):
                continue
            with suppress(ProcessLookupError):
                if label not in self._deadlines:
                    self._deadlines[label] = time.monotonic() + process.grace
                    # Not SIGINT, which makes a Python or a Ruby that is still starting print a traceback.
                    os.killpg(child.pid, signal.SIGTERM)
                elif time.monotonic() > self._deadlines[label]:
                    os.killpg(child.pid, signal.SIGKILL)
