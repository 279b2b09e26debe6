"""Tells the user that kernels are being compiled, and leaves that time out of a measurement."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

from numba.core import event


class _Notice(event.Listener):
    """Says once that there will be a wait. `show` is then told of each function."""

    said = False

    def __init__(self, show: Callable[[str], None]) -> None:
        self._show = show

    def on_start(self, started: event.Event) -> None:
        if not _Notice.said:
            _Notice.said = True
            print("Compiling the loops that this needs. They are kept, so it happens once.", file=sys.stderr)
        module = cast(Any, started.data)["dispatcher"].py_func.__module__
        if module.startswith("aia_core."):
            self._show(f"compiling {module.partition('.')[2]}")

    def on_end(self, _: event.Event) -> None:
        pass


class Stopwatch(event.Listener):
    """Times a `with` block, less what goes on compiling loops or on loading them from the cache."""

    def __init__(self) -> None:
        self._began = self._locked_at = self._compiling = 0.0
        self._depth = 0

    def __enter__(self) -> "Stopwatch":
        event.register("numba:compiler_lock", self)
        self._began = time.perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds = time.perf_counter() - self._began - self._compiling
        event.unregister("numba:compiler_lock", self)

    def on_start(self, _: event.Event) -> None:
        self._locked_at = self._locked_at if self._depth else time.perf_counter()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        self._compiling += 0 if self._depth else time.perf_counter() - self._locked_at


@contextmanager
def quietly() -> Iterator[None]:
    """For a compilation that is too short to announce."""
    said, _Notice.said = _Notice.said, True
    try:
        yield
    finally:
        _Notice.said = said


@contextmanager
def announce_compilation(show: Callable[[str], None] = lambda doing: None) -> Iterator[None]:
    with event.install_listener("numba:compile", _Notice(show)):
        yield
