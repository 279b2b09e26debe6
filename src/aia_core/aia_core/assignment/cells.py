"""Voronoi cells by clipping, for coverage and for display."""

import numpy as np
from scipy.spatial import cKDTree

from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Floats, Ints

_SIDES = 16


@kernel
def _clip(polygon: Floats, count: int, nx: float, ny: float, offset: float, spare: Floats) -> int:
    """Cuts a convex polygon of `count` corners, in place, to nx x + ny y <= offset. Returns its new count."""
    kept = 0
    for i in range(count):
        j = (i + 1) % count
        a, b = nx * polygon[i, 0] + ny * polygon[i, 1] - offset, nx * polygon[j, 0] + ny * polygon[j, 1] - offset
        if a <= 0:
            spare[kept, 0], spare[kept, 1] = polygon[i, 0], polygon[i, 1]
            kept += 1
        if a * b < 0:
            for axis in range(2):
                spare[kept, axis] = polygon[i, axis] + a / (a - b) * (polygon[j, axis] - polygon[i, axis])
            kept += 1
    for i in range(kept):
        polygon[i, 0], polygon[i, 1] = spare[i, 0], spare[i, 1]
    return kept


@kernel
def _cells(positions: Floats, others: Ints, bounds: Floats, radius: float) -> tuple[Floats, Ints]:
    """Each robot's Voronoi cell within `radius` [m], against its row of `others`: the corners, and their count."""
    corners = np.zeros((len(positions), 2 * _SIDES + others.shape[1], 2))
    counts, spare = np.zeros(len(positions), np.int64), np.empty(corners.shape[1:])
    for robot in range(len(positions)):
        polygon, x, y = corners[robot], positions[robot, 0], positions[robot, 1]
        for i in range(_SIDES):
            angle = 2 * np.pi * i / _SIDES
            polygon[i, 0], polygon[i, 1] = radius * np.cos(angle), radius * np.sin(angle)
        count = _clip(polygon, _SIDES, -1.0, 0.0, x - bounds[0], spare)
        count = _clip(polygon, count, 0.0, -1.0, y - bounds[1], spare)
        count = _clip(polygon, count, 1.0, 0.0, bounds[2] - x, spare)
        count = _clip(polygon, count, 0.0, 1.0, bounds[3] - y, spare)
        for other in others[robot]:
            dx, dy = positions[other, 0] - x, positions[other, 1] - y
            offset = (dx * dx + dy * dy) / 2
            if other != robot and offset == 0:  # coincident robots fan out by their numbers
                dx, dy = np.cos(2.4 * other) - np.cos(2.4 * robot), np.sin(2.4 * other) - np.sin(2.4 * robot)
            count = _clip(polygon, count, dx, dy, offset, spare)
        counts[robot] = count
    return corners, counts


def local_cells(positions: Floats, bounds: Floats, radius: float, neighbours: int) -> tuple[Floats, Ints]:
    """Each robot's Voronoi cell within `radius`: corners (robot, corner, 2) relative to it, and how many it has."""
    others = cKDTree(positions).query(positions, list(range(1, min(neighbours, len(positions)) + 1)))[1]
    return _cells(np.ascontiguousarray(positions), others, bounds, radius)


def cell_outlines(positions: Floats, bounds: Floats) -> list[Floats]:
    """The corners of each robot's whole Voronoi cell within `bounds`."""
    corners, counts = local_cells(positions, bounds, 2 * float(np.hypot(*(bounds[2:] - bounds[:2]))), 100)
    return [cell[:count] + position for cell, count, position in zip(corners, counts, positions, strict=True)]


def centroid_offsets(corners: Floats, counts: Ints) -> Floats:
    """The centroid (robot, 2) of each robot's Voronoi cell, relative to the robot, from `counts` of `corners`."""
    index = np.arange(corners.shape[1])
    following = np.take_along_axis(corners, ((index + 1) % np.maximum(counts, 1)[:, None])[..., None], axis=1)
    cross = (corners[..., 0] * following[..., 1] - corners[..., 1] * following[..., 0]) * (index < counts[:, None])
    return np.asarray(((corners + following) * cross[..., None]).sum(1) / np.maximum(3 * cross.sum(1), 1e-12)[:, None])
