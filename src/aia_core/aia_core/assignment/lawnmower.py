"""The baseline for a search: lanes as an operator would lay them, cut into equal flights, and flown as laid."""

import numpy as np

from aia_core.assignment.batteries import BatteryState
from aia_core.assignment.situation import Situation
from aia_core.assignment.team import Team
from aia_core.models.messages import NO_POINTS, Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.routing.paths import first_metres
from aia_core.routing.progress import Progress
from aia_core.routing.splitting import share_lanes
from aia_core.search.viewpoints import directions, viewpoint_lanes

_OVERLAP = 0.1  # of neighbouring swaths, at the stated reach
_ANGLES = 2


class Lawnmower(Team):
    """Each robot flies its lanes to their end, and then works as in `Team`."""

    def __init__(self, problem: Problem) -> None:
        """Lays parallel lanes over the area and shares them out, at the angle with the shortest longest flight."""
        super().__init__(problem)
        raster, starts, longest = problem.raster, problem.starts[:, :2], np.inf
        cells = np.flatnonzero(raster.inside & (raster.gaps < problem.reach))
        self._progress, self._flights = Progress(problem), dict[int, Floats]()
        for angle in directions(problem)[:_ANGLES] if len(cells) else ():
            lanes = viewpoint_lanes(problem, cells, problem.reach, angle, 2 * (1 - _OVERLAP))
            length, flights = share_lanes(lanes, starts, problem.detours, np.zeros(len(starts)))
            if length < longest:
                longest, self._flights = length, {robot: lanes.points[f] for robot, f in enumerate(flights)}

    def orders(self, situation: Situation, belief: Belief, battery: BatteryState | None) -> dict[int, Order]:
        """Orders each robot along what is left of its lanes. Those that are done visit the open landmarks."""
        problem, mowing, recalled = self._problem, {}, battery.recalled_robots if battery else []
        for robot in situation.robots.tolist():
            flight, here = self._flights.get(robot, NO_POINTS), situation.positions[robot]
            if robot in recalled:
                self._progress.forget(robot)
            else:
                self._flights[robot] = flight = flight[self._progress.behind(robot, here, flight) :]
            if len(flight):
                mowing[robot] = Order(Role.SEARCH, route=first_metres(flight, (problem.period + 2) * problem.stride))
        if not mowing:
            return super().orders(situation, belief, battery)
        return mowing | self._assign_if_any(situation.without([*mowing, *recalled]), belief)
