"""The topics that cross between Gazebo and ROS, in the configuration file that both bridges read."""

from collections.abc import Iterable
from pathlib import Path

from aia_core.files.yamlfile import write_yaml
from aia_ros import topics

LOCKSTEP_CLOCK = "/aia/clock"  # Gazebo's own /clock runs a physics step ahead of a held world, and ticks at 250 Hz


def write_bridge(robots: Iterable[str], lockstep: bool, path: Path) -> None:
    twist, twist_type = (topics.STAMPED_TWIST, "TwistStamped") if lockstep else (topics.TWIST, "Twist")
    links = [("/clock", LOCKSTEP_CLOCK if lockstep else "/clock", "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS")]
    for robot in robots:
        odometry, command = topics.ODOMETRY.of(robot).name, twist.of(robot).name
        links.append((odometry, odometry, "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS"))
        links.append((command, command, f"geometry_msgs/msg/{twist_type}", "Twist", "ROS_TO_GZ"))
    entries = [
        {
            "ros_topic_name": ros_topic,
            "gz_topic_name": gz_topic,
            "ros_type_name": ros_type,
            "gz_type_name": f"gz.msgs.{gz_type}",
            "direction": direction,
        }
        for ros_topic, gz_topic, ros_type, gz_type, direction in links
    ]
    write_yaml(path, entries)
