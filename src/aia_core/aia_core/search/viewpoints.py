"""Places viewpoints: points that a robot can reach, and from which it hears the cells that are left to search."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.routing.lanes import Lanes, lane_angles, lay_lanes
from aia_core.search.coverage import approach_slack
from aia_core.world.area import search_area

_WIDEST_LANE = 1.96  # times the radius; at 2 the viewpoints would have no room between them
_ALONG = 0.6  # viewpoints lie this share of a lane's width apart at most, so that the shortest tour keeps to lanes
_SURPLUS = 0.9  # radii from an unheard cell at which a viewpoint is added


def directions(problem: Problem) -> list[float]:
    """Angles [rad] to try for lanes, the best first: a map's own axes, or those of the search area's sides."""
    grid = None if problem.settings.landmarks.area else problem.space.map
    return lane_angles(
        search_area(problem.settings), problem.reach / 2, [grid.yaw, grid.yaw + math.pi / 2] if grid else ()
    )


def viewpoint_lanes(problem: Problem, cells: Ints, radius: float, angle: float, widest: float = _WIDEST_LANE) -> Lanes:
    """Lanes of reachable viewpoints, such that each of the raster's `cells` is within `radius` metres of one.

    The lanes run at `angle` radians, and are at most `widest` radii apart.
    """

    def spacing(width: float) -> float:
        return min(2 * math.sqrt(radius**2 - width**2 / 4), _ALONG * max(width, radius))

    raster = problem.raster
    centres = raster.centres(cells) - raster.origin
    lanes = lay_lanes(centres, raster.size, angle, widest * radius, spacing)
    ideal = raster.origin + lanes.points
    points = problem.geodesics.nearest(ideal)
    if (np.hypot(*(points - ideal).T) > raster.size / 2).any():  # obstacles have pushed some aside
        points = fill_gaps(problem, np.unique(points, axis=0), cells, radius)[0]
    lane = ((points - raster.origin) @ lanes.across - (centres @ lanes.across).min() + raster.size / 2) // lanes.width
    order = np.lexsort((points @ (math.cos(angle), math.sin(angle)), lane))
    return replace(lanes, points=points[order], lane=lane[order].astype(np.int64))


def fill_gaps(problem: Problem, points: Floats, cells: Ints, radius: float) -> tuple[Floats, Ints]:
    """Adds to `points` (n, 2) until each cell is within `radius` metres of one, or about as near as a robot can get.

    Returns all the viewpoints, and the index of the one that covers each cell.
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
