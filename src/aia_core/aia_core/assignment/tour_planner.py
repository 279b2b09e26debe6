"""Poses a search's tours for the router, with batteries and detours, and plans them anew for new viewpoints."""

from dataclasses import dataclass

import numpy as np

from aia_core.assignment.batteries import BatteryState
from aia_core.assignment.situation import Situation
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.numerics.randomness import Purpose, stream
from aia_core.routing.elastic import tighten
from aia_core.routing.lanes import Lanes
from aia_core.routing.splitting import share_lanes
from aia_core.routing.tours import Instance, Tours, anneal, build, neighbours, visits_of
from aia_core.search.survey import Revision
from aia_core.search.viewpoints import fill_gaps
from aia_core.world.detours import CUT_OFF

SERVICE = 1.5  # steps that any visit to a landmark takes
_NEAR = 14, 3  # stops and robots that a move may put a stop next to
_TOTAL_WEIGHT = 0.1
_FIRST_MOVES, _REPAIR_MOVES = 1500, 15  # for each stop
_LEAST_FIRST_MOVES, _LEAST_REPAIR_MOVES = 200_000, 3000
_QUICK_TOUR = 50  # stops
_TRIED_STOPS = 1000  # in all the solutions that are worked on before one is chosen
_TEMPERATURE = 0.35  # of the usual leg
_MARGIN = 0.5  # steps that a change must gain, so that robots do not dither


@dataclass(frozen=True)
class Solution:
    makespan: float  # steps of the longest tour, and a little of the mean to break ties
    stops: Floats  # (n, 2) [m]
    flights: list[Ints]  # each robot's stops, in order


def _solution(stops: Floats, tours: Tours) -> Solution:
    """The tours with their score [steps]: the longest tour's time, plus a small weight on the mean time."""
    return Solution(float(tours.times.max() + _TOTAL_WEIGHT * tours.times.mean()), stops, visits_of(tours))


