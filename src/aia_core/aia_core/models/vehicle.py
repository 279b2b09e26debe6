"""What the vehicle can do. Planners, batteries, fences, trajectories and flight plans take its limits from here."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Scenario

REACTION_TIME = 0.2  # s for which a drone holds its speed past a waypoint, while the next plan comes
_SPEED_HEADROOM = 1.6  # over the cruising speed, to make up for a slow start
_MAX_JERK = 20.0  # m/s^3
_CLIMB_RATE = 1.3  # m/s; stock PX4 and ArduCopter descend at up to 1.5
_YAW_RATE = 0.5  # rad/s
# A little under the stock settings with which PX4 and ArduCopter fly a stored mission.
_MISSION_CLIMB_RATE, _MISSION_ACCELERATION = 2.0, 2.0  # m/s and m/s^2
_SHORTEST_CLIMB = 3.0  # s
_SPARE = 1.02  # on a manoeuvre's time, so that rounding cannot take it past a limit


@dataclass(frozen=True)
class VehicleLimits:
    cruise_speed: float  # m/s, held on a straight leg
    max_speed: float  # m/s
    max_acceleration: float  # m/s^2
    max_jerk: float  # m/s^3
    climb_rate: float  # m/s
    descent_rate: float  # m/s
    yaw_rate: float  # rad/s
    has_inertia: bool  # if not, plans suppose that it can stop and turn at once

    @classmethod
    def of(cls, scenario: Scenario) -> "VehicleLimits":
        """The limits that the scenario's `robots` and `flight` sections state, with defaults for the rest."""
        robots, flight = scenario.robots, scenario.flight
        max_speed = flight.max_speed or _SPEED_HEADROOM * robots.speed
        return cls(
            min(robots.speed, max_speed) if flight.inertia else robots.speed,
            max_speed,
            flight.max_acceleration,
            flight.max_jerk or _MAX_JERK,
            robots.climb_rate or _CLIMB_RATE,
            robots.climb_rate or _CLIMB_RATE,
            _YAW_RATE if robots.yaw_rate is None else robots.yaw_rate,
            bool(flight.inertia),
        )

    @classmethod
    def on_stored_mission(cls, scenario: Scenario) -> "VehicleLimits":
        """The limits when an autopilot flies a mission file, which sets the speed alone: the lower of its and ours."""
        stated = cls.of(scenario)
        return replace(
            stated,
            cruise_speed=min(stated.cruise_speed, stated.max_speed),
            max_acceleration=min(stated.max_acceleration, _MISSION_ACCELERATION),
            climb_rate=min(scenario.robots.climb_rate or math.inf, _MISSION_CLIMB_RATE),
            descent_rate=min(stated.descent_rate, _CLIMB_RATE),
            has_inertia=True,
        )

    def change_time(self, change: ArrayLike) -> Floats:
        """Seconds to change the velocity by `change` m/s, from and to zero acceleration.

        The velocity follows 3 s^2 - 2 s^3 for s = t / T. Its acceleration peaks at 1.5 change / T, and its jerk at
        6 change / T^2.
        """
        speed = np.asarray(change, float)
        return _SPARE * np.maximum(1.5 * speed / self.max_acceleration, np.sqrt(6 * speed / self.max_jerk))

    def stopping_distance(self, speed: ArrayLike) -> Floats:
        """Metres in which it reacts and brakes to a hover from `speed` m/s. Zero without inertia."""
        return np.asarray(speed, float) * (REACTION_TIME + self.change_time(speed) / 2) * self.has_inertia

    def turn_round_time(self) -> float:
        """Seconds lost by braking from the cruising speed, flying back to where that began, and stopping once more."""
        return (2 * REACTION_TIME + 2.5 * float(self.change_time(self.cruise_speed))) * self.has_inertia

    def climb_time(self, height: float) -> float:
        """Seconds to climb or descend `height` metres, from rest to rest on a minimum-jerk profile."""
        by_rate = 1.875 * height / min(self.climb_rate, self.descent_rate)
        by_acceleration = math.sqrt(5.8 * height / self.max_acceleration)
        by_jerk = (60 * height / self.max_jerk) ** (1 / 3)
        return max(by_rate, by_acceleration, by_jerk, _SHORTEST_CLIMB)
