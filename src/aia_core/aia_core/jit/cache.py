"""The key under which a kernel is cached, and the lock that lets one process compile it while others wait."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

_PATIENCE = 30.0  # seconds for which to wait for another process's compiler, since it may have been suspended
_digests: dict[str, str] = {}
# Any loop may have a sensor kernel's methods compiled into it, with no import to show for that.
_SENSING = b"".join(
    (Path(__file__).parents[1] / "sensing" / f"{name}.py").read_bytes()
    for name in ("kernel", "metric", "range", "position", "indirect")
)


def source_digest(function: Callable[..., Any]) -> str:
    """Hash a module with the compiled modules it imports; numba looks at one file only."""
    module = function.__module__
    if module not in _digests:
        imported = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        content = Path(function.__code__.co_filename).read_bytes() + _SENSING
        content += "".join(_digests[name] for name in sorted(imported & set(_digests))).encode()
        _digests[module] = hashlib.sha256(content).hexdigest()[:16]
    return _digests[module]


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
    cache, held = dispatcher._cache, ExitStack()
    load, compile_ = cache.load_overload, dispatcher.compile

    def load_or_take_turn(*arguments: Any) -> Any:
        if (loaded := load(*arguments)) is not None:
            return loaded
        held.enter_context(_turn(Path(cache.cache_path, f"{dispatcher.__name__}.lock")))
        return load(*arguments)

    def compile_and_end_turn(signature: Any) -> Any:
        with global_compiler_lock, held:
            return compile_(signature)

    cache.load_overload, dispatcher.compile = load_or_take_turn, compile_and_end_turn
