"""One drone's trajectory through take-off, every replan and landing. It always ends in a hover."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from aia_core.compiled import Floats
from aia_core.errors import InputError
from aia_core.flight.margins import LEAST_RADIUS, allowance
from aia_core.flight.trajectory import Trajectory, at_rest
from aia_core.scenario.schema import Scenario

_CLIMB_RATE = 0.7  # m/s on average
_SHORTEST_LEG = 0.25  # seconds
_DELAYS = (0.1, 0.21, 0.32)  # steps
_SHARES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.04)


def check_flyable(scenario: Scenario) -> None:
    robots = scenario.robots
    for key, least in (("radius", LEAST_RADIUS), ("altitude", 1.0), ("step_time", 0.5)):
        if getattr(robots, key) < least:
            raise InputError(f"robots.{key}: a drone needs at least {least}; the scenario drones_small is an example")


def is_aloft(height: float, altitude: float) -> bool:
    """Whether a drone counts as flying the mission. One that is lower neither scans nor climbs again."""
    return bool(height > altitude / 2)


def climb_time(altitude: float) -> float:
    return max(altitude / _CLIMB_RATE, 3.0)


def _distance_to_segment(points: Floats, a: Floats, b: Floats) -> Floats:
    along = np.clip((points - a) @ (b - a) / max(float((b - a) @ (b - a)), 1e-12), 0, 1)
    return np.asarray(np.linalg.norm(points - a - along[:, None] * (b - a), axis=1))


class Guidance:
    def __init__(self, scenario: Scenario, time: float, position: Floats) -> None:
        robots, flight = scenario.robots, scenario.flight
        self._altitude, self._step_time, self._cruise = robots.altitude, robots.step_time, robots.speed
        self.max_speed, self.max_acceleration = flight.max_speed or 1.6 * robots.speed, flight.max_acceleration
        self.allowance = allowance(scenario)
        self._ground = position[2]
        self.trajectory = Trajectory.starting(time, at_rest(position))

    def _until(self, time: float) -> Trajectory:
        """The last two steps of the past, which a vehicle that lags may still be flying."""
        return self.trajectory.between(time - 2 * self._step_time, time)

    def _vertically(self, time: float, height: float) -> None:
        stopped = self.trajectory.between(time - 2 * self._step_time, max(time, self.trajectory.end))
        x, y, z = stopped.states[-1, 0]
        duration = max(climb_time(abs(height - z)), math.sqrt(5.8 * abs(height - z) / self.max_acceleration))
        self.trajectory = stopped.then(stopped.end + duration, at_rest((x, y, height)))

    def take_off(self, time: float) -> None:
        self._vertically(time, self._altitude)

    def land(self, time: float, ground: float | None = None) -> None:
        self._vertically(time, self._ground if ground is None else ground)

    def fly(self, time: float, due: float, waypoints: Floats) -> None:
        """From `time`, make for the first waypoint, to pass it at `due`. If the limits forbid that, go part way."""
        origin = self.trajectory.at(time)[0]
        goal = np.array([*waypoints[0, :2], self._altitude])
        passing = self._passing_velocity(origin[:2], waypoints[:, :2])
        # A turn too sharp to fly through starts from where the braking, which is already planned, ends.
        starts = sorted({time, max(time, min(self.trajectory.end, self._stop_time(time)))})
        pasts = [self._until(start) for start in starts if due - start >= _SHORTEST_LEG]
        for share, past in product(_SHARES, pasts):
            for leg in self._legs(past, due, origin + share * (goal - origin), passing):
                if self._is_allowed(leg, past.end, origin, goal):
                    self.trajectory = leg
                    return

    def _stop_time(self, time: float) -> float:
        return time + 1.5 * self._cruise / self.max_acceleration + 0.1

    def _passing_velocity(self, origin: Floats, waypoints: Floats) -> Floats:
        """Fast on the straight, nothing at a right angle, and never too fast to stop within the allowance."""
        leg = waypoints[0] - origin
        length = float(np.hypot(*leg))
        is_long = length > 0.8 * self._cruise * self._step_time
        following = waypoints[1] - waypoints[0] if len(waypoints) > 1 else leg * is_long
        next_length = float(np.hypot(*following))
        if min(length, next_length) < 1e-6 or leg @ following <= 0:
            return np.zeros(3)
        stoppable = math.sqrt(self.allowance * self.max_acceleration / 0.77)
        speed = min(min(length, next_length) / self._step_time, self._cruise, stoppable)
        direction = leg / length + following / next_length
        return np.array([*direction / np.hypot(*direction) * speed * (leg @ following) / (length * next_length), 0])

    def _legs(self, past: Trajectory, due: float, point: Floats, passing: Floats) -> Iterator[Trajectory]:
        for pace in (1.0, 0.5, 0.0) if passing.any() else (0.0,):
            velocity = pace * passing
            leg = past.then(due, np.array([point, velocity, np.zeros(3)]))
            if pace:
                braking = max(1.53 * float(np.linalg.norm(velocity)) / self.max_acceleration, 0.05)
                leg = leg.then(due + braking, at_rest(point + velocity * braking / 2))
            yield leg
        # Stopping a little late covers far more of the leg by `due` than stopping short of it on time.
        if np.linalg.norm(passing) < 0.9 * self._cruise:
            for delay in _DELAYS:
                leg = past.then(due + delay * self._step_time, at_rest(point))
                if np.linalg.norm(leg.at(due)[0] - point) > self.allowance / 2:
                    return
                yield leg

    def _is_allowed(self, leg: Trajectory, start: float, origin: Floats, goal: Floats) -> bool:
        states = leg.at(np.linspace(start, leg.end, 80))
        speed, acceleration = np.linalg.norm(states[:, 1:], axis=2).max(0)
        departure = _distance_to_segment(states[:, 0], origin, goal).max()
        return bool(
            speed <= self.max_speed * 0.998
            and acceleration <= self.max_acceleration * 0.995
            and departure <= self.allowance + 1e-6
        )
