import gc
import json
import os
import signal
import time
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from ros_support import graph

# isort: split
from aia_msgs.msg import Assignment, MissionStatus
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from trajectory_msgs.msg import MultiDOFJointTrajectory

import aia_core
from aia_bringup.graph import Process
from aia_core.flight.trajectory import at_rest
from aia_flight.anchor import ANCHOR
from aia_ros import convert, topics
from aia_ros.topics import Topic

SETPOINTS = Topic("mavros/setpoint_trajectory/local", MultiDOFJointTrajectory, latched=False, lossy=True)
LOCAL = Topic("mavros/local_position/odom", Odometry, latched=False, lossy=True)
NAMES = ("robot_0", "robot_1", "robot_2")
STARTS = np.array([[3.0, 3, 0], [3, 12, 0], [3, 21, 0]])
ORIGINS = np.array([[3.0, 3, 0], [-40, 25, 2], [10, 0, -1]])


@pytest.fixture(autouse=True)
def no_collections():
    """A pause to scan the messages collected would look to the link like a lost autopilot."""
    gc.disable()
    yield
    gc.enable()


def field(folder, **arguments):
    path = folder / "field.yaml"
    settings = {
        "world": {"bounds": [0, 0, 30, 24], "obstacles": [[[7, 7], [9, 7], [9, 8], [7, 8]]]},
        "robots": {"model": "holonomic", "speed": 2, "radius": 1.5, "altitude": 2, "starts": STARTS[:, :2].tolist()},
        "sensor": {"range": 8, "noise_slope": 0.03},
        "landmarks": {"accuracy": 1.0, "items": [{"mean": [19, y], "sigma": 1} for y in (4, 12, 20)]},
        "flight": {"origins": ORIGINS.tolist()},
    }
    path.write_text(yaml.safe_dump(settings))
    return graph(folder, scenario=str(path), vehicle="mavros", sensors="sim", robots_per_process=3, **arguments)


def start_vehicles(mission):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    scenario = mission.process("voronoi").parameters["scenario"]
    mission.supervisor.start(Process("aia_sim", "mavros_vehicles", {"scenario": scenario}))
    return [mission.collect(LOCAL.of(name)) for name in NAMES]


def places(odometry):
    return np.array([convert.xyz(message.pose.pose.position) for message in odometry])


def targets(setpoints):
    return np.array([convert.xyz(message.points[0].transforms[0].translation) for message in setpoints])


def speed(setpoint):
    return np.linalg.norm(convert.xyz(setpoint.points[0].velocities[0].linear))


def intervals(setpoints):
    return np.diff([convert.nanoseconds(message.header.stamp) for message in setpoints]) / 1e9


def assert_no_jump(setpoints):
    assert (np.linalg.norm(np.diff(targets(setpoints), axis=0), axis=1) < 3.3 * intervals(setpoints) + 0.1).all()


def publisher(mission, topic):
    return mission.node.create_publisher(topic.type, topic.name, topic.qos())


def move(now, *points, seconds=3.0):
    states = [convert.state_point(at_rest(point), index * seconds) for index, point in enumerate(points)]
    return convert.command_message(states, now)


