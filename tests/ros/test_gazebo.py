"""Gazebo's world, link, bridge and window. All but the first few need Gazebo itself."""

import colorsys
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from PIL import ImageGrab
from scipy.spatial.transform import Rotation

from ros_support import assert_flown_well, graph, rows
from support import scenario
from terminals import needs, needs_gazebo, terminals, virtual_screen

# isort: split
from aia_msgs.msg import MissionStatus
from ament_index_python import get_packages_with_prefixes
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

import aia_core
from aia_bringup.options import Options
from aia_bringup.prepare import prepare
from aia_bringup.process import Process, executable_path
from aia_core.flight.trajectory import at_rest
from aia_core.models.problem import Problem
from aia_ros import convert, topics
from aia_sim.gazebo.installation import Gazebo
from aia_sim.gazebo.view import View, robot_colour
from aia_sim.gazebo.world import write_bridge, write_world

PAIR = (
    "world={bounds: [0, 0, 24, 24]} robots.starts=[[4,4],[10,4]] landmarks.accuracy=1.5 "
    "landmarks.items=[{mean: [6, 18], sigma: 2}, {mean: [18, 14], sigma: 2}]"
)
LINK = Process("aia_flight", "gazebo_link", {"scenario": "drones_small"}, ("robot_1",))


def publisher_of(mission, topic):
    return mission.node.create_publisher(topic.type, topic.name, topic.qos())


def hover_command(place, stamp):
    return convert.command_message([convert.trajectory_point(at_rest(place), 0)], stamp)


def test_the_link_gives_body_twists_and_stops_without_odometry(tmp_path):
    with graph(tmp_path, scenario="drones_small", clock="wall") as mission:
        mission.supervisor.start(LINK)
        twists, publisher = (
            mission.collect(topics.TWIST.of("robot_1")),
            publisher_of(mission, topics.ODOMETRY.of("robot_1")),
        )
        publisher_of(mission, topics.COMMAND.of("robot_1")).publish(hover_command((11, 10, 3), 1))
        odometry = Odometry()
        convert.set_xyz(odometry.pose.pose.position, (10, 10, 3))
        odometry.pose.pose.orientation = convert.yaw_quaternion(np.pi / 2)
        mission.until(lambda: publisher.publish(odometry) or twists)
        assert convert.xyz(twists[0].linear) == pytest.approx([0, -1.5, 0])  # facing north, east is to the right
        assert twists[0].angular.z < 0  # back to the heading of its start
        # Nose down by 30 degrees, level flight to the north is a climb in its own frame.
        convert.set_xyz(odometry.pose.pose.position, (11, 9, 3))
        q = odometry.pose.pose.orientation
        q.x, q.y, q.z, q.w = Rotation.from_euler("ZY", [90, 30], degrees=True).as_quat().tolist()
        mission.until(lambda: publisher.publish(odometry) or twists[-1].linear.z)
        assert convert.xyz(twists[-1].linear) == pytest.approx([0.75 * np.sqrt(3), 0, 0.75])
        mission.until(lambda: twists[-1] == Twist(), 10)


def test_in_lockstep_the_link_answers_only_once_the_clock_may_run_and_its_command_has_come(tmp_path):
    with graph(tmp_path, scenario="drones_small", clock="wall") as mission:
        mission.supervisor.start(replace(LINK, parameters={**LINK.parameters, "lockstep": True}))
        answers, statuses = mission.collect(topics.STAMPED_TWIST.of("robot_1")), publisher_of(mission, topics.STATUS)
        commands, publisher = (publisher_of(mission, t.of("robot_1")) for t in (topics.COMMAND, topics.ODOMETRY))

        def answered(stamp):
            """Repeats the odometry, as a held Gazebo does."""
            publisher.publish(Odometry(header=convert.header(stamp)))
            mission.idle(0.05)
            return stamp in [convert.nanoseconds(answer.header.stamp) for answer in answers]

        commands.publish(hover_command((1, 0, 0), 100))
        statuses.publish(
            MissionStatus(header=convert.header(100), clock_limit=convert.time_message(200), commanded=[1])
        )
        mission.until(lambda: answered(160))
        assert answers[0].twist.linear.x == pytest.approx(1.5)
        assert not any(answered(200) for _ in range(6))
        statuses.publish(
            MissionStatus(header=convert.header(200), clock_limit=convert.time_message(300), commanded=[1])
        )
        assert not any(answered(200) for _ in range(6))
        commands.publish(hover_command((-1, 0, 0), 200))
        mission.until(lambda: answered(200))
        assert answers[-1].twist.linear.x == pytest.approx(-1.5)


