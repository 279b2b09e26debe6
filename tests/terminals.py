"""Runs commands as a user's shell would, the real `ros2` among them, in a ROS domain of its own on this machine."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import pytest

from ros_support import launch_command, private_domain, processes_marked

# isort: split
from aia_core import InputError
from aia_sim.gazebo.installation import Gazebo


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"the program {program} is not installed")


def _has_gazebo():
    with suppress(InputError):
        return bool(Gazebo.find())
    return False


needs_gazebo = pytest.mark.skipif(not _has_gazebo(), reason="Gazebo (gz) is not installed: run `make gazebo`")


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as child:
        try:
            yield child
        finally:
            child.terminate()


@contextmanager
def virtual_screen(width, height):
    """Starts Xvfb, and yields the value for DISPLAY."""
    command = "Xvfb", "-displayfd", "1", "-screen", "0", f"{width}x{height}x24", "-nolisten", "tcp"
    with running(*command, stdout=subprocess.PIPE, text=True) as server:
        yield f":{server.stdout.readline().strip()}"


class Terminal:
    """One command in a process group of its own, as a shell would start it."""

    def __init__(self, command, log, domain):
        self.log, self._mark = log, f"aia-{uuid4()}"
        environment = os.environ | {"ROS_DOMAIN_ID": str(domain), "MARK": self._mark, "PYTHONUNBUFFERED": "1"}
        with log.open("w") as output:
            self.child = subprocess.Popen(
                command, stdout=output, stderr=output, env=environment, start_new_session=True
            )

    @property
    def said(self):
        return self.log.read_text()

    @property
    def processes(self):
        return processes_marked(self._mark)

    def until(self, condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"timed out\n{self.said}"
            time.sleep(0.05)

    def expect(self, text):
        self.until(lambda: text in self.said or self.child.poll() is not None)
        assert text in self.said, self.said

    def pids(self, text):
        """Its live processes whose command line holds `text`."""
        found = []
        for pid in self.processes:
            with suppress(OSError):
                found += [pid] * (text.encode() in Path(f"/proc/{pid}/cmdline").read_bytes())
        return found

    def ctrl_c(self):
        os.killpg(self.child.pid, signal.SIGINT)

    def finish(self, seconds=180):
        """The exit status, once it has ended and left nothing behind."""
        self.until(lambda: self.child.poll() is not None, seconds)
        assert "Traceback" not in self.said and self.processes == [], self.said
        return self.child.returncode

    def kill(self):
        for pid in self.processes:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.child.wait()


class Terminals:
    def __init__(self, folder, domain):
        self.domain, self._folder, self.opened = domain, folder, []

    def run(self, *command):
        self.opened.append(Terminal(command, self._folder / f"terminal-{len(self.opened)}.txt", self.domain))
        return self.opened[-1]

    def launch(self, file="mission.launch.py", **arguments):
        return self.run(*launch_command(file, **arguments))


@contextmanager
def terminals(folder):
    with private_domain() as domain:
        shell = Terminals(folder, domain)
        try:
            yield shell
        finally:
            for terminal in shell.opened:
                terminal.kill()
