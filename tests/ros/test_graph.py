import json
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pytest

from ros_support import SEARCH, SMALL, assert_equals_aia_run, graph, private_domain, processes_marked, rows
from terminals import terminals

# isort: split
from aia_msgs.msg import MissionStatus
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.qos import qos_profile_sensor_data

from aia_bringup.process import Process, executable_path
from aia_ros import topics

DEMO = executable_path(Process("aia_bringup", "demo"))
UNEVEN = "landmarks.height_sigma=2 robots.altitude=8 sensor.range=25 sensor.noise_slope=0 sensor.noise_floor=0.2"
MIXED = "sensor=[{type: bearing, range: 70},{type: rssi, range: 90, antenna: [0,-20,-5]}]"
MOBILE = "landmarks.items=[{mean:[3,3],motion:{input:[0.02,0],noise:0.005}},{mean:[5,2]},{mean:[2,6]}]".replace(
    ":", ": "
)


@pytest.mark.parametrize(
    "arguments",
    [
        {"set": "robots.count=4 landmarks.count=20 planner.strategy=voronoi", "seed": 3},
        {"scenario": "door", "set": "robots.count=4 landmarks.count=5", "robots_per_process": 2},
        {"set": f"robots.count=3 comms.period=4 {MOBILE} faults.dropout=0.1 faults.robot_loss=[{{robot: 1, step: 6}}]"},
        {"scenario": "drones_small", "set": f"{UNEVEN} faults.reach=0.8 faults.offset=0.4 robots.position_sigma=0.2"},
        {"scenario": "search", "set": f"{SEARCH} robots.endurance=170 robots.swap_time=10"},
        {"scenario": "search", "set": f"{SEARCH} robots.endurance= comms.period=3 landmarks.items=[{{id: listed}}]"},
        {"scenario": "wildlife"},
        {"scenario": "search", "set": f"{SEARCH} robots.endurance= comms.period=2 landmarks.accuracy=4 {MIXED}"},
    ],
    ids=[
        "four processes",
        "bodies, grouped",
        "rare exchanges, mobile, faults",
        "hills, drift, miscalibration",
        "a search with batteries",
        "a search with rare exchanges",
        "wildlife",
        "a mixed team",
    ],
)
def test_paths_equal_aia_runs(tmp_path, arguments):
    with graph(tmp_path, **arguments) as mission:
        mission.supervisor.start_all()
        assert mission.finish() == 0
    assert_equals_aia_run(mission.out)
    assert (mission.out / "report.html").exists()


def test_nodes_started_in_reverse_order_say_what_they_wait_on(tmp_path):
    with graph(tmp_path, set=SMALL) as mission:
        reports = mission.collect(topics.DIAGNOSTICS)
        expected = {"planner-robot_1": "/robot_1/scan", "voronoi": "/belief", "estimator": "/mission/status"}
        for process in reversed(mission.mission.processes):
            mission.supervisor.start(process)
            if topic := expected.get(process.label):
                name = process.executable
                mission.until(lambda: any(name in r.status[0].name and topic in r.status[0].message for r in reports))  # noqa: B023
        assert mission.finish() == 0
    assert_equals_aia_run(mission.out)


def test_parameters_reach_every_namespace_and_are_described(tmp_path):
    file = tmp_path / "parameters.yaml"
    file.write_text("/**/planner:\n  ros__parameters: {samples: 77}\n/mission:\n  ros__parameters: {patience: 9}\n")
    settings = "robots.count=3 landmarks.count=2"
    with graph(tmp_path, set=settings, robots_per_process=2, params_file=str(file), autostart=False) as mission:
        mission.supervisor.start_all()
        for robot in range(3):
            reply = mission.call(
                f"/robot_{robot}/planner/get_parameters", GetParameters, names=["samples", "use_sim_time"]
            )
            assert (reply.values[0].integer_value, reply.values[1].bool_value) == (77, True)
        assert mission.call("/mission/get_parameters", GetParameters, names=["patience"]).values[0].integer_value == 9
        for node in ("/mission", "/estimator", "/voronoi", "/sensors", "/vehicles", "/robot_0/planner"):
            names = set(mission.call(f"{node}/list_parameters", ListParameters).result.names) - {"use_sim_time"}
            described = mission.call(f"{node}/describe_parameters", DescribeParameters, names=sorted(names))
            assert all(descriptor.description for descriptor in described.descriptors)


