"""Draws the mission in Gazebo's window, through the window's marker service."""

import time
from typing import Any

import numpy as np
from aia_msgs import msg
from nav_msgs.msg import OccupancyGrid

from aia_bringup.scene.overlay import Shapes, ellipse_shapes, trail_shapes, true_tag_shapes, unsearched_shapes
from aia_bringup.scene.site import unsearched_triangles
from aia_bringup.scene.team import Team
from aia_ros import convert, topics
from aia_ros.entry import FAILED
from aia_ros.node import AiaNode
from aia_sim.gazebo.transport import Transport
from aia_sim.gazebo.view import View

_SERVICE = "/marker_array"
_PERIOD = 0.25  # s between redraws, at least
_CORE_SHARE = 0.1  # the most that drawing may take from the simulation


class GazeboMarkersNode(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that draws trails, ellipses, true tags and unsearched ground in Gazebo's window."""
        super().__init__("gazebo_markers", namespace)
        self._team, self._pixel = Team(self.problem, flying=True), View(self.problem).pixel
        self._shapes: Shapes = {}  # of the true tags and the unsearched ground
        self._shown: Shapes = {}
        self._draw_at = 0.0  # infinite while the window has yet to answer
        self._gazebo = Transport(self._exit_for_lost_relay)
        self._team.subscribe(self)
        self.listen(topics.TRUTH, self._update_true_tags)
        if self.problem.searches:
            self.listen(topics.COVERAGE, self._update_unsearched_ground)
        self.every(_PERIOD, self._draw)

    def _update_true_tags(self, message: msg.Truth) -> None:
        self._shapes |= true_tag_shapes(convert.finite_rows(message.positions, 2, "positions"), self._pixel)

    def _update_unsearched_ground(self, message: OccupancyGrid) -> None:
        ground = unsearched_triangles(self.problem.raster, convert.grid_from(message, self.problem.raster))
        self._shapes |= unsearched_shapes(ground, self._pixel)

    def _draw(self) -> None:
        """Send Gazebo's window the shapes that it does not yet show, unless drawing has used its share of a core."""
        began, used = time.monotonic(), time.thread_time()
        if began < self._draw_at:
            return
        shapes = ellipse_shapes(self._team.belief, self._pixel) | self._shapes
        shapes |= trail_shapes(self._team, self.problem.altitude, self._pixel)
        request = self._gazebo.message_type("gz.msgs.Marker_V")()
        for name, shape in shapes.items():
            if name not in self._shown or not np.array_equal(shape.triangles, self._shown[name].triangles):
                self._fill_triangle_marker(request.marker.add(ns=name, id=1), *shape)
        if request.marker:
            self._draw_at, rested = np.inf, began + (time.thread_time() - used) / _CORE_SHARE

            def note_what_is_shown(is_shown: bool) -> None:
                self._shown, self._draw_at = shapes if is_shown else {}, rested

            self._gazebo.request(_SERVICE, request, note_what_is_shown)

    @staticmethod
    def _fill_triangle_marker(marker: Any, triangles: np.ndarray, colour: tuple[float, ...]) -> None:
        marker.type, marker.action = marker.TRIANGLE_LIST, marker.ADD_MODIFY if len(triangles) else marker.DELETE_MARKER
        glow = marker.material.emissive  # markers have no normals, so light would not show their colour
        glow.r, glow.g, glow.b = colour
        glow.a = marker.material.diffuse.a = marker.material.ambient.a = 1.0
        for x, y, z in triangles.reshape(-1, 3).tolist():
            marker.point.add(x=x, y=y, z=z)

    def _exit_for_lost_relay(self) -> None:
        self.exit_status = FAILED

    def close(self) -> None:
        self._gazebo.close()
