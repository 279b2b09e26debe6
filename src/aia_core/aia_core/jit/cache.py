"""The key under which a kernel is cached, and the lock that lets one process compile it while others wait."""

import hashlib
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

_PATIENCE = 30.0  # seconds for which to wait for another process's compiler, since it may have been suspended
_OUR_IMPORTS = re.compile(rb"^from (aia_[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
# Any loop may have a sensor kernel's methods compiled into it, with no import to show for that.
_SENSING = b"".join(
    (Path(__file__).parents[1] / "sensing" / f"{name}.py").read_bytes()
    for name in ("kernel", "metric", "range", "position", "indirect")
)


@cache
def source_digest(module: str) -> str:
    """A hash of a loaded module's source, and of all of ours that it imports, directly or through others.

    A kernel has the kernels that it calls and the constants that it reads compiled into it, wherever they are defined.
    numba itself notices a change only in the kernel's own file.
    """
    source, imported = Path(str(sys.modules[module].__file__)).read_bytes(), set()
    for package, names in _OUR_IMPORTS.findall(source):
        imported |= {package.decode(), *(f"{package.decode()}.{name}" for name in re.findall(r"\w+", names.decode()))}
    digests = [source_digest(name) for name in sorted(imported) if name in sys.modules]
    return hashlib.sha256(source + _SENSING + "".join(digests).encode()).hexdigest()[:16]


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Locks a file against other processes, where the system can. The lock ends with its process."""
    with ExitStack() as opened:
        with suppress(ImportError, OSError):
            import fcntl

            file, deadline = opened.enter_context(path.open("a")), time.monotonic() + _PATIENCE
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.02)
        yield


def share_compilation(dispatcher: Any) -> None:
    """Of the processes that miss a kernel in the cache, one compiles it and the others wait to load it.

    Nor can two of them then save different signatures under one file name, as numba alone lets them.
    """
    stored, held = dispatcher._cache, ExitStack()
    load, compile_ = stored.load_overload, dispatcher.compile

    def load_or_take_turn(*arguments: Any) -> Any:
        if (loaded := load(*arguments)) is not None:
            return loaded
        held.enter_context(_turn(Path(stored.cache_path, f"{dispatcher.__name__}.lock")))
        return load(*arguments)

    def compile_and_end_turn(signature: Any) -> Any:
        with global_compiler_lock, held:
            return compile_(signature)

    stored.load_overload, dispatcher.compile = load_or_take_turn, compile_and_end_turn
