"""Decorators that make a function a kernel: a loop that numba compiles on first use, and keeps on disk."""

import os
from collections.abc import Callable
from functools import cached_property, update_wrapper, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import config, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload_method

from aia_core.jit.cache import share_compilation, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel:
    """A function that is compiled on first use: with an entry point for Python, or bare for other kernels.

    An entry point that unpacks tuples of arrays can take longer to compile than the loop behind it.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options, self._digest = function, options, source_digest(function.__module__)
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
            share_compilation(dispatcher)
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
