"""Draws the mission for RViz, and publishes the map and the transforms."""

import math
import time
from typing import Any

import numpy as np
from aia_msgs import msg
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from visualization_msgs.msg import MarkerArray

from aia_bringup.scene.picture import Picture
from aia_bringup.scene.team import Team
from aia_bringup.view import ORIGIN_FRAME
from aia_ros import convert, topics
from aia_ros.node import AiaNode
from aia_ros.topics import Topic

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_SILENCE = 5.0  # seconds without the mission's heartbeat
_CORE_SHARE = 0.25  # the most that drawing may take from the station's other nodes


def _transform_from_map(child: str, position: Any, stamp: int) -> TransformStamped:
    transform = TransformStamped(header=convert.header(stamp), child_frame_id=child)
    convert.set_xyz(transform.transform.translation, position)
    return transform


class MarkersNode(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that publishes the mission's picture as RViz markers, and the robots' transforms."""
        super().__init__("markers", namespace)
        rate = self.setting("rate", 5.0, "Redraws a second, at most [Hz].")
        flying = self.setting("flying", False, "Draw the robots as drones.")
        symbol_size = self.setting("symbol_size", 1.0, "A factor on symbols, labels and lines; less suits zooming in.")
        if not 0.001 <= symbol_size <= 10:
            raise self.bad_parameter("symbol_size", f"be from 0.001 to 10, not {symbol_size}")
        self._team, self._picture = Team(self.problem, flying), Picture(self.problem, flying, symbol_size)
        self._sent: dict[int, Odometry] = {}  # the odometry whose transforms were last published
        self._status_at = math.inf  # a mission that is still starting is not a fault
        self._rest_until = 0.0
        self._publisher, self._tf = self.advertise(topics.MARKERS), None
        if TFMessage:
            self._tf = self.advertise(Topic("/tf", TFMessage, depth=100, latched=False))
            # Sent even when it is zero: RViz warns until some transform names `map`.
            origin = _transform_from_map(ORIGIN_FRAME, self._picture.origin, 0)
            self.advertise(Topic("/tf_static", TFMessage)).publish(TFMessage(transforms=[origin]))
        if floor := self.problem.space.map:
            grid = convert.grid_message(np.where(floor.free, 0, 100), floor.origin, floor.resolution, 0, floor.yaw)
            self.advertise(topics.MAP).publish(grid)
        self.listen(topics.STATUS, self._store_status)
        self._team.subscribe(self)
        if self.problem.searches:
            self.listen(topics.COVERAGE, self._store_coverage)
        if flying:
            self.listen_to_all(topics.VEHICLE_STATUS, self._team.add_vehicle_status)
        self.every(1 / max(rate, 0.01), self._publish_periodically)

    def _store_status(self, status: msg.MissionStatus) -> None:
        """Note the mission's status, and redraw at once on a new state, since this node may end after the last."""
        changed = status.state != self._team.status.state
        self._team.status, self._status_at = status, time.monotonic()
        if changed:
            self._publish_markers()

    def _store_coverage(self, message: OccupancyGrid) -> None:
        self._picture.show_coverage(convert.grid_from(message, self.problem.raster))

    def _publish_periodically(self) -> None:
        """Publish the robots' transforms, and the markers unless drawing has used its share of a core."""
        self._send_new_robot_transforms()
        if time.monotonic() >= self._rest_until:
            self._publish_markers()

    def _send_new_robot_transforms(self) -> None:
        latest = {j: odometry for j, odometry in self._team.odometry.items() if odometry is not self._sent.get(j)}
        self._sent |= latest
        if not (self._tf and latest):
            return
        message = TFMessage()
        for robot, odometry in latest.items():
            frame, stamp = f"{self.problem.names[robot]}/base_link", convert.nanoseconds(odometry.header.stamp)
            message.transforms.append(_transform_from_map(frame, self._team.positions[robot], stamp))
            message.transforms[-1].transform.rotation = odometry.pose.pose.orientation
        self._tf.publish(message)

    def _publish_markers(self) -> None:
        began, used = time.monotonic(), time.thread_time()
        team = self._team
        team.mission_silent = began > self._status_at + _SILENCE and team.status.state != msg.MissionStatus.FINISHED
        self._publisher.publish(MarkerArray(markers=self._picture.draw(team)))
        self._rest_until = began + (time.thread_time() - used) / _CORE_SHARE
