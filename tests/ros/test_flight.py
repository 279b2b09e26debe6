import json
import os
import signal

import numpy as np
import pytest

from ros_support import SEARCH, assert_flown_well, graph, rows

# isort: split

import aia_core
from aia_bringup.options import Options
from aia_bringup.prepare import prepare
from aia_ros import convert, topics


def test_five_drones_take_off_fly_the_mission_and_land_in_mujoco(tmp_path):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    with graph(tmp_path, scenario="drones_small", vehicle="mujoco", robots_per_process=3) as mission:
        odometry, plans = (mission.collect(topic.of("robot_0")) for topic in (topics.ODOMETRY, topics.PLAN))
        mission.supervisor.start_all()
        assert mission.finish(240) == 0
    assert_flown_well(mission.out)
    assert "contact" not in mission.log.read_text()
    heights = [message.pose.pose.position.z for message in odometry]
    assert heights[0] < 0.2 and max(heights) == pytest.approx(3, abs=0.3) and heights[-1] < 0.2
    # The loop is closed: a plan starts where the drone is, which is not quite where the last plan said.
    places = {convert.nanoseconds(m.header.stamp): m.pose.pose.position.x for m in odometry}
    seen = [(plan, places[stamp]) for plan in plans if (stamp := convert.nanoseconds(plan.header.stamp)) in places]
    assert seen and all(plan.start[0] == pytest.approx(x, abs=1e-5) for plan, x in seen)
    assert any(after.start[0] != before.waypoints[0] for before, after in zip(plans, plans[1:], strict=False))
    assert len(rows(mission.out / "poses.csv")) == 5 * (aia_core.read_result(mission.out).steps + 1)


def test_drones_search_for_unlisted_tags_in_mujoco_and_land_at_their_starts(tmp_path):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    with graph(tmp_path, scenario="search", vehicle="mujoco", set=SEARCH, robots_per_process=2) as mission:
        odometry, maps = mission.collect(topics.ODOMETRY.of("robot_1")), mission.collect(topics.COVERAGE)
        mission.supervisor.start_all()
        assert mission.finish(240) == 0
    assert_flown_well(mission.out)
    assert len(aia_core.read_result(mission.out).landmarks) == 6
    assert convert.xyz(odometry[-1].pose.pose.position) == pytest.approx([25, 10, 0], abs=3)
    poses = [(float(row["x"]), float(row["y"])) for row in rows(mission.out / "poses.csv") if row["robot"] == "robot_1"]
    assert np.median(np.hypot(*np.diff(poses, axis=0).T)) > 9.5  # of 10 m
    unheard = [sum(grid.data) / len(grid.data) for grid in maps]
    assert unheard[0] > 80 and unheard[-1] < 1


@pytest.mark.parametrize("keys", [{"scenario": "drones_small"}, {"scenario": "search", "set": SEARCH}])
def test_a_flight_that_is_interrupted_as_it_takes_off_leaves_a_run_folder(tmp_path, keys):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    with graph(tmp_path, **keys, vehicle="mujoco", robots_per_process=5, real_time_factor=1) as mission:
        statuses = mission.collect(topics.STATUS)
        mission.supervisor.start_all()
        mission.until(lambda: statuses and statuses[-1].state == statuses[-1].TAKING_OFF)
        os.kill(mission.pid("mission"), signal.SIGINT)
        assert mission.finish() == 3
    result = aia_core.read_result(mission.out)
    assert result.steps == 0 and not result.complete and (mission.out / "report.html").exists()
    assert {row["role"] for row in rows(mission.out / "poses.csv")} == {"hold"}


def test_an_unflyable_scenario_is_explained(tmp_path):
    with pytest.raises(aia_core.InputError, match="robots.radius: a drone needs"):
        prepare(Options(vehicle="mujoco", scenario="benchmark", out=str(tmp_path)))


def test_a_drone_aims_its_antenna_in_mujoco(tmp_path):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    area = "[[0,0],[200,0],[200,200],[0,200]]"
    keys = f"robots.altitude=8 landmarks.items=[{{}},{{}},{{}}] landmarks.area={area}"
    with graph(tmp_path, scenario="wildlife", vehicle="mujoco", set=keys) as mission:
        mission.supervisor.start_all()
        assert mission.finish(240) == 0
    turns = np.diff(np.unwrap([float(row["heading"]) for row in rows(mission.out / "poses.csv")]))
    assert np.abs(turns).mean() > 0.3 and np.abs(turns).max() < 0.65
    assert json.loads((mission.out / "flight.json").read_text())["tracking_max"] < 0.435
    assert all(np.hypot(*(mark.mean - mark.truth)) < 40 for mark in aia_core.read_result(mission.out).landmarks)
