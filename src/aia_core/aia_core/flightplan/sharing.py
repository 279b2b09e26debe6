"""Shares the passes among the drones: one path through them all is split into a flight for each drone and battery."""

import math
from collections.abc import Sequence
from itertools import compress, pairwise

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
from aia_core.numerics.randomness import stream
from aia_core.routing.paths import arc_lengths
from aia_core.routing.splitting import Splitter, chain
from aia_core.routing.tours import Instance, anneal, build, neighbours, visits_of

Shares = dict[int, list[list[Pass]]]
"""Each drone's flights, and their passes in order."""

_ONE_BASE = 100.0  # m between pads that share their ground
_SHORTEST_FLIGHT = 300.0  # s: less is not worth a second drone
_NEAR_ENDS, _MOVES = 24, 1000  # for each end of a pass, in the router


def _ordered(passes: Sequence[Pass], start: Floats) -> list[Pass]:
    """The passes, each turned either way, in the order that makes the shortest path from `start`."""
    ends = np.vstack([own.points[[0, -1]] for own in passes])
    points, count = np.vstack([ends, start]), len(ends)
    # To the router, both ends of a pass are stops at one hub. Legs between hubs are so dear that the two stay together.
    excess = np.full((len(passes) + 1,) * 2, 4 * np.hypot(*np.ptp(points, axis=0)), np.float32)
    np.fill_diagonal(excess, 0)
    task = Instance(
        points, np.arange(count + 1) // 2, excess, 1.0, np.zeros(count + 1), np.ones((1, count), bool),
        neighbours(ends, start[None], (_NEAR_ENDS, 1)), np.ones(1), 0.0,
    )  # fmt: skip
    entries = chain(ends, int(cdist(ends, [start]).argmin()))
    tours = build(task, [np.column_stack([entries, entries ^ 1]).ravel()])
    anneal(task, tours, _MOVES * count, 0.0, 1.0, stream(0, 0, 0, 0))
    turned = ((passes[end // 2], -1 if end % 2 else 1) for end in visits_of(tours)[0][::2])
    return [own._replace(points=own.points[::way]) for own, way in turned]


def _from_nearest(orbit: Pass, place: Floats) -> Pass:
    """The orbit, begun and ended at its point nearest to `place`."""
    points = orbit.points
    if math.dist(points[0], points[-1]) > STEP:  # it is only an arc
        return orbit
    ring = np.roll(points[:-1], -np.hypot(*(points[:-1] - place).T).argmin(), axis=0)
    return orbit._replace(points=np.vstack([ring, ring[0]]))


def _tour(passes: Sequence[Pass], start: Floats) -> list[Pass]:
    """The passes in flying order from `start`. An orbit beside a lane is spliced into it, so one drone flies both."""
    lanes, orbits = ([own for own in passes if own.is_orbit == kind] for kind in (False, True))
    tree = cKDTree(np.vstack([np.zeros((0, 2)), *(lane.points for lane in lanes)]))
    is_beside = [tree.query(own.points)[0].min() < own.length / 4 for own in orbits]
    tour = _ordered(lanes + [own for own, beside in zip(orbits, is_beside, strict=True) if not beside], start)
    for orbit in compress(orbits, is_beside):
        gaps = [np.hypot(*(own.points - orbit.points.mean(0)).T) + 1e9 * own.is_orbit for own in tour]
        k = int(np.argmin([own.min() for own in gaps]))
        lane, at, indices = tour[k], gaps[k].argmin(), np.arange(len(gaps[k]))
        before, after = lane.where(indices <= at), lane.where(indices >= at)
        tour[k : k + 1] = [*before, _from_nearest(orbit, lane.points[at]), *after]
    return tour


def _splitter(passes: list[Pass], pads: Floats, vehicle: VehicleLimits, budget: float) -> Splitter:
    """A `Splitter` that cuts the path through all the passes into flights from `pads`, with costs in seconds."""
    points, speed = np.vstack([own.points for own in passes]), vehicle.cruise_speed
    turning, away = np.r_[0, turning_seconds(points, vehicle), 0].cumsum(), cdist(pads, points) / speed
    # An orbit is flown whole, unless no battery allows that.
    is_whole = [own.is_orbit and 1.5 * own.length / speed + 2 * away.max() < budget for own in passes]
    sizes = [len(own.points) for own in passes]
    may_end = ~np.repeat(is_whole, sizes)
    may_end[np.cumsum(sizes) - 1] = True
    return Splitter(arc_lengths(points) / speed + turning, away, True, may_end)


def _between(passes: list[Pass], start: int, end: int) -> list[Pass]:
    """The parts of the passes from point `start` up to point `end`, where points are counted through them all."""
    bounds = np.cumsum([0, *(len(own.points) for own in passes)])
    indices = (np.arange(low, high) for low, high in pairwise(bounds))
    return [part for own, k in zip(passes, indices, strict=True) for part in own.where((start <= k) & (k < end))]


def _share_among(
    passes: list[Pass], pads: Floats, vehicle: VehicleLimits, budget: float
) -> tuple[float, list[list[list[Pass]]]]:
    """The seconds that the busiest of these neighbouring pads is in use, and each pad's flights."""
    ends = np.vstack([own.points[[0, -1]] for own in passes])
    longest = max(passes, key=lambda own: own.length).points
    across = (longest[-1] - longest[0])[::-1] * (1, -1) if not passes[0].is_orbit else np.ptp(ends, axis=0)
    results = []
    for side in (1, -1):  # of the ground, at which the path begins
        edge = ends[side * ends @ across >= np.quantile(side * ends @ across, 1 - 2 / len(ends))]
        start = pads.mean(0) if len(pads) == 1 else edge[np.hypot(*(edge - pads.mean(0)).T).argmin()]
        tour, order = _tour(passes, start), np.argsort(-side * pads @ across)
        splitter, most = _splitter(tour, pads, vehicle, budget), range(1, limits.FLIGHTS // len(pads) + 2)
        if not (batteries := next((n for n in most if splitter.covers(order.repeat(n), budget)), 0)):
            raise InputError(f"robots.endurance: the site would take more than the limit of {limits.FLIGHTS} flights")
        flights, shares = order.repeat(batteries), [list[list[Pass]]() for _ in pads]
        limit = splitter.least_limit(flights, min(_SHORTEST_FLIGHT, budget), budget)
        for pad, cut in zip(flights, pairwise(splitter.cuts(flights, limit)), strict=True):
            shares[pad] += filter(None, [_between(tour, *cut)])
        results.append((batteries * limit, shares))
    return min(results, key=lambda result: result[0])


def share_out(
    passes: Sequence[Pass], pads: Floats, team: Sequence[int], vehicle: VehicleLimits, budget: float
) -> Shares:
    """The flights of the drones in `team`, from `pads` (n, 2). Each group of pads takes the ground nearest to it.

    `budget` is the seconds of level flight that a battery allows. Ground that is too far for that is left out.
    """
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
