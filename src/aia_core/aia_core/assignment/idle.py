"""What a robot with no landmark does: cover, explore frontiers, or help a busy robot."""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from aia_core.assignment.cells import centroid_offsets, local_cells
from aia_core.assignment.situation import Situation
from aia_core.models.messages import Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats

_COVERAGE_GAIN = 4.0


class Idlers:
    def __init__(self, problem: Problem) -> None:
        """Prepares to give orders to robots that have no work, with nothing explored yet."""
        self._problem = problem
        self._unseen: Floats | None = None

    def orders(self, situation: Situation, busy: dict[int, Order], reach: float) -> dict[int, Order]:
        """Orders by `planner.idle` for the robots that are not `busy`, whose sensors cover `reach` metres."""
        idle = [robot for robot in situation.robots.tolist() if robot not in busy]
        policy = self._problem.settings.planner.idle
        if policy == "frontier":
            return self._explore(situation, idle, reach)
        if not idle:
            return {}
        if policy == "recruit" and busy:
            return self._recruit(situation, idle, busy)
        return self._cover(situation, idle, reach)

    def _cover(self, situation: Situation, idle: list[int], reach: float) -> dict[int, Order]:
        """Lloyd's algorithm: sends each idle robot towards the centroid of its Voronoi cell's part within `reach`."""
        problem, positions = self._problem, situation.positions[situation.robots]
        moves = _COVERAGE_GAIN * centroid_offsets(*local_cells(positions, problem.space.bounds, reach, 17))
        length = np.maximum(np.hypot(*moves.T), 1e-12)
        goals = positions + moves * np.minimum(1, 3 * problem.stride * problem.period / length)[:, None]
        orders = {}
        for robot, row in zip(idle, np.searchsorted(situation.robots, idle).tolist(), strict=True):
            goal = goals[row].tolist()
            moving = length[row] > problem.stride / 4
            if moving and not problem.space.is_open:  # as far along as is in sight; no search is worth it
                tries = (positions[row] + share * (goals[row] - positions[row]) for share in (1, 0.4))
                goal = next((point.tolist() for point in tries if problem.geodesics.sees(positions[row], point)), None)
            orders[robot] = Order(Role.EXPLORE, path=np.array([goal if moving and goal else positions[row]]))
        return orders

    @cached_property
    def _frontier(self) -> Floats:
        """A grid of places (n, 2) to explore, about a reach apart, that robots can get near."""
        problem = self._problem
        low, high = problem.space.bounds[:2], problem.space.bounds[2:]
        spacing = max(problem.reach, math.sqrt((high - low).prod() / 20_000))
        counts = np.ceil((high - low) / spacing).astype(int)
        cells = np.indices(counts).reshape(2, -1).T
        points = low + (cells + 0.5) * (high - low) / counts
        return np.asarray(points[problem.geodesics.gap(points) < problem.reach / 2])

    def _explore(self, situation: Situation, idle: list[int], reach: float) -> dict[int, Order]:
        """Sends each idle robot to the nearest place that no sensor has covered and no other robot is making for."""
        unseen = self._frontier if self._unseen is None or not len(self._unseen) else self._unseen
        reach = max(reach, self._problem.stride)
        self._unseen = unseen = unseen[cKDTree(situation.positions[situation.robots]).query(unseen)[0] > reach]
        orders, claims = {}, np.zeros(len(unseen))
        for robot in idle if len(unseen) else ():
            place = int((np.hypot(*(unseen - situation.positions[robot]).T) + claims).argmin())
            claims += 4 * reach * (np.hypot(*(unseen - unseen[place]).T) < 1.5 * reach)
            orders[robot] = Order(Role.EXPLORE, standoff=(unseen[place, 0], unseen[place, 1]))
        return orders

    def _recruit(self, situation: Situation, idle: list[int], busy: dict[int, Order]) -> dict[int, Order]:
        """Gives each idle robot a share of the landmarks of the busy robot that has most work per helper."""
        teams: dict[int, list[int]] = {robot: [] for robot in busy}
        for robot in idle:
            teams[max(teams, key=lambda host: len(busy[host].targets) / (1 + len(teams[host])))].append(robot)
        orders: dict[int, Order] = {}
        for host, helpers in teams.items():
            targets = np.array(busy[host].targets)
            offsets = situation.estimates[targets] - situation.positions[host]
            shares = np.array_split(
                targets[np.arctan2(offsets[:, 1], offsets[:, 0]).argsort()], max(min(len(helpers), len(targets)), 1)
            )
            orders |= {
                robot: Order(Role.HELP, tuple(shares[k % len(shares)].tolist())) for k, robot in enumerate(helpers)
            }
        return orders
