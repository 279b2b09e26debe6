"""The cache serves a kernel until anything that is compiled into it changes, and no longer."""

import os
import subprocess
import sys

import pytest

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
