"""Where the drones may fly, and the shortest way between two places in it."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial.distance import pdist

from aia_core.errors import InputError
from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Scenario

STEP = 2.0  # m between the points of a pass
_LEAST_CLEARANCE, _LEAST_GAP = 3.0, 5.0  # m from the geofence, and between drones
_POSE_SIGMAS = 3.0
FENCE_CORNERS = 70  # in all, which the smallest autopilots can store
_TOUCH = 0.01  # m
OCTAGON = 1 / math.cos(math.pi / 8)  # its corners' distance, over its sides'


def discs(centres: Floats, radius: float) -> shapely.Geometry:
    """The union of octagons that each just hold a circle of `radius` round one of `centres`."""
    return shapely.union_all(shapely.buffer(shapely.points(centres.reshape(-1, 2)), OCTAGON * radius, quad_segs=2))


def _grown(shape: shapely.Geometry, distance: float) -> shapely.Geometry:
    return shape.buffer(distance, join_style="mitre", mitre_limit=1.5)


def _polygons(shape: shapely.Geometry) -> list[shapely.Polygon]:
    return [part for part in shapely.get_parts(shape) if part.area]


def _forbidden(inside: shapely.Geometry, blocked: shapely.Geometry) -> shapely.Geometry:
    """The ground that a take-off pad must be clear of: a band outside the geofence, and the no-fly zones."""
    return _grown(inside, 100).difference(inside).union(blocked)


def _fence(scenario: Scenario, starts: Floats, clearance: float) -> tuple[shapely.Polygon, list[shapely.Polygon]]:
    """The geofence and its no-fly zones. If they have too many corners they are simplified, never to allow more."""
    world = scenario.world
    shapes = [shapely.Polygon(world.area)] if world.area else []
    shapes += [shapely.box(*world.bounds)] if world.bounds else []
    inside, pads = shapely.intersection_all(shapes), shapely.multipoints(starts)
    blocked = shapely.union_all([shapely.make_valid(shapely.Polygon(corners)) for corners in world.obstacles])
    blocked = shapely.MultiPolygon([part for part in _polygons(blocked) if part.intersects(inside)])
    best = inside, blocked
    for tolerance in (0.25, 0.5, 1, 2, 4, 8):
        if sum(shapely.get_num_coordinates(best)) <= FENCE_CORNERS:
            break
        simpler = _grown(inside, -tolerance).simplify(tolerance), _grown(blocked, tolerance).simplify(tolerance)
        # A pad that this crowds keeps the true edges round it, and a way out.
        crowded = starts[shapely.distance(shapely.points(starts), _forbidden(*simpler)) < 1.5 * clearance]
        room = discs(crowded, 2 * (clearance + tolerance)).intersection(inside.difference(blocked))
        simpler = simpler[0].union(room), simpler[1].difference(room)
        if len(_polygons(simpler[0])) == 1 and not shapely.get_num_interior_rings(_polygons(simpler[0])[0]):
            best = min(best, simpler, key=lambda shapes: sum(shapely.get_num_coordinates(shapes)))
    return min(_polygons(best[0]), key=pads.distance), [shapely.Polygon(part.exterior) for part in _polygons(best[1])]


@dataclass(frozen=True)
class Airspace:
    fence: shapely.Polygon
    keep_out: list[shapely.Polygon]
    free: shapely.Geometry  # at a safe distance from both
    pads: Floats  # (drone, 2) [m]
    gap: float  # m that drones keep, sideways or in height
    pad_gap: float  # the same from the air over another's pad, which is less if the pads are close

    @classmethod
    def of(cls, scenario: Scenario) -> "Airspace":
        """The scenario's geofence, free airspace and pads. Raises an InputError if they leave no room to fly."""
        robots = scenario.robots
        pads, pose_error = np.array(robots.starts)[:, :2], _POSE_SIGMAS * robots.position_sigma
        clearance, gap = (
            max(robots.radius + pose_error, _LEAST_CLEARANCE),
            max(2 * robots.radius + pose_error, _LEAST_GAP),
        )
        fence, keep_out = _fence(scenario, pads, clearance)
        free = _grown(fence, -clearance).difference(_grown(shapely.union_all(keep_out), clearance))
        if free.is_empty:
            raise InputError(f"world: no part of it is {clearance:g} m from its edge and from every obstacle")
        exits = [shapely.shortest_line(pad, free).buffer(0.1, quad_segs=1) for pad in shapely.points(pads)]
        pieces = _polygons(shapely.union_all([free, *(way for way in exits if not free.covers(way))]))
        free = max(pieces, key=lambda piece: piece.area * piece.intersects(shapely.multipoints(pads)))
        nearest = float(pdist(pads).min(initial=np.inf))
        if nearest < max(2 * robots.radius, 2.0):
            raise InputError(f"robots.starts: two are {nearest:.2g} m apart; put them {3 * gap:.0f} m apart, in a row")
        pad_gap = min(gap, max(2 * robots.radius, 0.45 * nearest), 0.9 * nearest)
        return cls(fence, keep_out, free, pads, gap, pad_gap)

    @property
    def team(self) -> list[int]:
        """The drones that are not cut off from the rest."""
        return list(np.flatnonzero(shapely.intersects_xy(self.free, *self.pads.T)).tolist())

    def open_to(self, robot: int, team: Sequence[int]) -> shapely.Geometry:
        """Where this drone may fly: the free airspace, less the air over the rest of the team's pads."""
        return self.free.difference(discs(self.pads[[other for other in team if other != robot]], self.pad_gap))


class VisibilityGraph:
    """Shortest ways within a region, by A* between its corners. Edges are found as they are needed."""

    def __init__(self, region: shapely.Geometry) -> None:
        self._region = _grown(region, _TOUCH)
        shapely.prepare(self._region)
        self._corners = np.unique(shapely.get_coordinates(region), axis=0)
        self._seen: dict[int, np.ndarray] = {}

    def _sees(self, place: Floats, others: Floats) -> np.ndarray:
        """For each of `others`, whether the straight line to it from `place` stays in the region."""
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(place, others.reshape(-1, 2)), axis=1))
        return np.asarray(shapely.covers(self._region, lines))

    def route(self, start: Floats, end: Floats) -> Floats | None:
        """The corners (n, 2) of the shortest way from `start` to `end`, both included. None if there is no way."""
        if math.dist(start, end) < _TOUCH or self._sees(start, end)[0]:
            return np.array([start, end])
        corners, is_last = self._corners, self._sees(end, self._corners)
        costs = np.where(self._sees(start, corners), np.hypot(*(corners - start).T), np.inf)
        left, before = np.hypot(*(corners - end).T), np.full(len(corners), -1)
        queue = sorted((costs[k] + left[k], k) for k in np.flatnonzero(costs < np.inf).tolist())
        while queue:
            estimate, k = heapq.heappop(queue)
            if is_last[k]:
                way = [k]
                while before[way[-1]] >= 0:
                    way.append(int(before[way[-1]]))
                return np.vstack([start, corners[way[::-1]], end])
            if estimate <= costs[k] + left[k]:
                if k not in self._seen:
                    self._seen[k] = self._sees(corners[k], corners)
                through = costs[k] + np.hypot(*(corners - corners[k]).T)
                for other in np.flatnonzero(self._seen[k] & (through < costs - 1e-9)).tolist():
                    costs[other], before[other] = through[other], k
                    heapq.heappush(queue, (costs[other] + left[other], other))
        return None
