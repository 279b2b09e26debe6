"""Route first, cluster second: one path through all the passes, cut into a flight for each drone and battery."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.cluster.hierarchy import fclusterdata
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from aia_core import limits
from aia_core.errors import InputError
from aia_core.flightplan.airspace import STEP
from aia_core.flightplan.flight import turning_seconds
from aia_core.flightplan.passes import Pass
from aia_core.models.vehicle import VehicleLimits
from aia_core.numerics.arrays import Floats

Shares = dict[int, list[list[Pass]]]
"""Each drone's flights, and their passes in order."""

_ONE_BASE = 100.0  # m between pads that share their ground
_SHORTEST_FLIGHT = 300.0  # s: less is not worth a second drone
_BISECTIONS = 12


def _reversed(own: Pass) -> Pass:
    return own._replace(points=own.points[::-1])


def _ordered(passes: Sequence[Pass], start: Floats) -> list[Pass]:
    """Nearest neighbour from `start`, and then 2-opt."""
    ends, left, order = np.array([own.points[[0, -1]] for own in passes]), np.zeros(len(passes)), []
    for _ in passes:
        k, end = divmod(int((np.linalg.norm(ends - start, axis=2) + left[:, None]).argmin()), 2)
        order.append(_reversed(passes[k]) if end else passes[k])
        left[k], start = np.inf, order[-1].points[-1]
    for _ in range(10):
        is_better = False
        for i in range(1, len(order)):
            firsts, lasts = np.array([own.points[[0, -1]] for own in order[i - 1 :]]).swapaxes(0, 1)
            onward = np.r_[np.hypot(*(firsts[2:] - firsts[1]).T) - np.hypot(*(firsts[2:] - lasts[1:-1]).T), 0]
            changes = np.hypot(*(lasts[1:] - lasts[0]).T) - math.dist(firsts[1], lasts[0]) + onward
            if changes.min() < -1:
                j = i + int(changes.argmin()) + 1
                order[i:j], is_better = [_reversed(own) for own in order[i:j][::-1]], True
        if not is_better:
            break
    return order


def _from_nearest(orbit: Pass, place: Floats) -> Pass:
    points = orbit.points
    if math.dist(points[0], points[-1]) > STEP:  # it is only an arc
        return orbit
    ring = np.roll(points[:-1], -np.hypot(*(points[:-1] - place).T).argmin(), axis=0)
    return orbit._replace(points=np.vstack([ring, ring[0]]))


def _tour(passes: Sequence[Pass], start: Floats) -> list[Pass]:
    """An orbit beside a lane is flown from it, so that both are one drone's."""
    lanes, orbits = ([own for own in passes if own.is_orbit == kind] for kind in (False, True))
    tree = cKDTree(np.vstack([np.zeros((0, 2)), *(lane.points for lane in lanes)]))
    is_beside = [tree.query(own.points)[0].min() < own.length / 4 for own in orbits]
    tour = _ordered(lanes + [own for own, beside in zip(orbits, is_beside, strict=True) if not beside], start)
    for orbit in compress(orbits, is_beside):
        gaps = [np.hypot(*(own.points - orbit.points.mean(0)).T) + 1e9 * own.is_orbit for own in tour]
        k = int(np.argmin([own.min() for own in gaps]))
        lane, at, indices = tour[k], gaps[k].argmin(), np.arange(len(gaps[k]))
        tour[k : k + 1] = [
            *lane.where(indices <= at),
            _from_nearest(orbit, lane.points[at]),
            *lane.where(indices >= at),
        ]
    return tour


