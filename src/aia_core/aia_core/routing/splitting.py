"""Route first, cluster second: one back-and-forth path through all the viewpoints, cut into a flight for each robot."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from aia_core.numerics.arrays import Floats, Ints
from aia_core.world.detours import Detours

_BISECTIONS = 14
_LONGEST_LEG = 1e7  # metres; stands for one that is cut off


@dataclass(frozen=True)
class Lanes:
    points: Floats  # the viewpoints, in order along each lane
    lane: Ints  # of each
    across: Floats  # unit vector from one lane to the next
    width: float  # between lanes


def _legs(points: Floats, detours: Detours) -> Floats:
    return np.minimum(detours.legs(points), _LONGEST_LEG)


def _runs(lanes: Lanes, detours: Detours) -> Ints:
    """The first and last viewpoint of each stretch of lane that no obstacle and no bay interrupts."""
    breaks = (np.diff(lanes.lane) != 0) | (_legs(lanes.points, detours) > 1.5 * lanes.width)
    ends = np.flatnonzero(np.r_[breaks, True])
    return np.column_stack([np.r_[0, ends[:-1] + 1], ends])


def _path(points: Floats, runs: Ints, entry: int, detours: Detours) -> Ints:
    """From end `entry` of the runs, always on to the nearest end of another."""
    ends = points[runs.ravel()]
    hubs, barred, parts = detours.hubs(ends), np.zeros(len(ends)), []
    for _ in runs:
        first, last = runs.ravel()[[entry, entry ^ 1]]
        parts.append(np.arange(first, last + 1) if first <= last else np.arange(first, last - 1, -1))
        barred[[entry, entry ^ 1]] = np.inf
        entry = int((np.hypot(*(ends - ends[entry ^ 1]).T) + detours.excess[hubs[entry ^ 1], hubs] + barred).argmin())
    return np.concatenate(parts)


def _cuts(along: Floats, away: Floats, longest: float) -> list[int]:
    """Each robot in turn takes as much of the path as it can do in `longest`, entering it from either end."""
    cuts = [0]
    for entries in away:
        start = cuts[-1]
        end = start + int(np.searchsorted(along[start:], along[min(start, len(along) - 1)] + longest, "right"))
        lengths = (
            along[start:end] - along[start : start + 1] + np.minimum(entries[start:end], entries[start : start + 1])
        )
        cuts.append(start + int(np.flatnonzero(np.r_[0, lengths] <= longest)[-1]))
    return cuts


def _split(path: Ints, points: Floats, away: Floats, detours: Detours) -> tuple[float, list[Ints]]:
    from scipy.optimize import linear_sum_assignment  # slow to import, and only a search needs it

    along, away = np.r_[0, _legs(points[path], detours).cumsum()], away[:, path]
    low, high = 0.0, along[-1] + away[0, 0] + 1e-6
    while high - low > high / 2**_BISECTIONS:
        middle = (low + high) / 2
        low, high = (low, middle) if _cuts(along, away, middle)[-1] == len(path) else (middle, high)
    cuts = _cuts(along, away, high)
    pieces = [np.arange(start, end) for start, end in zip(cuts, cuts[1:], strict=False) if end > start]
    firsts, lasts = (np.array([piece[k] for piece in pieces]) for k in (0, -1))
    lengths = np.minimum(away[:, firsts], away[:, lasts]) + along[lasts] - along[firsts]
    flights, (robots, chosen) = [path[:0]] * len(away), linear_sum_assignment((lengths / high) ** 4)
    for robot, k in zip(robots.tolist(), chosen.tolist(), strict=True):
        flights[robot] = path[pieces[k] if away[robot, firsts[k]] <= away[robot, lasts[k]] else pieces[k][::-1]]
    return float(lengths[robots, chosen].max()), flights


def share_out(lanes: Lanes, positions: Floats, detours: Detours, delays: Floats) -> tuple[float, list[Ints]]:
    """The longest flight in metres, and each robot's viewpoints. `delays` are the metres by which robots start late."""
    points, runs = lanes.points, _runs(lanes, detours)
    away = np.minimum(detours.distances(positions, points), _LONGEST_LEG) + delays[:, None]
    best: tuple[float, list[Ints]] = np.inf, []
    for side, end in product((1, -1), (0, 1)):
        path = _path(points, runs, (0 if side > 0 else 2 * len(runs) - 2) + end, detours)
        order = (side * positions @ lanes.across).argsort(kind="stable")
        longest, flights = _split(path, points, away[order], detours)
        if longest < best[0]:
            best = longest, [flights[k] for k in order.argsort().tolist()]
    return best
