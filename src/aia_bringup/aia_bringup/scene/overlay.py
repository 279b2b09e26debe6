"""What Gazebo's window shows of the mission. All is made of triangles, since Gazebo's lines are one pixel wide.

`pixel` is the size of a pixel in metres, from the camera's first place.
"""

from typing import NamedTuple

import numpy as np

from aia_bringup.scene import palette
from aia_bringup.scene.landmarks import MOST_ELLIPSES, outlines
from aia_bringup.scene.symbols import quads
from aia_bringup.scene.team import Team
from aia_core.models.messages import Belief
from aia_core.numerics.arrays import Floats
from aia_ros.drawing import at_height, circle, segments
from aia_sim.gazebo.view import robot_colour

_TAG, _UNSEARCHED = (1.0, 1.0, 1.0), (0.3, 0.26, 0.17)


class Shape(NamedTuple):
    triangles: Floats  # (n, 3, 3), anticlockwise from above
    colour: tuple[float, ...]


Shapes = dict[str, Shape]


def _ribbons(ends: Floats, width: float, height: float) -> Floats:
    """Return triangles for a level strip between each pair of `ends`. Strips overlap, which closes the corners."""
    start, end = ends[:, :2].reshape(-1, 2, 2).transpose(1, 0, 2)
    along = (end - start) * width / 2 / np.maximum(np.hypot(*(end - start).T), 1e-9)[:, None]
    left, start, end = along[:, ::-1] * (-1, 1), start - along / 2, end + along / 2
    return at_height(quads(np.stack([start - left, end - left, end + left, start + left], axis=1)), height)


def trail_shapes(team: Team, altitude: float, pixel: float) -> Shapes:
    """Return each robot's flown path as a ribbon at `altitude` [m]. `pixel` is a screen pixel's size [m]."""
    return {
        f"trail {robot}": Shape(_ribbons(segments([at_height(path, 0)]), 3 * pixel, altitude), robot_colour(robot))
        for robot, path in enumerate(team.flown_paths())
    }


def ellipse_shapes(belief: Belief, pixel: float) -> Shapes:
    """Return the 95 % ellipses, in the colour of their status. One that is too small to see shows as a dot."""
    shapes = {}
    for status, colour in palette.STATUSES.items():
        chosen = np.flatnonzero((belief.status == status) & ~belief.unplaced)[:MOST_ELLIPSES]
        rings = _ribbons(segments(outlines(belief, chosen)), 3.5 * pixel, 1.5 * pixel)
        shapes[f"ellipses, {status.name.lower()}"] = Shape(rings, colour[:3])
    return shapes


def true_tag_shapes(places: Floats, pixel: float) -> Shapes:
    """Return a small white disc at each tag's true x, y, under its ellipse."""
    ring = 3.5 * pixel * circle(8)
    fan = np.stack([np.zeros_like(ring[1:]), ring[:-1], ring[1:]], axis=1)
    return {"tags": Shape(at_height((places[:MOST_ELLIPSES, None, None] + fan).reshape(-1, 3, 2), pixel), _TAG)}


def unsearched_shapes(triangles: Floats, pixel: float) -> Shapes:
    return {"unsearched": Shape(at_height(triangles, pixel / 2), _UNSEARCHED)}
