"""What the end of each process means, under `ros2 launch` and the demo alike."""

import os
import signal
from pathlib import Path
from unittest import mock

import pytest

from ros_support import Options

# isort: split
from aia_bringup.graph import Files, mission_graph
from aia_bringup.outcome import MOST_RESTARTS, Outcome
from aia_bringup.process import Simulation
from aia_bringup.vehicles import VEHICLES
from aia_bringup.with_gazebo import gazebo_processes
from aia_sim.gazebo.installation import Gazebo

KILLED = -signal.SIGKILL


def processes(robots=2, **arguments):
    names = tuple(f"robot_{number}" for number in range(robots))
    graph = mission_graph(options := Options(**arguments), Files(*[Path()] * 4), names)
    simulation = Simulation(None, Path(), Path(), 0, options.lockstep, 0.0, options.headless, options.opens_window)
    if options.vehicle == "gazebo":  # which need not be installed
        graph += gazebo_processes(Gazebo(Path("gz"), (Path(),)), simulation)
    else:
        graph += options.traits.simulator(simulation)
    return {process.label: process for process in graph}


with mock.patch.dict(os.environ, DISPLAY=":0"):
    GRAPH = processes(vehicle="gazebo", rviz=True, robots_per_process=1)
(BRIDGE,) = (label for label in GRAPH if label.endswith("_bridge"))


@pytest.fixture
def outcome(tmp_path):
    outcome = Outcome(tmp_path, print)
    for process in GRAPH.values():
        outcome.note_start(process)
    return outcome


def wanted(outcome):
    return {label for label, process in GRAPH.items() if outcome.wants(process)}


@pytest.mark.parametrize("code", [0, 1, KILLED])
@pytest.mark.parametrize("label", ["gazebo", BRIDGE, "sensors"])
def test_the_end_of_a_simulator_is_a_failure_whatever_its_status(outcome, label, code):
    assert not outcome.note_end(GRAPH[label], code)
    assert outcome.is_final and wanted(outcome) == set()
    outcome.note_end(GRAPH["mission"], 3)
    assert outcome.status == 1 and outcome.cause.startswith(f"stopped because {label} ")


@pytest.mark.parametrize("label", ["mission", "estimator", "voronoi", "planner-robot_1", "trajectory-robot_0"])
def test_a_killed_node_is_restarted_but_not_for_ever(outcome, label):
    restarted = [outcome.note_end(GRAPH[label], KILLED) for _ in range(MOST_RESTARTS + 1)]
    assert restarted == [True] * MOST_RESTARTS + [False]
    assert outcome.status == 1 and outcome.cause.endswith(f"after {MOST_RESTARTS} restarts")


@pytest.mark.parametrize("label", ["mission", "planner-robot_0"])
def test_a_node_that_refuses_its_input_is_not_restarted(outcome, label):
    assert not outcome.note_end(GRAPH[label], 2)
    assert outcome.is_final and outcome.status == 2


@pytest.mark.parametrize("label", ["rviz2", "gazebo-window"])
def test_the_mission_goes_on_without_a_window(outcome, label):
    assert not outcome.note_end(GRAPH[label], -signal.SIGSEGV)
    assert outcome.status is None and wanted(outcome) == set(GRAPH)


@pytest.mark.parametrize("code", [0, 3])
@pytest.mark.parametrize("closed", [True, False], ids=["closed", "Ctrl-C"])
def test_rviz_and_what_feeds_it_outlast_the_mission_whose_status_stands(outcome, code, closed):
    outcome.note_end(GRAPH["mission"], code)
    assert not outcome.is_final and wanted(outcome) == {"rviz2", "markers", "voronoi"}
    outcome.note_end(GRAPH["rviz2"], -signal.SIGSEGV) if closed else outcome.interrupt()
    assert outcome.is_final and wanted(outcome) == set() and (outcome.status, outcome.cause) == (code, "")


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_by_default_a_computer_has_room_for_the_ros2_daemon_among_cyclones_32_participants(vehicle):
    graphs = [processes(robots, vehicle=vehicle, rviz=True) for robots in range(1, 101)]
    assert max(sum(bool(process.package) for process in graph.values()) for graph in graphs) < 32
