"""Draws the mission in Gazebo's window, through the window's marker service."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from aia_msgs import msg
from nav_msgs.msg import OccupancyGrid

from aia_bringup.scene.coverage import unsearched_triangles
from aia_bringup.scene.overlay import Shapes, estimates, tags, trails, unsearched
from aia_bringup.scene.team import Team
from aia_ros import convert, topics
from aia_ros.coverage import grid_from
from aia_ros.entry import FAILED
from aia_ros.node import AiaNode
from aia_sim.gazebo.transport import Transport
from aia_sim.gazebo.view import View

_SERVICE = "/marker_array"
_PERIOD = 0.25  # s between redraws, at least
_CORE_SHARE = 0.1  # the most that drawing may take from the simulation


class GazeboMarkersNode(AiaNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("gazebo_markers", **options)
        self._team, self._pixel = Team(self.problem, flying=True), View(self.problem).pixel
        self._shapes: Shapes = estimates(self._team.belief, self._pixel)
        self._shown: Shapes = {}
        self._draw_at = 0.0  # infinite while the window has yet to answer
        self._gazebo = Transport(self._fail)
        self.listen(topics.BELIEF, self._on_belief)
        self.listen(topics.TRUTH, self._on_truth)
        self.listen_to_all(topics.PLAN, self._team.add_plan)
        self.listen_to_all(replace(topics.ODOMETRY, depth=1), self._team.add_odometry)
        if self.problem.searches:
            self.listen(topics.COVERAGE, self._on_coverage)
        self.every(_PERIOD, self._draw)

    def _on_belief(self, message: msg.Belief) -> None:
        self._team.add_belief(convert.belief_from(message, self.problem))
        self._shapes |= estimates(self._team.belief, self._pixel)

    def _on_truth(self, message: msg.Truth) -> None:
        self._shapes |= tags(convert.table(message.positions, 2, "positions"), self._pixel)

    def _on_coverage(self, message: OccupancyGrid) -> None:
        ground = unsearched_triangles(self.problem.raster, grid_from(message, self.problem.raster))
        self._shapes |= unsearched(ground, self._pixel)

    def _draw(self) -> None:
        """Sends the shapes that the window does not yet show."""
        began, used = time.monotonic(), time.thread_time()
        if began < self._draw_at:
            return
        shapes = self._shapes | trails(self._team, self.problem.altitude, self._pixel)
        request = self._gazebo.message_type("gz.msgs.Marker_V")()
        for name, shape in shapes.items():
            if name not in self._shown or not np.array_equal(shape.triangles, self._shown[name].triangles):
                self._fill(request.marker.add(ns=name, id=1), *shape)
        if request.marker:
            self._draw_at, rested = np.inf, began + (time.thread_time() - used) / _CORE_SHARE

            def on_reply(is_shown: bool) -> None:
                self._shown, self._draw_at = shapes if is_shown else {}, rested

            self._gazebo.request(_SERVICE, request, on_reply)

    @staticmethod
    def _fill(marker: Any, triangles: np.ndarray, colour: tuple[float, ...]) -> None:
        marker.type, marker.action = marker.TRIANGLE_LIST, marker.ADD_MODIFY if len(triangles) else marker.DELETE_MARKER
        glow = marker.material.emissive  # markers have no normals, so light would not show their colour
        glow.r, glow.g, glow.b = colour
        glow.a = marker.material.diffuse.a = marker.material.ambient.a = 1.0
        for x, y, z in triangles.reshape(-1, 3).tolist():
            marker.point.add(x=x, y=y, z=z)

    def _fail(self) -> None:
        self.exit_status = FAILED

    def close(self) -> None:
        self._gazebo.close()
