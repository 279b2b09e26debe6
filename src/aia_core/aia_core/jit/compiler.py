"""Fits numba to our cache, and spares it work. Other users of numba in the process are not affected."""

import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import CodeType, FunctionType
from typing import Any

import llvmlite.binding as llvm
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult, Flags
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

from aia_core.jit import cache
from aia_core.jit.digest import digest

_PYTHON_WRAPPER, _C_WRAPPER = "_ZN7cpython", "cfunc."  # how the names of numba's wrappers begin


class _Flags(Flags):
    """Compiler options that are equal if a callee would inherit the same from them.

    numba compiles `max`, `np.empty` and the like again for each distinct set, and is slow to compare two.
    """

    def __hash__(self) -> int:
        return hash((self.nrt, bool(self.fastmath), self.forceinline))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and hash(self) == hash(other)


class _Pipeline(Compiler):
    def define_pipelines(self) -> Any:
        """Return numba's passes, less two slow ones: fusing array expressions, and inlining absent closures."""
        (pipeline,) = super().define_pipelines()
        has_closures = any(isinstance(constant, CodeType) for constant in self.state.func_id.code.co_consts)
        skipped = [NopythonRewrites] if has_closures else [NopythonRewrites, InlineClosureLikes]
        pipeline.passes = [(step, text) for step, text in pipeline.passes if step not in skipped]
        pipeline.finalize()
        return [pipeline]


class _Library(JITCodeLibrary):
    """The LLVM code of one function and its callees, which becomes machine code only if Python calls it."""

    _is_callee = False
    _is_called = False

    def add_ir_module(self, module: Any) -> None:
        """Add LLVM code, with its wrapper for Python marked not to be optimised: that is long, and gains nothing."""
        for function in module.functions:
            if function.name.startswith(_PYTHON_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Simplify each function that has a body, except the wrappers."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration and not function.name.startswith((_PYTHON_WRAPPER, _C_WRAPPER)):
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def get_pointer_to_function(self, name: str) -> Any:
        """Return the address of a function's machine code, or 0 if there is no such function."""
        self._is_called = any(function.name == name for function in self._final_module.functions)
        return super().get_pointer_to_function(name)

    def _optimize_final_module(self) -> None:
        """Optimise an entry point together with its own copy of each callee.

        A shared callee would be whichever copy the process had loaded first, and copies differ in their rounding.
        """
        self._is_callee = not self._is_called
        if not self._is_callee:
            for function in self._final_module.functions:
                if function.linkage == llvm.Linkage.linkonce_odr:
                    function.linkage = "internal"
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        """Generate machine code. A callee keeps its code for linking, and gets only the pointer that numba sets."""
        if self._is_callee:
            self._finalize_dynamic_globals()
            self._finalized = True
            names = [variable.name for variable in self._get_module_for_linking().global_variables]
            pointers = (f'@"{name}" = common global i8* null\n' for name in names if "NumbaEnv" in name)
            self._final_module = llvm.parse_assembly("".join(pointers))
        super()._finalize_final_module()


@contextmanager
def optimising_once() -> Iterator[None]:
    """Within the block, optimise only whole entry points, where numba would optimise at every level of calls."""
    with global_compiler_lock:
        cpu_target.target_context.refresh()  # which may build numba's runtime, and that must be machine code
        codegen = cpu_target.target_context.codegen()
        usual, codegen._library_class = codegen._library_class, _Library
        try:
            yield
        finally:
            codegen._library_class = usual


class Dispatcher(CPUDispatcher):
    """numba's table of a function's compiled signatures. It serves as its own cache object, backed by our files."""

    _compiler: Any

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        """Make numba's dispatcher for a function, with our compiler flags and our own disk cache."""
        copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
        super().__init__(copy, targetoptions=options, pipeline_class=_Pipeline)
        self._compiler._customize_flags = _Flags
        self._function, self._cache, self._while_compiling = function, self, ExitStack()

    def file_name(self, argument_types: Any) -> str:
        """Return the name under which the cache keeps this signature."""
        processor = cpu_target.target_context.codegen().magic_tuple()
        return f"{cache.prefix(self._function)}_{digest(self.targetoptions, argument_types, processor)}"

    def compile(self, argument_types: Any) -> Any:
        """Compile the function for these types, or load it from the cache, and then release its file lock."""
        with global_compiler_lock, self._while_compiling:
            return super().compile(argument_types)

    def load_overload(self, argument_types: Any, context: Any) -> Any:
        """Return the cached signature. If there is none, return None and hold its lock until it has been compiled."""
        rtsys.initialize(context)  # all that loading needs; `refresh` would also import every lowering rule
        name = self.file_name(argument_types)
        if not (saved := cache.read(name)):
            self._while_compiling.enter_context(cache.lock(name))
            saved = cache.read(name)  # the process that held the lock may have compiled it
        if saved:
            return CompileResult._rebuild(context, *pickle.loads(saved))
        # numba's symbols do not tell named tuples of one shape apart, so two processes could save the same symbol.
        self.py_func.__qualname__ = name
        return self._while_compiling.enter_context(optimising_once())

    def save_overload(self, argument_types: Any, compiled: Any) -> None:
        """Cache a signature, unless its code holds an address in this process."""
        if not compiled.library.has_dynamic_globals:
            cache.write(self.file_name(argument_types), dumps(compiled._replace(type_annotation=None)._reduce()))

    def get_call_template(self, argument_types: Any, keywords: Any) -> Any:
        """Type a call from another kernel. A constant counts as its type, or each value would be compiled for."""
        return super().get_call_template(tuple(map(types.unliteral, argument_types)), keywords)
