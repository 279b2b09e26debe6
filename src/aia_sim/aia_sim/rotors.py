"""The Firefly's motors, and the forces that its rotors put on the body."""

import math

import numpy as np

from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Floats
from aia_sim import firefly
from aia_sim.lee import body_axes, dot

_LAYOUT = np.array(firefly.ROTORS)


@kernel
def update_speeds(spins: Floats, demands: Floats, seconds: float) -> None:
    """Move each rotor's speed [rad/s] towards its demand, in place: a first-order lag, quicker up than down."""
    up, down = 1 - math.exp(-seconds / firefly.SPIN_UP), 1 - math.exp(-seconds / firefly.SPIN_DOWN)
    for j in range(len(spins)):
        for rotor in range(spins.shape[1]):
            change = min(max(demands[j, rotor], 0.0), firefly.MAX_SPIN) - spins[j, rotor]
            spins[j, rotor] += change * (up if change > 0 else down)


@kernel
def compute_wrenches(poses: Floats, twists: Floats, spins: Floats, winds: Floats, wrenches: Floats) -> None:
    """Fill `wrenches`, (drones, 6), with the rotors' map-frame force and body-frame torque. Wind acts by their drag."""
    for j in range(len(poses)):
        forward, left, up = body_axes(poses[j, 3], poses[j, 4], poses[j, 5], poses[j, 6])
        airspeed = twists[j, 0] - winds[j, 0], twists[j, 1] - winds[j, 1], twists[j, 2]
        fx = fy = fz = roll = pitch = yaw = 0.0
        for rotor in range(len(_LAYOUT)):
            x, y, direction, speed = _LAYOUT[rotor, 0], _LAYOUT[rotor, 1], _LAYOUT[rotor, 2], spins[j, rotor]
            # The rotor's speed through the air, in its own plane.
            u = dot(airspeed, forward) + twists[j, 4] * firefly.ROTOR_HEIGHT - twists[j, 5] * y
            v = dot(airspeed, left) - twists[j, 3] * firefly.ROTOR_HEIGHT + twists[j, 5] * x
            drag, thrust = -firefly.ROTOR_DRAG * speed, firefly.THRUST * speed * speed
            drag_x, drag_y = drag * u, drag * v
            fx, fy, fz = fx + drag_x, fy + drag_y, fz + thrust
            # The advancing blade lifts more, and which side that is depends on the way the rotor turns.
            rolling = -direction * firefly.ROLLING_MOMENT * speed
            roll += y * thrust - firefly.ROTOR_HEIGHT * drag_y + rolling * u
            pitch += firefly.ROTOR_HEIGHT * drag_x - x * thrust + rolling * v
            yaw += x * drag_y - y * drag_x - direction * firefly.MOMENT * thrust
        for axis in range(3):
            wrenches[j, axis] = fx * forward[axis] + fy * left[axis] + fz * up[axis]
        wrenches[j, 3], wrenches[j, 4], wrenches[j, 5] = roll, pitch, yaw
