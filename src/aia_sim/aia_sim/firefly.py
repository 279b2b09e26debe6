"""The AscTec Firefly, in the figures of RotorS. Both simulators are built from these."""

import math
from typing import NamedTuple

GRAVITY = 9.81  # m/s^2
MASS = 1.56779  # kg, with rotors and sensors
ROTOR_MASS = 0.005  # kg
# RotorS gives 0.0977 for the third, which no rigid body can have: it exceeds the sum of the other two.
INERTIA = (0.0347563, 0.0458929, 0.08)  # kg m^2

ARM = 0.215  # m
ROTOR_HEIGHT = 0.037  # m
ROTOR_RADIUS = 0.1  # m
BODY_RADIUS, BODY_HEIGHT = 0.1, 0.12  # m; the hub, which it stands on
SPAN_RADIUS = ARM + ROTOR_RADIUS

THRUST = 8.54858e-6  # N / (rad/s)^2
MOMENT = 0.016  # m: torque for each newton of thrust
SPIN_UP, SPIN_DOWN = 0.0125, 0.025  # s
MAX_SPIN = 838.0  # rad/s
ROTOR_DRAG = 8.06428e-5  # N / (rad/s m/s)
ROLLING_MOMENT = 1e-6  # N m / (rad/s m/s)

# The Lee controller's gains. The first two are divided by the mass, the others by the inertia.
POSITION_GAIN, VELOCITY_GAIN = 6.0, 4.7
ATTITUDE_GAIN, RATE_GAIN = (3.0, 3.0, 0.15), (0.52, 0.52, 0.18)


class Rotor(NamedTuple):
    x: float
    y: float
    direction: int  # 1 turns anticlockwise, seen from above


ROTORS = tuple(
    Rotor(ARM * math.cos(math.radians(angle)), ARM * math.sin(math.radians(angle)), direction)
    for angle, direction in ((30, 1), (90, -1), (150, 1), (-150, -1), (-90, 1), (-30, -1))
)

HOVER_SPIN = math.sqrt(MASS * GRAVITY / (len(ROTORS) * THRUST))  # rad/s
TILT_LAG = RATE_GAIN[0] / ATTITUDE_GAIN[0]  # s; the acceleration should be fed forward from this far ahead
# N / (m/s) to feed forward. The rotors' drag acts above the centre of mass, so it also tilts the drone back.
DRAG = len(ROTORS) * ROTOR_DRAG * HOVER_SPIN * (1 + MASS * GRAVITY * ROTOR_HEIGHT / ATTITUDE_GAIN[0])
