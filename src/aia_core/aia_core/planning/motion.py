"""A robot's controls (motion primitives): their table, their collision checks, and steering towards a point."""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.models.messages import Waypoint
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.world.walls import SKIN, Walls, can_move, norm

# Columns of a table of controls: the move in the body frame (m), the turn (rad), its cosine and sine, and the
# greatest deviation (m) from a straight move at constant speed. Control 0 stands still.
FORWARD, LEFT, TURN, COS, SIN, BULGE = range(6)
_DIRECTIONS = 36
_KEEP_RIGHT = 0.35  # metres of progress that a metre to the right is worth, among other robots
_TURN_COST = 0.45  # strides, for facing at right angles to the goal
_ARRIVED = 1e-5  # m from a waypoint, which the rounding of poses cannot exceed
_WIDEST_BEARING = math.pi / 3  # rad to a waypoint, past which turning on the spot is quicker than an arc

Pose = tuple[float, float, float]
"""x and y in metres, and heading in radians."""


class Motion(NamedTuple):
    """The moves that a robot may make in one step, and the constraints on them."""

    controls: Floats  # (control, 6)
    walls: Walls
    fences: Floats  # (fence, 3): it must stay where a x + b y <= c
    stride: float  # m travelled in a step at full speed


def _arc(length: float, turn: float) -> list[float]:
    """Returns the row of the table of controls for an arc of `length` metres that turns by `turn` radians."""
    shares = np.linspace(0, 1, 65)
    points = length * shares * np.sinc(turn * shares / (2 * np.pi)) * np.exp(0.5j * turn * shares)
    bulge = 1.01 * float(np.abs(points - shares * points[-1]).max()) if turn else 0.0
    return [points[-1].real, points[-1].imag, turn, math.cos(turn), math.sin(turn), bulge]


def controls_for(problem: Problem) -> Floats:
    """Returns the (control, 6) table of one-step moves. It is shared, so it must not be changed."""
    is_tight = bool(problem.radius) or not problem.space.is_open
    return _controls(problem.settings.robots.model == "holonomic", problem.stride, bool(problem.endurance), is_tight)


@lru_cache(8)
def _controls(is_holonomic: bool, stride: float, parks: bool, is_tight: bool) -> Floats:
    """Builds the table of moves: straight ones if holonomic, else arcs and turns on the spot."""
    parking = (0.125, 0.0625) if parks else ()  # to stop on a start, among others
    angles = [math.radians(10 * k) for k in sorted(range(-17, 19), key=abs)]
    if is_holonomic:
        moves = [(share * stride, angle) for share in (1, 0.5, 0.25, *parking) for angle in angles]
        return np.array([_arc(0, 0), *([r * math.cos(a), r * math.sin(a), 0, 1, 0, 0] for r, a in moves)], float)
    # 72 turn rates, 5 degrees a second apart at the paper's 2 s a step. On the spot, half of them repeat.
    arcs = [(0.0, angle) for angle in angles]
    arcs += [(stride, math.radians(10 * k)) for k in sorted(range(-35, 37), key=abs)]
    if is_tight:
        arcs += [(stride / 2, 0.0), (stride / 4, 0.0)]
    arcs += [(share * stride, 0.0) for share in (0.25, *parking) if parking]
    return np.array([_arc(length, turn) for length, turn in arcs])


def exact_control(is_holonomic: bool, stride: float, pose: Pose, waypoint: Waypoint) -> Floats:
    """Returns a table of one control, which heads for `waypoint` and ends on it if that is within `stride` metres.

    A differential drive takes the arc that is tangent to its heading: for a chord c at a bearing b, that turns by 2 b
    and is c b / sin b long. If the bearing is wide it turns on the spot instead, as it does at the waypoint.
    """
    offset = complex(waypoint.x - pose[0], waypoint.y - pose[1]) * cmath.rect(1, -pose[2])  # in the body frame
    chord, bearing = cmath.polar(offset)
    if chord < _ARRIVED:
        turn = 0.0 if is_holonomic or waypoint.heading is None else waypoint.heading - pose[2]
        return np.array([_arc(0, math.remainder(turn, math.tau))])
    if is_holonomic:
        offset *= min(stride / chord, 1)
        return np.array([[offset.real, offset.imag, 0, 1, 0, 0]], float)
    if abs(bearing) > _WIDEST_BEARING:
        return np.array([_arc(0, bearing)])
    length = chord / float(np.sinc(bearing / math.pi))
    return np.array([_arc(length, 2 * bearing) if length <= stride else _arc(min(chord, stride), bearing)])


