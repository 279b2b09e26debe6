"""Draws the mission for RViz, and publishes the map and the transforms."""

import math
import time
from array import array
from dataclasses import replace
from typing import Any

import numpy as np
from aia_msgs import msg
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from visualization_msgs.msg import MarkerArray

from aia_bringup.scene.picture import Picture
from aia_bringup.scene.team import Team
from aia_bringup.view import ORIGIN_FRAME
from aia_core.errors import InputError
from aia_core.world.occupancy import OccupancyMap
from aia_ros import convert, topics
from aia_ros.coverage import grid_from
from aia_ros.node import AiaNode
from aia_ros.topics import Topic

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_SILENCE = 5.0  # seconds without the mission's heartbeat
_CORE_SHARE = 0.25  # the most that drawing may take from the station's other nodes


def _grid(occupancy: OccupancyMap) -> OccupancyGrid:
    grid = OccupancyGrid(
        header=convert.header(0), data=array("b", np.where(occupancy.free, 0, 100).astype(np.int8).tobytes())
    )
    grid.info.resolution = occupancy.resolution
    grid.info.height, grid.info.width = occupancy.free.shape
    convert.assign(grid.info.origin.position, (*occupancy.origin, 0))
    grid.info.origin.orientation = convert.yaw_quaternion(occupancy.yaw)
    return grid


def _transform(child: str, position: Any, stamp: int) -> TransformStamped:
    transform = TransformStamped(header=convert.header(stamp), child_frame_id=child)
    convert.assign(transform.transform.translation, position)
    return transform


class MarkersNode(AiaNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("markers", **options)
        rate = self.setting("rate", 5.0, "Redraws a second, at most [Hz].")
        flying = self.setting("flying", False, "Draw the robots as drones.")
        symbol_size = self.setting("symbol_size", 1.0, "A factor on symbols, labels and lines; less suits zooming in.")
        if not 0.001 <= symbol_size <= 10:
            raise InputError(f"markers: the parameter 'symbol_size' must be from 0.001 to 10, not {symbol_size}")
        self._team, self._picture = Team(self.problem, flying), Picture(self.problem, flying, symbol_size)
        self._odometry: dict[int, Odometry] = {}  # the latest since the last redraw
        self._status_at = math.inf  # a mission that is still starting is not a fault
        self._rest_until = 0.0
        self._publisher, self._tf = self.advertise(topics.MARKERS), None
        if TFMessage:
            self._tf = self.advertise(Topic("/tf", TFMessage, depth=100, latched=False))
            # Sent even when it is zero: RViz warns until some transform names `map`.
            origin = _transform(ORIGIN_FRAME, self._picture.origin, 0)
            self.advertise(Topic("/tf_static", TFMessage)).publish(TFMessage(transforms=[origin]))
        if self.problem.space.map:
            self.advertise(topics.MAP).publish(_grid(self.problem.space.map))
        self.listen(topics.STATUS, self._on_status)
        self.listen(topics.BELIEF, self._on_belief)
        self.listen_to_all(topics.PLAN, self._team.add_plan)
        self.listen_to_all(replace(topics.ODOMETRY, depth=1), self._on_odometry)
        if self.problem.searches:
            self.listen(topics.COVERAGE, self._on_coverage)
        if flying:
            self.listen_to_all(topics.VEHICLE_STATUS, self._team.add_vehicle_status)
        self.every(1 / max(rate, 0.01), self._redraw)

    def _on_status(self, status: msg.MissionStatus) -> None:
        changed = status.state != self._team.status.state
        self._team.status, self._status_at = status, time.monotonic()
        if changed:  # at once, since the last state may be followed by this node's end
            self._draw()

    def _on_belief(self, message: msg.Belief) -> None:
        self._team.add_belief(convert.belief_from(message, self.problem))

    def _on_coverage(self, message: OccupancyGrid) -> None:
        self._picture.show_coverage(grid_from(message, self.problem.raster))

    def _on_odometry(self, robot: int, odometry: Odometry) -> None:
        self._team.add_odometry(robot, odometry)
        self._odometry[robot] = odometry

    def _redraw(self) -> None:
        self._send_transforms()
        if time.monotonic() >= self._rest_until:
            self._draw()

    def _send_transforms(self) -> None:
        latest, self._odometry = self._odometry, {}
        if not (self._tf and latest):
            return
        message = TFMessage()
        for robot, odometry in latest.items():
            frame, stamp = f"{self.problem.names[robot]}/base_link", convert.nanoseconds(odometry.header.stamp)
            message.transforms.append(_transform(frame, self._team.positions[robot], stamp))
            message.transforms[-1].transform.rotation = odometry.pose.pose.orientation
        self._tf.publish(message)

    def _draw(self) -> None:
        began, used = time.monotonic(), time.thread_time()
        team = self._team
        team.mission_silent = began > self._status_at + _SILENCE and team.status.state != msg.MissionStatus.FINISHED
        self._publisher.publish(MarkerArray(markers=self._picture.draw(team)))
        self._rest_until = began + (time.thread_time() - used) / _CORE_SHARE
