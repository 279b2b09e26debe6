"""The field guide's commands, each in a terminal of its own, with stand-in autopilots and scripted radios."""

import numpy as np
import pytest

from autopilots import NAMES, TAGS, add_radio, write_field
from ros_support import Graph, observer, rows
from terminals import needs, terminals

# isort: split
import aia_core
from aia_ros import mavros, topics

pytest.importorskip("launch_ros", reason="ros2 launch (launch_ros) is not installed")

pytestmark = [needs("ros2"), pytest.mark.usefixtures("no_collections")]


@pytest.mark.long
def test_a_mission_runs_on_scanner_with_the_station_and_the_robots_launched_apart(tmp_path):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    site, out = write_field(tmp_path), tmp_path / "run"
    with terminals(tmp_path) as shell, observer(shell.domain) as (node, executor):
        station = shell.launch("station.launch.py", scenario=site, vehicle="mavros", out=out)
        robots = [shell.launch("robot.launch.py", scenario=site, robot=name, vehicle="mavros") for name in NAMES]
        shell.run("ros2", "run", "aia_sim", "mavros_vehicles", "--ros-args", "-p", f"scenario:={site}")
        mission = Graph(None, None, node, executor, station.log)
        for name in NAMES:
            add_radio(mission, name, TAGS, reach=8, noise=0.1)
        states = [mission.collect(mavros.STATE.of(name)) for name in NAMES]

        def starts():
            call = shell.run("ros2", "service", "call", "/mission/start", "std_srvs/srv/Trigger")
            mission.until(lambda: call.child.poll() is not None)
            return "success=True" in call.said

        mission.until(starts, 240)
        for name in NAMES:
            scans = node.get_publishers_info_by_topic(topics.SCAN.of(name).name)
            assert [publisher.node_name for publisher in scans] == ["scanner"]
        mission.until(lambda: station.child.poll() is not None, 300)
        assert station.finish() == 0, station.said
        mission.until(lambda: not any(heard[-1].armed for heard in states), 30)
        for robot in robots:
            robot.ctrl_c()
        for robot in robots:
            assert robot.finish() == 0 and "ERROR" not in robot.said, robot.said

    result = aia_core.read_result(out)
    assert result.complete and {row["robot"] for row in rows(out / "ranges.csv")} == set(NAMES)
    for landmark in result.landmarks:
        assert np.linalg.norm(landmark.mean - TAGS[landmark.id]) < 1
