"""Tells the user that kernels are being compiled, and leaves that time out of a measurement."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, cast

from numba.core import event


class _Notice(event.Listener):
    """Prints once that there will be a wait, and calls `show` with the module of each kernel that is compiled."""

    said = is_muted = False

    def __init__(self, show: Callable[[str], None]) -> None:
        self._show = show

    def on_start(self, started: event.Event) -> None:
        """As numba starts compiling, print a notice the first time, and `show` the module's name if it is ours."""
        if _Notice.is_muted:
            return
        if not _Notice.said:
            _Notice.said = True
            print("Compiling the loops that this needs. They are kept, so it happens once.", file=sys.stderr)
        module = cast(Any, started.data)["dispatcher"].py_func.__module__
        if module.startswith("aia_core."):
            self._show(f"compiling {module.partition('.')[2]}")

    def on_end(self, _: event.Event) -> None:
        pass


class Stopwatch:
    """Times a `with` block into `seconds`, less the time spent compiling kernels or loading them from the cache."""

    def __enter__(self) -> "Stopwatch":
        self._compiling, self._began = event.TimingListener(), time.perf_counter()
        event.register("numba:compiler_lock", self._compiling)
        return self

    def __exit__(self, *_: object) -> None:
        """Set `seconds` to the block's wall time, less the time spent compiling."""
        event.unregister("numba:compiler_lock", self._compiling)
        self.seconds = time.perf_counter() - self._began - (self._compiling.duration if self._compiling.done else 0)


@contextmanager
def quietly() -> Iterator[None]:
    """Report no compilation within the block, as when it is too short to announce."""
    was_muted, _Notice.is_muted = _Notice.is_muted, True
    try:
        yield
    finally:
        _Notice.is_muted = was_muted


def announce_compilation(show: Callable[[str], None] = lambda doing: None) -> AbstractContextManager[Any]:
    """Within the block, print a notice if a kernel is compiled, and call `show` with a short status for each one."""
    return event.install_listener("numba:compile", _Notice(show))
