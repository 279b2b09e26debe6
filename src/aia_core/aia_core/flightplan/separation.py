"""Joins each drone's passes into flights that keep apart from the others' whatever their timing.

The passes are flown at one height, over ground that is each drone's own. The ways there and back are flown higher
where they cross another's, and all of them go round the places where another drone climbs or descends.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count, pairwise

import numpy as np
import shapely
from scipy.spatial import cKDTree

from aia_core.flightplan.airspace import OCTAGON, STEP, Airspace, VisibilityGraph, discs
from aia_core.flightplan.flight import Flight
from aia_core.flightplan.sharing import Shares
from aia_core.models.vehicle import VehicleLimits
from aia_core.numerics.arrays import Floats

_APART = 1.02 * OCTAGON  # gaps between passes, so that each begins and ends outside the discs round the others' ends
_ROUND_PADS = 2.5  # gaps from a pad within which no other drone climbs or descends, to leave a way out

Stretches = dict[int, list[list[Floats]]]
"""Each drone's flights, and their stretches at the height of the passes."""


class BlockedError(Exception):
    """The others leave a drone no way through."""


def _others(lines: Mapping[int, Iterable[Floats]], robot: int) -> shapely.Geometry:
    """The lines of every drone but this one, as one shape."""
    return shapely.MultiLineString([line for other, own in lines.items() if other != robot for line in own])


def _trimmed(shares: Shares, airspace: Airspace) -> Stretches:
    """The passes, less the parts that are near another drone's pad, or near a pass of an earlier drone."""
    stretches, taken = {}, np.zeros((0, 2))
    for robot, flights in shares.items():
        pads, passed = cKDTree(airspace.pads[[other for other in shares if other != robot]]), cKDTree(taken)

        def is_clear(points: Floats, pads: cKDTree = pads, passed: cKDTree = passed) -> np.ndarray:
            is_off_pads = pads.query(points)[0] > _ROUND_PADS * airspace.gap + STEP
            return np.asarray(is_off_pads & (passed.query(points)[0] > _APART * airspace.gap + STEP))

        kept = [[part.points for own in flight for part in own.where(is_clear(own.points))] for flight in flights]
        taken = np.vstack([taken, *(line for flight in kept for line in flight)])
        if any(kept):
            stretches[robot] = [list(map(_simplified, flight)) for flight in kept if flight]
    return stretches


def _simplified(line: Floats) -> Floats:
    """The corners of a line, without the points that lie straight between them."""
    return np.asarray(shapely.get_coordinates(shapely.LineString(line).simplify(0.005, preserve_topology=False)))


def _route(graph: VisibilityGraph, start: Floats, end: Floats) -> Floats:
    """The shortest way from `start` to `end`. Raises a BlockedError if there is none."""
    if (way := graph.route(start, end)) is None:
        raise BlockedError
    return way


def _join(stretches: Stretches, airspace: Airspace) -> None:
    """Joins, in place, a flight's successive survey lines wherever the way between keeps clear of other drones'."""
    for robot, flights in stretches.items():
        graph = VisibilityGraph(airspace.open_to(robot, list(stretches)))
        others = _others({k: [line for flight in own for line in flight] for k, own in stretches.items()}, robot)
        for flight in flights:
            joined = flight[:1]
            for line in flight[1:]:
                way = _route(graph, joined[-1][-1], line[0])
                if shapely.dwithin(shapely.LineString(way), others, _APART * airspace.gap):
                    joined.append(line)
                else:
                    joined[-1] = np.vstack([joined[-1], way[1:-1], line])
            flight[:] = joined


def _transits(stretches: Stretches, airspace: Airspace) -> Stretches:
    """For each flight, the paths out from its pad, between its survey lines, and back."""
    transits = {}
    for robot, flights in stretches.items():
        ends = [line[[0, -1]] for k, own in stretches.items() if k != robot for flight in own for line in flight]
        graph = VisibilityGraph(
            airspace.open_to(robot, list(stretches)).difference(discs(np.array(ends), airspace.gap))
        )
        pad = airspace.pads[robot][None]
        transits[robot] = [[_route(graph, a[-1], b[0]) for a, b in pairwise([pad, *flight, pad])] for flight in flights]
    return transits


def _layers(stretches: Stretches, transits: Stretches, airspace: Airspace) -> dict[int, int]:
    """A height layer for each drone's transits, such that none that cross share one. Layer 0 is that of the passes."""
    passes, ways = (
        {k: [line for flight in own for line in flight] for k, own in s.items()} for s in (stretches, transits)
    )
    shapes, layers = {robot: shapely.MultiLineString(lines) for robot, lines in ways.items()}, dict[int, int]()
    for robot, shape in shapes.items():
        taken = {layer for other, layer in layers.items() if shapely.dwithin(shape, shapes[other], airspace.gap)}
        taken |= {0} if shapely.dwithin(shape, _others(passes, robot), airspace.gap) else set()
        layers[robot] = next(layer for layer in count() if layer not in taken)
    return layers


def _waypoints(stretches: Sequence[Floats], transits: Sequence[Floats], low: float, high: float) -> Floats:
    """One flight's x, y and z (n, 3): transits at height `high`, in turn with stretches at height `low`."""
    lines = [(transits[0], high)]
    for stretch, transit in zip(stretches, transits[1:], strict=True):
        lines += [(stretch, low), (transit, high)]
    points = np.vstack([np.column_stack([line, np.full(len(line), z)]) for line, z in lines])
    return np.asarray(points[np.r_[True, np.linalg.norm(np.diff(points, axis=0), axis=1) > 0.01]])


def separated(shares: Shares, airspace: Airspace, altitude: float, vehicle: VehicleLimits) -> list[Flight]:
    """Whole flights, kept apart, from each drone's share of the passes. Raises a BlockedError if there is no room."""
    stretches = _trimmed(shares, airspace)
    _join(stretches, airspace)
    transits = _transits(stretches, airspace)
    return [
        Flight(robot, k + 1, _waypoints(own, ways, altitude, altitude + layer * airspace.gap), vehicle)
        for robot, layer in _layers(stretches, transits, airspace).items()
        for k, (own, ways) in enumerate(zip(stretches[robot], transits[robot], strict=True))
    ]
