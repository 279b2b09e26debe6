import time

import numpy as np
import pytest

from autopilots import NAMES, TAGS, start, start_stand_ins, write_field
from ros_support import graph, rows
from support import scenario
from telemetry import wrap

# isort: split
from aia_msgs.msg import MissionStatus, Range
from nav_msgs.msg import Odometry

import aia_core
from aia_bringup.process import Process
from aia_core.models.problem import Problem
from aia_ros import convert, topics

A, B, C = Problem(scenario("drones_small")).priors.ids[:3]


class Drone:
    """Flies east at 2 m/s, with a scanner and a scripted radio."""

    def __init__(self, mission, scenario="drones_small", name="robot_1"):
        self.mission, self.began, self.step = mission, time.time_ns(), -1
        self.has_odometry, self.height, self.yaw_rate, self.field = True, 3.0, 0.0, "range"
        self.scans = mission.collect(topics.SCAN.of(name))
        self._publishers = self._odometry, self._radio, self._station = [
            mission.node.create_publisher(topic.type, topic.name, topic.qos())
            for topic in (topics.ODOMETRY.of(name), topics.RANGE.of(name), topics.STATUS)
        ]
        mission.node.create_timer(0.04, self._report)
        mission.supervisor.start(Process("aia_flight", "scanner", {"scenario": scenario}, (name,)))
        mission.until(lambda: all(publisher.get_subscription_count() for publisher in self._publishers))
        mission.idle(1.5)

    def x_at(self, stamp):
        return 2 * (stamp - self.began) / 1e9

    def _report(self):
        if self.has_odometry:
            odometry = Odometry(header=convert.header(stamp := time.time_ns()))
            convert.set_xyz(odometry.pose.pose.position, (self.x_at(stamp), 5, self.height))
            odometry.pose.pose.orientation = convert.yaw_quaternion(self.yaw_rate * (stamp - self.began) / 1e9)
            self._odometry.publish(odometry)

    def scans_of(self, *readings):
        """Call a step, given each reading's age, id and range."""
        self.scans.clear()
        self.step, self.stamp = self.step + 1, time.time_ns()
        for age, name, value in readings:
            self._radio.publish(
                Range(header=convert.header(self.stamp - int(age * 1e9)), landmark_id=name, **{self.field: value})
            )
        for _ in range(2):  # the heartbeat repeats a step
            status = MissionStatus(header=convert.header(self.stamp), state=MissionStatus.RUNNING, step=self.step)
            self._station.publish(status)
            self.mission.idle(0.4)
        return self.scans


def test_a_scan_holds_only_good_fresh_readings_and_needs_a_radio_and_a_pose(tmp_path):
    with graph(tmp_path, scenario="drones_small", clock="wall") as mission:
        drone = Drone(mission)
        bad = [(0, C, value) for value in (float("nan"), float("inf"), -1.0, 0.0, 500.0)]
        (scan,) = drone.scans_of((0.01, A, 5.0), (0.1, A, 5.2), (0.3, B, 6.0), (0, "stranger", 4.0), *bad)
        assert (scan.landmark_ids, list(scan.ranges)) == ([A], [5.0])  # B was heard 0.6 m back
        assert (scan.step, convert.nanoseconds(scan.header.stamp)) == (0, drone.stamp)
        assert convert.xyz(scan.pose.position) == pytest.approx([drone.x_at(drone.stamp), 5, 3], abs=1e-3)

        assert drone.scans_of() == []
        assert drone.scans_of(*bad) == []
        (scan,) = drone.scans_of((0, "", 0.0))
        assert scan.landmark_ids == []

        drone.has_odometry = False
        assert drone.scans_of((0, A, 5.0)) == []
        drone.has_odometry, drone.height = True, 0.1
        mission.idle(0.3)
        assert drone.scans_of((0, A, 5.0)) == []
        drone.height = 3.0
        mission.idle(0.3)
        assert len(drone.scans_of((0, A, 5.0))) == 1
    assert "Traceback" not in mission.log.read_text()


