"""Decorators that make a function a kernel: a loop that numba compiles on first use, and that is cached on disk."""

from collections.abc import Callable
from functools import cached_property, update_wrapper, wraps
from inspect import unwrap
from typing import Any, TypeVar, cast

from numba import config, types
from numba.extending import overload_method

from aia_core.jit import cache
from aia_core.jit.compiler import Dispatcher
from aia_core.jit.digest import COMPILED_METHODS

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# A kernel that left these out would inherit them from whichever of its callers was compiled first.
_NOT_INHERITED = {"fastmath": False, "forceinline": False, "_nrt": True}


class _Kernel:
    """A function that is compiled on first use: with an entry point for Python, or bare for other kernels."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        """Wrap a function that numba will compile, with these options, when it is first used."""
        self._function, self.targetoptions = function, _OPTIONS | _NOT_INHERITED | options
        update_wrapper(self, function)

    @cached_property
    def _entry(self) -> Any:
        """The compiled function that Python calls, or the plain one if numba is disabled."""
        return self._function if cast(Any, config).DISABLE_JIT else Dispatcher(self._function, self.targetoptions)

    @cached_property
    def _numba_type_(self) -> Any:
        """The type that numba gives this kernel when it meets it in another."""
        options = {"no_cpython_wrapper": True, "forceinline": self.targetoptions["fastmath"]}
        self._bare = Dispatcher(self._function, self.targetoptions | options)
        return types.Dispatcher(self._bare)  # which holds only a weak reference

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self._entry(*args, **keywords)


def kernel(function: Function) -> Function:
    """Compile a function on first use. It may call other kernels, and division by zero gives infinity, as in numpy."""
    return cast(Function, _Kernel(function))


def long_kernel(function: Function) -> Function:
    """Make a kernel that releases the GIL, so that another thread can run meanwhile."""
    return cast(Function, _Kernel(function, nogil=True))


def inner_kernel(function: Function) -> Function:
    """Make a kernel that counts no references, which is quicker to call in a loop. It cannot allocate arrays."""
    return cast(Function, _Kernel(function, _nrt=False))


def vector_kernel(function: Function) -> Function:
    """Make a kernel for SIMD loops: fast-math, and inlined into its callers. It must never see a NaN or an infinity."""
    return cast(Function, _Kernel(function, fastmath=True))


def is_cached(function: Callable[..., Any]) -> bool:
    """Return whether the cache holds this kernel, for any types of arguments."""
    return any(cache.folder().glob(f"{cache.prefix(unwrap(function))}_*"))


def compile_methods(template: type, *names: str) -> None:
    """Let kernels call the methods of these names on any named tuple that has them, with the arguments of `template`'s.

    A kernel is compiled once for each such class. The names hide fields of the same name in every other named tuple.
    """
    options = _OPTIONS | {"fastmath": True, "forceinline": True, "_nrt": False}

    def finder(name: str) -> Callable[..., Any]:
        @wraps(getattr(template, name))  # numba binds the arguments by this signature
        def find(self: Any, *_: Any) -> Any:
            return getattr(self.instance_class, name, None)

        return find

    COMPILED_METHODS.update(names)
    for name in names:
        cast(Any, overload_method)(types.BaseNamedTuple, name, jit_options=options, strict=False)(finder(name))
