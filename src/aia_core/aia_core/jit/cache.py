"""Keeps compiled kernels on disk, one file for each signature, and lets one process compile while others wait."""

import os
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from aia_core.jit.digest import digest

_LONGEST_WAIT = 30.0  # seconds to wait for another process's compiler, since it may have been suspended


@cache
def folder() -> Path:
    """Return the cache's folder for this processor, these versions, numba's settings and this way of compiling."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_") and "CACHE" not in item[0])
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    own_source = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    name = digest(cpu_target.target_context.codegen().magic_tuple(), settings, versions, own_source)
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for path in (Path(home, "aia", name), Path(__file__).with_name("__pycache__") / name):
        with suppress(OSError):
            path.mkdir(parents=True, exist_ok=True)
            break
    return path


def load(name: str) -> Any:
    """Return the compiled kernel that was saved under this name, or None if its file is missing or cut short."""
    try:
        parts = pickle.loads((folder() / name).read_bytes())
    except (OSError, EOFError, pickle.UnpicklingError):
        return None
    return CompileResult._rebuild(cpu_target.target_context, *parts)


def save(name: str, compiled: Any) -> None:
    """Write a compiled kernel to the cache, unless the disk refuses or its code holds an address in this process."""
    if not compiled.library.has_dynamic_globals:
        with suppress(OSError):
            partial = folder() / f"{name}.{os.getpid()}"
            partial.write_bytes(dumps(compiled._reduce()))
            partial.replace(folder() / name)


@contextmanager
def lock(name: str) -> Iterator[None]:
    """Hold a kernel's lock against other processes, where the system has locks. It ends with its process."""
    with ExitStack() as opened:
        with suppress(ImportError, OSError):
            import fcntl

            file = opened.enter_context((folder() / f"{name}.lock").open("a"))
            deadline = time.monotonic() + _LONGEST_WAIT
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.02)
        yield
