"""Where a drone may be until its next order, its braking included.

At each exchange the station fences the drones apart. A drone that is flying fast then needs room to stop, whatever its
new fences. So the station and the drone both work out its *braking path* from where it was at the last two exchanges.
The drone keeps its braking near that path, and the station draws no fence across it.
"""

from typing import NamedTuple

import numpy as np

from aia_core.models.vehicle import VehicleLimits
from aia_core.numerics.arrays import Floats


class Territory(NamedTuple):
    centre: Floats  # x, y of the robot at the last exchange [m]
    fences: Floats  # stay where a x + b y <= c, for each row a, b, c

    def room(self, points: Floats) -> Floats:
        """Metres from each of `points` (n, 2) to the nearest fence; negative beyond one."""
        return np.asarray((self.fences[:, 2] - points @ self.fences[:, :2].T).min(1, initial=np.inf))


def braking_path(
    vehicle: VehicleLimits, territory: Territory, position: Floats, seconds: float, slack: float
) -> Floats:
    """From `position` to the farthest place at which the drone may come to rest, as an x, y offset in metres.

    It runs straight on from the territory's centre, which the drone left `seconds` ago, and ends at most `slack`
    metres beyond a fence. The drone's speed is taken as twice its mean, as after an even start from rest.
    """
    flown = position - territory.centre
    distance = float(np.hypot(*flown))
    direction = flown / max(distance, 1e-12)
    normals, offsets = territory.fences[:, :2], territory.fences[:, 2]
    closing = normals @ direction
    to_fences = (offsets + slack - normals @ position)[closing > 0] / closing[closing > 0]
    length = float(vehicle.stopping_distance(min(2 * distance / seconds, vehicle.cruise_speed)))
    return np.asarray(direction * max(to_fences.min(initial=length), 0.0))
