"""Where the camera starts, and how large things must be to be read from there."""

import math

import numpy as np

from aia_core.numerics.arrays import Floats
from aia_ros.drawing import Canvas, at_height

PITCH = 1.3  # rad; steep enough to read as a map, while buildings still show their sides
PANEL_WIDTH, PANEL_HEIGHT = 330, 760  # pixels, as are the rest
_WORLD = np.array([760, 680])
_GAP = 70
_VIEW_HEIGHT = 820
_FIELD_OF_VIEW = math.radians(45)  # RViz's, from top to bottom


class Layout:
    """The world on the left and the panel on its right. Markers have no size but in metres, so `pixel` converts."""

    def __init__(self, bounds: Floats) -> None:
        """Place RViz's camera and the panel for a world of these `bounds`: x min, y min, x max, y max [m]."""
        self.canvas = Canvas(bounds)
        extent, centre = bounds[2:] - bounds[:2], (bounds[:2] + bounds[2:]) / 2
        self.pixel = float((extent / _WORLD).max())
        self.focus = np.append(centre + self.pixel * np.array([(PANEL_WIDTH + _GAP) / 2 - 20, -30]), 0)
        self.distance = self.pixel * _VIEW_HEIGHT / 2 / math.tan(_FIELD_OF_VIEW / 2)
        self._eye = self.focus + self.distance * np.array([0, -math.cos(PITCH), math.sin(PITCH)])
        self._panel_corner = np.array([(extent[0] / self.pixel + _GAP - PANEL_WIDTH) / 2 + 20, PANEL_HEIGHT / 2])

    def raised(self, points: Floats, by: float) -> Floats:
        """Return `points` moved about `by` metres towards the camera: in front, yet in the same place on the screen."""
        return np.asarray(points + (self._eye - points) * by / self.distance)

    def at_level(self, points: Floats, z: float) -> Floats:
        """Return the points at height `z` that cover `points` on the screen. Near the camera it is only approximate."""
        eye = self._eye
        depths = np.maximum(eye[2] - points[..., 2:], eye[2] / 2)
        return at_height(eye + (points - eye) * max(eye[2] - z, eye[2] / 2) / depths, z)

    def on_panel(self, points: object) -> Floats:
        """Convert pixels right of and below the panel's corner, (..., 2), to x, y, z in `map`. It faces the camera."""
        across = self._panel_corner + np.asarray(points, float) * (1, -1)
        return np.asarray(self.focus + self.pixel * across @ [[1, 0, 0], [0, math.sin(PITCH), math.cos(PITCH)]])


def shrink(count: int, room_for: int) -> float:
    """Return the factor, 0.4 to 1, by which symbols shrink when there are `count` and only `room_for` fit."""
    return float(np.clip(math.sqrt(room_for / max(count, 1)), 0.4, 1))