def test_three_drones_wait_for_the_start_hold_without_the_station_and_finish(tmp_path):
    with field(tmp_path) as mission:
        local = start_vehicles(mission)
        setpoints = [mission.collect(SETPOINTS.of(name)) for name in NAMES]
        statuses = mission.collect(topics.STATUS)
        mission.supervisor.start_all()
        mission.until(lambda: statuses and min(map(len, setpoints)) > 30)
        assert statuses[-1].state == MissionStatus.WAITING
        for heard, sent, start in zip(local, setpoints, STARTS - ORIGINS, strict=True):
            assert np.abs(np.vstack([places(heard), targets(sent)]) - start).max() < 0.2
            assert max(map(speed, sent)) == 0
        mission.until(lambda: mission.idle(0.3) or mission.call("/mission/start").success)

        mission.until(lambda: statuses[-1].step >= 1)
        mission.idle(0.5)
        assert max(speed(sent[-1]) for sent in setpoints) > 0.5
        station = [mission.pid(label) for label in ("mission", "estimator", "voronoi")]
        try:
            for pid in station:
                os.kill(pid, signal.SIGSTOP)
            mission.idle(4)
            marks = [(len(heard), len(sent)) for heard, sent in zip(local, setpoints, strict=True)]
            mission.idle(2)
            for heard, sent, (seen, told) in zip(local, setpoints, marks, strict=True):
                assert np.ptp(places(heard[seen:]), axis=0).max() < 0.15
                assert np.median(intervals(sent[told:])) == pytest.approx(0.05, abs=0.01)
                assert np.ptp(targets(sent[told:]), axis=0).max() == 0
        finally:
            for pid in station:
                os.kill(pid, signal.SIGCONT)
        assert mission.finish(120) == 0
    log = mission.log.read_text()
    assert aia_core.read_result(mission.out).complete and "contact" not in log
    assert json.loads((mission.out / "flight.json").read_text())["least_separation"] >= 1.5
    for heard, sent, origin in zip(local, setpoints, ORIGINS, strict=True):
        assert_no_jump(sent)
        assert (places(heard) + origin)[-1, 2] < 0.3


def test_commanding_one_drone_moves_only_that_one_and_a_wrong_origin_grounds_it(tmp_path):
    parameters = tmp_path / "origin.yaml"
    parameters.write_text("/robot_2/link: {ros__parameters: {origin_x: 15}}")
    with field(tmp_path, params_file=str(parameters)) as mission:
        local = start_vehicles(mission)
        mission.start("mavros_link-robot_0")
        odometry, anchors = (mission.collect(topic.of("robot_1")) for topic in (topics.ODOMETRY, ANCHOR))
        commands = [publisher(mission, topics.COMMAND.of(name)) for name in NAMES]
        now = mission.node.get_clock().now
        status = MissionStatus(state=MissionStatus.TAKING_OFF, step=-1, started=now().to_msg())
        station = publisher(mission, topics.STATUS)
        station.publish(status)
        mission.until(lambda: anchors and "5.0 m from its start" in mission.log.read_text())
        assert [command.get_subscription_count() for command in commands] == [1, 1, 0]
        commands[1].publish(move(now().nanoseconds, (3, 12, 0.1), (4, 13, 2), seconds=2))
        commands[2].publish(move(now().nanoseconds, (8, 21, 0.1), (8, 21, 2), seconds=2))
        mission.idle(3)
    assert places(odometry)[-1] == pytest.approx([4, 13, 2], abs=0.2) and odometry[-1].header.frame_id == "map"
    assert places(local[1])[-1] == pytest.approx([44, -12, 0], abs=0.2)
    assert all(np.ptp(places(local[robot])[-50:], axis=0).max() < 0.01 for robot in (0, 2))