def all_well(reports, nodes):
    """Whether each node's last two reports are good: a wait shows from the second."""
    said = defaultdict(list)
    for report in reports:
        said[report.status[0].name].append(report.status[0].message)
    return [messages[-2:] for messages in said.values()] == [["ok", "ok"]] * nodes


def test_start_pause_and_stop_and_nothing_moves_while_the_clock_is_paused(tmp_path):
    with graph(tmp_path, set="robots.count=2", autostart=False, real_time_factor=20) as mission:
        statuses, clock = mission.collect(topics.STATUS), mission.collect(topics.CLOCK)
        reports = mission.collect(topics.DIAGNOSTICS)
        mission.supervisor.start_all()
        mission.until(lambda: statuses and clock)
        mission.until(lambda: all_well(reports, len(mission.mission.processes)))
        assert statuses[-1].state == MissionStatus.WAITING and not mission.call("/mission/pause").success
        mission.until(lambda: mission.call("/mission/start").success)
        mission.reach_step(3)
        assert mission.call("/mission/pause").success
        mission.idle(0.7)
        step, now = statuses[-1].step, clock[-1].clock
        beliefs, orders = mission.collect(topics.BELIEF), mission.collect(topics.ASSIGNMENT.of("robot_1"))
        mission.idle(2.5)  # longer than a step, were any timer on the wall clock
        assert (statuses[-1].step, statuses[-1].state, clock[-1].clock) == (step, MissionStatus.PAUSED, now)
        assert [belief.step for belief in beliefs] == [order.step for order in orders] == [step]  # for late joiners
        assert mission.call("/mission/start").success
        mission.reach_step(step + 2)
        assert mission.call("/mission/stop").success
        assert mission.finish() == 3
    assert json.loads((mission.out / "result.json").read_text())["interrupted"]


def test_best_effort_odometry_is_heard(tmp_path):
    with graph(tmp_path, set=SMALL, clock="wall") as mission:
        mission.start("sensors")
        scans = mission.collect(topics.SCAN.of("robot_0"))
        mission.node.create_publisher(MissionStatus, topics.STATUS.name, topics.STATUS.qos()).publish(
            MissionStatus(step=0)
        )
        publisher, odometry = (
            mission.node.create_publisher(Odometry, "/robot_0/odometry", qos_profile_sensor_data),
            Odometry(),
        )
        odometry.pose.pose.position.x = odometry.pose.pose.position.y = 9.5
        mission.until(lambda: publisher.publish(odometry) or scans)
        assert (scans[0].pose.position.x, list(scans[0].ranges)) == (9.5, [])


def test_on_the_wall_clock_a_late_robot_holds_and_the_others_go_on(tmp_path):
    with graph(
        tmp_path, set="robots.count=2 landmarks.count=20 robots.step_time=0.25 robots.speed=0.8", clock="wall"
    ) as mission:
        mission.supervisor.start_all()
        statuses = mission.reach_step(3)
        os.kill(mission.pid("planner-robot_1"), signal.SIGSTOP)
        first, began = statuses[-1].step + 2, time.monotonic()
        mission.reach_step(first + 8)
        assert time.monotonic() - began > 8 * 0.25
        assert list(statuses[-1].absent) == [1]
        os.kill(mission.pid("planner-robot_1"), signal.SIGCONT)
        mission.reach_step(first + 16)
        mission.call("/mission/stop")
        mission.finish()
    poses = rows(mission.out / "poses.csv")
    places = [[(row["x"], row["y"]) for row in poses if row["robot"] == f"robot_{robot}"] for robot in range(2)]
    assert len(set(places[1][first : first + 8])) == 1 < len(set(places[0][first : first + 8]))
    assert places[1][-1] != places[1][first]