class TourPlanner:
    """Plans tours for the robots that can take orders at one exchange. Its lists follow `situation.robots`."""

    def __init__(self, problem: Problem, situation: Situation, battery: BatteryState | None) -> None:
        """Notes where and when each robot's tour can begin: where it is now or, if recalled, later at its start."""
        self._problem, self._battery, self._robots = problem, battery, situation.robots
        self._random = stream(problem.seed, int(Purpose.TOURS), 0, situation.step)
        self._homes, self._stride = problem.starts[situation.robots, :2], problem.stride
        # Where each tour begins, and after how many steps.
        self._origins, self._delays = situation.positions[situation.robots], np.zeros(len(situation.robots))
        if battery:
            self._origins = np.where(battery.recalled[situation.robots, None], self._homes, self._origins)
            self._delays, self._stride = battery.free_in[situation.robots], problem.stride * battery.pace

    def _instance(self, stops: Floats, service: Floats | float = 0.0) -> Instance:
        """The routing problem for `stops` (n, 2) [m], at each of which a robot spends `service` steps."""
        endurance, detours, count = self._problem.endurance, self._problem.detours, len(stops)
        points = np.vstack([stops, self._origins, self._homes])
        hubs = detours.hubs(points)
        allowed = detours.excess[np.ix_(hubs[count : -len(self._homes)], hubs[:count])] < CUT_OFF / 2
        charge, steps, swap = np.zeros(0), 0.0, 0.0
        if endurance and self._battery:
            ways, farthest = detours.distances(self._homes, stops), endurance.farthest_at(self._battery.pace)
            # The nearest robot may always try, since these distances are rough.
            allowed &= ways <= np.maximum(farthest, np.minimum(ways.min(0), 1.2 * farthest))
            charge = self._battery.charge[self._robots]
            steps, swap = float(endurance.steps - endurance.reserve), float(endurance.swap)
        return Instance(
            (points - points[0]) / self._stride, hubs, detours.excess, float(self._stride),
            np.r_[service + np.zeros(count), self._delays], allowed, neighbours(stops, self._origins, _NEAR),
            1 + self._problem.service[self._robots] / SERVICE, _TOTAL_WEIGHT, charge, steps, swap,
        )  # fmt: skip

    def repair(self, stops: Floats, flights: list[Ints], service: Floats | float = 0.0, hard: bool = False) -> Solution:
        """Inserts the stops that `flights` lack, and improves the tours: greedily, or by annealing if `hard`."""
        task, count = self._instance(stops, service), len(stops)
        tours = build(task, flights)
        # With swaps, a move costs time in proportion to the tour's length.
        has_swaps = len(task.charge) and (tours.times > self._delays + task.charge).any()
        effort = count * min(_QUICK_TOUR * len(self._robots) / count, 1) if has_swaps else count
        moves = int(max(_REPAIR_MOVES * effort, _LEAST_REPAIR_MOVES)) * min(self._problem.period, 10)
        anneal(task, tours, moves, 0.0, _MARGIN, self._random)
        repaired = _solution(stops, tours)
        if not hard:
            return repaired
        legs = np.hypot(*(task.points[:count] - task.points[task.near[:, min(count - 1, 1)]]).T)
        temperature = _TEMPERATURE * float(np.median(legs) + np.mean(service))
        moves = int(max(_FIRST_MOVES * effort, min(_LEAST_FIRST_MOVES, 50 * count**2)))
        anneal(task, tours, moves, temperature, 1e-9, self._random)
        annealed = _solution(stops, tours)
        return annealed if annealed.makespan < repaired.makespan - _MARGIN else repaired

    def cannot_afford(self, solution: Solution) -> list[int]:
        """The robots that need a fresh battery for their first stop. One that no battery would suit flies on."""
        battery, endurance = self._battery, self._problem.endurance
        if not (battery and endurance):
            return []
        robots, full = [], endurance.steps - endurance.reserve
        for k, robot in enumerate(self._robots.tolist()):
            first, charge = solution.stops[solution.flights[k][:1]], battery.charge[robot]
            if len(first) and charge < full - 1:
                ends = np.array([self._origins[k], self._homes[k]])
                there, back = self._problem.detours.distances(ends, first)[:, 0] / self._stride
                if there + back > charge + 1 and 2 * back <= full:
                    robots.append(robot)
        return robots

    def _with_gaps_filled(self, stops: Floats, flights: list[Ints], revision: Revision, hard: bool) -> Solution:
        """The tours, with viewpoints added wherever one of `revision.cells` would be left uncovered."""
        return self.repair(fill_gaps(self._problem, stops, revision.cells, revision.radius)[0], flights, hard=hard)

    def _tightened(self, solution: Solution, revision: Revision) -> Solution:
        """The solution with its viewpoints moved by the elastic net, which shortens the tours."""
        ends = self._homes[:, None] if self._battery else self._homes[:, None][:, :0]
        parts = zip(self._origins, solution.flights, ends, strict=True)
        paths = [np.vstack([origin, solution.stops[flight], end]) for origin, flight, end in parts]
        paths = tighten(
            self._problem, paths, self._delays * self._stride, revision.cells, (revision.radius, revision.at_turns)
        )
        sizes = np.array([len(path) - 1 for path in paths])
        flights = np.split(np.arange(sizes.sum()), sizes.cumsum()[:-1])
        return self._with_gaps_filled(np.vstack([path[1:] for path in paths]), flights, revision, hard=False)

    def plan_tours(self, revision: Revision, layouts: list[Lanes], stops: Floats, flights: list[Ints]) -> Solution:
        """The quickest tours that cover `revision.cells`: the present `flights` mended, or along one of `layouts`."""
        problem, solutions = self._problem, []
        if len(stops):
            solutions.append(self._with_gaps_filled(stops, flights, revision, hard=revision.afresh))
        shared = [share_lanes(lanes, self._origins, problem.detours, self._delays * self._stride) for lanes in layouts]
        for rank, k in enumerate(sorted(range(len(layouts)), key=lambda k: shared[k][0])):
            if rank == 0 or (rank + 1) * len(layouts[k].points) <= _TRIED_STOPS:
                solutions.append(self.repair(layouts[k].points, shared[k][1], hard=True))
        solutions.sort(key=lambda solution: solution.makespan)
        best = solutions[: max(_TRIED_STOPS // len(solutions[0].stops), 1)]
        solutions += [self._tightened(solution, revision) for solution in best]
        return min(solutions, key=lambda solution: solution.makespan)
