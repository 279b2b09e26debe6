"""The cache serves a kernel until anything that is compiled into it changes, and no longer."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core.compiler import CompileResult, Flags
from numba.core.registry import cpu_target

from aia_core.commands import compiling
from aia_core.sensing.registry import SENSORS
from fieldwork import aia

SOURCES = {
    "__init__": "",
    "figures": "import numpy as np\nGAIN = 3\nTABLE = np.array([0, 100])\nUNUSED = 1",
    "inner": """
from probe.figures import GAIN, TABLE
@kernel
def scaled(x, shift=0):
    '''A callee.'''
    return GAIN * x**1 + shift + TABLE[0]
""",
    "sensors": """
from typing import NamedTuple
import aia_core.sensing.kernel
BIAS = 0
class Near(NamedTuple):
    first: int
    second: int
    def outlier(self, draw):
        return 1 * draw + BIAS
class Far(NamedTuple):
    first: int
    second: int
    def outlier(self, draw):
        return 1000 * draw
""",
    "outer": """
from probe import inner
@kernel
def total(sensor, x):
    return inner.scaled(x) + sensor.outlier(x) + sensor.first
""",
}
PROGRAM = """
import sys
from numba.core import event
from probe import outer, sensors
with event.install_recorder("numba:compile") as recorder:
    print(*(outer.total(getattr(sensors, name)(0, 50), 2) for name in sys.argv[1:]), end=" ")
print("compiled" if recorder.buffer else "loaded")
"""


def python(program, folder, cache, *arguments):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-B", "-c", program, *arguments]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def outcome(folder, cache, edits=(), sensors=("Near",)):
    (folder / "probe").mkdir(exist_ok=True)
    for name, source in SOURCES.items():
        for old, new in edits:
            source = source.replace(old, new)
        (folder / f"probe/{name}.py").write_text(f"from aia_core.jit.kernels import kernel\n{source}\n")
    return python(PROGRAM, folder, cache, *sensors)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    assert outcome(tmp_path_factory.mktemp("first"), folder) == "8 compiled"
    return folder


@pytest.mark.parametrize(
    ("old", "new", "total"),
    [
        ("x**1", "x**2", 14),
        ("GAIN = 3", "GAIN = 5", 12),
        ("[0, 100]", "[7, 100]", 15),
        ("shift=0", "shift=1", 9),
        ("1 * draw", "2 * draw", 10),
        ("BIAS = 0", "BIAS = 4", 12),
        ("first: int\n    second: int", "second: int\n    first: int", 58),
    ],
    ids=["callee", "constant", "array", "default", "method", "constant of a method", "order of fields"],
)
def test_a_change_in_another_file_is_compiled_in(tmp_path, cache, old, new, total):
    assert outcome(tmp_path, cache, [(old, new)]) == f"{total} compiled"


def test_another_checkout_with_other_docstrings_and_line_numbers_compiles_nothing(tmp_path, cache):
    edits = [("A callee.", "Reworded,\n    at length."), ("@kernel", "# moved\n@kernel"), ("UNUSED = 1", "UNUSED = 2")]
    assert outcome(tmp_path, cache, edits) == "8 loaded"


def test_tuples_of_one_shape_that_two_processes_compiled_keep_their_own_methods(tmp_path):
    runs = [outcome(tmp_path, tmp_path, sensors=names) for names in (["Near"], ["Far"], ["Near", "Far"])]
    assert runs == ["8 compiled", "2006 compiled", "8 2006 loaded"]


def test_a_file_that_was_cut_short_is_compiled_again(tmp_path):
    outcome(tmp_path, tmp_path)
    for path in tmp_path.glob("aia/*/*"):
        path.write_bytes(path.read_bytes()[:100])
    assert outcome(tmp_path, tmp_path) == "8 compiled"


EVERY_DIGEST = """
import importlib, pkgutil
import aia_core
from aia_core.jit.digest import digest
for found in pkgutil.walk_packages(aia_core.__path__, "aia_core."):
    if found.name.split(".")[1] not in ("__main__", "output", "logs", "bench"):
        for name, value in vars(importlib.import_module(found.name)).items():
            if hasattr(value, "targetoptions") or hasattr(value, "_fields"):
                print(found.name, name, digest(value))