class _Path:
    def __init__(self, passes: list[Pass], pads: Floats, vehicle: VehicleLimits, budget: float) -> None:
        self._passes, points, speed = passes, np.vstack([own.points for own in passes]), vehicle.cruise_speed
        self._owner = np.repeat(np.arange(len(passes)), [len(own.points) for own in passes])
        self._along = np.r_[0, np.hypot(*np.diff(points, axis=0).T).cumsum() / speed]
        self._along[1:-1] += turning_seconds(points, vehicle).cumsum()
        self._along[-1] = self._along[-2] + math.dist(*points[-2:]) / speed
        self._away, self._is_last = cdist(pads, points) / speed, np.r_[np.diff(self._owner) > 0, True]
        # An orbit is flown whole, unless no battery allows that.
        is_whole = [own.is_orbit and 1.5 * own.length / speed + 2 * self._away.max() < budget for own in passes]
        self._may_end = self._is_last | ~np.array(is_whole)[self._owner]

    def cut(self, flights: Sequence[int], longest: float) -> list[tuple[int, int]] | None:
        """The first and last point of each flight, given its pad. None if some of the path is left."""
        start, cuts = 0, []
        for pad in flights:
            stop = int(np.searchsorted(self._along, self._along[start] + longest))
            seconds = (
                self._along[start:stop] - self._along[start] + self._away[pad, start] + self._away[pad, start:stop]
            )
            end = start + int(np.flatnonzero((seconds <= longest) & self._may_end[start:stop]).max(initial=0))
            cuts.append((start, end))
            start = end + int(self._is_last[end])
            if start == len(self._along):
                return cuts
        return None

    def between(self, first: int, last: int) -> list[Pass]:
        passes = []
        for k in range(self._owner[first], self._owner[last] + 1):
            indices = np.flatnonzero(self._owner == k)
            passes += self._passes[k].where((indices >= first) & (indices <= last))
        return passes


def _share_among(
    passes: list[Pass], pads: Floats, vehicle: VehicleLimits, budget: float
) -> tuple[float, list[list[list[Pass]]]]:
    """The time that all take, and the flights from each pad. The path is tried from either end of the ground."""
    ends = np.vstack([own.points[[0, -1]] for own in passes])
    longest = max(passes, key=lambda own: own.length).points
    across = (longest[-1] - longest[0])[::-1] * (1, -1) if not passes[0].is_orbit else np.ptp(ends, axis=0)
    results = []
    for side in (1, -1):
        edge = ends[side * ends @ across >= np.quantile(side * ends @ across, 1 - 2 / len(ends))]
        start = pads.mean(0) if len(pads) == 1 else edge[np.hypot(*(edge - pads.mean(0)).T).argmin()]
        path, order = _Path(_tour(passes, start), pads, vehicle, budget), np.argsort(-side * pads @ across)
        most = range(1, limits.FLIGHTS // len(pads) + 2)
        if not (batteries := next((n for n in most if path.cut(order.repeat(n).tolist(), budget)), 0)):
            raise InputError(f"robots.endurance: the site would take more than the limit of {limits.FLIGHTS} flights")
        flights, low, high = order.repeat(batteries).tolist(), min(_SHORTEST_FLIGHT, budget), budget
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if path.cut(flights, middle) else (middle, high)
        shares: list[list[list[Pass]]] = [[] for _ in pads]
        for pad, cut in zip(flights, path.cut(flights, high) or (), strict=False):
            shares[pad] += filter(None, [path.between(*cut)])
        results.append((batteries * high, shares))
    return min(results, key=lambda result: result[0])


def share_out(
    passes: Sequence[Pass], pads: Floats, team: Sequence[int], vehicle: VehicleLimits, budget: float
) -> Shares:
    """`budget` is the seconds of level flight that a battery allows. What lies beyond that is left out."""
    pads = pads[list(team)]
    shares: Shares = {}
    bases = fclusterdata(pads, _ONE_BASE, "distance") if len(pads) > 1 else np.ones(1, np.int64)
    for base in np.unique(bases).tolist():
        own, mine = np.flatnonzero(bases == base), []
        for whole in passes:
            places = whole.points.mean(0, keepdims=True) if whole.is_orbit else whole.points
            is_near = 2 * cdist(whole.points, pads[own]).max(1) / vehicle.cruise_speed < 0.9 * budget
            mine += whole.where((bases[cKDTree(pads).query(places)[1]] == base) & is_near)
        if mine:
            _, flights = _share_among(mine, pads[own], vehicle, budget)
            shares |= zip((team[k] for k in own.tolist()), flights, strict=True)
    return {robot: flights for robot, flights in sorted(shares.items()) if flights}
