import time

import pytest

from ros_support import graph
from support import scenario

# isort: split
from aia_msgs.msg import MissionStatus, Range
from nav_msgs.msg import Odometry

from aia_bringup.graph import Process
from aia_core.problem import Problem
from aia_ros import convert, topics

A, B, C = Problem(scenario("drones_small")).priors.ids[:3]


class Drone:
    """Flies east at 2 m/s, with a scanner and a scripted radio."""

    def __init__(self, mission, scenario="drones_small"):
        self.mission, self.began, self.step = mission, time.time_ns(), -1
        self.has_odometry, self.height = True, 3.0
        self.scans = mission.collect(topics.SCAN.of("robot_1"))
        self._publishers = self._odometry, self._radio, self._station = [
            mission.node.create_publisher(topic.type, topic.name, topic.qos())
            for topic in (topics.ODOMETRY.of("robot_1"), topics.RANGE.of("robot_1"), topics.STATUS)
        ]
        mission.node.create_timer(0.04, self._report)
        mission.supervisor.start(Process("aia_flight", "scanner", {"scenario": scenario}, ("robot_1",)))
        mission.until(lambda: all(publisher.get_subscription_count() for publisher in self._publishers))
        mission.idle(1.5)

    def x_at(self, stamp):
        return 2 * (stamp - self.began) / 1e9

    def _report(self):
        if self.has_odometry:
            odometry = Odometry(header=convert.header(stamp := time.time_ns()))
            convert.assign(odometry.pose.pose.position, (self.x_at(stamp), 5, self.height))
            self._odometry.publish(odometry)

    def scans_of(self, *readings):
        """Call a step, given each reading's age, id and range."""
        self.scans.clear()
        self.step, self.stamp = self.step + 1, time.time_ns()
        for age, name, value in readings:
            self._radio.publish(
                Range(header=convert.header(self.stamp - int(age * 1e9)), landmark_id=name, range=value)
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
