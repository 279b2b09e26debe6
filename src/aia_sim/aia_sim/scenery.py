"""A scenario's obstacles as boxes, which every physics engine can collide with."""

from typing import NamedTuple

import numpy as np
import shapely

from aia_core.models.problem import Problem

_WALL = 0.2  # m


class Box(NamedTuple):
    """A box that stands on the ground, centred on (x, y)."""

    x: float
    y: float
    length: float
    width: float
    height: float
    yaw: float


def _box_on_rectangle(corners: np.ndarray, height: float) -> Box:
    along, across = corners[1] - corners[0], corners[2] - corners[1]
    x, y = corners[:4].mean(0).tolist()
    return Box(x, y, float(np.hypot(*along)), float(np.hypot(*across)), height, float(np.arctan2(along[1], along[0])))


def obstacle_height(problem: Problem) -> float:
    return problem.altitude + 4


def obstacle_boxes(problem: Problem) -> list[Box]:
    """Return a box for each rectangle or run of map cells, and thin walls inside the edges of any other polygon."""
    space, height = problem.space, obstacle_height(problem)
    boxes = [_box_on_rectangle(corners, height) for corners in space.map.blocked_rectangles()] if space.map else []
    for polygon in space.polygons:
        envelope = polygon.minimum_rotated_rectangle
        if envelope.area < 1.001 * polygon.area:
            boxes.append(_box_on_rectangle(np.array(envelope.exterior.coords), height))
            continue
        for ring in shapely.get_rings(shapely.geometry.polygon.orient(polygon)):
            corners = shapely.get_coordinates(ring)
            for a, b in zip(corners, corners[1:], strict=False):
                inwards = _WALL * np.array([a[1] - b[1], b[0] - a[0]]) / max(np.hypot(*(b - a)), 1e-9)
                boxes.append(_box_on_rectangle(np.array([a, b, b + inwards, a + inwards]), height))
    return [box for box in boxes if box.length > 0 and box.width > 0]
