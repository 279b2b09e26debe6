"""Route first, cluster second: joins stretches into one path, and splits that path into flights of equal length."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.spatial.distance import cdist

from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.routing.lanes import Lanes
from aia_core.world.detours import Detours

_TOLERANCE = 2**-14  # of the longest flight
_LONGEST_LEG = 1e7  # m; stands for one that no way leads along


def chain(ends: Floats, entry: int, distances: Callable[[Floats, Floats], Floats] = cdist) -> Ints:
    """Orders stretches by nearest neighbour, and returns the end at which each is entered, in turn.

    Stretch k runs between points 2k and 2k + 1 of `ends`, and the path begins at end `entry`.
    """
    used, entries = np.zeros(len(ends)), []
    for _ in range(len(ends) // 2):
        entries.append(entry)
        used[[entry, entry ^ 1]] = np.inf
        entry = int((distances(ends[entry ^ 1, None], ends)[0] + used).argmin())
    return np.array(entries)


@dataclass(frozen=True)
class Splitter:
    """Splits a path of n points into consecutive flights. Costs are all in metres, or all in seconds."""

    along: Floats  # (n,): the cost from the path's first point to each
    away: Floats  # (base, n): the cost between each base and each point
    returns: bool  # a flight ends at its base; otherwise it enters its part at the nearer end, and stops at the other
    may_end: Bools  # (n,): a flight may end at this point

    def costs(self, base: int | slice, first: int | Ints, last: Ints) -> Floats:
        """The length or time of flights over path points `first` to `last`, with the way from `base` and any back."""
        ways = (np.add if self.returns else np.minimum)(self.away[base, first], self.away[base, last])
        return np.asarray(self.along[last] - self.along[first] + ways)

    def cuts(self, bases: Ints, limit: float) -> list[int]:
        """Cuts the path into flights no longer than `limit`. Flight k, from bases[k], takes cuts[k] to cuts[k + 1]."""
        cuts = [0]
        for base in bases.tolist():
            first = min(cuts[-1], len(self.along) - 1)
            ends = np.arange(cuts[-1], np.searchsorted(self.along, self.along[first] + limit, "right"))
            fits = (self.costs(base, first, ends) <= limit) & self.may_end[ends]
            cuts.append(int(ends[fits].max(initial=cuts[-1] - 1)) + 1)
        return cuts

    def covers(self, bases: Ints, limit: float) -> bool:
        """Whether one flight from each of `bases`, none longer than `limit`, can cover the whole path."""
        return self.cuts(bases, limit)[-1] == len(self.along)

    def least_limit(self, bases: Ints, low: float, high: float) -> float:
        """The least flight length from `low` up that lets flights from `bases` cover the path. `high` must do."""
        while high - low > high * _TOLERANCE:
            middle = (low + high) / 2
            low, high = (low, middle) if self.covers(bases, middle) else (middle, high)
        return high


def _one_flight_each(path: Ints, legs: Floats, away: Floats) -> tuple[float, list[Ints]]:
    """Splits the path evenly, then matches its parts to the robots. Returns the longest flight [m], and each robot's.

    `away` is the metres from each robot to each point of the path, and `legs` from each point to the next.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import, and only a search needs it

    splitter, team = Splitter(np.r_[0, legs.cumsum()], away, False, np.ones(len(path), bool)), np.arange(len(away))
    limit = splitter.least_limit(team, 0.0, splitter.along[-1] + away[0, 0] + 1e-6)
    firsts, lasts = np.array([(a, b - 1) for a, b in pairwise(splitter.cuts(team, limit)) if b > a]).T
    lengths, flights = splitter.costs(slice(None), firsts, lasts), [path[:0]] * len(away)
    robots, chosen = linear_sum_assignment((lengths / limit) ** 4)
    for robot, first, last in zip(robots, firsts[chosen], lasts[chosen], strict=True):
        flights[robot] = path[first : last + 1][:: 1 if away[robot, first] <= away[robot, last] else -1]
    return float(lengths[robots, chosen].max()), flights


def share_lanes(lanes: Lanes, positions: Floats, detours: Detours, delays: Floats) -> tuple[float, list[Ints]]:
    """Shares lanes among robots at `positions` (robot, 2), which set out `delays` metres late.

    The back-and-forth path is tried from all four corners. Returns the longest flight [m], and each robot's points.
    """
    points, tried = lanes.points, []
    ends = lanes.runs(detours.legs(points), 1.5 * lanes.width).ravel()
    away = np.minimum(detours.distances(positions, points), _LONGEST_LEG) + delays[:, None]
    for side, end in product((1, -1), (0, 1)):
        entries = chain(points[ends], (0 if side > 0 else len(ends) - 2) + end, detours.distances)
        path = np.concatenate([np.arange(ends[k & ~1], ends[k | 1] + 1)[:: -1 if k % 2 else 1] for k in entries])
        order = (side * positions @ lanes.across).argsort(kind="stable")
        legs = np.minimum(detours.legs(points[path]), _LONGEST_LEG)
        longest, flights = _one_flight_each(path, legs, away[np.ix_(order, path)])
        tried.append((longest, [flights[k] for k in order.argsort().tolist()]))
    return min(tried, key=lambda result: result[0])