"""


def test_every_kernel_has_the_same_key_in_every_process(tmp_path):
    first, second = (python(EVERY_DIGEST, tmp_path, tmp_path).splitlines() for _ in range(2))
    assert len(first) > 100 and first == second


INHERITED = """
from aia_core.jit.kernels import kernel, vector_kernel
@kernel
def is_nan(x):
    return x != x
@vector_kernel
def fast(x):
    return is_nan(x)
@kernel
def exact(x):
    return is_nan(x)
print(fast(1.0), exact(float("nan")))
"""


def test_a_callee_does_not_take_fast_math_from_the_caller_that_is_compiled_first(tmp_path):
    assert python(INHERITED, tmp_path, tmp_path) == "False True"


def test_the_installed_numba_is_within_the_bound():
    project = (Path(__file__).parent.parent / "pyproject.toml").read_text()
    lowest, too_new = re.search(r'"numba>=0\.(\d+),<0\.(\d+)"', project).groups()
    assert (0, int(lowest)) <= numba.version_info.short < (0, int(too_new)), (
        "aia_core/jit/compiler.py uses numba's private names. Widen the bound only once this file's tests pass."
    )


def test_numba_has_every_private_name_that_we_use_or_override():
    """An override that numba no longer calls would fail silently."""
    codegen, dispatcher = cpu_target.target_context.codegen(), numba.njit(lambda: 0)
    used = {
        codegen: "_library_class _data_layout _function_pass_manager _module_pass_manager magic_tuple",
        codegen.create_library("probe"): """_codegen _final_module _finalized _finalize_dynamic_globals
            _finalize_final_module _get_module_for_linking _optimize_final_module _optimize_functions
            add_ir_module get_pointer_to_function has_dynamic_globals""",
        dispatcher: "_cache _compiler _numba_type_ compile get_call_template",
        dispatcher._cache: "load_overload save_overload",
        dispatcher._compiler: "_customize_flags",
        CompileResult: "_rebuild _reduce type_annotation",
        Flags: "fastmath forceinline nrt",
        cpu_target.options: "_nrt no_cfunc_wrapper no_cpython_wrapper",
    }
    missing = [(owner, name) for owner, names in used.items() for name in names.split() if name not in dir(owner)]
    assert not missing, f"numba {numba.__version__} lacks names that aia_core/jit uses"


def test_compile_runs_its_cases_elsewhere_and_names_the_cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(compiling, "_CASES", compiling._CASES[-1:])
    monkeypatch.setattr(compiling, "_SENSORS", ["range"])
    status, printed = aia("compile")[:2]
    assert status == 0 and any(Path(printed.strip().partition(" are in ")[2]).glob("fuse_*"))
    assert not list(tmp_path.iterdir())


COMMAND = "from aia_core.cli import aia; aia.main(standalone_mode=False)"


@pytest.mark.long
def test_a_run_that_compiles_equals_one_from_the_cache(tmp_path):
    def files(out):
        python(COMMAND, tmp_path, tmp_path, "run", "benchmark", "--no-report", f"--out={out}")
        return {path.name: re.sub(r'"total": [\d.]+', "", path.read_text()) for path in (tmp_path / out).iterdir()}

    assert files("cold") == files("warm")


@pytest.mark.long
def test_after_compile_no_command_compiles_a_kernel(tmp_path):
    python(COMMAND, tmp_path, tmp_path, "compile")
    compiled = set(tmp_path.glob("aia/*/*"))
    bundled = [path.stem for path in (Path(compiling.__file__).parents[1] / "scenarios").glob("*.yaml")]
    for line in (
        *(f"run {name}" for name in bundled),
        *(f"run door --set=max_steps=20 --set=sensor.type={name}" for name in SENSORS),
        *(f"run search --set=max_steps=20 --set=planner.strategy={name}" for name in ("lawnmower", "voronoi")),
        "sample .",
        "plan site.yaml --out=plans",
        "rehearse site.yaml plans --out=logs",
        "estimate --log=logs/*.csv",
    ):
        python(COMMAND, tmp_path, tmp_path, *line.split())
        assert set(tmp_path.glob("aia/*/*")) == compiled, line
