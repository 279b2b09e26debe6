"""The baseline for a search: lanes as an operator would lay them, cut into equal flights, and flown as laid."""

from collections.abc import Collection

import numpy as np

from aia_core.assignment.situation import Situation
from aia_core.models.messages import NO_POINTS, Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.routing.progress import Progress, first_metres
from aia_core.routing.splitting import share_out
from aia_core.search.viewpoints import lane_angles, lay

_OVERLAP = 0.1  # of neighbouring swaths, at the stated reach
_ANGLES = 2


class Lawnmower:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._progress = problem, Progress(problem)
        raster, starts = problem.raster, problem.starts[:, :2]
        cells = np.flatnonzero(raster.inside & (raster.gaps < problem.reach))
        self._flights: dict[int, Floats] = {}
        longest = np.inf
        for angle in lane_angles(problem, _ANGLES) if len(cells) else ():
            lanes = lay(problem, cells, problem.reach, angle, 2 * (1 - _OVERLAP))
            length, flights = share_out(lanes, starts, problem.detours, np.zeros(len(starts)))
            if length < longest:
                longest, self._flights = length, {robot: lanes.points[f] for robot, f in enumerate(flights)}

    def orders(self, situation: Situation, recalled: Collection[int]) -> dict[int, Order]:
        """For the robots whose flights are not over."""
        problem, orders = self._problem, {}
        for robot in situation.robots.tolist():
            flight, here = self._flights.get(robot, NO_POINTS), situation.positions[robot]
            if robot in recalled:
                self._progress.forget(robot)
            else:
                self._flights[robot] = flight = flight[self._progress.behind(robot, here, flight) :]
            if len(flight):
                orders[robot] = Order(Role.SEARCH, route=first_metres(flight, (problem.period + 2) * problem.stride))
        return orders
