"""Candidate trajectories for one step of a drone, each within the vehicle's limits and ending in a hover.

A candidate changes the velocity smoothly to some end velocity over some duration, and meanwhile makes up some share of
the distance by which that would miss the waypoint. It is cut at the end of the step, and brakes from there.
"""

from collections.abc import Iterator

import numpy as np

from aia_core.flight.trajectory import Trajectory, interpolate
from aia_core.models.vehicle import VehicleLimits
from aia_core.numerics.arrays import Bools, Floats

_DURATIONS = np.array([1.0, 1.1, 1.21, 1.35, 1.6, 2.0, 2.7, 4.0])  # of the time left in the step
_SHARES = np.array([1.0, 0.95, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1, 0.0])  # of the miss
_SAMPLES = np.linspace(0, 1, 21)  # along each polynomial, at which the limits are checked
_BETWEEN_SAMPLES = np.array([0.999, 0.99, 0.99])  # shares of the speed, acceleration and jerk that are then allowed
# Metres of miss that an error at the waypoint is worth: in position, of 1 m/s, and of 1 m/s^2.
_WEIGHTS = np.array([[1.0], [0.5], [0.1]])
_BATCHES = [4, 20, 68, 200]  # ranks at which to split the check of the limits, since one of the first often does
_SHORTEST = 0.02  # s between two knots


def _braking_knots(vehicle: VehicleLimits, states: Floats, coast: float) -> tuple[Floats, Floats]:
    """Return the durations (n, 2) and the knots (n, 2, 3, 3) that bring each of `states`, (n, 3, 3), to rest.

    The acceleration fades for at least `coast` seconds, and then the drone brakes.
    """
    position, velocity, acceleration = states.transpose(1, 0, 2)
    fade = np.maximum(1.02 * np.linalg.norm(acceleration, axis=1) / vehicle.max_jerk, max(coast, _SHORTEST))[:, None]
    position, velocity = position + velocity * fade + acceleration * fade**2 / 3, velocity + acceleration * fade / 2
    braking = np.maximum(vehicle.change_time(np.linalg.norm(velocity, axis=1)), _SHORTEST)[:, None]
    knots = np.zeros((len(states), 2, 3, 3))
    knots[:, 0, 0], knots[:, 0, 1], knots[:, 1, 0] = position, velocity, position + velocity * braking / 2
    return np.hstack([fade, braking]), knots


def _within_limits(vehicle: VehicleLimits, spans: Floats, knots: Floats) -> Bools:
    """Return whether each of n trajectories keeps to the vehicle's limits on speed, acceleration and jerk.

    Each has m `spans`, (n, m) in seconds, between its `knots`, (n, m + 1, 3, 3).
    """
    motion = interpolate(knots[:, :-1, None], knots[:, 1:, None], spans[..., None], _SAMPLES, orders=4)
    peaks = np.sqrt(np.einsum("...c,...c", motion, motion).max((1, 2)))[:, 1:]
    limits = _BETWEEN_SAMPLES * (vehicle.max_speed, vehicle.max_acceleration, vehicle.max_jerk)
    return np.asarray((peaks <= limits).all(1))


def candidate_legs(
    vehicle: VehicleLimits, state: Floats, seconds: float, goal: Floats, velocities: Floats, coast: float
) -> Iterator[tuple[float, Trajectory]]:
    """Yield each feasible trajectory, timed from zero, after its squared error at `goal`, least error first.

    Args:
        state: position, velocity and acceleration to start from, (3, 3).
        seconds: until it is due at `goal`, which is x, y, z in metres.
        velocities: end velocities to try, (n, 3) in m/s. The first is the one that is wanted.
        coast: seconds for which it goes on past the step's end before it brakes.
    """
    kind, duration, share = (grid.ravel() for grid in np.indices((len(velocities), len(_DURATIONS), len(_SHARES))))
    velocity, span = velocities[kind], seconds * _DURATIONS[duration, None]
    natural = state[0] + (state[1] + velocity) * span / 2 + state[2] * span**2 / 12
    ends = np.zeros((len(kind), 3, 3))
    ends[:, 0], ends[:, 1] = natural + _SHARES[share, None] * (goal + velocity * (span - seconds) - natural), velocity
    at_due = interpolate(state, ends, span[:, 0], seconds / span[:, 0])
    costs = ((_WEIGHTS * (at_due - (goal, velocities[0], np.zeros(3)))) ** 2).sum((1, 2))
    braking_spans, braking_knots = _braking_knots(vehicle, at_due, coast)
    spans = np.column_stack([np.full(len(kind), seconds), braking_spans])
    knots = np.concatenate([np.broadcast_to(state, at_due.shape)[:, None], at_due[:, None], braking_knots], axis=1)
    stops = ~velocity.any(1)  # these need no braking: they are flown whole, and then hover
    spans[stops], knots[stops, 1:] = _SHORTEST, ends[stops, None]
    spans[stops, 0] = span[stops, 0]
    for batch in np.split(costs.argsort(kind="stable"), _BATCHES):
        batch = batch[_within_limits(vehicle, spans[batch, :1], knots[batch, :2])]  # where most fail
        for k in batch[_within_limits(vehicle, spans[batch, 1:], knots[batch, 1:])].tolist():
            used = 2 if stops[k] else 4
            yield costs[k], Trajectory(np.r_[0, spans[k].cumsum()][:used], knots[k, :used])
