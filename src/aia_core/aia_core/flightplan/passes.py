"""The stretches of flight that listen: lanes over wide ground, and orbits where those fall short."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree
from shapely import affinity

from aia_core.flightplan.airspace import STEP, Airspace
from aia_core.flightplan.brief import SURE, Brief
from aia_core.flightplan.flight import turning_seconds
from aia_core.flightplan.forecast import Forecast, places_in
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.ellipses import CHI2_95

_WIDEST, _NARROWING = 1.5, 0.85  # lanes' spacing in reaches, and the factor from one that is tried to the next
_STRAIGHT = 0.9  # reaches: lanes this close hear every place twice, and need not weave
_TACK, _SWING = 0.6, 0.13  # reaches along a lane and to either side of it
_INSET = 0.3  # spacings from the edge to the outermost lane
_ORBITS = 1.0, 0.6, 1.4  # factors on the radius, for each try at one place
_MOST_PATCHED = 0.15  # share of the places that lanes may leave to orbits
_MOST_LEFT = 0.045  # share of wide ground left to the turns between lanes and the ways there, which hear it too
_MOST_PLACES, _LEAST_PLACES = 40_000, 400
_SHRINKING = 1.0, 0.7, 0.45, 0.25
_PROGRESS = 0.85  # on the radius, for an orbit to have been worth while
_SHORTEST = 3  # points of a pass


class Pass(NamedTuple):
    points: Floats  # at most STEP apart
    is_orbit: bool = False

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.points, axis=0).T).sum())

    def where(self, kept: Bools) -> list["Pass"]:
        edges = np.flatnonzero(np.diff(np.r_[False, kept, False])).reshape(-1, 2)
        return [self._replace(points=self.points[start:end]) for start, end in edges if end - start >= _SHORTEST]


def _lanes(ground: shapely.Polygon, spacing: float, reach: float) -> Iterator[Floats]:
    sides = np.diff(shapely.get_coordinates(ground.minimum_rotated_rectangle)[:3], axis=0)
    angle = math.atan2(*sides[np.hypot(*sides.T).argmax(), ::-1])
    axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    ground = affinity.rotate(ground, -angle, (0, 0), use_radians=True)
    left, low, right, high = ground.bounds
    inset, swing = min(_INSET * spacing, (high - low) / 4), _SWING * reach * (spacing > _STRAIGHT * reach)
    levels = np.linspace(low + inset, high - inset, math.ceil((high - low - 2 * inset) / spacing) + 1)
    turns = np.linspace(left, right, math.ceil((right - left) / (_TACK * reach)) + 1)
    offsets, half = swing * (-1.0) ** np.arange(len(turns)), (levels[1] - levels[0]) / 2
    for level in levels.tolist():
        strips = shapely.get_parts(ground.intersection(shapely.box(left, level - half, right, level + half)))
        spans = shapely.union_all([shapely.box(x0 - half, 0, x1 + half, 1) for x0, _, x1, _ in shapely.bounds(strips)])
        for start, _, end, _ in shapely.bounds(shapely.get_parts(spans)) + (half, 0, -half, 0):
            xs = np.r_[start, turns[(turns > start) & (turns < end)], end]
            yield np.column_stack([xs, level + np.interp(xs, turns, offsets)]) @ axes


class Layout(NamedTuple):
    passes: list[Pass]
    left: float  # share of the places that it would not localise
    cost: float  # m

    @property
    def rank(self) -> tuple[int, float]:
        return max(math.ceil(self.left / _MOST_LEFT), 1), self.cost


class Designer:
    def __init__(self, brief: Brief, airspace: Airspace) -> None:
        self._brief, scenario, targets = brief, brief.scenario, brief.targets
        self._free = airspace.free.buffer(-STEP / 2)  # so that no leg between two points leaves it
        shapely.prepare(self._free)
        self.reaches, self._altitude = [SURE * reach for reach in brief.reaches], scenario.robots.altitude
        size, self._gap = math.sqrt(targets.area), airspace.gap
        room = min(4 * self._altitude, math.sqrt(self._free.area) / 2.5)
        # The scale of the pattern. A radio that hears the whole site is still best from close by.
        self._reach = min(brief.along_ground(min(self.reaches)), max(size / 2, room, 2 * airspace.gap))
        self._radius = min(max(self._altitude, 2 * airspace.gap, 2 * scenario.robots.stride), 0.6 * self._reach)
        self.spacing = max(min(self._reach / 6, size / _LEAST_PLACES**0.5), size / _MOST_PLACES**0.5, self._reach / 20)
        places, is_small = places_in(targets, self.spacing)
        # What cannot be surrounded from where a drone may go is not worth trying for.
        is_near = shapely.dwithin(self._free, shapely.points(places), brief.along_ground(min(self.reaches)) / 2)
        self._places, self._is_small = places[is_near], is_small[is_near]
        least = Forecast(scenario, self.reaches, np.zeros((0, 2))).least_variance
        self.asked = math.sqrt(CHI2_95) * scenario.landmarks.determinant**0.25
        self.goal = max(self.asked, 1.15 * math.sqrt(CHI2_95 * least))

    def _inside(self, corners: Floats, is_orbit: bool = False) -> list[Pass]:
        whole = Pass(shapely.get_coordinates(shapely.segmentize(shapely.LineString(corners), STEP)), is_orbit)
        return whole.where(shapely.contains_xy(self._free, *whole.points.T))

    def _fly(self, forecasts: Sequence[Forecast], passes: Sequence[Pass], radii: Floats) -> None:
        """Any drone may get any pass, so `radii` are the worst sensor's."""
        paths = [np.column_stack([own.points, np.full(len(own.points), self._altitude)]) for own in passes]
        changed = [forecast.fly(path, k) for k, forecast in enumerate(forecasts) for path in paths]
        chosen: Ints = np.unique(np.concatenate([np.zeros(0, np.int64), *changed]))
        radii[chosen] = np.max([forecast.radii(chosen) for forecast in forecasts], axis=0)

    def _orbit(self, centre: Floats, tries: int) -> list[Pass]:
        """Moved and shrunk as little as lets all of it be flown."""
        radius, point = _ORBITS[tries] * self._radius, shapely.Point(centre)
        if not self._free.contains(point.buffer(radius, quad_segs=2)):
            rooms = [(size, self._free.buffer(-size, quad_segs=2)) for size in radius * np.array(_SHRINKING)]
            ways = [(size, shapely.shortest_line(room, point)) for size, room in rooms if not room.is_empty]
            if not ways:
                return []
            radius, way = next(((size, way) for size, way in ways if way.length < self._reach - size), ways[-1])
            centre = np.array(way.coords[0])
        angles = (np.arange(7) + tries / 2) * math.pi / 3
        return self._inside(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]), is_orbit=True)

    def _patch(self, forecasts: Sequence[Forecast], radii: Floats) -> list[Pass]:
        tree, tries, orbits = cKDTree(self._places), np.zeros(len(radii), np.int64), []
        while len(failing := np.flatnonzero((radii > self.goal) & (tries < len(_ORBITS)))):
            if self._is_small[failing].any():
                i = failing[self._is_small[failing]][0]
            elif len(failing) > _MOST_LEFT * (~self._is_small).sum():
                places = self._places[failing]
                i = failing[cKDTree(places).query_ball_point(places, self._reach, return_length=True).argmax()]
            else:
                break
            near = np.intersect1d(tree.query_ball_point(self._places[i], self._reach / (1 + tries[i])), failing)
            before, orbit = radii[i], self._orbit(self._places[near].mean(0), int(tries[i]))
            self._fly(forecasts, orbit, radii)
            orbits += orbit
            tries[i] += 1
            if tries[i] == len(_ORBITS) or (
                tries[i] > 1 and not radii[i] < _PROGRESS * before
            ):  # nor will its neighbours do
                tries[near] = len(_ORBITS)
        return orbits

    def _lay(self, spacing: float | None) -> tuple[list[Pass], list[Forecast], Floats]:
        wide = [part for part in shapely.get_parts(self._brief.targets) if part.area > self._reach**2 and spacing]
        lanes = [own for part in wide for lane in _lanes(part, spacing or 0, self._reach) for own in self._inside(lane)]
        forecasts = [Forecast(self._brief.scenario, self.reaches, self._places) for _ in self.reaches]
        self._fly(forecasts, lanes, radii := np.full(len(self._places), np.inf))
        return lanes, forecasts, radii

    def _spacings(self) -> list[float]:
        narrowest = max(min(self._reach / 4, self._altitude), 2 * self._gap)
        count = math.log(narrowest / (_WIDEST * self._reach)) / math.log(_NARROWING)
        return [_WIDEST * self._reach * _NARROWING**k for k in range(max(int(count), 0) + 1)]

    def _best(self) -> Layout | None:
        best, is_small = None, self._brief.targets.buffer(-self._reach).is_empty
        vehicle = self._brief.vehicle
        has_lanes = any(part.area > self._reach**2 for part in shapely.get_parts(self._brief.targets))
        for spacing in [*[None] * is_small, *self._spacings() * has_lanes]:
            lanes, forecasts, radii = self._lay(spacing)
            if best and best.left <= _MOST_LEFT and sum(lane.length for lane in lanes) > best.cost:
                break
            if spacing is None or is_small or (radii > self.goal).mean() <= _MOST_PATCHED:
                passes = lanes + self._patch(forecasts, radii)
                cost = sum(
                    own.length + self._reach + vehicle.cruise_speed * turning_seconds(own.points, vehicle).sum()
                    for own in passes
                )
                layout = Layout(passes, float((radii > self.goal).mean()), cost)
                best = min(best or layout, layout, key=lambda own: own.rank)
        return best

    def passes(self) -> list[Pass]:
        """The shortest that localise a landmark wherever it is. If none do, `goal` is eased to what some can."""
        if not len(self._places):
            return []
        if (best := self._best()) is None:
            lanes, _, radii = self._lay(self._spacings()[-1])
            if not np.isfinite(radii).any():
                return lanes
            self.goal = max(self.goal, 1.3 * float(np.quantile(radii[np.isfinite(radii)], 0.9)))
            best = self._best() or Layout(lanes, 1.0, 0.0)
        return best.passes
