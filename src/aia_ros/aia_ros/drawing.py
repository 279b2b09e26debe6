"""Building RViz markers from coordinates in `map`."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from aia_core.compiled import Floats
from aia_ros.convert import assign
from aia_ros.topics import FRAME

_SPACE = 0.28  # the width of a space in text, as a share of the text's height
_CAPTION_WIDTH = 120  # spaces
_FAR = 100  # sizes of the world from zero, at which 32-bit rounding is a hundred-thousandth of the world


class Colour(NamedTuple):
    red: float
    green: float
    blue: float
    alpha: float = 1.0

    def faded(self, alpha: float) -> "Colour":
        return self._replace(alpha=alpha)


Colours = Colour | list[Colour]  # one for all, or one for each point or triangle
CELL_EDGE = Colour(0.42, 0.4, 0.36)


@lru_cache(maxsize=1024)
def _rgba(colour: Colour) -> ColorRGBA:
    return ColorRGBA(r=float(colour.red), g=float(colour.green), b=float(colour.blue), a=float(colour.alpha))


def at_height(points: Floats, height: float | Floats) -> Floats:
    """The x and y of `points`, with a z."""
    return np.concatenate([points[..., :2], np.broadcast_to(height, points.shape[:-1])[..., None]], axis=-1)


def circle(sides: int) -> Floats:
    """A closed ring of unit radius."""
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def segments(strips: Iterable[Floats]) -> Floats:
    """The two ends of every piece of some lines of x, y, z points."""
    return np.vstack([np.zeros((0, 3)), *(np.repeat(strip, 2, axis=0)[1:-1] for strip in strips)])


class Canvas:
    """Makes one world's markers. One with nothing to show deletes its predecessor, since RViz objects to empty lists.

    RViz rounds a marker's points to 32 bits, which is half a metre in UTM, but transforms its pose in 64. So in a world
    far from zero the pose is `origin`, and the points are relative to it.
    """

    def __init__(self, bounds: Floats) -> None:
        self.size = float((bounds[2:] - bounds[:2]).max())
        centre = (bounds[:2] + bounds[2:]) / 2
        self.origin = np.append(centre.round(), 0) if np.abs(centre).max() > _FAR * self.size else np.zeros(3)

    def _marker(self, name: str, kind: int, shown: bool, position: Floats, scale: Sequence[float]) -> Marker:
        made = Marker(ns=name, type=kind, action=Marker.ADD if shown else Marker.DELETE)
        made.header.frame_id = FRAME
        assign(made.pose.position, position)
        assign(made.scale, scale)
        return made

    def _list(self, name: str, kind: int, scale: Sequence[float], points: Any, colours: Colours) -> Marker:
        local = np.asarray(points, float).reshape(-1, 3) - self.origin
        made = self._marker(name, kind, len(local) > 0, self.origin, scale)
        made.points = [Point(x=x, y=y, z=z) for x, y, z in local.tolist()]
        if isinstance(colours, Colour):
            made.color = _rgba(colours)
        else:
            made.color, made.colors = _rgba(Colour(1, 1, 1)), [_rgba(colour) for colour in colours]
        return made

    def spheres(self, name: str, centres: Any, diameter: float, colours: Colours) -> Marker:
        return self._list(name, Marker.SPHERE_LIST, [diameter] * 3, centres, colours)

    def cubes(self, name: str, centres: Any, side: float, colours: Colours) -> Marker:
        return self._list(name, Marker.CUBE_LIST, [side] * 3, centres, colours)

    def lines(self, name: str, ends: Any, width: float, colours: Colours) -> Marker:
        return self._list(name, Marker.LINE_LIST, (width, 0, 0), ends, colours)

    def triangles(self, name: str, corners: Any, colours: Colours) -> Marker:
        return self._list(name, Marker.TRIANGLE_LIST, (1, 1, 1), corners, colours)

    def text(self, name: str, words: str, centre: Floats, height: float, colour: Colour) -> Marker:
        # RViz takes scale.x as twice the width of a space. Left at zero, a space is 0.6 m whatever the height.
        made = self._marker(
            name, Marker.TEXT_VIEW_FACING, bool(words.strip()), centre, (2 * _SPACE * height, 0, height)
        )
        made.text, made.color = words, _rgba(colour)
        return made

    def caption(self, name: str, words: str, start: Floats, height: float, colour: Colour) -> Marker:
        """Text whose first line begins at `start`. RViz can only centre text, so blanks make that the middle."""
        indent, lines = " " * _CAPTION_WIDTH, words.split("\n")
        padded = [2 * indent, *[""] * (len(lines) - 1), *(indent + line for line in lines), ""]
        return self.text(name, "\n".join(padded), start, height, colour)


def numbered(markers: list[Marker]) -> list[Marker]:
    """Give markers that share a namespace their ids."""
    for index, marker in enumerate(markers):
        marker.id = index
    return markers
