"""Exact clearance between a robot's straight move and the obstacles' edges."""

import math
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.numerics.arrays import Floats, Ints

SKIN = 1e-5  # metres kept free for the rounding of waypoints


class Walls(NamedTuple):
    """Edges sorted into square buckets; bucket b holds edges[first[b] : first[b + 1]]."""

    edges: Floats
    first: Ints
    x_min: float
    y_min: float
    x_max: float
    y_max: float
    size: float
    columns: int
    rows: int
    radius: float


def index_walls(edges: Floats, bounds: Floats, radius: float, stride: float) -> Walls:
    """Sorts `edges`, as rows of x1, y1, x2, y2, into buckets that suit a robot of this radius and stride."""
    extent = bounds[2:] - bounds[:2]
    size = max(stride / 2, radius, math.sqrt(extent.prod() / 250_000), extent.max() / 5000)
    shape = (extent // size).astype(np.int64) + 1
    # A piece that is shorter than a bucket touches at most four. One just as long can skip a bucket, through rounding.
    parts = (np.hypot(*(edges[:, 2:] - edges[:, :2]).T) / (0.99 * size)).astype(np.int64) + 1
    owner = np.repeat(np.arange(len(edges)), parts)
    number = (np.arange(len(owner)) - np.repeat(parts.cumsum() - parts, parts))[:, None]
    along = (edges[owner, 2:] - edges[owner, :2]) / parts[owner, None]
    pieces = np.hstack([edges[owner, :2] + number * along, edges[owner, :2] + (number + 1) * along])
    cells = np.clip((pieces - np.tile(bounds[:2], 2)) // size, 0, np.tile(shape - 1, 2)).astype(np.int64)
    keys = [(cells[:, y] * shape[0] + cells[:, x]) * len(edges) + owner for x in (0, 2) for y in (1, 3)]
    bucket, edge = np.divmod(np.unique(np.concatenate(keys)), max(len(edges), 1))
    first = np.searchsorted(bucket, np.arange(shape.prod() + 1))
    x_min, y_min, x_max, y_max = bounds.tolist()
    return Walls(edges[edge], first, x_min, y_min, x_max, y_max, float(size), int(shape[0]), int(shape[1]), radius)


@inner_kernel
def norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@inner_kernel
def _point_gap(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    """Squared distance from a point to the segment ab."""
    dx, dy = bx - ax, by - ay
    along = min(max(((x - ax) * dx + (y - ay) * dy) / max(dx * dx + dy * dy, 1e-30), 0.0), 1.0)
    return (x - ax - along * dx) ** 2 + (y - ay - along * dy) ** 2


@inner_kernel
def _segment_gap(ax: float, ay: float, bx: float, by: float, edges: Floats, e: int) -> float:
    """Squared distance between the segment ab and an edge."""
    cx, cy, dx, dy = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
    c_side, d_side = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax), (bx - ax) * (dy - ay) - (by - ay) * (dx - ax)
    a_side, b_side = (dx - cx) * (ay - cy) - (dy - cy) * (ax - cx), (dx - cx) * (by - cy) - (dy - cy) * (bx - cx)
    if c_side * d_side < 0 and a_side * b_side < 0:
        return 0.0
    ends = min(_point_gap(ax, ay, cx, cy, dx, dy), _point_gap(bx, by, cx, cy, dx, dy))
    return min(ends, _point_gap(cx, cy, ax, ay, bx, by), _point_gap(dx, dy, ax, ay, bx, by))


@inner_kernel
def clearance(walls: Walls, ax: float, ay: float, bx: float, by: float, enough: float) -> float:
    """Distance from the segment ab to the nearest edge, or `enough` if none is that near."""
    edges, first = walls.edges, walls.first
    if len(edges) == 0:
        return enough
    least = np.inf
    parts = int(norm(bx - ax, by - ay) / (3 * walls.size)) + 1
    dx, dy = (bx - ax) / parts, (by - ay) / parts
    for part in range(parts):
        x, y = ax + (part + 0.5) * dx - walls.x_min, ay + (part + 0.5) * dy - walls.y_min
        wide, tall = abs(dx) / 2 + enough, abs(dy) / 2 + enough
        left = min(max(int((x - wide) / walls.size), 0), walls.columns - 1)
        right = min(max(int((x + wide) / walls.size), 0), walls.columns - 1)
        low = min(max(int((y - tall) / walls.size), 0), walls.rows - 1)
        high = min(max(int((y + tall) / walls.size), 0), walls.rows - 1)
        for row in range(low, high + 1):
            for e in range(first[row * walls.columns + left], first[row * walls.columns + right + 1]):
                least = min(least, _segment_gap(ax, ay, bx, by, edges, e))
                if least == 0:
                    return 0.0
    return min(math.sqrt(least), enough)


@inner_kernel
def in_sight(walls: Walls, ax: float, ay: float, bx: float, by: float, extra: float) -> bool:
    """Whether the robot, grown by `extra`, fits along ab."""
    needed = walls.radius + extra + SKIN
    return clearance(walls, ax, ay, bx, by, needed) >= needed


@inner_kernel
def can_move(walls: Walls, ax: float, ay: float, bx: float, by: float, bulge: float) -> bool:
    """Whether a move that strays up to `bulge` from ab is safe.

    A vehicle that has drifted into the margin, or out of bounds, may move straight back out of trouble.
    """
    outside = max(walls.x_min - ax, ax - walls.x_max, walls.y_min - ay, ay - walls.y_max)
    after = max(walls.x_min - bx, bx - walls.x_max, walls.y_min - by, by - walls.y_max)
    if (after + bulge > -SKIN and after + bulge >= outside) or (bulge > 0 and outside + bulge > 0):
        return False
    needed = walls.radius + bulge + SKIN
    along = clearance(walls, ax, ay, bx, by, needed)
    if along >= needed:
        return True
    if bulge > 0 or along <= 0:
        return False
    here = clearance(walls, ax, ay, ax, ay, needed)
    return along >= here - 1e-9 and clearance(walls, bx, by, bx, by, needed) > here


@kernel
def clearances(walls: Walls, points: Floats, enough: float) -> Floats:
    """The distance from each of `points` (n, 2) to the nearest edge, or `enough` if none is that near."""
    result = np.empty(len(points))
    for i in range(len(points)):
        result[i] = clearance(walls, points[i, 0], points[i, 1], points[i, 0], points[i, 1], enough)
    return result
