"""One drone's mission on one battery, and how long it takes."""

import math
from dataclasses import dataclass

import numpy as np

from aia_core.models.vehicle import VehicleLimits
from aia_core.numerics.arrays import Floats
from aia_core.routing.paths import arc_lengths

_LANDING = 15.0  # s more, for spinning up and for the slow last metres


def turning_seconds(path: Floats, vehicle: VehicleLimits) -> Floats:
    """The seconds lost by slowing for each inner corner of a path. A right angle is a full stop."""
    legs = np.diff(path, axis=0)
    legs /= np.linalg.norm(legs, axis=1, keepdims=True).clip(1e-9)
    turns = np.arccos((legs[1:] * legs[:-1]).sum(1).clip(-1, 1))
    return np.asarray(vehicle.cruise_speed / vehicle.max_acceleration * np.minimum(turns / (math.pi / 2), 1) ** 2)


def vertical_seconds(height: float, vehicle: VehicleLimits) -> float:
    """The seconds to take off to `height` metres, and to land from there."""
    return height / vehicle.climb_rate + height / vehicle.descent_rate + _LANDING


@dataclass(frozen=True)
class Flight:
    robot: int
    battery: int  # from 1
    waypoints: Floats  # x, y and z; the first and the last are over the pad
    vehicle: VehicleLimits

    @property
    def name(self) -> str:
        """The flight's file name: robot_0 for that drone's first battery, robot_0_2 for its second."""
        return f"robot_{self.robot}" + f"_{self.battery}" * (self.battery > 1)

    @property
    def path(self) -> Floats:
        """The waypoints (n, 3), with the pad on the ground before and after them."""
        pad = self.waypoints[:1] * (1, 1, 0)
        return np.vstack([pad, self.waypoints, pad])

    @property
    def metres(self) -> float:
        """The horizontal distance flown."""
        return float(arc_lengths(self.waypoints[:, :2])[-1])

    @property
    def seconds(self) -> float:
        """The time from take-off to landing."""
        climbed = float(np.diff(self.path[:, 2]).clip(0).sum())
        turning = float(turning_seconds(self.path, self.vehicle).sum())
        return self.metres / self.vehicle.cruise_speed + vertical_seconds(climbed, self.vehicle) + turning
