"""Calls each robot home in time, and keeps it there for its swap."""

from dataclasses import dataclass

import numpy as np

from aia_core.models.endurance import Endurance
from aia_core.models.messages import Belief, Order, Role
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.routing.paths import arc_lengths, first_metres

_MEMORY = 40  # moves over which the team's pace is averaged
_SLOWEST = 0.3


@dataclass(frozen=True)
class BatteryState:
    """What the batteries allow at one exchange. Arrays have an entry for each robot, and times are in steps."""

    recalled: Bools  # it is going home for a swap, or waiting there
    free_in: Floats  # until it can work again, from its start if it is recalled
    charge: Floats  # that it can then spend before it must be home
    pace: float  # strides a step that robots are counted on to make good

    @property
    def recalled_robots(self) -> list[int]:
        return list(np.flatnonzero(self.recalled).tolist())


class Batteries:
    def __init__(self, problem: Problem, endurance: Endurance) -> None:
        """Prepares to send robots home before their batteries run out, starting full and at the stated speed."""
        self._problem, self._endurance = problem, endurance
        self._recalled = np.zeros(len(problem.starts), bool)
        # The share of a stride that is made good by robots that were told to go far.
        self._made_good = problem.vehicle.cruise_speed / problem.settings.robots.speed
        self._moves = 4  # that it rests on; the stated speed counts for a few
        self._cruising: dict[int, tuple[int, Floats]] = {}  # since which step, and from where
        # A vehicle that is still gathering speed says nothing of its pace.
        self._run_up = float(problem.vehicle.change_time(problem.vehicle.cruise_speed)) * problem.vehicle.has_inertia
        self._straight_for = np.zeros(len(problem.starts))  # seconds

    def _way_home(self, positions: Floats, robots: Ints) -> Floats:
        """The metres from each position to that robot's start: round obstacles for `robots`, straight for the rest."""
        homes, geodesics = self._problem.starts[:, :2], self._problem.geodesics
        way = np.hypot(*(positions - homes).T)
        for robot in robots.tolist() if not self._problem.space.is_open else ():
            way[robot] = geodesics.distances(positions[robot, None], homes[robot, None])[0, 0]
        return np.asarray(way)

    def review(self, belief: Belief, robots: Ints) -> BatteryState:
        """Updates the robots' measured speed, and recalls each robot whose charge will only just take it home."""
        problem, endurance, positions = self._problem, self._endurance, belief.poses[:, :2]
        for robot in robots.tolist():
            step, before = self._cruising.get(robot, (-1, None))
            if before is not None and step == belief.step - problem.period:
                share = np.hypot(*(positions[robot] - before)) / (problem.period * problem.stride)
                self._moves = min(self._moves + 1, _MEMORY)
                self._made_good += (share - self._made_good) / self._moves
        pace = min(max(0.95 * self._made_good, _SLOWEST), endurance.pace)
        charge, swap_left = (belief.batteries / problem.settings.robots.step_time).T
        way = self._way_home(positions, robots)
        at_home = endurance.is_home(positions, problem.starts)
        self._recalled |= charge <= endurance.steps_for(way, pace)
        self._recalled &= ~(at_home & (charge > endurance.steps - 0.5))
        free_in = np.where(at_home, swap_left, way / (pace * problem.stride) + endurance.swap)
        usable = np.where(self._recalled, endurance.steps, charge) - endurance.reserve
        return BatteryState(self._recalled.copy(), free_in * self._recalled, usable, pace)

    def overrule(self, belief: Belief, robots: Ints, busy: dict[int, Order]) -> dict[int, Order]:
        """The `busy` orders, but with recalled and idle robots sent home. An order to return recalls its robot."""
        self._recalled[[robot for robot, order in busy.items() if order.role == Role.RETURN]] = True
        return {
            robot: busy[robot] if robot in busy and not self._recalled[robot] else self._send_home(belief, robot)
            for robot in robots.tolist()
        }

    def _send_home(self, belief: Belief, robot: int) -> Order:
        """The order to return to the start or, once there, to swap the battery or hold."""
        x, y, _ = self._problem.starts[robot].tolist()
        at_home = self._endurance.is_home(belief.poses[robot], self._problem.starts[robot])
        role = Role.RETURN if not at_home else Role.SWAP if belief.batteries[robot, 1] else Role.HOLD
        return Order(role, standoff=(x, y))

    def note_orders(self, belief: Belief, orders: list[Order]) -> None:
        """Notes which robots are to cruise in a straight line, so that `review` can measure their true speed."""
        length, self._cruising = self._problem.period * self._problem.stride, {}
        seconds = self._problem.period * self._problem.settings.robots.step_time
        for robot, order in enumerate(orders):
            here, way = belief.poses[robot, :2], order.route
            if order.targets or order.standoff:
                way = belief.focus[list(order.targets[:1])] if order.targets else np.array([order.standoff])
            path = first_metres(np.vstack([here, way]), length)
            is_straight = np.hypot(*(path[-1] - here)) > max(
                0.98 * arc_lengths(path)[-1], (1 + bool(order.targets)) * length
            )
            is_straight &= not len(order.path)
            if is_straight and self._straight_for[robot] >= self._run_up:
                self._cruising[robot] = belief.step, here.copy()
            self._straight_for[robot] = (self._straight_for[robot] + seconds) * is_straight