def test_an_unlisted_id_is_passed_on_when_tags_are_to_be_discovered(tmp_path):
    with graph(tmp_path, scenario="search", clock="wall") as mission:
        drone = Drone(mission, "search")
        drone.height = 20.0
        mission.idle(0.6)
        (scan,) = drone.scans_of((0, "stranger", 40.0), (0, "", 0.0))
        assert (scan.landmark_ids, list(scan.ranges)) == (["stranger"], [40.0])


def add_receiver(mission, name, read):
    """A driver that publishes what `read` makes of each tag's offset and the drone's heading, as its odometry comes."""
    topic, odometry = topics.RANGE.of(name), topics.ODOMETRY.of(name)
    publisher = mission.node.create_publisher(topic.type, topic.name, topic.qos())

    def measure(message):
        place, heading = convert.xyz(message.pose.pose.position), convert.yaw_of(message.pose.pose.orientation)
        for tag, truth in TAGS.items():
            reading = float(read(*np.subtract([*truth, 0], place), heading))
            publisher.publish(Range(header=message.header, landmark_id=tag, reading=reading))

    mission.node.create_subscription(odometry.type, odometry.name, measure, odometry.qos(subscriber=True))


@pytest.mark.long
@pytest.mark.usefixtures("no_collections")
def test_a_whole_mission_runs_on_raw_strengths_and_bearings(tmp_path):
    """On stand-in autopilots, with a power that nobody has stated and a compass that is off."""
    random, pattern = np.random.default_rng(0), [0, -4, -15, -6]

    def strength(dx, dy, dz, heading):
        gain = np.interp(abs(wrap(np.arctan2(dy, dx) - heading)), np.linspace(0, np.pi, 4), pattern)
        return random.normal(-45 - 11 * np.log10(dx * dx + dy * dy + dz * dz) + gain, 2)

    def bearing(dx, dy, dz, heading):
        return wrap(random.normal(np.arctan2(dy, dx) - heading + 0.1, 0.05))

    sensors = [{"type": "bearing", "noise_angle": 0.05}, {"type": "rssi", "noise_db": 2, "antenna": pattern}]
    landmarks = {"accuracy": 1.5, "height_sigma": 0, "items": [{"id": name} for name in TAGS]}
    site = write_field(tmp_path, sensor=sensors, landmarks=landmarks)
    with graph(tmp_path, scenario=str(site), vehicle="mavros", robots_per_process=3) as mission:
        start_stand_ins(mission)
        for name, read in zip(NAMES, (bearing, strength, bearing), strict=True):
            add_receiver(mission, name, read)
        mission.supervisor.start_all()
        start(mission)
        assert mission.finish(200) == 0
    assert all(np.hypot(*(mark.mean - TAGS[mark.id])) < 2.5 for mark in aia_core.read_result(mission.out).landmarks)
    filled = {
        (row["robot"], key) for row in rows(mission.out / "ranges.csv") for key in ("bearing", "rssi") if row[key]
    }
    assert filled == {("robot_0", "bearing"), ("robot_1", "rssi"), ("robot_2", "bearing")}
    headings = [float(row["heading"]) for row in rows(mission.out / "poses.csv") if row["robot"] == "robot_1"]
    assert np.ptp(np.unwrap(headings)) > 0.5


def test_a_signal_strength_is_taken_only_from_its_own_field_and_near_the_scans_heading(tmp_path):
    with graph(tmp_path, scenario="wildlife", clock="wall") as mission:
        drone = Drone(mission, "wildlife", "robot_0")
        drone.height, drone.field = 20.0, "reading"
        mission.idle(0.6)
        (scan,) = drone.scans_of((0, "0", -71.5), (0.15, "1", -60.0), (0, "2", 127.0), (0, "3", 0.0))
        assert (scan.landmark_ids, list(scan.readings), list(scan.ranges)) == (["1", "0"], [-60.0, -71.5], [])
        drone.yaw_rate = 1.0
        mission.idle(0.5)
        assert drone.scans_of((0, "0", -71.5), (0.15, "1", -60.0))[0].landmark_ids == ["0"]
        drone.field = "range"
        assert drone.scans_of((0, "0", -71.5)) == []
