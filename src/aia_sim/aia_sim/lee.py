"""The geometric position controller of Lee, Leok and McClamroch, for a whole fleet of Fireflies at once."""

import math

import numpy as np

from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Bools, Floats
from aia_sim import firefly

_WEIGHT = firefly.MASS * firefly.GRAVITY
# Bounds on the force asked for, so that a distant target cannot turn a drone over.
_LEAST_LIFT, _MOST_LIFT = 0.2 * firefly.MASS * firefly.GRAVITY, 1.7 * firefly.MASS * firefly.GRAVITY
_MOST_SLOPE = 0.9
# From three torques and the thrust to each rotor's squared speed.
_LEVERS = np.array([[rotor.y, -rotor.x, -rotor.direction * firefly.MOMENT, 1] for rotor in firefly.ROTORS])
_ALLOCATION = np.linalg.pinv(firefly.THRUST * _LEVERS.T)

Vector = tuple[float, float, float]


@kernel
def body_axes(w: float, x: float, y: float, z: float) -> tuple[Vector, Vector, Vector]:
    """Return the body's forward, left and up axes in the map frame, from a unit quaternion."""
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)),
        (2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)),
        (2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)),
    )


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _unit(a: Vector) -> Vector:
    length = math.sqrt(dot(a, a))
    return a[0] / length, a[1] / length, a[2] / length


@kernel
def _desired_force(target: Floats, pose: Floats, twist: Floats, axis: int) -> float:
    """Return the force [N] along one map axis: kp (p* - p) + kv (v* - v) + m a*, plus the drag or the weight."""
    position_error, velocity_error = target[0, axis] - pose[axis], target[1, axis] - twist[axis]
    feedback = firefly.POSITION_GAIN * position_error + firefly.VELOCITY_GAIN * velocity_error
    return feedback + firefly.MASS * target[2, axis] + (firefly.DRAG * target[1, axis] if axis < 2 else _WEIGHT)


@kernel
def control(poses: Floats, twists: Floats, targets: Floats, yaws: Floats, armed: Bools, demands: Floats) -> None:
    """Fill `demands`, (drones, rotors), with the rotor speeds [rad/s] that steer each armed drone to its target.

    A pose is a position and a quaternion (w first); a twist, a map-frame velocity and body-frame rates;
    a target, a trajectory's state; and a row of `yaws`, the heading to hold and its rate.
    """
    for j in range(len(poses)):
        pose, twist, target = poses[j], twists[j], targets[j]
        east, north = _desired_force(target, pose, twist, 0), _desired_force(target, pose, twist, 1)
        lift = min(max(_desired_force(target, pose, twist, 2), _LEAST_LIFT), _MOST_LIFT)
        share = min(1.0, _MOST_SLOPE * lift / max(math.hypot(east, north), 1e-9))
        force = share * east, share * north, lift

        forward, left, up = body_axes(pose[3], pose[4], pose[5], pose[6])
        new_up = _unit(force)
        new_left = _unit(_cross(new_up, (math.cos(yaws[j, 0]), math.sin(yaws[j, 0]), 0.0)))
        new_forward = _cross(new_left, new_up)
        errors = (
            (dot(new_up, left) - dot(new_left, up)) / 2,
            (dot(new_forward, up) - dot(new_up, forward)) / 2,
            (dot(new_left, forward) - dot(new_forward, left)) / 2,
        )
        rates, inertia = (twist[3], twist[4], twist[5]), firefly.INERTIA
        gyroscopic = _cross(rates, (inertia[0] * rates[0], inertia[1] * rates[1], inertia[2] * rates[2]))
        rate_errors = rates[0] - yaws[j, 1] * forward[2], rates[1] - yaws[j, 1] * left[2], rates[2] - yaws[j, 1] * up[2]
        for rotor in range(demands.shape[1]):
            square = _ALLOCATION[rotor, 3] * dot(force, up)
            for axis in range(3):
                torque = gyroscopic[axis] - firefly.ATTITUDE_GAIN[axis] * errors[axis]
                square += _ALLOCATION[rotor, axis] * (torque - firefly.RATE_GAIN[axis] * rate_errors[axis])
            demands[j, rotor] = math.sqrt(max(square, 0.0)) if armed[j] else 0.0
