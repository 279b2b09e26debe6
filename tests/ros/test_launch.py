"""The launch files, under the real `ros2 launch`."""

import os
import re
import signal

import pytest

from ros_support import SMALL, assert_equals_aia_run
from terminals import needs, needs_gazebo, terminals

# isort: split
import aia_core

pytest.importorskip("launch_ros", reason="ros2 launch (launch_ros) is not installed")

pytestmark = needs("ros2")
SLOW = {"set": "robots.count=2", "real_time_factor": 20}


@pytest.fixture
def shell(tmp_path):
    with terminals(tmp_path) as shell:
        yield shell


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


def complaints(launch):
    return [line for line in launch.said.splitlines() if "ERROR" in line or "WARN" in line or "waiting on" in line]


@pytest.mark.parametrize(
    ("robots", "per_process"),
    [(5, 1), pytest.param(30, 1, marks=pytest.mark.long), pytest.param(100, 10, marks=pytest.mark.long)],
)
def test_ros2_launch_completes_and_ends_by_itself(shell, out, robots, per_process):
    launch = shell.launch(set=f"robots.count={robots}", robots_per_process=per_process, out=out)
    assert launch.finish(400) == 0 and "100 of 100 landmarks" in launch.said, launch.said
    assert_equals_aia_run(out)


def test_a_mission_that_leaves_landmarks_is_no_failure_of_the_launch(shell, out):
    launch = shell.launch(set=f"{SMALL} max_steps=3", out=out)
    assert launch.finish() == 0 and complaints(launch) == [] and not aia_core.read_result(out).complete


@pytest.mark.parametrize("when", ["verbosity", "process started", "step 10"])
@pytest.mark.parametrize("how", ["Ctrl-C", "SIGTERM"])
def test_a_stop_signal_ends_every_node_quietly(shell, out, how, when):
    launch = shell.launch(**SLOW, out=out)
    launch.expect(when)
    if when == "verbosity":  # until it has read our launch file, the signals are launch's own
        launch.until(lambda: "numba" in open(f"/proc/{launch.child.pid}/maps").read())  # noqa: SIM115
    launch.ctrl_c() if how == "Ctrl-C" else launch.child.terminate()
    assert launch.finish() == 0 and complaints(launch) == []
    assert (out / "result.json").exists() == (when == "step 10")


def test_the_nodes_end_and_write_the_run_when_launch_itself_is_killed(shell, out):
    launch = shell.launch(**SLOW, out=out)
    launch.expect("step 10")
    launch.child.kill()
    launch.until(lambda: not launch.processes, 60)
    assert aia_core.read_result(out).steps >= 9


def test_a_killed_mission_node_restarts_and_the_run_is_whole(shell, out):
    launch = shell.launch(set="robots.count=3 landmarks.count=15", real_time_factor=40, out=out)
    launch.expect("step 30")
    os.kill(*launch.pids("aia_bringup/mission\0"), signal.SIGKILL)
    assert launch.finish() == 0 and "resumed at step" in launch.said
    assert_equals_aia_run(out)


@needs_gazebo
@pytest.mark.parametrize(("victim", "name"), [("world.sdf", "gazebo"), ("_bridge\0", r"\w+_bridge")])
def test_the_death_of_gazebo_or_its_bridge_fails_the_launch(shell, out, victim, name):
    launch = shell.launch(vehicle="gazebo", headless=True, set="robots.count=1", out=out)
    launch.until(lambda: (out / "journal.jsonl").exists() and (out / "journal.jsonl").read_text().count("\n") > 2)
    os.kill(*launch.pids(victim), signal.SIGKILL)
    assert launch.finish() == 1
    assert re.search(f"stopped because {name} was killed by signal 9", launch.said) and (out / "result.json").exists()


@needs_gazebo
def test_ctrl_c_ends_gazebo_quietly(shell, out):
    launch = shell.launch(vehicle="gazebo", headless=True, set="robots.count=1", out=out)
    launch.until((out / "scenario.yaml").exists)
    launch.ctrl_c()
    assert launch.finish() == 0 and complaints(launch) == []


def test_a_bad_scenario_starts_no_node(shell):
    launch = shell.launch(scenario="nowhere.yaml")
    assert launch.finish() == 2 and "process started" not in launch.said
    (error,) = complaints(launch)
    assert "no such scenario file" in error
