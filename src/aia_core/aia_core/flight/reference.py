"""The motion that an autopilot is told to fly. It takes only commands that continue it, and can stop at any time."""

import numpy as np

from aia_core.flight.geofence import Geofence
from aia_core.flight.trajectory import Trajectory, at_rest
from aia_core.models.vehicle import VehicleLimits
from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Scenario

_MOST_JUMP = 0.5, 1.0  # m and m/s by which a command may differ from the motion that it replaces
_BLEND = 1.0  # s over which that difference fades
_LONGEST = 300.0  # s
_SPACING = 0.05  # s between the points that are checked
_SLACK = 1.25  # on the scenario's limits
_BRAKING_TIMES = (0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 8.0)  # s


def _slowed_along_path(trajectory: Trajectory, time: float, duration: float) -> Trajectory:
    """Return the same path eased to a stop from `time` over `duration`, so a drone brakes on ground cleared for it."""
    share = np.linspace(0, 1, 21)
    states = trajectory.at(time + duration * (share - share**3 + share**4 / 2))
    rate, change = (1 - 3 * share**2 + 2 * share**3)[:, None], (6 * (share**2 - share) / duration)[:, None]
    states[:, 2] = states[:, 2] * rate**2 + states[:, 1] * change
    states[:, 1] *= rate
    return _continued(trajectory, time + duration * share, states)


def _blended_into(trajectory: Trajectory, time: float, command: Trajectory) -> Trajectory:
    """Return `trajectory` until `time` and then `command`, with their difference faded out so that there is no jump."""
    difference = Trajectory.starting(time, trajectory.at(time) - command.at(time)).then(time + _BLEND, np.zeros((3, 3)))
    knots = command.times[(command.times > time + 1e-3) & (np.abs(command.times - difference.end) > 1e-3)]
    times = np.union1d(knots, difference.times)
    return _continued(trajectory, times, command.at(times) + difference.at(times))


def _continued(trajectory: Trajectory, times: Floats, states: Floats) -> Trajectory:
    """Return the last second of `trajectory` before `times[0]`, followed by the knots given."""
    past = trajectory.between(times[0] - 1, times[0])  # odometry that lags is still compared with it
    return Trajectory(np.r_[past.times[:-1], times], np.concatenate([past.states[:-1], states]))


class Reference:
    def __init__(self, scenario: Scenario, geofence: Geofence) -> None:
        """Prepare to hold the trajectory that an autopilot is told to fly, which must stay inside `geofence`."""
        limits = VehicleLimits.of(scenario)
        self._top_speed = _SLACK * max(limits.max_speed, limits.climb_rate)
        self._top_acceleration = _SLACK * limits.max_acceleration
        self._geofence = geofence
        self.trajectory = Trajectory.starting(0.0, at_rest(np.zeros(3)))
        self.is_following = False  # otherwise it is braking or at rest

    def rest_at(self, time: float, position: Floats) -> None:
        """Replace the trajectory with a hover at `position`."""
        self.trajectory, self.is_following = Trajectory.starting(time, at_rest(position)), False

    def brake(self, time: float) -> None:
        """Stop following the command, and slow to a stop along its path as fast as the acceleration limit allows."""
        was_following, self.is_following = self.is_following, False
        if not was_following or time >= self.trajectory.end:
            return
        for duration in _BRAKING_TIMES:  # if none is gentle enough it flies to the end, which is a hover
            stop = _slowed_along_path(self.trajectory, time, duration)
            if np.linalg.norm(stop.states[stop.times >= time, 2], axis=1).max() <= self._top_acceleration:
                self.trajectory = stop
                return

    def follow(self, time: float, command: Trajectory) -> str:
        """Fly the command from `time` on and return "", or brake and return what is wrong with it."""
        joined = _blended_into(self.trajectory, time, command)
        if fault := self._continuity_fault(time, command) or self._safety_fault(time, joined):
            self.brake(time)
        else:
            self.trajectory, self.is_following = joined, True
        return fault

    def _continuity_fault(self, time: float, command: Trajectory) -> str:
        """Return a fault if the command jumps from the present motion, lasts too long or ends moving, or else ""."""
        jumps = np.linalg.norm(command.at(time)[:2] - self.trajectory.at(time)[:2], axis=1)
        if (jumps > _MOST_JUMP).any():
            return f"begins {jumps[0]:.1f} m and {jumps[1]:.1f} m/s from the drone"
        if command.end > time + _LONGEST:
            return f"lasts more than {_LONGEST:g} s"
        return "does not end in a hover" if np.linalg.norm(command.states[-1, 1]) > 0.01 else ""

    def _safety_fault(self, time: float, motion: Trajectory) -> str:
        """Return a fault if the motion from `time` on is too fast or breaks the geofence, or else ""."""
        knots = motion.times[motion.times >= time]
        between = knots[:-1, None] + np.diff(knots)[:, None] * [0.25, 0.5, 0.75]
        states = motion.at(np.r_[knots, between.ravel(), np.arange(time, motion.end, _SPACING)])
        if np.linalg.norm(states[:, 1], axis=1).max() > self._top_speed:
            return "is too fast"
        return self._geofence.breach(states[:, 0])
