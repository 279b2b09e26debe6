"""One drone's trajectory through take-off, every replan and landing. It always ends in a hover."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from aia_core.errors import InputError
from aia_core.flight.legs import candidate_legs
from aia_core.flight.trajectory import Trajectory, at_rest
from aia_core.models.margins import LEAST_RADIUS, allowance, planning_radius
from aia_core.models.territory import Territory, braking_path
from aia_core.models.vehicle import REACTION_TIME, VehicleLimits
from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Scenario
from aia_core.world.ground import Ground
from aia_core.world.space import Space

_SHORTEST_LEG = 0.25  # seconds
_PACES = np.array([1.0, 0.85, 0.7, 0.5, 0.3])  # shares of the passing speed to try, besides stopping
_SPACING = 0.15  # m, at most, between the points of a trajectory whose clearance is checked


def check_flyable(scenario: Scenario) -> None:
    """Raise `InputError` if the robots' radius, altitude or step time is too small for a drone."""
    robots = scenario.robots
    for key, least in (("radius", LEAST_RADIUS), ("altitude", 1.0), ("step_time", 0.5)):
        if getattr(robots, key) < least:
            raise InputError(f"robots.{key}: a drone needs at least {least}; the scenario drones_small is an example")


def _distance_to_segment(points: Floats, a: Floats, b: Floats) -> Floats:
    along = np.clip((points - a) @ (b - a) / max(float((b - a) @ (b - a)), 1e-12), 0, 1)
    return np.asarray(np.linalg.norm(points - a - along[:, None] * (b - a), axis=1))


