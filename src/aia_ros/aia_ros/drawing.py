"""Building RViz markers from coordinates in `map`."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from aia_core.numerics.arrays import Floats
from aia_ros.convert import assign
from aia_ros.topics import FRAME

_SPACE = 0.28  # the width of a space in text, as a share of the text's height
_LETTER = 2  # spaces; few words are wider than this for each letter
_FAR = 100  # sizes of the world from zero, at which 32-bit rounding is a hundred-thousandth of the world


class Colour(NamedTuple):
    red: float
    green: float
    blue: float
    alpha: float = 1.0

    def faded(self, alpha: float) -> "Colour":
        return self._replace(alpha=alpha)


Colours = Colour | list[Colour]  # one for all, or one for each point or triangle
CELL_EDGE = Colour(0.56, 0.5, 0.38)


def rgba(colour: Sequence[float], alpha: float = 1.0) -> ColorRGBA:
    return ColorRGBA(r=float(colour[0]), g=float(colour[1]), b=float(colour[2]), a=float(alpha))


@lru_cache(maxsize=1024)
def _shared_rgba(colour: Colour) -> ColorRGBA:
    return rgba(colour, colour.alpha)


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


def dashes(ends: Floats, length: float) -> Floats:
    """`segments`, broken. Both ends are drawn, so an edge that is given in both directions still shows its gaps."""
    pieces = [np.zeros((0, 3))]
    for start, end in ends.reshape(-1, 2, 3):
        pieces.append(np.linspace(start, end, 2 * round(np.linalg.norm(end - start).round(6) / length / 2) + 2))
    return np.vstack(pieces)


def marker(name: str, kind: int, size: float, points: Any, colour: Sequence[float], alpha: float = 1.0) -> Marker:
    """A marker of x, y, z `points`. With none it deletes its predecessor, since RViz objects to empty lists."""
    made = Marker(ns=name, type=kind, action=Marker.ADD if len(points) else Marker.DELETE, color=rgba(colour, alpha))
    made.header.frame_id = FRAME
    assign(made.scale, (size, 0, 0) if kind == Marker.LINE_LIST else (size, size, size))
    made.points = [Point(x=x, y=y, z=z) for x, y, z in np.asarray(points, float).reshape(-1, 3).tolist()]
    return made


def lines(
    name: str, strips: Iterable[Floats], width: float, colour: Sequence[float], height: float = 0.0, alpha: float = 1.0
) -> Marker:
    """Level lines through each strip's x and y."""
    return marker(name, Marker.LINE_LIST, width, segments(at_height(strip, height) for strip in strips), colour, alpha)


class Canvas:
    """Makes one world's markers.

    RViz rounds a marker's points to 32 bits, which is half a metre in UTM, but transforms its pose in 64. So in a world
    far from zero the pose is `origin`, and the points are relative to it.
    """

    def __init__(self, bounds: Floats) -> None:
        self.size = float((bounds[2:] - bounds[:2]).max())
        centre = (bounds[:2] + bounds[2:]) / 2
        self.origin = np.append(centre.round(), 0) if np.abs(centre).max() > _FAR * self.size else np.zeros(3)

    def _list(self, name: str, kind: int, size: float, points: Any, colours: Colours) -> Marker:
        base = colours if isinstance(colours, Colour) else Colour(1, 1, 1)
        made = marker(name, kind, size, np.asarray(points, float).reshape(-1, 3) - self.origin, base, base.alpha)
        assign(made.pose.position, self.origin)
        if not isinstance(colours, Colour):
            made.colors = [_shared_rgba(colour) for colour in colours]
        return made

    def spheres(self, name: str, centres: Any, diameter: float, colours: Colours) -> Marker:
        return self._list(name, Marker.SPHERE_LIST, diameter, centres, colours)

    def squares(self, name: str, centres: Any, side: float, colours: Colours) -> Marker:
        """They face the camera and, unlike cubes, are not shaded."""
        return self._list(name, Marker.POINTS, side, centres, colours)

    def triangles(self, name: str, corners: Any, colours: Colours) -> Marker:
        return self._list(name, Marker.TRIANGLE_LIST, 1, corners, colours)

    def edges(self, name: str, ends: Any, width: float, colours: Colours) -> Marker:
        """A line between each pair of `ends`."""
        return self._list(name, Marker.LINE_LIST, width, ends, colours)

    def paths(self, name: str, strips: Iterable[Floats], width: float, colour: Colour, height: float = 0.0) -> Marker:
        made = lines(name, (strip[:, :2] - self.origin[:2] for strip in strips), width, colour, height, colour.alpha)
        assign(made.pose.position, self.origin)
        return made

    def text(self, name: str, words: str, centre: Floats, height: float, colour: Colour) -> Marker:
        made = marker(name, Marker.TEXT_VIEW_FACING, height, [], colour, colour.alpha)
        made.text, made.action = words, Marker.ADD if words.strip() else Marker.DELETE
        assign(made.pose.position, centre)
        # RViz takes scale.x as twice the width of a space. Left at zero, a space is 0.6 m whatever the height.
        made.scale.x, made.scale.y = 2 * _SPACE * made.scale.z, 0.0
        return made

    def caption(self, name: str, words: str, start: Floats, height: float, colour: Colour) -> Marker:
        """Text whose first line begins at `start`, seen from the south.

        RViz can only centre text, so a line of blanks gives it a known width. Leading blanks would be simpler, but RViz
        culls new text as if they were over a metre each, and then never draws it.
        """
        rows = words.split("\n")
        blanks = _LETTER * (max(map(len, rows)) + 1)
        padded = [*[""] * len(rows), *rows, " " * blanks]
        return self.text(name, "\n".join(padded), start + (blanks * _SPACE * height / 2, 0, 0), height, colour)


def numbered(markers: list[Marker]) -> list[Marker]:
    """Give markers that share a namespace their ids."""
    for index, made in enumerate(markers):
        made.id = index
    return markers
