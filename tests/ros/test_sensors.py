"""The simulated sensors alone, on scripted drones."""

import time

from ros_support import graph

# isort: split
from aia_msgs.msg import MissionStatus, VehicleStatus
from nav_msgs.msg import Odometry

from aia_ros import convert, topics


def test_a_drone_on_the_ground_or_in_its_pilots_hands_takes_no_scan(tmp_path):
    drones = {"robot_0": (3.0, False), "robot_1": (0.1, False), "robot_2": (3.0, True)}
    with graph(tmp_path, scenario="drones_small", set="robots.count=3", vehicle="mavros", sensors="sim") as mission:
        scans = {name: mission.collect(topics.SCAN.of(name)) for name in drones}
        publishers, status = {}, MissionStatus(step=-1)

        def publish(topic, message):
            if topic.name not in publishers:
                publishers[topic.name] = mission.node.create_publisher(topic.type, topic.name, topic.qos())
            publishers[topic.name].publish(message)

        def report():
            for name, (height, withdrawn) in drones.items():
                odometry = Odometry(header=convert.header(time.time_ns()))
                convert.set_xyz(odometry.pose.pose.position, (5, 5, height))
                publish(topics.ODOMETRY.of(name), odometry)
                publish(topics.VEHICLE_STATUS.of(name), VehicleStatus(withdrawn=withdrawn))
            publish(topics.STATUS, status)

        def scanners_at(step):
            mission.idle(0.5)
            status.step, status.header = step, convert.header(time.time_ns())
            mission.until(lambda: len(scans["robot_0"]) > step)
            mission.idle(0.5)
            return [name for name, taken in scans.items() if taken and taken[-1].step == step]

        mission.node.create_timer(0.05, report)
        mission.start("sensors")
        mission.until(lambda: publishers and all(item.get_subscription_count() for item in publishers.values()))
        assert scanners_at(0) == ["robot_0"]
        drones["robot_2"] = 3.0, False
        assert scanners_at(1) == ["robot_0", "robot_2"]