@pytest.mark.parametrize("lockstep", [None, Path("lockstep.so")])
def test_the_world_and_the_bridge_file_agree(tmp_path, lockstep):
    write_world(Problem(scenario("drones_small")), 1.0, lockstep, tmp_path / "world.sdf")
    write_bridge([f"robot_{k}" for k in range(5)], bool(lockstep), tmp_path / "bridge.yaml")
    world = ElementTree.parse(tmp_path / "world.sdf")
    bridged = {
        item["gz_topic_name"]: item["direction"] for item in yaml.safe_load((tmp_path / "bridge.yaml").read_text())
    }
    drones = world.findall(".//model[joint]")
    assert len(drones) == 5 and len(bridged) == 11 and not world.findall(".//uri")
    assert bridged[world.findtext(".//clock_topic", "/clock")] == "GZ_TO_ROS"
    for drone in drones:
        control = drone.find("plugin[rotorConfiguration]")
        command = f"/{control.findtext('robotNamespace')}/{control.findtext('commandSubTopic')}"
        odometry = drone.findtext("plugin/odom_topic")
        if lockstep:
            held = world.find(f".//drone[model='{drone.get('name')}']")
            assert odometry is None and held.findtext("controller_topic") == command
            command, odometry = held.findtext("command_topic"), held.findtext("odometry_topic")
        assert (bridged[command], bridged[odometry]) == ("ROS_TO_GZ", "GZ_TO_ROS")
        motors = sorted(drone.findall("plugin[actuator_number]"), key=lambda motor: motor.findtext("actuator_number"))
        assert [motor.findtext("jointName") for motor in motors] == [name.text for name in control.iter("jointName")]
        assert sum(float(mass.text) for mass in drone.iter("mass")) == pytest.approx(1.56779)


@pytest.mark.parametrize("bounds", [[0, 0, 60, 60], [-900, 0, 900, 60], [0, -700, 60, 100]])
def test_the_first_view_holds_the_whole_site_and_little_else(bounds):
    view = View(Problem(scenario("drones_small", world__bounds=bounds)))
    corners = np.array([(x, y, 0) for x in bounds[::2] for y in bounds[1::2]], float)
    ahead, left, up = Rotation.from_euler("ZY", [np.pi / 2, 0.95]).inv().apply(corners - view.eye).T
    shares = np.abs([left, up * 1200 / 802]) / ahead / np.tan(np.radians(25))
    assert (ahead > 0).all() and 0.8 < shares.max() < 1


def test_a_missing_gazebo_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("AIA_GAZEBO", raising=False)
    with pytest.raises(aia_core.InputError, match="make gazebo.* install ros-jazzy-ros-gz"):
        prepare(Options(vehicle="gazebo", out=str(tmp_path)))


