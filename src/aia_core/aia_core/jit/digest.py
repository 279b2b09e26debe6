"""Hashes all that is compiled into a kernel, so that the cache serves it until any of that changes.

numba notices a change only in the kernel's own file, and then any change, even to a comment.
"""

import hashlib
from enum import EnumMeta
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numpy as np
from numba.core import types

COMPILED_METHODS: set[str] = set()
"""Names of the methods of named tuples that kernels can call."""

_function_digests: dict[FunctionType, str] = {}


def digest(*values: Any) -> str:
    """Hash functions, constants and numba types. Docstrings, line numbers and paths do not count."""
    return hashlib.sha256(repr(_describe(values)).encode()).hexdigest()[:24]


def _describe(value: Any, names: tuple[str, ...] = ()) -> Any:
    """Reduce a value to nested lists whose `repr` is the same in every process.

    Of a module, only the attributes in `names` count. A value of an unknown kind stands for itself. If its `repr` holds
    an address, the kernel is compiled again by each process, which is slow but never wrong.
    """
    match value:
        case tuple() | list():
            return [_describe(type(value)), *map(_describe, value)]
        case np.ndarray():
            return [value.dtype, value.shape, value.strides, value.tobytes()]
        case CodeType():
            return [value.co_code, value.co_names, value.co_varnames, value.co_argcount, _describe(value.co_consts)]
        case ModuleType():
            used = [(name, vars(value)[name]) for name in names if name in vars(value)]
            others = tuple(name for name in names if name != value.__name__.rpartition(".")[2])
            return [value.__name__, *((name, _describe(member, others)) for name, member in used)]
        case types.BaseTuple():
            return [_describe(getattr(value, "instance_class", tuple)), *map(_describe, cast(Any, value))]
        case type():
            # The module counts because a cached signature is a pickle, which finds its classes by module and name.
            methods = [getattr(value, name, None) for name in sorted(COMPILED_METHODS)]
            fields = getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})
            members: list[Any] = list(value) if isinstance(value, EnumMeta) else []
            return [value.__module__, value.__qualname__, fields, members, *map(_describe, filter(None, methods))]
        case _ if str(getattr(value, "__module__", "")).startswith("numpy") and callable(value):
            return value.__name__
        case FunctionType():
            return _function_digest(value)
        case _ if hasattr(value, "__wrapped__"):  # a kernel, or a function under one of numba's decorators
            return [getattr(value, "targetoptions", None), _describe(value.__wrapped__)]
    return value


def _names(code: CodeType) -> tuple[str, ...]:
    """List the globals and attributes that the code, or a function nested in it, refers to."""
    return sum((_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)), code.co_names)


def _function_digest(function: FunctionType) -> str:
    """Hash a function's code and default arguments, and every global and enclosed variable that it uses."""
    if function not in _function_digests:
        _function_digests[function] = function.__qualname__  # ends the recursion if it refers to itself
        code, names = function.__code__, _names(function.__code__)
        if function.__doc__ and code.co_consts[:1] == (function.__doc__,):
            code = code.replace(co_consts=(None, *code.co_consts[1:]))
        used = [function.__globals__.get(name) for name in names]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        _function_digests[function] = digest(function.__module__, code, defaults, [_describe(v, names) for v in used])
    return _function_digests[function]
