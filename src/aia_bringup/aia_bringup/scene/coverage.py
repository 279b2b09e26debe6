"""The ground that is still to be searched, and the outline of the landmarks' area."""

import math

import numpy as np
from visualization_msgs.msg import Marker

from aia_bringup.scene import palette
from aia_bringup.scene.layout import Layout
from aia_bringup.scene.symbols import quads
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.search.coverage import COVERED
from aia_core.world.area import Raster
from aia_ros.drawing import at_height

_SIDE = 120  # blocks across the area, at most, which bounds the message


def draw_area(problem: Problem, layout: Layout) -> Marker:
    corners = np.reshape(problem.settings.landmarks.area or [], (-1, 2))
    outline = [np.vstack([corners, corners[:1]])]
    return layout.canvas.paths("area", outline, 1.5 * layout.pixel, palette.AREA, layout.pixel / 2)


def unsearched_triangles(raster: Raster, missed: np.ndarray) -> Floats:
    """As (triangle, corner, xy): one strip for each run of blocks that are mostly not covered."""
    factor = math.ceil(max(missed.shape) / _SIDE)
    counts = np.stack([missed > 100 * COVERED, missed >= 0]).astype(np.int64)
    for axis in (1, 2):
        counts = np.add.reduceat(counts, np.arange(0, counts.shape[axis], factor), axis)
    changes = np.diff((2 * counts[0] > counts[1]).astype(np.int8), axis=1, prepend=0, append=0)
    (rows, lefts), (_, rights) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    corners = np.array([(lefts, rows), (rights, rows), (rights, rows + 1), (lefts, rows + 1)]).transpose(2, 0, 1)
    return quads(raster.origin + np.minimum(corners * factor, missed.shape[::-1]) * raster.size)


def draw_unsearched(problem: Problem, layout: Layout, missed: np.ndarray) -> Marker:
    """Just under the ground, so as to hide nothing."""
    strips = unsearched_triangles(problem.raster, missed)
    # A map's walls show through it. RViz sees transparency only in the colours of corners.
    tints = [palette.AREA.faded(0.22)] * (3 * len(strips))
    return layout.canvas.triangles("unsearched", at_height(strips, -layout.pixel), tints)
