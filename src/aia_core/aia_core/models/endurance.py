"""What one battery allows, in steps."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from aia_core.models.vehicle import VehicleLimits
from aia_core.numerics.arrays import Bools, Floats
from aia_core.scenario.schema import Scenario

PACE = 0.93  # share of its cruising speed that a robot is counted on to make good
_AT_HOME = 0.3  # strides; the shortest move is a quarter of one
Distance = TypeVar("Distance", float, Floats)


@dataclass(frozen=True)
class Endurance:
    steps: int  # from leaving the start to being back
    swap: int
    reserve: int  # kept for turning round, for orders that last, for the crowd at the starts, and for climbs
    stride: float
    pace: float  # strides a step that a robot is counted on to make good, until it is seen to be slower
    home_radius: float  # metres from its start within which a robot is there

    @classmethod
    def of(cls, scenario: Scenario) -> "Endurance | None":
        """What a battery allows in this scenario. None if it gives no `robots.endurance`."""
        robots, period = scenario.robots, scenario.comms.period
        if robots.endurance is None:
            return None
        others = len(robots.starts or [None]) - 1
        crowd = math.sqrt(others) * (2 + period + 8 * robots.radius / robots.stride) if robots.radius else 0
        vehicle = VehicleLimits.of(scenario)
        # Unless the climb rate is stated, the user has left take-off and landing out of the endurance.
        climbs = 2 * vehicle.climb_time(robots.altitude) if robots.climb_rate else 0.0
        return cls(
            int(robots.endurance / robots.step_time + 1e-9),
            math.ceil(robots.swap_time / robots.step_time - 1e-9),
            math.ceil(2 + 2 * period + crowd + (vehicle.turn_round_time() + climbs) / robots.step_time),
            robots.stride,
            PACE * (vehicle.cruise_speed / robots.speed),
            max(_AT_HOME * robots.stride, scenario.flight.tracking_margin or 0),
        )

    def is_home(self, positions: Floats, starts: Floats) -> Bools:
        """Whether each position is at its start. Both arrays have x and y first on their last axis."""
        offsets = positions[..., :2] - starts[..., :2]
        return np.asarray(np.hypot(offsets[..., 0], offsets[..., 1]) <= self.home_radius)

    def steps_for(self, metres: Distance, pace: float | None = None) -> Distance:
        """The steps of charge, reserve included, that a way home of so many `metres` needs."""
        return metres / ((pace or self.pace) * self.stride) + self.reserve

    def farthest_at(self, pace: float) -> float:
        """How many metres out a robot can go, and spend a step or two there."""
        return (self.steps - self.reserve - 2) / 2 * pace * self.stride

    @property
    def farthest(self) -> float:
        """How many metres out a robot can go at the stated pace."""
        return self.farthest_at(self.pace)
