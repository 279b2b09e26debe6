"""Starts a node's executable in a fork of a process that has done its imports, which take most of a short mission.

The fork runs the installed script with the arguments, environment, output and session that it would otherwise have.
"""

import gc
import multiprocessing
import os
import pkgutil
import runpy
import sys
import time
from contextlib import suppress
from functools import cache
from importlib import import_module
from multiprocessing import forkserver
from multiprocessing.connection import Connection
from pathlib import Path
from unittest.mock import patch

_SERVING = "AIA_TEST_FORK_SERVER"


def _import_nodes():
    """Import every node in the fork server. It loads no kernel and starts no thread: each node does that itself."""
    from numba.core.registry import cpu_target

    gc.disable()
    for name in ("aia_bringup", "aia_estimator", "aia_flight", "aia_planner", "aia_sim"):
        for module in pkgutil.iter_modules(import_module(name).__path__):
            if module.name.endswith("_node"):
                import_module(f"{name}.{module.name}")
    import_module("rosidl_generator_py")  # which each first message imports
    cpu_target.target_context.refresh()
    gc.freeze()
    gc.enable()


@cache
def _context():
    forkserver.set_forkserver_preload([__name__])
    path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]))
    with patch.dict(os.environ, {_SERVING: "1", "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}):
        forkserver.ensure_running()
    return multiprocessing.get_context("forkserver")


def _run(command, environment, output):
    for stream in (1, 2):
        os.dup2(output.fileno(), stream)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = command
    os.setsid()
    runpy.run_path(command[0], run_name="__main__")


def is_python(path):
    with open(path, "rb") as file:
        line = file.readline(4096)
    return line.startswith(b"#!") and b"python" in line


class Fork:
    """As much of `subprocess.Popen` as the supervisor and the tests use."""

    def __init__(self, command, *, env, stdin, stdout, stderr, start_new_session):
        assert stderr is stdout and start_new_session
        with Connection(os.dup(stdout.fileno())) as output:
            self._process = _context().Process(target=_run, args=(command, dict(env), output))
            self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill
        with suppress(ProcessLookupError):
            while os.getpgid(self.pid) != self.pid:  # signals are sent to its group
                time.sleep(0.002)

    def poll(self):
        return self._process.exitcode


if _SERVING in os.environ:
    _import_nodes()
