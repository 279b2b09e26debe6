"""What never changes: the bounds, the buildings and the scale."""

import math

import numpy as np
import shapely
from visualization_msgs.msg import Marker

from aia_bringup.scene import palette
from aia_bringup.scene.layout import Layout
from aia_bringup.scene.symbols import quads
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_ros.drawing import Colour, at_height, numbered, segments
from aia_sim.scenery import obstacle_height

_MOST_CORNERS = 2000  # of solids; they are sent again with every redraw


def _edges(polygons: object) -> Floats:
    rings = shapely.get_rings(np.array(polygons, object))
    return segments(at_height(shapely.get_coordinates(ring), 0) for ring in rings).reshape(-1, 2, 3)


def _roof(polygon: shapely.Polygon) -> Floats:
    """Triangles that fill any polygon, holes and all: between two corners' x, its edges pair up into trapezoids."""
    edges = _edges([polygon])
    (x0, y0), (x1, y1) = edges[:, 0, :2].T, edges[:, 1, :2].T
    cuts, trapezoids = np.unique(x0), []
    for left, right in zip(cuts, cuts[1:], strict=False):
        spans = (np.minimum(x0, x1) <= left) & (np.maximum(x0, x1) >= right)
        ys = y0[spans] + (np.array([[left], [right]]) - x0[spans]) * (y1 - y0)[spans] / (x1 - x0)[spans]
        for low, high in ys.T[ys.sum(0).argsort()].reshape(-1, 2, 2):
            trapezoids.append([(left, low[0]), (right, low[1]), (right, high[1]), (left, high[0])])
    return quads(np.array(trapezoids))


def _solids(problem: Problem, layout: Layout, flying: bool) -> Marker:
    """Translucent, since a landmark may lie inside. Among ground robots they are low, so as to hide little."""
    polygons = problem.space.polygons
    if not 0 < shapely.get_num_coordinates(polygons).sum() <= _MOST_CORNERS:
        return layout.canvas.triangles("buildings", [], palette.WALL)
    height = obstacle_height(problem) if flying else problem.altitude + 25 * layout.pixel
    edges = _edges(polygons)
    walls = quads(np.concatenate([edges, at_height(edges[:, ::-1], height)], axis=1))
    roofs = at_height(np.vstack([_roof(polygon) for polygon in polygons]), height)
    along = edges[:, 1] - edges[:, 0]
    shades = np.repeat(0.7 + 0.15 * np.cos(2 * np.arctan2(along[:, 1], along[:, 0])), 2).round(2).tolist()
    red, green, blue, _ = palette.WALL
    colours = [Colour(shade * red, shade * green, shade * blue, 0.8) for shade in shades + [1.0] * len(roofs)]
    # RViz sees transparency only in the colours of corners.
    return layout.canvas.triangles("buildings", np.vstack([walls, roofs]), [c for c in colours for _ in range(3)])


def _scale(bounds: Floats, layout: Layout) -> list[Marker]:
    """A bar of a round length, below the world's south-west corner and that corner's coordinates."""
    canvas, pixel = layout.canvas, layout.pixel
    decade = 10 ** math.floor(math.log10(200 * pixel))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= 200.001 * pixel)
    start, tick = np.append(bounds[:2] - (0, 18 * pixel), 0), np.array([0, 4 * pixel, 0])
    end = start + (length, 0, 0)
    corner = f"      south-west corner: x {bounds[0]:.10g}, y {bounds[1]:.10g}"
    return numbered(
        [
            canvas.edges(
                "scale", [start, end, start - tick, start + tick, end - tick, end + tick], 2 * pixel, palette.INK
            ),
            canvas.caption("scale", f"{length:g} m {corner}", end + (8 * pixel, 0, 0), 15 * pixel, palette.INK),
        ]
    )


def draw_site(problem: Problem, layout: Layout, flying: bool) -> list[Marker]:
    space = problem.space
    outlines = _edges([shapely.box(*space.bounds), *space.polygons])
    return [
        layout.canvas.edges("obstacles", outlines, 1.5 * layout.pixel, palette.OUTLINE),
        _solids(problem, layout, flying),
        *_scale(space.bounds.round(2) + 0.0, layout),
    ]
