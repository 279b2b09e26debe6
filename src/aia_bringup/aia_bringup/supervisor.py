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

from aia_bringup.graph import Process
from aia_bringup.prepare import Mission, executable_path
from aia_core.errors import InputError

_GRACE = 20.0  # seconds to write the run folder and leave


@contextmanager
def private_domain() -> Iterator[int]:
    """A ROS domain that no other demo or test on this machine is using."""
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
    def __init__(self, mission: Mission, domain: int, output: IO[Any] | None = None) -> None:
        self._mission, self._output = mission, output
        self._environment = os.environ | mission.environment | {"ROS_DOMAIN_ID": str(domain)}
        self.running: dict[str, tuple[Process, subprocess.Popen[bytes]]] = {}

    def __enter__(self) -> "Supervisor":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self, process: Process, prefix: Sequence[str] = ()) -> None:
        command = [*prefix, executable_path(process), *process.command_line]
        if process.package:
            command.append("--ros-args")
            for name, value in process.parameters.items():
                command += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
            for path in self._mission.parameter_files:
                command += ["--params-file", path]
        child = subprocess.Popen(
            command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            start_new_session=True,
        )
        self.running[process.label + "?" * process.optional] = process, child

    def start_all(self) -> None:
        for process in self._mission.processes:
            self.start(process)

    def poll(self) -> int | None:
        """Restart what may be restarted. Returns the exit status once the mission has ended."""
        for label, (process, child) in list(self.running.items()):
            status = child.poll()
            if status is None:
                continue
            if process.optional:
                del self.running[label]
            elif process.respawn and status < 0:  # killed; one that failed by itself would only fail again
                self.start(process)
            else:
                return status if process.executable == "mission" or status > 0 else 1
        return None

    def stop(self) -> None:
        children = [child for _, child in self.running.values()]
        # Not SIGINT, which makes a Python that is still starting print a traceback.
        for number, grace in ((signal.SIGTERM, _GRACE), (signal.SIGKILL, 5.0)):
            deadline = time.monotonic() + grace
            for child in children:
                if child.poll() is None:
                    with suppress(ProcessLookupError):
                        os.killpg(child.pid, number)
            for child in children:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(max(deadline - time.monotonic(), 0))