@needs_gazebo
def test_gazebo_starts_with_our_environment_first_on_the_path(tmp_path, monkeypatch):
    gazebo = Gazebo.find()
    monkeypatch.setenv("PATH", f"{sys.prefix}/bin:{gazebo.program.parent}:{os.environ['PATH']}")
    write_world(Problem(scenario("drones_small")), 0.0, None, tmp_path / "world.sdf")
    environment = os.environ | gazebo.environment() | {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"aia-{os.getpid()}"}
    command = [gazebo.program, "sim", "-s", "-r", "--iterations", "2", tmp_path / "world.sdf"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


def demo(**arguments):
    arguments = {"vehicle": "gazebo", "set": PAIR, "robots_per_process": 2, "headless": True} | arguments
    return executable_path(Process("aia_bringup", "demo")), *(f"{key}:={value}" for key, value in arguments.items())


@pytest.mark.long
@needs_gazebo
def test_a_machine_that_stalls_flies_the_very_same_mission(tmp_path):
    with terminals(tmp_path) as shell:
        assert shell.run(*demo(out=tmp_path / "idle")).finish() == 0
        loaded, chance = shell.run(*demo(out=tmp_path / "loaded")), random.Random(0)
        loaded.expect("Starting")
        while loaded.child.poll() is None:
            with suppress(ProcessLookupError, IndexError):
                os.kill(pid := chance.choice(loaded.processes), signal.SIGSTOP)
                time.sleep(chance.choice([0.05, 0.1, 0.6]))
                os.kill(pid, signal.SIGCONT)
            time.sleep(0.2)
        assert loaded.finish() == 0
    assert_flown_well(tmp_path / "idle", rms=0.07)
    for name in ("poses.csv", "ranges.csv", "landmarks.csv"):
        assert rows(tmp_path / "loaded" / name) == rows(tmp_path / "idle" / name)


@pytest.mark.long
@needs_gazebo
def test_gazebo_flies_on_a_clock_that_does_not_wait_too(tmp_path):
    with terminals(tmp_path) as shell:
        assert shell.run(*demo(out=tmp_path / "run", clock="wall")).finish() == 0
    assert_flown_well(tmp_path / "run")


@pytest.mark.long
@pytest.mark.parametrize("moment", ["Starting", "step 10"])
@needs_gazebo
def test_ctrl_c_leaves_no_process_and_the_flight_so_far(tmp_path, moment):
    with terminals(tmp_path) as shell:
        flight = shell.run(*demo(out=tmp_path / "run", set=f"{PAIR} landmarks.accuracy=0.1"))
        flight.expect(moment)
        time.sleep(1)
        flight.ctrl_c()
        assert flight.finish(15) == 130  # before any would be killed for not ending
    assert moment == "Starting" or aia_core.read_result(tmp_path / "run").steps >= 10


@pytest.mark.long
@needs_gazebo
def test_the_death_of_the_relay_ends_the_flight_and_says_why(tmp_path):
    if "ros_gz_bridge" in get_packages_with_prefixes():
        pytest.skip("ros_gz_bridge is installed, so no relay runs")
    with terminals(tmp_path) as shell:
        flight = shell.run(*demo(out=tmp_path / "run", set=f"{PAIR} landmarks.accuracy=0.1"))
        flight.expect("step 10")
        os.kill(*flight.pids("/relay-"), signal.SIGKILL)
        assert flight.finish(30) == 1 and "the relay to Gazebo has ended" in flight.said
    assert aia_core.read_result(tmp_path / "run").steps >= 10


@pytest.mark.long
@needs("Xvfb")
@needs_gazebo
def test_the_window_shows_the_drones_with_their_trails_the_tags_and_their_ellipses(tmp_path, monkeypatch):
    def shows_all():
        hue, saturation, value = np.array(ImageGrab.grab(xdisplay=screen).convert("HSV"))[60:].T / 255
        hues = [0.12, *(colorsys.rgb_to_hsv(*robot_colour(robot))[0] for robot in range(2))]
        # Only markers, which glow, are at full brightness.
        lines = [(np.abs(hue - wanted) < 0.04) & (saturation > 0.3) & (value > 0.99) for wanted in hues]
        return min(line.sum() for line in lines) > 300 and ((saturation == 0) & (value > 0.99)).sum() > 20

    with virtual_screen(1200, 850) as screen, terminals(tmp_path) as shell:
        monkeypatch.setenv("DISPLAY", screen)
        flight = shell.run(*demo(out=tmp_path / "run", headless=False, set=f"{PAIR} landmarks.accuracy=0.1"))
        flight.until(lambda: time.sleep(1) or shows_all())
        flight.ctrl_c()
        assert flight.finish(15) == 130


@pytest.mark.long
@pytest.mark.parametrize("name", ["drones_small", "drones"])
@needs_gazebo
def test_the_mission_flies_in_gazebo_under_ros2_launch(tmp_path, name):
    pytest.importorskip("launch_ros", reason="ros2 launch (launch_ros) is not installed")
    with terminals(tmp_path) as shell:
        flight = shell.launch(scenario=name, vehicle="gazebo", headless=True, out=tmp_path / "run")
        assert flight.finish(2400) == 0
    assert_flown_well(tmp_path / "run", rms=0.07)