class Guidance:
    def __init__(self, scenario: Scenario, time: float, position: Floats) -> None:
        """Start one drone's trajectory as a hover at `position` (x, y, z) [m] and `time` [s]."""
        robots, self.vehicle = scenario.robots, VehicleLimits.of(scenario)
        self._ground, self._step_time = Ground(scenario), robots.step_time
        self._history = 2 * robots.step_time  # s of the past that are kept, which a vehicle that lags may still fly
        self._order_time = robots.step_time * scenario.comms.period
        self._space = Space.of(scenario, planning_radius(scenario))
        self.allowance = allowance(scenario)
        self.trajectory = Trajectory.starting(time, at_rest(position))

    def change_height(self, time: float, height: float) -> None:
        """Extend the trajectory, from `time` or its final hover if that is later, straight up or down to `height`."""
        stopped = self.trajectory.between(time - self._history, max(time, self.trajectory.end))
        x, y, z = stopped.states[-1, 0]
        self.trajectory = stopped.then(stopped.end + self.vehicle.climb_time(abs(height - z)), at_rest((x, y, height)))

    def fly(
        self, time: float, due: float, waypoints: Floats, territory: Territory | None = None, is_last: bool = True
    ) -> None:
        """Replan from `time` to pass the first waypoint at `due` [s], or as near to it as the limits allow.

        With a `territory`, the drone may brake and turn anywhere in it that is clear of obstacles, so it can cruise.
        `is_last` then says that new fences are drawn at `due`. With none, it stays within its allowance of the
        straight leg. If no trajectory will do, it goes on braking.
        """
        if due - time < _SHORTEST_LEG:
            return
        origin, goal = self.trajectory.at(time)[0, :2], np.r_[waypoints[0, :2], self._ground.flight_z(waypoints[0])]
        velocities = self._passing_velocities(origin, waypoints[:, :2], due - time, stays_on_leg=territory is None)

        def candidates_starting_at(start: float) -> Iterator[tuple[float, Trajectory]]:
            state, coast = self.trajectory.at(start), REACTION_TIME * bool(territory)
            for cost, leg in candidate_legs(self.vehicle, state, due - start, goal, velocities, coast):
                yield cost, Trajectory(start + leg.times, leg.states)

        # A turn too sharp to fly through starts from where the braking, which is already planned, ends.
        starts = [start for start in sorted({time, max(time, self.trajectory.end)}) if due - start >= _SHORTEST_LEG]
        for _, leg in heapq.merge(*map(candidates_starting_at, starts), key=lambda candidate: candidate[0]):
            count = math.ceil((leg.end - leg.times[0]) * self.vehicle.max_speed / _SPACING) + 1
            times = np.linspace(leg.times[0], leg.end, count)
            points, at_due = leg.at(times)[:, 0, :2], leg.at(due)[0, :2]
            braking = points[times > due]
            if territory is None:
                deviations = np.r_[_distance_to_segment(points, origin, goal[:2]), np.hypot(*(braking - at_due).T)]
                is_safe = deviations.max() <= self.allowance + 1e-6
            else:
                is_safe = self._stays_in_territory(territory, np.vstack([points, at_due]))
                is_safe = is_safe and (not is_last or self._brakes_as_expected(territory, at_due, braking))
            if is_safe:
                past = self.trajectory.between(leg.times[0] - self._history, leg.times[0])
                self.trajectory = Trajectory(np.r_[past.times, leg.times[1:]], np.r_[past.states, leg.states[1:]])
                return

    def _passing_velocities(self, origin: Floats, waypoints: Floats, seconds: float, stays_on_leg: bool) -> Floats:
        """Return velocities (n, 3) to try at the first waypoint, best first: fast if straight, 0 at a right angle."""
        vehicle, leg = self.vehicle, waypoints[0] - origin
        length = float(np.hypot(*leg))
        is_long = length > 0.8 * vehicle.cruise_speed * seconds
        following = waypoints[1] - waypoints[0] if len(waypoints) > 1 else leg * is_long * self._step_time / seconds
        next_length = float(np.hypot(*following))
        if min(length, next_length) < 1e-6 or leg @ following <= 0:
            return np.zeros((1, 3))
        # Under max_speed too, by as much as the check of a trajectory's limits leaves.
        speed = min(length / seconds, next_length / self._step_time, vehicle.cruise_speed, 0.99 * vehicle.max_speed)
        if stays_on_leg:
            speeds = np.linspace(0, speed, 50)
            speed = float(np.interp(0.93 * self.allowance, speeds * vehicle.change_time(speeds) / 2, speeds))
        ahead, onward = leg / length, following / next_length
        directions = [(ahead + onward) / np.hypot(*(ahead + onward)), *[ahead] * int(ahead @ onward < 0.999)]
        level = np.vstack([*(np.outer(_PACES * speed * (ahead @ onward), way) for way in directions), np.zeros(2)])
        return np.column_stack([level, np.zeros(len(level))])

    def _stays_in_territory(self, territory: Territory, points: Floats) -> bool:
        """Return whether `points`, (n, 2), keep clear of obstacles, inside the fences and within the order's reach.

        They run along a trajectory to its hover, and are followed by its place at the step's end. It may use up the
        allowance on the way. The last two are where a plan may start, so they may use little of it. A drone that is
        already over a limit must get no farther over.
        """
        vehicle = self.vehicle
        radius = vehicle.cruise_speed * self._order_time + vehicle.stopping_distance(vehicle.cruise_speed)
        in_reach = radius - np.hypot(*(points - territory.centre).T)
        rooms = np.array([self._space.room(points), territory.room(points), in_reach])
        least = np.full(len(points), -self.allowance)
        least[-2:] /= 4
        return bool((rooms >= np.minimum(least, rooms[:, :1]) - 1e-6).all())

    def _brakes_as_expected(self, territory: Territory, start: Floats, braking: Floats) -> bool:
        """Return whether the `braking` points, (n, 2), from `start` stay where the station leaves room to stop."""
        path = braking_path(self.vehicle, territory, start, self._order_time, self.allowance / 4)
        if len(territory.fences):
            deviations = _distance_to_segment(braking, start, start + path)
        else:  # nobody is near, so it will get that much room on every side
            deviations = np.hypot(*(braking - start).T) - np.hypot(*path)
        return bool(deviations.max(initial=0) <= self.allowance / 2 + 1e-6)
