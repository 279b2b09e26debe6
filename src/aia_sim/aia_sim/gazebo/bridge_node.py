"""Stands in for ros_gz_bridge's parameter_bridge: the same file, topics and QoS, for the four types that aia uses."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.text import read_text
from aia_core.files.yamlfile import parse_yaml
from aia_ros.entry import FAILED
from aia_sim.gazebo.transport import Transport

_QUEUE = 10  # messages, as in ros_gz_bridge


def _copy_vector(source: Any, target: Any) -> None:
    target.x, target.y, target.z = source.x, source.y, source.z


def _copy_twist(source: Any, target: Any) -> None:
    _copy_vector(source.linear, target.linear)
    _copy_vector(source.angular, target.angular)


def _copy_stamped_twist(source: TwistStamped, target: Any) -> None:
    target.header.stamp.sec, target.header.stamp.nsec = source.header.stamp.sec, source.header.stamp.nanosec
    _copy_twist(source.twist, target)


def _copy_clock(source: Any, target: Clock) -> None:
    target.clock.sec, target.clock.nanosec = source.sim.sec, source.sim.nsec


def _copy_odometry(source: Any, target: Odometry) -> None:
    target.header.stamp.sec, target.header.stamp.nanosec = source.header.stamp.sec, source.header.stamp.nsec
    frames = {entry.key: entry.value[0] for entry in source.header.data if entry.value}
    target.header.frame_id, target.child_frame_id = frames.get("frame_id", ""), frames.get("child_frame_id", "")
    _copy_vector(source.pose.position, target.pose.pose.position)
    _copy_vector(source.pose.orientation, target.pose.pose.orientation)
    target.pose.pose.orientation.w = source.pose.orientation.w
    _copy_twist(source.twist, target.twist.twist)


Copy = Callable[[Any, Any], None]
_CONVERSIONS: dict[tuple[str, str, str], tuple[Any, Copy]] = {
    ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS"): (Clock, _copy_clock),
    ("nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"): (Odometry, _copy_odometry),
    ("geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"): (Twist, _copy_twist),
    ("geometry_msgs/msg/TwistStamped", "gz.msgs.Twist", "ROS_TO_GZ"): (TwistStamped, _copy_stamped_twist),
}


def _forward(copy: Copy, target: Any, publish: Callable[[Any], None], source: Any) -> None:
    """Copy `source` into `target` and publish that. It is reused, since making one costs more than filling it."""
    copy(source, target)
    publish(target)


class BridgeNode(Node):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that copies the topics listed in its `config_file` between Gazebo and ROS."""
        super().__init__("ros_gz_bridge", namespace=namespace)
        self.exit_status: int | None = None
        if not (path := self.declare_parameter("config_file", "").value):
            raise InputError("the bridge's parameter 'config_file' is required")
        entries = parse_yaml(read_text(Path(path), limits.SCENARIO_BYTES), path)
        self._gazebo = Transport(self._exit_for_lost_relay)
        try:
            for entry in entries:
                self._connect_topic(entry)
        except (KeyError, TypeError):
            self.close()
            kinds = ", ".join(f"{ros_type} {direction}" for ros_type, _, direction in _CONVERSIONS)
            raise InputError(
                f"{path}: each entry must give both topics, both types and a direction, for one of {kinds}. "
                "For anything else, install ros-jazzy-ros-gz-bridge"
            ) from None

    def _connect_topic(self, entry: dict[str, str]) -> None:
        ros_topic, gz_topic, gz_type = entry["ros_topic_name"], entry["gz_topic_name"], entry["gz_type_name"]
        ros_type, copy = _CONVERSIONS[entry["ros_type_name"], gz_type, entry["direction"]]
        if entry["direction"] == "GZ_TO_ROS":
            publish = self.create_publisher(ros_type, ros_topic, _QUEUE).publish
            self._gazebo.subscribe(gz_topic, gz_type, partial(_forward, copy, ros_type(), publish))
        else:
            self._gazebo.advertise(gz_topic, gz_type)
            target, publish = self._gazebo.message_type(gz_type)(), partial(self._gazebo.publish, gz_topic)
            self.create_subscription(ros_type, ros_topic, lambda twist: _forward(copy, target, publish, twist), _QUEUE)

    def _exit_for_lost_relay(self) -> None:
        self.get_logger().error("the relay to Gazebo has ended")
        self.exit_status = FAILED

    def close(self) -> None:
        self._gazebo.close()
