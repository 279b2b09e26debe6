"""Lays lanes over the cells that are still to be searched, as rows of viewpoints from which all can be heard."""

import math

import numpy as np
import shapely
from scipy.spatial import cKDTree

from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.routing.splitting import Lanes
from aia_core.search.coverage import approach_slack
from aia_core.world.area import search_area

_WIDEST_LANE = 1.96  # times the radius; at 2 the viewpoints would have no room between them
_ALONG = 0.6  # viewpoints lie this share of a lane's width apart at most, so that the shortest tour keeps to lanes
_SURPLUS = 0.9  # radii from an unheard cell at which a viewpoint is added
_SAME_ANGLE = math.radians(5)


def lane_angles(problem: Problem, most: int) -> list[float]:
    """Along and across the area's longest sides, the longest first."""
    area, space = search_area(problem.settings), problem.space
    outline = shapely.get_coordinates(area.convex_hull.minimum_rotated_rectangle)
    corners = shapely.get_coordinates(area.simplify(problem.reach / 2))
    angles = [space.map.yaw, space.map.yaw + math.pi / 2] if space.map and not problem.settings.landmarks.area else []
    for sides in (np.diff(outline, axis=0)[:2], np.diff(corners, axis=0)):
        angles += np.arctan2(sides[:, 1], sides[:, 0])[(-np.hypot(*sides.T).round(6)).argsort(kind="stable")].tolist()
    distinct: list[float] = []
    for angle in angles:
        if len(distinct) < most and all(abs(math.sin(angle - other)) > _SAME_ANGLE for other in distinct):
            distinct.append(angle % math.pi)
    return distinct


def _spans(values: Floats, groups: Ints, count: int) -> tuple[Floats, Floats]:
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(low, groups, values)
    np.maximum.at(high, groups, values)
    return low, high


def _equal_parts(values: Floats, groups: Ints, longest: float, cell: float) -> tuple[Ints, Floats]:
    """Cut each group's span into parts. Returns each value's part, and each group's length of a part."""
    low, high = _spans(values, groups, int(groups.max()) + 1)
    extent = np.maximum(high - low, 0) + cell
    length = extent / np.ceil(extent / longest - 1e-9)
    return ((values - low[groups] + cell / 2) / length[groups]).astype(np.int64), length


def lay(problem: Problem, cells: Ints, radius: float, angle: float, widest: float = _WIDEST_LANE) -> Lanes:
    raster = problem.raster
    axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    along, across = axes @ (raster.centres(cells) - raster.origin).T
    lane, (width,) = _equal_parts(across, np.zeros(len(cells), np.int64), widest * radius, raster.size)
    spacing = min(2 * math.sqrt(radius**2 - width**2 / 4), _ALONG * max(width, radius))
    part = _equal_parts(along, lane, spacing, raster.size)[0]
    boxes, box = np.unique(lane * (part.max() + 1) + part, return_inverse=True)
    middles = np.column_stack([np.mean(_spans(values, box, len(boxes)), axis=0) for values in (along, across)])
    ideal = raster.origin + middles @ axes
    points = problem.geodesics.nearest(ideal)
    if (np.hypot(*(points - ideal).T) > raster.size / 2).any():  # obstacles have pushed some aside
        points = complete(problem, np.unique(points, axis=0), cells, radius)[0]
    lanes = ((points - raster.origin) @ axes[1] - across.min() + raster.size / 2) // width
    order = np.lexsort((points @ axes[0], lanes))
    return Lanes(points[order], lanes[order].astype(np.int64), axes[1], float(width))


def complete(problem: Problem, points: Floats, cells: Ints, radius: float) -> tuple[Floats, Ints]:
    """Add viewpoints until each cell is within `radius` of one, or nearly as close as a robot can get.

    Returns them all, and the one for each cell.
    """
    raster = problem.raster
    centres, gaps = raster.centres(cells), raster.gaps.ravel()[cells]
    allowed = np.maximum(radius + raster.size / 2, gaps + approach_slack(problem) / 2)
    distance, owner = cKDTree(points).query(centres)
    left = np.flatnonzero(distance > allowed)
    # A step from the viewpoint that fell short is cheaper than a visit to the cell itself.
    short = centres[left] - points[owner[left]] if len(points) else 0 * centres[left]
    places = problem.geodesics.nearest(centres[left] - short * (_SURPLUS * radius / distance[left])[:, None])
    failed = np.hypot(*(places - centres[left]).T) > allowed[left]
    places[failed] = problem.geodesics.nearest(centres[left[failed]])
    tree, is_heard = cKDTree(centres[left]), np.zeros(len(left), bool)
    added: list[Floats] = []
    for k in (-distance[left]).argsort(kind="stable").tolist():
        if not is_heard[k]:
            near = np.array([k, *tree.query_ball_point(places[k], allowed[left[k]])])
            near = near[~is_heard[near] & (np.hypot(*(centres[left[near]] - places[k]).T) <= allowed[left[near]])]
            is_heard[near], owner[left[near]], owner[left[k]] = True, len(points) + len(added), len(points) + len(added)
            added.append(places[k])
    return np.vstack([points, *added]), owner
