"""Draws the ground: the bounds, the buildings, the scale, the landmarks' area and what is still to be searched."""

import math

import numpy as np
import shapely
from visualization_msgs.msg import Marker

from aia_bringup.scene import palette
from aia_bringup.scene.layout import Layout
from aia_bringup.scene.symbols import quads
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.search.coverage import COVERED
from aia_core.world.area import Raster
from aia_ros.drawing import Colour, at_height, numbered, segments
from aia_sim.scenery import obstacle_height

_SIDE = 120  # blocks of unsearched ground across the area, at most, which bounds the message
_MOST_CORNERS = 2000  # of solids; they are sent again with every redraw


def _polygon_edges(polygons: object) -> Floats:
    """Return both ends of every edge of the polygons, holes included, as (edges, 2, 3) on the ground."""
    rings = shapely.get_rings(np.array(polygons, object))
    return segments(at_height(shapely.get_coordinates(ring), 0) for ring in rings).reshape(-1, 2, 3)


def _roof(polygon: shapely.Polygon) -> Floats:
    """Return triangles that fill a polygon, holes and all. Between two corners' x, its edges pair into trapezoids."""
    edges = _polygon_edges([polygon])
    (x0, y0), (x1, y1) = edges[:, 0, :2].T, edges[:, 1, :2].T
    cuts, trapezoids = np.unique(x0), []
    for left, right in zip(cuts, cuts[1:], strict=False):
        spans = (np.minimum(x0, x1) <= left) & (np.maximum(x0, x1) >= right)
        ys = y0[spans] + (np.array([[left], [right]]) - x0[spans]) * (y1 - y0)[spans] / (x1 - x0)[spans]
        for low, high in ys.T[ys.sum(0).argsort()].reshape(-1, 2, 2):
            trapezoids.append([(left, low[0]), (right, low[1]), (right, high[1]), (left, high[0])])
    return quads(np.array(trapezoids))


def _draw_buildings(problem: Problem, layout: Layout, flying: bool) -> Marker:
    """Return the obstacles as solids: translucent, as a landmark may lie inside, and low among ground robots."""
    polygons = problem.space.polygons
    if not 0 < shapely.get_num_coordinates(polygons).sum() <= _MOST_CORNERS:
        return layout.canvas.triangles("buildings", [], palette.WALL)
    height = obstacle_height(problem) if flying else problem.altitude + 25 * layout.pixel
    edges = _polygon_edges(polygons)
    walls = quads(np.concatenate([edges, at_height(edges[:, ::-1], height)], axis=1))
    roofs = at_height(np.vstack([_roof(polygon) for polygon in polygons]), height)
    along = edges[:, 1] - edges[:, 0]
    shades = np.repeat(0.7 + 0.15 * np.cos(2 * np.arctan2(along[:, 1], along[:, 0])), 2).round(2).tolist()
    red, green, blue, _ = palette.WALL
    colours = [Colour(shade * red, shade * green, shade * blue, 0.8) for shade in shades + [1.0] * len(roofs)]
    # RViz sees transparency only in the colours of corners.
    return layout.canvas.triangles("buildings", np.vstack([walls, roofs]), [c for c in colours for _ in range(3)])


def _draw_scale_bar(bounds: Floats, layout: Layout) -> list[Marker]:
    """Return a bar of a round length below the world's south-west corner, with that corner's coordinates."""
    canvas, pixel = layout.canvas, layout.pixel
    decade = 10 ** math.floor(math.log10(200 * pixel))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= 200.001 * pixel)
    start, tick = np.append(bounds[:2] - (0, 18 * pixel), 0), np.array([0, 4 * pixel, 0])
    end = start + (length, 0, 0)
    corner = f"      south-west corner: x {bounds[0]:.10g}, y {bounds[1]:.10g}"
    ends = [start, end, start - tick, start + tick, end - tick, end + tick]
    caption = canvas.caption("scale", f"{length:g} m {corner}", end + (8 * pixel, 0, 0), 15 * pixel, palette.INK)
    return numbered([canvas.edges("scale", ends, 2 * pixel, palette.INK), caption])


def draw_site(problem: Problem, layout: Layout, flying: bool) -> list[Marker]:
    """Return markers for what does not move: the bounds, the obstacles, a scale bar and the search area."""
    space, canvas, pixel = problem.space, layout.canvas, layout.pixel
    outlines = _polygon_edges([shapely.box(*space.bounds), *space.polygons])
    area = np.reshape(problem.settings.landmarks.area or [], (-1, 2))
    return [
        canvas.edges("obstacles", outlines, 1.5 * pixel, palette.OUTLINE),
        _draw_buildings(problem, layout, flying),
        *_draw_scale_bar(space.bounds.round(2) + 0.0, layout),
        canvas.paths("area", [np.vstack([area, area[:1]])], 1.5 * pixel, palette.AREA, pixel / 2),
    ]


def unsearched_triangles(raster: Raster, missed: np.ndarray) -> Floats:
    """Return triangles (n, 3, 2) over the blocks of cells that are mostly not covered, by their per cent `missed`."""
    factor = math.ceil(max(missed.shape) / _SIDE)
    counts = np.stack([missed > 100 * COVERED, missed >= 0]).astype(np.int64)
    for axis in (1, 2):
        counts = np.add.reduceat(counts, np.arange(0, counts.shape[axis], factor), axis)
    changes = np.diff((2 * counts[0] > counts[1]).astype(np.int8), axis=1, prepend=0, append=0)
    (rows, lefts), (_, rights) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    corners = np.array([(lefts, rows), (rights, rows), (rights, rows + 1), (lefts, rows + 1)]).transpose(2, 0, 1)
    return quads(raster.origin + np.minimum(corners * factor, missed.shape[::-1]) * raster.size)


def draw_unsearched(problem: Problem, layout: Layout, missed: np.ndarray) -> Marker:
    """Return a translucent marker over the ground still to search, just under it so as to hide nothing."""
    strips = unsearched_triangles(problem.raster, missed)
    # A map's walls show through it. RViz sees transparency only in the colours of corners.
    tints = [palette.AREA.with_alpha(0.22)] * (3 * len(strips))
    return layout.canvas.triangles("unsearched", at_height(strips, -layout.pixel), tints)