@pytest.mark.parametrize("when", ["Starting", "step 10"])
def test_ctrl_c_leaves_no_process_and_no_traceback(tmp_path, when):
    mark, log = f"aia-{tmp_path.name}-{os.getpid()}", tmp_path / "log.txt"
    command = [DEMO, "set:=robots.count=2", f"out:={tmp_path / 'run'}", "real_time_factor:=30"]
    with log.open("w") as output:
        demo = subprocess.Popen(
            command, stdout=output, stderr=output, env=os.environ | {"MARK": mark}, start_new_session=True
        )
        while when not in log.read_text() and demo.poll() is None:
            time.sleep(0.05)
        time.sleep(0.3)
        os.killpg(demo.pid, signal.SIGINT)
        assert demo.wait(40) == 130
    assert "Traceback" not in log.read_text()
    assert processes_marked(mark) == []
    assert (tmp_path / "run" / "result.json").exists() == (when != "Starting")


@pytest.mark.parametrize("when", ["Starting", "waiting"])
def test_ctrl_c_before_the_start_leaves_no_empty_run_folder(tmp_path, monkeypatch, when):
    monkeypatch.chdir(tmp_path)
    with terminals(tmp_path) as shell:
        demo = shell.run(DEMO, f"set:={SMALL}", "autostart:=false")
        demo.expect("Starting")
        (folder,) = Path("runs").iterdir()
        demo.until(lambda: when == "Starting" or (folder / "journal.jsonl").exists())
        demo.ctrl_c()
        assert demo.finish() == 130
    assert not folder.exists()


def test_a_bad_scenario_fails_before_any_node_starts(tmp_path):
    done = subprocess.run([DEMO, "set:=robots.sped=1", f"out:={tmp_path / 'run'}"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert "robots.sped: unknown key; did you mean 'speed'?" in done.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("package", "name"),
    [
        ("aia_bringup", "markers"),
        ("aia_flight", "mavros_link"),
        ("aia_flight", "scanner"),
        ("aia_flight", "trajectory"),
        ("aia_sim", "mavros_vehicles"),
        ("aia_sim", "mujoco_vehicles"),
    ],
)
def test_a_node_that_other_tests_only_fork_starts_by_itself_and_asks_for_its_scenario(package, name):
    with private_domain() as domain:
        environment = os.environ | {"ROS_DOMAIN_ID": str(domain)}
        done = subprocess.run(
            [executable_path(Process(package, name))], env=environment, capture_output=True, text=True, timeout=120
        )
    assert done.returncode == 2 and "the parameter 'scenario' is required" in done.stderr, done.stderr


def test_only_the_sensors_and_the_run_folder_are_given_the_truth(tmp_path):
    with graph(tmp_path, set=SMALL) as mission:
        told = [p.executable for p in mission.mission.processes if "truth" in open(p.parameters["scenario"]).read()]  # noqa: SIM115
    assert told == ["mission", "sensors"]
    code = "import sys, aia_planner.planner_node, aia_estimator.estimator_node\n"
    code += "print('aia_core.simulation' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_on_real_sensors_the_estimator_finds_heights_that_nobody_stated(tmp_path):
    items = "[{mean: [20, 12], true_height: -3}, {mean: [12, 22], true_height: 2}]"
    radio = "sensor={range: 25, noise_slope: 0, noise_floor: 0.1} faults.offset=0.3"
    settings = f"robots.count=2 robots.altitude=8 landmarks.accuracy=0.3 {radio} landmarks.items={items}"
    with graph(tmp_path, scenario="drones_small", set=settings) as mission:
        for process in mission.mission.processes:
            if process.executable == "estimator":  # a simulation's briefing spells out that the ground is flat
                briefing = Path(process.parameters["scenario"])
                own = tmp_path / "real.yaml"
                own.write_text(briefing.read_text().replace("height_sigma: 0.0", "height_sigma:"))
                process = replace(
                    process, parameters={**process.parameters, "scenario": str(own), "real_sensors": True}
                )
            mission.supervisor.start(process)
        assert mission.finish() == 0
    result = json.loads((mission.out / "result.json").read_text())
    assert result["calibration"]["lag_sigma"] > 0  # only real sensors may have a lag
    for mark, height in zip(result["landmarks"], (-3, 2), strict=True):
        assert abs(mark["height"] - height) < 3 * mark["height_sigma"] < 2
