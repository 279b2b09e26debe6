"""The link alone, on a scripted vehicle that reports no autopilot state."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from autopilots import ORIGINS, STARTS, assert_no_jump, field, seconds, speed, targets

# isort: split
from aia_msgs.msg import Assignment, MissionStatus
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from aia_core.flight.trajectory import at_rest
from aia_ros import convert, mavros, topics

pytestmark = pytest.mark.usefixtures("no_collections")
HOVER = STARTS[1] + [0, 0, 2]


def publisher(mission, topic):
    return mission.node.create_publisher(topic.type, topic.name, topic.qos())


def move(now, *points, seconds=3.0):
    states = [convert.trajectory_point(at_rest(point), index * seconds) for index, point in enumerate(points)]
    return convert.command_message(states, now)


class Bench:
    """The link of robot_1, between a scripted station and an autopilot that obeys perfectly."""

    def __init__(self, mission):
        self.mission, self.position = mission, HOVER.copy()
        self.on = SimpleNamespace(odometry=True, station=True, assignments=True, offboard=True)
        self.status = MissionStatus(step=-1)
        self.setpoints, self.anchors = (
            mission.collect(topic.of("robot_1")) for topic in (mavros.SETPOINTS, topics.ANCHOR)
        )
        self.reports = mission.collect(topics.VEHICLE_STATUS.of("robot_1"))
        self.commands = publisher(mission, topics.COMMAND.of("robot_1"))
        self._station = publisher(mission, topics.STATUS)
        self._assignments = publisher(mission, topics.ASSIGNMENT.of("robot_1"))
        self._odometry = mission.node.create_publisher(
            Odometry, mavros.ODOMETRY.of("robot_1").name, qos_profile_sensor_data
        )
        mission.node.create_timer(0.04, self._tick)
        mission.start("mavros_link-robot_0")
        mission.until(lambda: self.setpoints and self.commands.get_subscription_count() and self.reports)
        mission.until(lambda: not self.reports[-1].fault)

    @property
    def target(self):
        return targets(self.setpoints[-1:])[0] + ORIGINS[1]

    def _tick(self):
        header = convert.header(time.time_ns())
        if self.on.offboard and self.setpoints:
            self.position = self.target
        if self.on.odometry:
            odometry = Odometry(header=header)
            convert.set_xyz(odometry.pose.pose.position, self.position - ORIGINS[1])
            odometry.pose.pose.orientation = convert.yaw_quaternion(1.0)
            self._odometry.publish(odometry)
        if self.on.station:
            self._station.publish(self.status)
        if self.on.assignments:
            self._assignments.publish(Assignment(header=header))

    def start(self):
        self.status = MissionStatus(state=MissionStatus.RUNNING, step=1, started=convert.time_message(time.time_ns()))
        return self.anchor()

    def anchor(self):
        self.anchors.clear()
        self.mission.until(lambda: self.anchors, 20)
        return convert.xyz(self.anchors[-1].point)

    def command(self, *points, **options):
        self.commands.publish(move(time.time_ns(), *points, **options))


def test_the_link_streams_what_mavros_needs_and_refuses_bad_commands(tmp_path):
    with field(tmp_path) as mission:
        bench, start = Bench(mission), HOVER
        early = move(time.time_ns(), start, (5, 12, 2), seconds=20)
        bench.commands.publish(early)
        mission.idle(0.5)
        bench.start()
        bench.commands.publish(early)
        for points, duration in (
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
            bench.command(*points, seconds=duration)
        mission.idle(0.5)
        assert np.abs(targets(bench.setpoints) + ORIGINS[1] - start).max() < 1e-9
        assert "rejected a command: it meets an obstacle" in {report.fault for report in bench.reports}
        bench.command(start + [0.4, 0, 0], (3, 12, 3), seconds=1)  # a small difference is blended in
        mission.until(lambda: bench.target[2] == pytest.approx(3), 10)
    assert_no_jump(bench.setpoints)
    assert np.median(np.diff(seconds(bench.setpoints))) == pytest.approx(0.05, abs=0.01)
    for message in bench.setpoints:
        (point,) = message.points
        assert 0 < convert.nanoseconds(point.time_from_start) < 0.05e9 and point.velocities and point.accelerations
        assert convert.yaw_of(point.transforms[0].rotation) == pytest.approx(1.0)


def test_a_link_that_starts_on_an_armed_pad_never_sends_a_hover_whatever_it_hears_first(tmp_path):
    with field(tmp_path) as mission:
        setpoints = mission.collect(mavros.SETPOINTS.of("robot_0"))
        odometry, state, extended = (
            publisher(mission, topic.of("robot_0")) for topic in (mavros.ODOMETRY, mavros.STATE, mavros.EXTENDED_STATE)
        )

        def report():
            message = Odometry(header=convert.header(time.time_ns()))
            message.pose.pose.position.z = 0.9  # a barometer's error
            odometry.publish(message)

        mission.start("mavros_link-robot_0")
        state.publish(mavros.State(connected=True, armed=True, mode="OFFBOARD"))
        mission.until(lambda: odometry.get_subscription_count() and extended.get_subscription_count())
        mission.node.create_timer(0.04, report)
        mission.idle(1)
        extended.publish(mavros.ExtendedState(landed_state=mavros.ON_GROUND))
        mission.until(lambda: len(setpoints) > 10)
    assert all(message.points[0].velocities[0].linear.z < -0.3 for message in setpoints)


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
            assert "nothing fresh on" in bench.reports[-1].fault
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
