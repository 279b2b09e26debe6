"""Building RViz markers."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from aia_core.compiled import Floats
from aia_ros.convert import assign
from aia_ros.topics import FRAME

Colour = Sequence[float]


def rgba(colour: Colour, alpha: float = 1.0) -> ColorRGBA:
    return ColorRGBA(r=float(colour[0]), g=float(colour[1]), b=float(colour[2]), a=alpha)


def marker(name: str, kind: int, size: float, points: Any, colour: Colour, alpha: float = 1.0) -> Marker:
    """A marker of x, y, z `points`. With none it deletes its predecessor, since RViz objects to empty lists."""
    made = Marker(ns=name, type=kind, action=Marker.ADD if len(points) else Marker.DELETE, color=rgba(colour, alpha))
    made.header.frame_id = FRAME
    assign(made.scale, (size, 0, 0) if kind == Marker.LINE_LIST else (size, size, size))
    made.points = [Point(x=x, y=y, z=z) for x, y, z in np.asarray(points, float).reshape(-1, 3).tolist()]
    return made


def lines(
    name: str, strips: Iterable[Floats], width: float, colour: Colour, height: float | Floats = 0.0, alpha: float = 1.0
) -> Marker:
    ends = np.vstack([np.zeros((0, 2)), *(np.repeat(strip[:, :2], 2, axis=0)[1:-1] for strip in strips)])
    return marker(name, Marker.LINE_LIST, width, np.column_stack([ends, np.full(len(ends), height)]), colour, alpha)