@inner_kernel
def moved(controls: Floats, control: int, x: float, y: float, cos: float, sin: float) -> tuple[float, float]:
    """Returns the position after a control is applied at (x, y), given the cosine and sine of the heading."""
    forward, left = controls[control, FORWARD], controls[control, LEFT]
    return x + cos * forward - sin * left, y + sin * forward + cos * left


@inner_kernel
def is_safe(walls: Walls, fences: Floats, ax: float, ay: float, bx: float, by: float, bulge: float) -> bool:
    """Whether a move from a to b, up to `bulge` metres off the straight line, clears the obstacles and fences."""
    if ax == bx and ay == by and bulge == 0:
        return True
    for f in range(len(fences)):
        before, after = fences[f, 0] * ax + fences[f, 1] * ay, fences[f, 0] * bx + fences[f, 1] * by
        if max(before, after) + bulge > fences[f, 2] - SKIN and (bulge > 0 or after > before - SKIN):
            return False
    return can_move(walls, ax, ay, bx, by, bulge)


@inner_kernel
def after(controls: Floats, control: int, pose: Pose) -> Pose:
    """Returns the pose after a control is applied at `pose`."""
    x, y = moved(controls, control, pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2]))
    return x, y, pose[2] + controls[control, TURN]


@inner_kernel
def can_apply(motion: Motion, control: int, pose: Pose) -> bool:
    """Whether a control applied at `pose` clears the obstacles and fences."""
    x, y, _ = after(motion.controls, control, pose)
    return is_safe(motion.walls, motion.fences, pose[0], pose[1], x, y, motion.controls[control, BULGE])


@inner_kernel
def _sidestep(motion: Motion, pose: Pose, gx: float, gy: float) -> tuple[float, float]:
    """Returns the end of the safe straight move that best nears (gx, gy). It keeps right, so head-on robots pass."""
    (controls, walls, fences, stride), (x, y, heading) = motion, pose
    best_x, best_y, most = x, y, 0.0
    distance = max(norm(gx - x, gy - y), 1e-9)
    shortest = norm(controls[-1, FORWARD], controls[-1, LEFT]) if controls[-1, TURN] == 0 else stride
    for k in range(_DIRECTIONS):
        cos, sin = math.cos(heading + 2 * math.pi * k / _DIRECTIONS), math.sin(heading + 2 * math.pi * k / _DIRECTIONS)
        rightward = (cos * (gy - y) - sin * (gx - x)) / distance if len(fences) else 0.0
        for length in (stride, stride / 2, stride / 4, min(shortest, stride / 4)):
            px, py = x + length * cos, y + length * sin
            gain = distance - norm(gx - px, gy - py) + _KEEP_RIGHT * length * rightward * min(distance / stride, 1.0)
            if gain > most + 1e-9 and is_safe(walls, fences, x, y, px, py, 0.0):
                best_x, best_y, most = px, py, gain
    return best_x, best_y


@inner_kernel
def _closest_control(motion: Motion, pose: Pose, gx: float, gy: float, only_safe: bool) -> int:
    """Returns the control that ends nearest to (gx, gy). A robot that must turn is charged for facing away."""
    controls, (x, y, heading) = motion.controls, pose
    cos, sin = math.cos(heading), math.sin(heading)
    ahead, aside = cos * (gx - x) + sin * (gy - y), cos * (gy - y) - sin * (gx - x)
    best, least, tolerance = 0, np.inf, 1e-9 if only_safe else 0.0
    for control in range(len(controls)):
        dx, dy = ahead - controls[control, FORWARD], aside - controls[control, LEFT]
        cost = distance = norm(dx, dy)
        if controls[1, TURN]:
            facing = (dx * controls[control, COS] + dy * controls[control, SIN]) / max(distance, 1e-9)
            cost += _TURN_COST * min(motion.stride, distance) * (1 - facing)
        if cost < least - tolerance and (not only_safe or can_apply(motion, control, pose)):
            best, least = control, cost
    return best


@inner_kernel
def steer(motion: Motion, pose: Pose, gx: float, gy: float) -> int:
    """Returns the safe control that leads best to (gx, gy)."""
    best = _closest_control(motion, pose, gx, gy, False)
    if can_apply(motion, best, pose):
        return best
    # Taking the next best control could face a corner for ever, so settle on a free spot first.
    x, y = _sidestep(motion, pose, gx, gy)
    return _closest_control(motion, pose, x, y, True)


@kernel
def follow(controls: Floats, sequence: Ints, pose: Pose) -> Floats:
    """Returns the pose after each control of a sequence that starts at `pose`, as (step, 3)."""
    poses = np.empty((len(sequence), 3))
    for k in range(len(sequence)):
        pose = after(controls, sequence[k], pose)
        poses[k, 0], poses[k, 1], poses[k, 2] = pose
    return poses
