"""Builds RViz markers from coordinates in `map`."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from aia_core.numerics.arrays import Floats
from aia_ros.convert import header, set_xyz

_SPACE = 0.28  # the width of a space in text, as a share of the text's height
_LETTER = 2  # spaces; few words are wider than this for each letter
_FAR = 100  # sizes of the world from zero, at which 32-bit rounding is a hundred-thousandth of the world


class Colour(NamedTuple):
    red: float
    green: float
    blue: float
    alpha: float = 1.0

    def with_alpha(self, alpha: float) -> "Colour":
        return self._replace(alpha=alpha)


Colours = Colour | list[Colour]  # one for all, or one for each point or triangle
CELL_EDGE = Colour(0.56, 0.5, 0.38)


@lru_cache(maxsize=1024)
def _colour_message(colour: Colour) -> ColorRGBA:
    return ColorRGBA(r=float(colour.red), g=float(colour.green), b=float(colour.blue), a=float(colour.alpha))


def at_height(points: Floats, height: float | Floats) -> Floats:
    """Return `points`, (..., 2 or 3), as (..., 3) with z set to `height`."""
    return np.concatenate([points[..., :2], np.broadcast_to(height, points.shape[:-1])[..., None]], axis=-1)


def circle(sides: int) -> Floats:
    """Return the (sides + 1, 2) corners of a unit circle, with the first repeated at the end."""
    angles = np.linspace(0, 2 * np.pi, sides + 1)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def segments(strips: Iterable[Floats]) -> Floats:
    """Return both ends of every segment of some polylines of x, y, z points, as (2 * segments, 3)."""
    return np.vstack([np.zeros((0, 3)), *(np.repeat(strip, 2, axis=0)[1:-1] for strip in strips)])


def dashes(ends: Floats, length: float) -> Floats:
    """Break segments, given as pairs of `ends`, into dashes of about `length` [m], returned in the same form.

    A dash lies at each end, so an edge that is given in both directions still shows its gaps.
    """
    pieces = [np.zeros((0, 3))]
    for start, end in ends.reshape(-1, 2, 3):
        pieces.append(np.linspace(start, end, 2 * round(np.linalg.norm(end - start).round(6) / length / 2) + 2))
    return np.vstack(pieces)


class Canvas:
    """Makes one world's markers.

    RViz rounds a marker's points to 32 bits, which is half a metre in UTM, but transforms its pose in 64. So in a world
    far from zero the pose is `origin`, and the points are relative to it.
    """

    def __init__(self, bounds: Floats) -> None:
        """Prepare to make markers for a world of these `bounds`, with a nearby origin if it is far from zero."""
        self.size = float((bounds[2:] - bounds[:2]).max())
        centre = (bounds[:2] + bounds[2:]) / 2
        self.origin = np.append(centre.round(), 0) if np.abs(centre).max() > _FAR * self.size else np.zeros(3)

    def _marker(self, name: str, kind: int, size: float, points: Any, colours: Colours) -> Marker:
        """Return a marker of x, y, z `points`. With none it deletes its predecessor: RViz objects to empty lists."""
        points = np.asarray(points, float).reshape(-1, 3) - self.origin
        made = Marker(header=header(0), ns=name, type=kind, action=Marker.ADD if len(points) else Marker.DELETE)
        set_xyz(made.pose.position, self.origin)
        set_xyz(made.scale, (size, 0, 0) if kind == Marker.LINE_LIST else (size, size, size))
        made.points = [Point(x=x, y=y, z=z) for x, y, z in points.tolist()]
        made.color = _colour_message(colours if isinstance(colours, Colour) else Colour(1, 1, 1))
        made.colors = [] if isinstance(colours, Colour) else list(map(_colour_message, colours))
        return made

    def spheres(self, name: str, centres: Any, diameter: float, colours: Colours) -> Marker:
        return self._marker(name, Marker.SPHERE_LIST, diameter, centres, colours)

    def squares(self, name: str, centres: Any, side: float, colours: Colours) -> Marker:
        """Return a marker of squares that face the camera and, unlike cubes, are not shaded."""
        return self._marker(name, Marker.POINTS, side, centres, colours)

    def triangles(self, name: str, corners: Any, colours: Colours) -> Marker:
        return self._marker(name, Marker.TRIANGLE_LIST, 1, corners, colours)

    def edges(self, name: str, ends: Any, width: float, colours: Colours) -> Marker:
        """Return a marker with a line between each pair of `ends`, (2 * lines, 3)."""
        return self._marker(name, Marker.LINE_LIST, width, ends, colours)

    def paths(self, name: str, strips: Iterable[Floats], width: float, colour: Colour, height: float = 0.0) -> Marker:
        """Return a marker of polylines through each strip's x and y, all at `height`."""
        return self.edges(name, segments(at_height(strip, height) for strip in strips), width, colour)

    def text(self, name: str, words: str, centre: Floats, height: float, colour: Colour) -> Marker:
        made = self._marker(name, Marker.TEXT_VIEW_FACING, height, [], colour)
        made.text, made.action = words, Marker.ADD if words.strip() else Marker.DELETE
        set_xyz(made.pose.position, centre)
        # RViz takes scale.x as twice the width of a space. Left at zero, a space is 0.6 m whatever the height.
        made.scale.x, made.scale.y = 2 * _SPACE * made.scale.z, 0.0
        return made

    def caption(self, name: str, words: str, start: Floats, height: float, colour: Colour) -> Marker:
        """Return left-aligned text whose first line begins at `start`, seen from the south.

        RViz can only centre text, so a line of blanks gives it a known width. Leading blanks would be simpler, but RViz
        culls new text as if they were over a metre each, and then never draws it.
        """
        rows = words.split("\n")
        blanks = _LETTER * (max(map(len, rows)) + 1)
        padded = [*[""] * len(rows), *rows, " " * blanks]
        return self.text(name, "\n".join(padded), start + (blanks * _SPACE * height / 2, 0, 0), height, colour)


def numbered(markers: list[Marker]) -> list[Marker]:
    """Give markers that share a namespace the ids 0, 1, 2 and so on, and return them."""
    for index, made in enumerate(markers):
        made.id = index
    return markers
