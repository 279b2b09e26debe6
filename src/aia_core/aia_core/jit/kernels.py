"""Decorators that make a function a kernel: a loop that numba compiles on first use, and keeps on disk."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property, update_wrapper, wraps
from types import FunctionType
from typing import Any, TypeVar, cast

from numba.core import config, types
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import overload_method

from aia_core.jit import cache
from aia_core.jit.digest import COMPILED_METHODS, digest

Function = TypeVar("Function", bound=Callable[..., Any])


class _Dispatcher(CPUDispatcher, NullCache):
    """numba's table of a function's compiled signatures, backed by our cache instead of its own."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
        super().__init__(copy, targetoptions=options)
        self._function, self._cache, self._locks = function, self, ExitStack()

    def _file_name(self, argument_types: Any) -> str:
        return f"{self._function.__name__}_{digest(self._function, self.targetoptions, argument_types)}"

    def compile(self, argument_types: Any) -> Any:
        with global_compiler_lock, self._locks:
            return super().compile(argument_types)

    def load_overload(self, argument_types: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(argument_types)
        if compiled := cache.load(name):
            return compiled
        self._locks.enter_context(cache.lock(name))
        # numba's symbols do not tell named tuples of the same shape apart, so two processes could save the same one.
        self.py_func.__qualname__ = name
        return cache.load(name)

    def save_overload(self, argument_types: Any, compiled: Any) -> None:
        cache.save(self._file_name(argument_types), compiled)

    def get_call_template(self, argument_types: Any, keywords: Any) -> Any:
        """Type a call from another kernel. Constants count as their types, or each would be compiled for."""
        return super().get_call_template(tuple(map(types.unliteral, argument_types)), keywords)


class _Kernel:
    """A function that is compiled on first use: with an entry point for Python, or bare for other kernels.

    An entry point that unpacks tuples of arrays can take longer to compile than the loop behind it.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.targetoptions = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        self._function = function
        update_wrapper(self, function)

    @cached_property
    def _entry(self) -> Any:
        return self._function if cast(Any, config).DISABLE_JIT else _Dispatcher(self._function, self.targetoptions)

    @cached_property
    def _numba_type_(self) -> Any:
        self._bare = _Dispatcher(self._function, self.targetoptions | {"no_cpython_wrapper": True})
        return types.Dispatcher(self._bare)  # which holds only a weak reference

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
    return any(cache.folder().glob(f"{function.__name__}_{'?' * 24}"))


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

    COMPILED_METHODS.update(names)
    for name in names:
        cast(Any, overload_method)(types.BaseNamedTuple, name, jit_options=options, strict=False)(finder(name))
