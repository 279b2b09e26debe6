"""Compilation of hot loops, with a cache that notices changes in the loops they call."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import config, event
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

_digests: dict[str, str] = {}


def _digest(function: Callable[..., Any]) -> str:
    """Hash a module with the compiled modules it imports; numba looks at one file only."""
    module = function.__module__
    if module not in _digests:
        imported = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        content = Path(function.__code__.co_filename).read_bytes()
        content += "".join(_digests[name] for name in sorted(imported & set(_digests))).encode()
        _digests[module] = hashlib.sha256(content).hexdigest()[:16]
    return _digests[module]


def _compile(function: Function, **options: Any) -> Function:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    settings = cast(Any, config)
    chosen = settings.CACHE_DIR
    settings.CACHE_DIR = os.path.join(chosen or home, "aia", _digest(function))
    try:
        compiler = cast(Any, numba).njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, compiler(function))
    finally:
        settings.CACHE_DIR = chosen


def kernel(function: Function) -> Function:
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """For small functions called in a loop, where counting references costs most. They cannot make arrays."""
    return _compile(function, _nrt=False)


def vector_kernel(function: Function) -> Function:
    """For loops that should use SIMD. They must never see a NaN or an infinity."""
    return _compile(function, fastmath=True)


class _Notice(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not _Notice.said:
            _Notice.said = True
            print("Compiling the hot loops. This happens once and takes under a minute.", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announce_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Notice()):
        yield
