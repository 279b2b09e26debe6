"""A pilot and a ground station's operator, for real autopilots and their stand-ins alike."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from ros_support import graph

# isort: split
from aia_msgs.msg import Range

from aia_bringup.process import Process
from aia_ros import convert, mavros, topics

NAMES = ("robot_0", "robot_1", "robot_2")
STARTS = np.array([[3.0, 3, 0], [3, 12, 0], [3, 21, 0]])
ORIGINS = np.array([[3.0, 3, 0], [-40, 25, 2], [10, 0, -1]])
TAGS = {"a": [15.5, 4.4], "b": [14.3, 12.6], "c": [15.2, 19.1]}
CUSTOM_MODES = {"OFFBOARD": (6, 0), "AUTO.TAKEOFF": (4, 2), "AUTO.LOITER": (4, 3), "GUIDED": (4, 0), "LOITER": (5, 0)}


def write_field(folder, **sections):
    items = [
        {"id": name, "mean": [15, y], "truth": TAGS[name], "sigma": 1}
        for name, y in zip(TAGS, (4, 12, 20), strict=True)
    ]
    settings = {
        "world": {"bounds": [0, 0, 30, 24], "obstacles": [[[7, 7], [9, 7], [9, 8], [7, 8]]]},
        "robots": {"model": "holonomic", "speed": 2, "radius": 1.5, "altitude": 2, "starts": STARTS[:, :2].tolist()},
        "sensor": {"range": 8, "noise_slope": 0.01, "noise_floor": 0.1},
        "landmarks": {"accuracy": 1.0, "height_sigma": 0, "items": items},
        "flight": {"origins": ORIGINS.tolist()},
    }
    (folder / "field.yaml").write_text(yaml.safe_dump(settings | sections))
    return folder / "field.yaml"


def field(folder, **arguments):
    arguments = {"vehicle": "mavros", "sensors": "sim", "robots_per_process": 3} | arguments
    return graph(folder, scenario=str(write_field(folder)), **arguments)


def start_stand_ins(mission, **parameters):
    """Two PX4s with an ArduCopter between them."""
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    parameters |= {"scenario": mission.process("voronoi").parameters["scenario"], "autopilot": "px4 ardupilot"}
    mission.supervisor.start(Process("aia_sim", "mavros_vehicles", parameters))
    return [Pilot(mission, name, is_px4=name != "robot_1") for name in NAMES]


def places(odometry):
    return np.array([convert.xyz(message.pose.pose.position) for message in odometry])


def targets(setpoints):
    return np.array([convert.xyz(message.points[0].transforms[0].translation) for message in setpoints])


def seconds(messages):
    return np.array([convert.nanoseconds(message.header.stamp) for message in messages]) / 1e9


def speed(setpoint):
    return np.linalg.norm(convert.xyz(setpoint.points[0].velocities[0].linear))


def assert_no_jump(setpoints):
    assert (np.linalg.norm(np.diff(targets(setpoints), axis=0), axis=1) < 3.3 * np.diff(seconds(setpoints)) + 0.1).all()


def faults_in(statuses):
    return {(robot, fault) for status in statuses for robot, fault in enumerate(status.faults) if fault}


class Pilot:
    """Works one drone's switches through MAVROS, and records what the drone says and is told."""

    def __init__(self, mission, name, is_px4):
        self._mission, self._name, self._is_px4 = mission, name, is_px4
        heard = {"odometry": mavros.ODOMETRY, "states": mavros.STATE, "setpoints": mavros.SETPOINTS}
        self.log = SimpleNamespace(**{key: mission.collect(topic.of(name)) for key, topic in heard.items()})

    def command(self, number, **parameters):
        fields = {key: float(value) for key, value in parameters.items()}
        return self._mission.call(
            f"/{self._name}/{mavros.COMMAND}", mavros.CommandLong, command=number, **fields
        ).success

    def ask_for_mode(self, mode):
        main, sub = CUSTOM_MODES[mode]
        self.command(mavros.SET_MODE, param1=1, param2=main, param3=sub)

    def _insist(self, field, value, ask):
        states, deadline = self.log.states, time.monotonic() + 180
        while not (states and getattr(states[-1], field) == value):
            assert time.monotonic() < deadline, f"{self._name} refuses {field} = {value}"
            ask()
            self._mission.idle(0.5)

    def _choose(self, mode):
        self._insist("mode", mode, lambda: self.ask_for_mode(mode))

    def arm(self):
        self._insist("armed", True, lambda: self.command(mavros.ARM_OR_DISARM, param1=1))

    def hand_over(self):
        self._choose("OFFBOARD" if self._is_px4 else "GUIDED")

    def take_over(self):
        self._choose("AUTO.LOITER" if self._is_px4 else "LOITER")

    def take_off(self):
        """To a hover at 2.5 m, by the autopilot's own means."""
        odometry = self.log.odometry
        if self._is_px4:
            self._choose("AUTO.TAKEOFF")
            ground = places(odometry[-1:])[0, 2]
            self.arm()
        else:
            self.hand_over()
            self.arm()
            ground = places(odometry[-1:])[0, 2]
            assert self.command(mavros.TAKE_OFF, param7=2.5)
        self._mission.until(lambda: places(odometry[-1:])[0, 2] > ground + 2)
        self._mission.idle(3)


def start(mission):
    """Call the start service until it agrees."""
    mission.until(lambda: mission.call("/mission/start").success or mission.idle(0.3))


def add_radio(mission, name, landmarks, reach, noise):
    """A radio's driver: it ranges each landmark of a dict from the drone's odometry, as that comes."""
    topic, random = topics.RANGE.of(name), np.random.default_rng(int(name[-1]))
    publisher = mission.node.create_publisher(topic.type, topic.name, topic.qos())

    def measure(odometry):
        publisher.publish(Range(header=odometry.header))
        for landmark, place in landmarks.items():
            distance = np.linalg.norm(places([odometry])[0] - [*place, 0])
            if distance < reach:
                publisher.publish(
                    Range(header=odometry.header, landmark_id=landmark, range=random.normal(distance, noise))
                )

    odometry = topics.ODOMETRY.of(name)
    mission.node.create_subscription(odometry.type, odometry.name, measure, odometry.qos(subscriber=True))
