"""Compilation of hot loops, with a cache that notices changes in the loops they call."""

import hashlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, update_wrapper, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import config, event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload_method
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

_PATIENCE = 30.0  # seconds for which to wait for another process's compiler, since it may have been suspended
_digests: dict[str, str] = {}
# Any loop may have a sensor kernel's methods compiled into it, with no import to show for that.
_SENSING = b"".join(
    (Path(__file__).parent / "sensing" / f"{name}.py").read_bytes()
    for name in ("kernel", "metric", "range", "position", "indirect")
)


def _digest(function: Callable[..., Any]) -> str:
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


def _take_turns(dispatcher: Any) -> None:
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


class _Kernel:
    """A function that is compiled on first use: with an entry point for Python, or bare for other kernels.

    An entry point that unpacks tuples of arrays can take longer to compile than the loop behind it.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options, self._digest = function, options, _digest(function)
        update_wrapper(self, function)

    def _folder(self, is_bare: bool) -> Path:
        home = cast(Any, config).CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        return Path(home, "aia", self._digest + "-bare" * is_bare)

    @global_compiler_lock  # the folder is a global setting
    def _dispatcher(self, is_bare: bool) -> Any:
        settings = cast(Any, config)
        chosen, settings.CACHE_DIR = settings.CACHE_DIR, str(self._folder(is_bare))
        options = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": is_bare, **self._options}
        try:
            dispatcher = cast(Any, numba).njit(cache=True, **options)(self._function)
        finally:
            settings.CACHE_DIR = chosen
        if not settings.DISABLE_JIT:
            _take_turns(dispatcher)
        return dispatcher

    @property
    def is_cached(self) -> bool:
        return any(self._folder(is_bare=False).glob(f"*/*.{self._function.__name__}-*.nbi"))

    @cached_property
    def _entry(self) -> Any:
        return self._dispatcher(is_bare=False)

    @cached_property
    def _numba_type_(self) -> Any:
        bare = self._dispatcher(is_bare=True)
        template = bare.get_call_template
        # Otherwise it is compiled again for each constant that it is called with.
        bare.get_call_template = lambda args, keywords: template(tuple(map(types.unliteral, args)), keywords)
        self._bare = bare  # its type holds only a weak reference
        return types.Dispatcher(bare)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self._entry(*args, **keywords)


def _compile(function: Function, **options: Any) -> Function:
    return cast(Function, _Kernel(function, options))


def kernel(function: Function) -> Function:
    return _compile(function)


def long_kernel(function: Function) -> Function:
    """Lets another thread run meanwhile."""
    return _compile(function, nogil=True)


def inner_kernel(function: Function) -> Function:
    """For small functions called in a loop, where counting references costs most. They cannot make arrays."""
    return _compile(function, _nrt=False)


def vector_kernel(function: Function) -> Function:
    """For loops that should use SIMD. They must never see a NaN or an infinity."""
    return _compile(function, fastmath=True)


def is_cached(function: Callable[..., Any]) -> bool:
    """Whether a kernel has ever been compiled here."""
    return cast(_Kernel, function).is_cached


def compile_methods(protocol: type, *names: str) -> None:
    """Let kernels call these methods of any named tuple that follows `protocol`.

    Each class gets its own copy of a kernel. The names hide fields of the same name in every other named tuple.
    """
    options = {"fastmath": True, "error_model": "numpy", "forceinline": True, "_nrt": False}

    def finder(name: str) -> Callable[..., Any]:
        @wraps(getattr(protocol, name))  # numba binds the arguments by this signature
        def find(self: Any, *_: Any) -> Any:
            return getattr(self.instance_class, name, None)

        return find

    for name in names:
        cast(Any, overload_method)(types.BaseNamedTuple, name, jit_options=options, strict=False)(finder(name))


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
        if module.startswith(f"{__package__}."):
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
