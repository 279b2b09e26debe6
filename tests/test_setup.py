"""The file that users source, on the layouts that `make workspace` leaves."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(params=["bash", "zsh"])
def shell(request):
    return shutil.which(request.param) or pytest.skip(f"{request.param} is not installed")


@pytest.fixture
def clone(tmp_path):
    clone = tmp_path / "my [own] clone"
    for folder in ("tools", ".venv/lib/python3.12"):
        (clone / folder).mkdir(parents=True)
    for file in ("setup.bash", "tools/with-ros", "tools/get-gazebo"):
        shutil.copy(ROOT / file, clone / file)
    return clone


def run(*command, cwd="/", **variables):
    environment = {"PATH": "/usr/bin:/bin"} | {name: str(value) for name, value in variables.items()}
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def exported(done):
    assert (done.returncode, done.stderr) == (0, "")
    variables = dict(line.split("=", 1) for line in done.stdout.splitlines())
    return {name: value.split(":") for name, value in variables.items() if name.endswith("PATH")}


def test_with_the_wheels_it_sets_the_same_paths_however_it_is_sourced(shell, clone):
    (clone / ".venv/share/ament_index").mkdir(parents=True)
    paths = exported(run(shell, "-uc", 'source "$FILE" && env', FILE=clone / "setup.bash"))
    assert paths["PATH"] == [f"{clone}/install/bin", f"{clone}/.venv/bin", "/usr/bin", "/bin"]
    assert paths["AMENT_PREFIX_PATH"] == [f"{clone}/install", f"{clone}/.venv"]
    assert paths["PYTHONPATH"] == [f"{clone}/install/lib/python3.12/site-packages"]
    assert paths["LD_LIBRARY_PATH"] == [f"{clone}/install/lib"]
    twice = "source setup.bash && cd tools && source ../setup.bash && env"
    assert exported(run(shell, "-c", twice, cwd=clone)) == paths
    assert exported(run(clone / "tools/with-ros", "env")) == paths


def test_with_native_ros_it_sources_that_too_and_gives_it_our_packages(shell, clone, tmp_path):
    (clone / ".venv/.core-sourced").touch()
    ros = tmp_path / "jazzy"
    missing = run(shell, "-c", "source setup.bash", cwd=clone, AIA_ROS=ros)
    assert missing.returncode == 1 and "Source ROS 2 first" in missing.stderr
    ros.mkdir()
    (ros / f"setup.{Path(shell).name}").write_text("export PYTHONPATH=/underlay\n")
    paths = exported(run(shell, "-c", "source setup.bash && env", cwd=clone, AIA_ROS=ros))
    ours = [f"{clone}/{prefix}/lib/python3.12/site-packages" for prefix in ("install", ".venv")]
    assert paths["PYTHONPATH"] == [*ours, "/underlay"]


def test_before_the_build_it_says_what_to_do_and_leaves_the_shell_open(shell, clone):
    shutil.rmtree(clone / ".venv")
    done = run(shell, "-c", "source setup.bash || echo still here", cwd=clone)
    assert done.stdout == "still here\n" and "make workspace" in done.stderr


def installer(folder, name, ending='touch "$5/conda-meta/gz-sim8-8.10.0.json"'):
    """A program that notes its arguments, and makes the prefix that it is given."""
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f'#!/bin/sh\nmkdir -p "$5/conda-meta" && echo "$@" >"$5/arguments"\n{ending}\n')
    (folder / name).chmod(0o755)
    return f"{folder}:/usr/bin:/bin"


without_system_gazebo = pytest.mark.skipif(
    any(shutil.which(name, path="/usr/bin:/bin") for name in ("gz", "micromamba", "mamba", "conda")),
    reason="gz or a conda is installed in /usr/bin",
)


@without_system_gazebo
@pytest.mark.parametrize("name", ["micromamba", "mamba", "conda"])
def test_gazebo_is_installed_in_the_checkout_once_after_its_size_is_stated(clone, tmp_path, name):
    script = clone / "tools/get-gazebo"
    for ending in ("exit 1", "exit 0", 'touch "$5/conda-meta/gz-sim8-8.10.0.json"; kill -TERM $PPID'):
        assert run(script, PATH=installer(tmp_path / "bin", name, ending)).returncode
        assert run(script, "--check").returncode == 1  # half an installation is none
    assert "3.1 GB" in run(script, PATH=installer(tmp_path / "bin", name)).stdout
    assert "--override-channels --channel conda-forge gz-sim8" in (clone / ".gazebo/arguments").read_text()
    again = run(script)
    assert (again.returncode, again.stdout) == (0, "")
    assert run(clone / "tools/with-ros", "printenv", "AIA_GAZEBO").stdout == f"{clone}/.gazebo\n"


@without_system_gazebo
def test_with_nothing_to_install_gazebo_by_it_says_what_to_get(clone):
    done = run(clone / "tools/get-gazebo")
    assert done.returncode == 2 and "micromamba, mamba or conda" in done.stderr and not (clone / ".gazebo").exists()
