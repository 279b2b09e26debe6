"""Motion primitives, and choosing the one that best leads to a point."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import inner_kernel
from aia_core.models.messages import Waypoint
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.world.walls import SKIN, Walls, can_move, norm

# Columns of a table of controls: the move in the body frame, the turn, its cosine and sine, and how
# far the robot strays from an even, straight move. Control 0 stands still.
FORWARD, LEFT, TURN, COS, SIN, BULGE = range(6)
DIRECTIONS = 36
_KEEP_RIGHT = 0.35  # metres of progress that a metre to the right is worth, among other robots
_TURN_COST = 0.45  # strides, for facing at right angles to the goal
_ARRIVED = 1e-5  # m from a waypoint, which the rounding of poses cannot exceed
_WIDEST_BEARING = math.pi / 3  # rad to a waypoint, past which turning on the spot is quicker than an arc

Pose = tuple[float, float, float]
"""x, y and heading."""


class Motion(NamedTuple):
    """What a robot may do in one step."""

    controls: Floats
    walls: Walls
    fences: Floats
    stride: float


def _arc(length: float, turn: float) -> list[float]:
    shares = np.linspace(0, 1, 65)
    points = length * shares * np.sinc(turn * shares / (2 * np.pi)) * np.exp(0.5j * turn * shares)
    bulge = 1.01 * float(np.abs(points - shares * points[-1]).max()) if turn else 0.0
    return [points[-1].real, points[-1].imag, turn, math.cos(turn), math.sin(turn), bulge]


def controls_for(problem: Problem) -> Floats:
    stride, parking = problem.stride, (0.125, 0.0625) if problem.endurance else ()  # to stop on a start, among others
    angles = [math.radians(10 * k) for k in sorted(range(-17, 19), key=abs)]
    if problem.settings.robots.model == "holonomic":
        moves = [(share * stride, angle) for share in (1, 0.5, 0.25, *parking) for angle in angles]
        return np.array([_arc(0, 0), *([r * math.cos(a), r * math.sin(a), 0, 1, 0, 0] for r, a in moves)], float)
    # 72 turn rates, 5 degrees a second apart at the paper's 2 s a step. On the spot, half of them repeat.
    arcs = [(0.0, angle) for angle in angles]
    arcs += [(stride, math.radians(10 * k)) for k in sorted(range(-35, 37), key=abs)]
    if problem.radius or not problem.space.is_open:
        arcs += [(stride / 2, 0.0), (stride / 4, 0.0)]  # for tight places
    arcs += [(share * stride, 0.0) for share in (0.25, *parking) if parking]
    return np.array([_arc(length, turn) for length, turn in arcs])


def exact_control(is_holonomic: bool, stride: float, pose: Pose, waypoint: Waypoint) -> Floats:
    """A table of one control, which leads straight for `waypoint` and ends on it if that is within `stride` metres.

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
    forward, left = controls[control, FORWARD], controls[control, LEFT]
    return x + cos * forward - sin * left, y + sin * forward + cos * left


@inner_kernel
def is_safe(walls: Walls, fences: Floats, ax: float, ay: float, bx: float, by: float, bulge: float) -> bool:
    if ax == bx and ay == by and bulge == 0:
        return True
    for f in range(len(fences)):
        before, after = fences[f, 0] * ax + fences[f, 1] * ay, fences[f, 0] * bx + fences[f, 1] * by
        if max(before, after) + bulge > fences[f, 2] - SKIN and (bulge > 0 or after > before - SKIN):
            return False
    return can_move(walls, ax, ay, bx, by, bulge)


@inner_kernel
def _remaining(controls: Floats, control: int, ahead: float, aside: float, stride: float, steered: bool) -> float:
    """Distance left to a point in the body frame, plus the way that turning towards it will cost."""
    dx, dy = ahead - controls[control, FORWARD], aside - controls[control, LEFT]
    distance = norm(dx, dy)
    if not steered:
        return distance
    facing = (dx * controls[control, COS] + dy * controls[control, SIN]) / max(distance, 1e-9)
    return distance + _TURN_COST * min(stride, distance) * (1 - facing)


@inner_kernel
def after(controls: Floats, control: int, pose: Pose) -> Pose:
    x, y = moved(controls, control, pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2]))
    return x, y, pose[2] + controls[control, TURN]


@inner_kernel
def _sidestep(motion: Motion, pose: Pose, gx: float, gy: float) -> tuple[float, float]:
    """The end of the safe straight move that gains most on (gx, gy). It keeps right, so head-on robots pass."""
    (controls, walls, fences, stride), (x, y, heading) = motion, pose
    best_x, best_y, most = x, y, 0.0
    distance = max(norm(gx - x, gy - y), 1e-9)
    shortest = norm(controls[-1, FORWARD], controls[-1, LEFT]) if controls[-1, TURN] == 0 else stride
    for k in range(DIRECTIONS):
        cos, sin = math.cos(heading + 2 * math.pi * k / DIRECTIONS), math.sin(heading + 2 * math.pi * k / DIRECTIONS)
        rightward = (cos * (gy - y) - sin * (gx - x)) / distance if len(fences) else 0.0
        for length in (stride, stride / 2, stride / 4, min(shortest, stride / 4)):
            px, py = x + length * cos, y + length * sin
            gain = distance - norm(gx - px, gy - py) + _KEEP_RIGHT * length * rightward * min(distance / stride, 1.0)
            if gain > most + 1e-9 and is_safe(walls, fences, x, y, px, py, 0.0):
                best_x, best_y, most = px, py, gain
    return best_x, best_y


@inner_kernel
def steer(motion: Motion, pose: Pose, gx: float, gy: float) -> int:
    """The safe control that leads best to (gx, gy)."""
    (controls, walls, fences, stride), (x, y, heading) = motion, pose
    cos, sin = math.cos(heading), math.sin(heading)
    steered = controls[1, TURN] != 0
    ahead, aside = cos * (gx - x) + sin * (gy - y), cos * (gy - y) - sin * (gx - x)
    best, least = 0, np.inf
    for control in range(len(controls)):
        cost = _remaining(controls, control, ahead, aside, stride, steered)
        if cost < least:
            best, least = control, cost
    px, py = moved(controls, best, x, y, cos, sin)
    if is_safe(walls, fences, x, y, px, py, controls[best, BULGE]):
        return best
    # Taking the next best control could face a corner for ever, so settle on a free spot first.
    sx, sy = _sidestep(motion, pose, gx, gy)
    ahead, aside = cos * (sx - x) + sin * (sy - y), cos * (sy - y) - sin * (sx - x)
    best, least = 0, np.inf
    for control in range(len(controls)):
        cost = _remaining(controls, control, ahead, aside, stride, steered)
        if cost < least - 1e-9:
            px, py = moved(controls, control, x, y, cos, sin)
            if is_safe(walls, fences, x, y, px, py, controls[control, BULGE]):
                best, least = control, cost
    return best


@inner_kernel
def _fill_poses(controls: Floats, sequence: Ints, pose: Pose, poses: Floats) -> None:
    for k in range(len(sequence)):
        pose = after(controls, sequence[k], pose)
        poses[k, 0], poses[k, 1], poses[k, 2] = pose


def follow(controls: Floats, sequence: Ints, pose: Pose) -> Floats:
    """The poses after each control of a sequence."""
    _fill_poses(controls, sequence, pose, poses := np.empty((len(sequence), 3)))
    return poses