class Bench:
    """The link of robot_1, between a scripted station and an autopilot that obeys perfectly."""

    def __init__(self, mission):
        self.mission, self.position = mission, STARTS[1].copy()
        self.on = SimpleNamespace(odometry=True, station=True, assignments=True, offboard=True)
        self.status = MissionStatus(step=-1)
        self.setpoints, self.anchors = (mission.collect(topic.of("robot_1")) for topic in (SETPOINTS, ANCHOR))
        self.commands = publisher(mission, topics.COMMAND.of("robot_1"))
        self._station = publisher(mission, topics.STATUS)
        self._assignments = publisher(mission, topics.ASSIGNMENT.of("robot_1"))
        self._odometry = mission.node.create_publisher(Odometry, LOCAL.of("robot_1").name, qos_profile_sensor_data)
        mission.node.create_timer(0.04, self._tick)
        mission.start("mavros_link-robot_0")
        mission.until(lambda: self.setpoints and self.commands.get_subscription_count())

    @property
    def target(self):
        return targets(self.setpoints[-1:])[0] + ORIGINS[1]

    def _tick(self):
        header = convert.header(time.time_ns())
        if self.on.offboard and self.setpoints:
            self.position = self.target
        if self.on.odometry:
            odometry = Odometry(header=header)
            convert.assign(odometry.pose.pose.position, self.position - ORIGINS[1])
            odometry.pose.pose.orientation = convert.yaw_quaternion(1.0)
            self._odometry.publish(odometry)
        if self.on.station:
            self._station.publish(self.status)
        if self.on.assignments:
            self._assignments.publish(Assignment(header=header))

    def start(self):
        self.status = MissionStatus(state=MissionStatus.RUNNING, step=1, started=convert.time_of(time.time_ns()))
        return self.anchor()

    def anchor(self):
        self.anchors.clear()
        self.mission.until(lambda: self.anchors, 20)
        return convert.xyz(self.anchors[-1].point)

    def command(self, *points, **options):
        self.commands.publish(move(time.time_ns(), *points, **options))


def test_the_link_streams_what_mavros_needs_and_refuses_bad_commands(tmp_path):
    with field(tmp_path) as mission:
        bench, start = Bench(mission), STARTS[1]
        early = move(time.time_ns(), start, (3, 12, 2), seconds=20)
        bench.commands.publish(early)
        mission.idle(0.5)
        bench.start()
        bench.commands.publish(early)
        for points, seconds in (
            ([start, (-2, 12, 2)], 5),  # out of bounds
            ([start, (13, 3, 2)], 10),  # through the obstacle
            ([start, (3, 12, 5)], 5),  # above the ceiling
            ([start, (3, 12, -3)], 5),
            ([(6, 12, 2)], 5),  # far from the drone
            ([start, (20, 12, 2)], 1),  # too fast
            ([start, (float("nan"), 12, 2)], 5),
            ([], 5),
        ):
            mission.idle(0.3)
            bench.command(*points, seconds=seconds)
        mission.idle(0.5)
        assert np.abs(targets(bench.setpoints) + ORIGINS[1] - start).max() < 1e-9
        bench.command(start + [0.4, 0, 0], (3, 12, 1), seconds=1)  # a small difference is blended in
        mission.until(lambda: bench.target[2] == pytest.approx(1), 10)
    assert_no_jump(bench.setpoints)
    assert np.median(intervals(bench.setpoints)) == pytest.approx(0.05, abs=0.01)
    for message in bench.setpoints:
        (point,) = message.points
        assert 0 < convert.nanoseconds(point.time_from_start) < 0.05e9 and point.velocities and point.accelerations
        assert convert.yaw_of(point.transforms[0].rotation) == pytest.approx(1.0)


def test_stale_inputs_and_a_pilot_stop_the_drone_and_it_resumes_from_there(tmp_path):
    with field(tmp_path) as mission:
        bench = Bench(mission)
        here = bench.start()
        for source in ("odometry", "station", "assignments"):
            bench.command(here, (28, 12, 2), seconds=25)
            mission.until(lambda: speed(bench.setpoints[-1]) > 0.02, 10)
            setattr(bench.on, source, False)
            mission.until(lambda: speed(bench.setpoints[-1]) == 0, 8)
            held = bench.target
            assert here[0] < held[0] < 15 and held[1] == pytest.approx(12)
            bench.command(held, held + 1, seconds=2)
            mission.idle(0.5)
            assert bench.target == pytest.approx(held)
            setattr(bench.on, source, True)
            here = bench.anchor()
            assert here == pytest.approx(held)
        assert_no_jump(bench.setpoints)

        bench.command(here, here + 0.5)
        mission.until(lambda: speed(bench.setpoints[-1]) > 0, 10)
        bench.on.offboard, bench.position = False, np.array([20.0, 20, 2])
        assert bench.anchor() == pytest.approx([20, 20, 2]) == bench.target
