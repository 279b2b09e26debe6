"""Designs the passes of a flight plan: lanes over wide ground, and orbits where those are not accurate enough."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from aia_core.flightplan.airspace import STEP, Airspace
from aia_core.flightplan.brief import SURE, Brief
from aia_core.flightplan.flight import turning_seconds
from aia_core.flightplan.forecast import Forecast, grid_in, places_in
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.ellipses import CHI2_95
from aia_core.routing.lanes import lane_angles, lay_lanes
from aia_core.routing.paths import arc_lengths

_WIDEST, _NARROWING = 1.5, 0.85  # lanes' spacing in reaches, and the factor from one that is tried to the next
_STRAIGHT = 0.9  # reaches: lanes this close hear every place twice, and need not weave
_TACK, _SWING = 0.6, 0.13  # reaches along a lane and to either side of it
_OVERHANG = 0.2  # lane widths by which the ground is grown before lanes are laid over it
_ORBITS = 1.0, 0.6, 1.4  # factors on the radius, for each try at one place
_MOST_PATCHED = 0.15  # share of the places that lanes may leave to orbits
_MOST_LEFT = 0.045  # share of wide ground left to the turns between lanes and the ways there, which hear it too
_MOST_PLACES, _LEAST_PLACES = 40_000, 400
_SHRINKING = 1.0, 0.7, 0.45, 0.25
_PROGRESS = 0.85  # on the radius, for an orbit to have been worth while
_SHORTEST = 3  # points of a pass


class Pass(NamedTuple):
    """A stretch of flight that takes measurements: part of a lane, or an orbit round one place."""

    points: Floats  # (n, 2) [m], at most STEP apart
    is_orbit: bool = False

    @property
    def length(self) -> float:
        """The metres along this stretch of survey path, from its first point to its last."""
        return float(arc_lengths(self.points)[-1])

    def where(self, kept: Bools) -> list["Pass"]:
        """The unbroken runs of `kept` points, each as a pass. Runs that are too short to fly are dropped."""
        edges = np.flatnonzero(np.diff(np.r_[False, kept, False])).reshape(-1, 2)
        return [self._replace(points=self.points[start:end]) for start, end in edges if end - start >= _SHORTEST]


def _weaving_lanes(ground: shapely.Polygon, width: float, reach: float) -> Iterator[Floats]:
    """The corners of each stretch of lanes over `ground`, at most `width` apart. Lanes that are far apart zigzag."""
    # The outermost lanes lie near the edge, and run out to it, so that a landmark there is heard from two sides.
    grown, scale = ground.buffer(_OVERHANG * width, join_style="mitre", mitre_limit=1.5), min(width, reach)
    cell = min(max(scale / 10, math.sqrt(grown.envelope.area / _MOST_PLACES)), scale / 3)
    lanes = lay_lanes(grid_in(grown, cell), cell, lane_angles(ground, reach)[0], width + cell, lambda _: _TACK * reach)
    swing = _SWING * reach * (width > _STRAIGHT * reach) * lanes.across
    for first, last in lanes.runs(np.diff(arc_lengths(lanes.points)), width + _TACK * reach).tolist():
        if last > first:
            yield lanes.points[first : last + 1] + np.outer((-1.0) ** np.arange(last + 1 - first), swing)


class Layout(NamedTuple):
    passes: list[Pass]
    left: float  # share of the places that it would not localise
    cost: float  # m

    @property
    def rank(self) -> tuple[int, float]:
        """A sort key, lowest best: the share of the ground that misses the accuracy goal, in bands, then length."""
        return max(math.ceil(self.left / _MOST_LEFT), 1), self.cost


class Designer:
    """Chooses passes by trying layouts against a forecast of their accuracy.

    Attributes:
        asked: the 95 % radius that the scenario wants [m].
        goal: the radius that the passes aim for, which is larger if no flight can meet `asked` [m].
    """

    def __init__(self, brief: Brief, airspace: Airspace) -> None:
        """Sizes the lanes and orbits for this site, and picks the landmark positions at which to test accuracy."""
        self._brief, scenario, targets = brief, brief.scenario, brief.targets
        self._free = airspace.free.buffer(-STEP / 2)  # so that no leg between two points leaves it
        shapely.prepare(self._free)
        self.reaches, self._altitude = [SURE * reach for reach in brief.reaches], scenario.robots.altitude
        size, self._gap = math.sqrt(targets.area), airspace.gap
        room = min(4 * self._altitude, math.sqrt(self._free.area) / 2.5)
        # The scale of the pattern. A radio that hears the whole site is still best from close by.
        self._reach = min(brief.along_ground(min(self.reaches)), max(size / 2, room, 2 * airspace.gap))
        self._wide = [part for part in shapely.get_parts(targets) if part.area > self._reach**2]  # these get lanes
        self._radius = min(max(self._altitude, 2 * airspace.gap, 2 * scenario.robots.stride), 0.6 * self._reach)
        self.spacing = max(min(self._reach / 6, size / _LEAST_PLACES**0.5), size / _MOST_PLACES**0.5, self._reach / 20)
        places, is_small = places_in(targets, self.spacing)
        # What cannot be surrounded from where a drone may go is not worth trying for.
        is_near = shapely.dwithin(self._free, shapely.points(places), brief.along_ground(min(self.reaches)) / 2)
        self._places, self._is_small = places[is_near], is_small[is_near]
        least = Forecast(scenario, self.reaches, np.zeros((0, 2))).least_variance
        self.asked = math.sqrt(CHI2_95) * scenario.landmarks.determinant**0.25
        self.goal = max(self.asked, 1.15 * math.sqrt(CHI2_95 * least))

    def _flyable(self, corners: Floats, is_orbit: bool = False) -> list[Pass]:
        """The parts of the line through `corners` (n, 2) that lie where drones may fly."""
        whole = Pass(shapely.get_coordinates(shapely.segmentize(shapely.LineString(corners), STEP)), is_orbit)
        return whole.where(shapely.contains_xy(self._free, *whole.points.T))

    def _add_to_forecasts(self, forecasts: Sequence[Forecast], passes: Sequence[Pass], radii: Floats) -> None:
        """Adds the passes to each sensor's forecast, and updates `radii` to the worst, as any drone may fly them."""
        paths = [np.column_stack([own.points, np.full(len(own.points), self._altitude)]) for own in passes]
        changed = [forecast.add_readings_along(path, k) for k, forecast in enumerate(forecasts) for path in paths]
        chosen: Ints = np.unique(np.concatenate([np.zeros(0, np.int64), *changed]))
        radii[chosen] = np.max([forecast.radii(chosen) for forecast in forecasts], axis=0)

    def _orbit(self, centre: Floats, tries: int) -> list[Pass]:
        """A hexagon round `centre`, moved and shrunk as little as lets all of it be flown. Each try differs."""
        radius, point = _ORBITS[tries] * self._radius, shapely.Point(centre)
        if not self._free.contains(point.buffer(radius, quad_segs=2)):
            rooms = [(size, self._free.buffer(-size, quad_segs=2)) for size in radius * np.array(_SHRINKING)]
            ways = [(size, shapely.shortest_line(room, point)) for size, room in rooms if not room.is_empty]
            if not ways:
                return []
            radius, way = next(((size, way) for size, way in ways if way.length < self._reach - size), ways[-1])
            centre = np.array(way.coords[0])
        angles = (np.arange(7) + tries / 2) * math.pi / 3
        return self._flyable(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]), is_orbit=True)

    def _add_orbits(self, forecasts: Sequence[Forecast], radii: Floats) -> list[Pass]:
        """Adds orbits where the predicted `radii` miss the goal, until few do. Returns them; updates both inputs."""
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
            self._add_to_forecasts(forecasts, orbit, radii)
            orbits += orbit
            tries[i] += 1
            if tries[i] == len(_ORBITS) or (tries[i] > 1 and not radii[i] < _PROGRESS * before):
                tries[near] = len(_ORBITS)  # nor will its neighbours do
        return orbits

    def _try_lanes(self, spacing: float | None) -> tuple[list[Pass], list[Forecast], Floats]:
        """Lanes `spacing` metres apart, or none; their accuracy forecasts; and each test point's 95 % radius [m]."""
        corners = (
            [lane for part in self._wide for lane in _weaving_lanes(part, spacing, self._reach)] if spacing else []
        )
        lanes = [own for lane in corners for own in self._flyable(lane)]
        forecasts = [Forecast(self._brief.scenario, self.reaches, self._places) for _ in self.reaches]
        self._add_to_forecasts(forecasts, lanes, radii := np.full(len(self._places), np.inf))
        return lanes, forecasts, radii

    def _spacings(self) -> list[float]:
        """The distances between lanes to try [m], the widest first."""
        narrowest = max(min(self._reach / 4, self._altitude), 2 * self._gap)
        count = math.log(narrowest / (_WIDEST * self._reach)) / math.log(_NARROWING)
        return [_WIDEST * self._reach * _NARROWING**k for k in range(max(int(count), 0) + 1)]

    def _best_layout(self) -> Layout | None:
        """The best lanes and orbits over all lane spacings. None if each leaves too much ground to orbits."""
        best, is_small = None, self._brief.targets.buffer(-self._reach).is_empty
        vehicle = self._brief.vehicle
        for spacing in [*[None] * is_small, *self._spacings() * bool(self._wide)]:
            lanes, forecasts, radii = self._try_lanes(spacing)
            if best and best.left <= _MOST_LEFT and sum(lane.length for lane in lanes) > best.cost:
                break
            if spacing is None or is_small or (radii > self.goal).mean() <= _MOST_PATCHED:
                passes = lanes + self._add_orbits(forecasts, radii)
                cost = sum(
                    own.length + self._reach + vehicle.cruise_speed * turning_seconds(own.points, vehicle).sum()
                    for own in passes
                )
                layout = Layout(passes, float((radii > self.goal).mean()), cost)
                best = min(best or layout, layout, key=lambda own: own.rank)
        return best

    def passes(self) -> list[Pass]:
        """The shortest lanes and orbits that localise a landmark anywhere. If none do, `goal` is eased first."""
        if not len(self._places):
            return []
        if (best := self._best_layout()) is None:
            lanes, _, radii = self._try_lanes(self._spacings()[-1])
            if not np.isfinite(radii).any():
                return lanes
            self.goal = max(self.goal, 1.3 * float(np.quantile(radii[np.isfinite(radii)], 0.9)))
            best = self._best_layout() or Layout(lanes, 1.0, 0.0)
        return best.passes
