"""Keeps compiled kernels on disk, one file for each signature, and lets one process compile while others wait."""

import os
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from aia_core.jit.digest import digest

_LONGEST_WAIT = 30.0  # seconds to wait for another process's compiler, since it may have been suspended


@cache
def folder() -> Path:
    """Return the cache's folder for these versions of the libraries, numba's settings and our way of compiling."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_") and "CACHE" not in item[0])
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    own_source = [Path(__file__).with_stem(name).read_bytes() for name in ("compiler", "digest", "kernels")]
    name = digest(settings, versions, own_source)
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for path in (Path(home, "aia", name), Path(__file__).with_name("__pycache__") / name):
        with suppress(OSError):
            path.mkdir(parents=True, exist_ok=True)
            break
    return path


def prefix(function: Callable[..., Any]) -> str:
    """Return the start of the name of each file that holds a signature of this function, as it is now."""
    return f"{function.__name__}_{digest(function)}"


def read(name: str) -> bytes | None:
    """Return what was written under this name, or None if its file is missing, unfinished or damaged."""
    with suppress(OSError, zlib.error):
        return zlib.decompress((folder() / name).read_bytes())
    return None


def write(name: str, content: bytes) -> None:
    """Store the content with a checksum, if the disk allows."""
    with suppress(OSError):
        (folder() / name).write_bytes(zlib.compress(content, level=0))


@contextmanager
def lock(name: str) -> Iterator[None]:
    """Hold a kernel's lock against other processes, where the system has locks. It ends with its process."""
    with ExitStack() as opened:
        with suppress(ImportError, OSError):
            import fcntl

            file = opened.enter_context((folder() / f".{name}.lock").open("a"))
            deadline = time.monotonic() + _LONGEST_WAIT
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.02)
        yield
