"""Lays parallel lanes over a set of square cells, as rows of points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from aia_core.numerics.arrays import Floats, Ints

_SAME_ANGLE = math.radians(5)


@dataclass(frozen=True)
class Lanes:
    points: Floats  # (n, 2) [m]: lane by lane, and in order along each
    lane: Ints  # the lane of each point
    across: Floats  # unit vector from one lane to the next
    width: float  # m between lanes

    def runs(self, legs: Floats, longest_leg: float) -> Ints:
        """The first and last point of each unbroken stretch of lane, as (run, 2).

        `legs` are the metres from each point to the next. One over `longest_leg` crosses an obstacle or a bay.
        """
        ends = np.flatnonzero(np.r_[(np.diff(self.lane) != 0) | (legs > longest_leg), True])
        return np.column_stack([np.r_[0, ends[:-1] + 1], ends])


def lane_angles(area: shapely.Polygon, tolerance: float, preferred: Sequence[float] = ()) -> list[float]:
    """Distinct directions worth trying for lanes, in radians from the x axis.

    After the `preferred` ones come the sides of the area's least bounding rectangle, and then its own sides once it is
    simplified to `tolerance` metres. Longer sides come first.
    """
    outline = shapely.get_coordinates(area.convex_hull.minimum_rotated_rectangle)
    angles, distinct = list(preferred), list[float]()
    for sides in (np.diff(outline, axis=0)[:2], np.diff(shapely.get_coordinates(area.simplify(tolerance)), axis=0)):
        angles += np.arctan2(sides[:, 1], sides[:, 0])[(-np.hypot(*sides.T).round(6)).argsort(kind="stable")].tolist()
    for angle in angles:
        if all(abs(math.sin(angle - other)) > _SAME_ANGLE for other in distinct):
            distinct.append(angle % math.pi)
    return distinct


def _spans(values: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """The least and the greatest value in each group, where groups are numbered from 0."""
    low, high = np.full(groups.max() + 1, np.inf), np.full(groups.max() + 1, -np.inf)
    np.minimum.at(low, groups, values)
    np.maximum.at(high, groups, values)
    return low, high


def _equal_parts(values: Floats, groups: Ints, longest: float, cell: float) -> tuple[Ints, Floats]:
    """Cuts the span of each group of cell centres into the fewest equal parts no longer than `longest`.

    Returns the part that each centre lies in, and the length of each group's parts.
    """
    low, high = _spans(values, groups)
    extent = np.maximum(high - low, 0) + cell
    length = extent / np.ceil(extent / longest - 1e-9)
    return ((values - low[groups] + cell / 2) / length[groups]).astype(np.int64), length


def lay_lanes(centres: Floats, cell: float, angle: float, widest: float, spacing: Callable[[float], float]) -> Lanes:
    """Cuts the cells into equal strips and each strip into boxes, and puts a point in the middle of each box's cells.

    Args:
        centres: of the cells to cover, (n, 2) [m].
        cell: the side of a cell [m].
        angle: of the lanes, from the x axis [rad].
        widest: the most that lanes may be apart [m].
        spacing: gives the most that points may be apart along a lane, from the width that the lanes get [m].
    """
    axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    along, across = axes @ centres.T
    lane, (width,) = _equal_parts(across, np.zeros(len(centres), np.int64), widest, cell)
    part = _equal_parts(along, lane, spacing(width), cell)[0]
    _, first, box = np.unique(lane * (part.max() + 1) + part, return_index=True, return_inverse=True)
    middles = np.column_stack([np.mean(_spans(values, box), axis=0) for values in (along, across)])
    return Lanes(middles @ axes, lane[first], axes[1], float(width))
