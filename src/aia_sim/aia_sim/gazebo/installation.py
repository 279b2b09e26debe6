"""Finds Gazebo Harmonic, gives its processes their environment, and compiles our C++ against it."""

import atexit
import hashlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from aia_core.errors import InputError

HOW_TO_INSTALL = "run `make gazebo` in aia's checkout, or install ros-jazzy-ros-gz"
# Each source file's flags. The plugin does little, and takes much longer to compile with optimisation.
_FLAGS = {"relay.cc": ("-O1", "-pthread", "-lgz-transport13"), "lockstep.cc": ("-shared", "-fPIC", "-lgz-sim8")}


def _folders_in_variable(variable: str) -> list[Path]:
    return [Path(folder) for folder in os.environ.get(variable, "").split(os.pathsep) if folder]


def _run_command(command: list[str], environment: dict[str, str]) -> tuple[int, str]:
    """Run a command, and return its exit status and output. It and its children do not outlive this process."""
    child = subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, start_new_session=True
    )

    @atexit.register
    def kill_process_group() -> None:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)

    output = child.communicate()[0]
    atexit.unregister(kill_process_group)
    return child.returncode, output


@dataclass(frozen=True)
class Gazebo:
    program: Path  # `gz`
    prefixes: tuple[Path, ...]  # that hold its headers, libraries and data, its own first

    @classmethod
    def find(cls) -> "Gazebo":
        """Return the Gazebo in the folder that AIA_GAZEBO names, or else on the PATH, or raise `InputError`."""
        folder = os.environ.get("AIA_GAZEBO")
        if not (program := shutil.which("gz", path=os.path.join(folder, "bin") if folder else None)):
            where = f"in AIA_GAZEBO, {folder}" if folder else "installed"
            raise InputError(f"Gazebo Harmonic (gz) is not {where}: {HOW_TO_INSTALL}, or use vehicle:=mujoco")
        own = Path(program).resolve().parents[1]
        # ROS gives each of Gazebo's libraries a prefix of its own, side by side.
        prefixes = (own, *sorted(own.parent.glob("*_vendor"))) if own.name.endswith("_vendor") else (own,)
        settings = [*(prefix / "share/gz" for prefix in prefixes), *_folders_in_variable("GZ_CONFIG_PATH")]
        if not any((place / "sim8.yaml").exists() for place in settings):
            raise InputError(f"{program} is not Gazebo Harmonic (gz-sim 8): {HOW_TO_INSTALL}, or use vehicle:=mujoco")
        return cls(Path(program), prefixes)

    def environment(self) -> dict[str, str]:
        """Return the environment variables that Gazebo's processes need changed.

        Gazebo embeds a Python, which takes its packages from the first `python3` on the PATH. It aborts on those of
        our virtual environment.
        """
        ours = Path(sys.prefix) if sys.prefix != sys.base_prefix else None
        paths = {
            name: os.pathsep.join(str(folder) for folder in _folders_in_variable(name) if ours not in folder.parents)
            for name in ("PATH", "PYTHONPATH")
        }
        prefix = self.prefixes[0]
        if not (prefix / "conda-meta").is_dir():
            return paths
        return {
            "PATH": f"{prefix / 'bin'}{os.pathsep}{paths['PATH']}",
            "CONDA_PREFIX": str(prefix),
            "GZ_CONFIG_PATH": str(prefix / "share/gz"),
            "OGRE_RESOURCE_PATH": str(prefix / "lib/OGRE"),
            "OGRE2_RESOURCE_PATH": str(prefix / "lib/OGRE-Next"),
            # It brings its own Python, Ruby and libraries, which ROS's must not replace.
            "PYTHONPATH": "",
            "LD_LIBRARY_PATH": "",
        }

    def descriptor_file(self) -> Path:
        """Return the protobuf descriptor file of Gazebo's message types."""
        paths = (prefix / "share/gz/protos/gz-msgs10.gz_desc" for prefix in self.prefixes)
        if not (path := next(filter(Path.exists, paths), None)):
            raise InputError(f"{self.program}: its message descriptors, gz-msgs10.gz_desc, are not installed")
        return path

    def compile(self, source: str) -> Path:
        """Return the binary of one of our C++ files, compiling it unless the user's cache has it for this Gazebo."""
        path = Path(__file__).with_name(source)
        libraries = [file for prefix in self.prefixes for file in sorted(prefix.glob("lib/libgz-*.so.*.*"))]
        key = repr((path.read_bytes(), _FLAGS[source], self.prefixes, [(f.name, f.stat().st_size) for f in libraries]))
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "aia", "gazebo")
        target = cache / f"{path.stem}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
        target = target.with_suffix(".so" * ("-shared" in _FLAGS[source]))
        if not target.exists():
            print(f"Compiling {source} for Gazebo. It is kept, so that happens once.", file=sys.stderr, flush=True)
            self._run_compiler(path, target)
        return target

    def _run_compiler(self, source: Path, target: Path) -> None:
        # Gazebo's libraries may need a newer C++ runtime than the compiler's, which they find when they are loaded.
        flags = ["-std=c++17", "-Wl,--allow-shlib-undefined"]
        for prefix in self.prefixes:
            includes = [prefix / "include", *sorted(prefix.glob("include/gz/*"))]
            flags += [f"-I{folder}" for folder in includes] + [f"-L{prefix}/lib", "-Xlinker", f"-rpath={prefix}/lib"]
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                made = os.path.join(scratch, target.name)
                command = [os.environ.get("CXX", "c++"), str(source), "-o", made, *flags, *_FLAGS[source.name]]
                status, output = _run_command(command, os.environ | {"LD_LIBRARY_PATH": "", "TMPDIR": scratch})
                if status:
                    lines = output.strip().splitlines() or [f"status {status}"]
                    cause = next((line for line in lines if "error" in line), lines[-1])
                    raise InputError(f"{source.name} does not compile against {self.prefixes[0]}: {cause}")
                os.replace(made, target)
        except OSError as error:
            raise InputError(f"{source.name} cannot be compiled: {error.filename}: {error.strerror}") from None
