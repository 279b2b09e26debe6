"""Keeps robots apart by giving each a convex territory that no other can touch until the next exchange.

Territories do not depend on timing, so they hold if a robot is late, stops or falls silent. A drone's holds the
room in which it brakes; see `models.territory`.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import cKDTree

from aia_core.models.margins import allowance
from aia_core.models.messages import NO_FENCES
from aia_core.models.problem import Problem
from aia_core.models.territory import Territory, braking_path
from aia_core.numerics.arrays import Bools, Floats, Ints


class Fences:
    def __init__(self, problem: Problem) -> None:
        """Prepares to keep robots apart by fences: lines that a robot may not cross until its next order."""
        self._gap = 2 * problem.radius
        self._vehicle, self._order_time = problem.vehicle, problem.settings.robots.step_time * problem.period
        self._slack = allowance(problem.settings) / 2
        self._braking = float(problem.vehicle.stopping_distance(problem.vehicle.cruise_speed))
        self._travel = problem.stride * problem.period + self._braking  # how far a robot can get on one order
        self._parked_room = problem.stride / 12
        self._granted: dict[int, Territory] = {}

    def territory(self, robot: int, last_heard: Floats) -> shapely.Geometry:
        """Everywhere that a silent robot may be: it could have carried out its last order."""
        centre, fences = self._granted.get(robot, (last_heard, NO_FENCES))
        region = shapely.Point(centre).buffer(1.02 * self._travel, quad_segs=4)
        for a, b, c in fences:
            normal, along = np.array([a, b]), 3 * self._travel * np.array([-b, a])
            foot = centre + (c - normal @ centre + 1e-6) * normal
            back = 6 * self._travel * normal
            region = region.intersection(
                shapely.Polygon([foot + along, foot - along, foot - along - back, foot + along - back])
            )
        return shapely.GeometryCollection([region, shapely.Point(last_heard)]).convex_hull

    def _braking_paths(self, positions: Floats) -> Floats:
        """From each robot to where it may come to rest, as x, y offsets."""
        paths = np.zeros_like(positions)
        for robot, territory in self._granted.items() if self._braking else ():
            paths[robot] = braking_path(self._vehicle, territory, positions[robot], self._order_time, self._slack)
        return paths

    def _between(self, positions: Floats, a: Ints, b: Ints, desired: Floats) -> tuple[Floats, Floats, Floats]:
        """For each pair of robots a and b: the unit normal from a to b, and how far each may go along it."""
        paths, offset = self._braking_paths(positions), positions[b] - positions[a]
        if self._braking and len(a):  # the fence stands square to the shortest line between their braking paths
            lines = shapely.linestrings(np.stack([positions, positions + paths], axis=1))
            nearest = np.diff(shapely.get_coordinates(shapely.shortest_line(lines[a], lines[b])), axis=0)[::2]
            normal = np.where(nearest.any(1, keepdims=True), nearest, offset)
        else:
            normal = offset
        length = np.hypot(*normal.T)
        normal = normal / np.maximum(length, 1e-12)[:, None]
        room = np.maximum(length - self._gap, 0)
        push, push_back = 0.1 + (desired[a] * normal).sum(1).clip(0), 0.1 + (-desired[b] * normal).sum(1).clip(0)
        share = np.clip(room * push / (push + push_back), room - self._travel, self._travel)
        if not self._braking:
            return normal, share, room - share
        # Each gets the length of its braking path again if there is room, in case it is braking off that path.
        least = np.minimum(np.hypot(*paths[np.array([a, b])].transpose(2, 0, 1)), room / 2)
        share = np.clip(share, least[0], room - least[1]) + (paths[a] * normal).sum(1).clip(0)
        # Tracking errors can leave two paths under the gap apart. Both then give up half of what is lacking.
        free = np.maximum((offset * normal).sum(1) - self._gap, 0)
        share = np.clip(share - np.maximum(self._gap - length, 0) / 2, 0, free)
        return normal, share, free - share

    def draw(self, positions: Floats, active: Bools, desired: Floats, parked: Sequence[int] = ()) -> dict[int, Floats]:
        """Each active robot's fences, the half-planes that it must stay in, as rows a, b, c of a x + b y <= c.

        The gap between two robots goes mostly to the one whose `desired` move (robot, 2) crosses it.
        """
        robots = np.flatnonzero(active)
        apart = self._gap + 2 * self._travel + 2 * self._braking  # such a pair needs no fence
        a, b = robots[cKDTree(positions[robots]).query_pairs(apart, output_type="ndarray").T]
        normal, *shares = self._between(positions, a, b, desired)
        owners, normals, allowances = [a, b], [normal, -normal], shares

        # A parked drone falls silent for its swap, and must not then keep its neighbours from their starts.
        owners.append(np.repeat(np.array(parked, np.int64), 4))
        normals.append(np.tile([[1.0, 0], [0, 1], [-1, 0], [0, -1]], (len(parked), 1)))
        allowances.append(np.full(4 * len(parked), self._parked_room))

        for silent in np.flatnonzero(~active).tolist():
            near = robots[np.hypot(*(positions[robots] - positions[silent]).T) < self._gap + 3.1 * self._travel]
            if len(near):
                region = self.territory(silent, positions[silent])
                lines = shapely.shortest_line(shapely.points(positions[near]), region)
                offset = shapely.get_coordinates(lines)[1::2] - positions[near]
                inside = ~offset.any(1)
                room = np.maximum(np.hypot(*offset.T) - self._gap, 0)
                offset[inside] = positions[silent] - positions[near[inside]]
                owners.append(near)
                normals.append(offset / np.maximum(np.hypot(*offset.T), 1e-12)[:, None])
                allowances.append(room)

        owner, normal = np.concatenate(owners), np.concatenate(normals)
        rows = np.column_stack([normal, (normal * positions[owner]).sum(1) + np.concatenate(allowances)])
        order = owner.argsort(kind="stable")
        by_robot = np.split(rows[order], np.searchsorted(owner[order], robots[1:]))
        fences = dict(zip(robots.tolist(), by_robot, strict=False))
        self._granted |= {robot: Territory(positions[robot].copy(), rows) for robot, rows in fences.items()}
        return fences
