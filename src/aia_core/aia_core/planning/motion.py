"""Motion primitives, and choosing the one that best leads to a point."""

import math

import numpy as np

from aia_core.compiled import Floats, kernel
from aia_core.problem import Problem
from aia_core.world.walls import SKIN, Walls, can_move, norm

# Columns of a table of controls: the move in the body frame, the turn, its cosine and sine, and how
# far the robot strays from an even, straight move. Control 0 stands still.
FORWARD, LEFT, TURN, COS, SIN, BULGE = range(6)
DIRECTIONS = 36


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


@kernel
def moved(controls: Floats, control: int, x: float, y: float, cos: float, sin: float) -> tuple[float, float]:
    forward, left = controls[control, FORWARD], controls[control, LEFT]
    return x + cos * forward - sin * left, y + sin * forward + cos * left


@kernel
def is_safe(walls: Walls, fences: Floats, ax: float, ay: float, bx: float, by: float, bulge: float) -> bool:
    if ax == bx and ay == by and bulge == 0:
        return True
    for f in range(len(fences)):
        before, after = fences[f, 0] * ax + fences[f, 1] * ay, fences[f, 0] * bx + fences[f, 1] * by
        if max(before, after) + bulge > fences[f, 2] - SKIN and (bulge > 0 or after > before - SKIN):
            return False
    return can_move(walls, ax, ay, bx, by, bulge)


@kernel
def _remaining(controls: Floats, control: int, ahead: float, aside: float, stride: float, steered: bool) -> float:
    """Distance left to a point in the body frame, plus the way that turning towards it will cost."""
    dx, dy = ahead - controls[control, FORWARD], aside - controls[control, LEFT]
    distance = norm(dx, dy)
    if not steered:
        return distance
    facing = (dx * controls[control, COS] + dy * controls[control, SIN]) / max(distance, 1e-9)
    return distance + 0.45 * min(stride, distance) * (1 - facing)


@kernel
def _sidestep(
    controls: Floats,
    walls: Walls,
    fences: Floats,
    x: float,
    y: float,
    heading: float,
    gx: float,
    gy: float,
    stride: float,
) -> tuple[float, float, float]:
    """The safe straight move that gains most on (gx, gy), and its gain. It keeps right, so head-on robots pass."""
    best_x, best_y, most = x, y, 0.0
    distance = max(norm(gx - x, gy - y), 1e-9)
    shortest = norm(controls[-1, FORWARD], controls[-1, LEFT]) if controls[-1, TURN] == 0 else stride
    for k in range(DIRECTIONS):
        cos, sin = math.cos(heading + 2 * math.pi * k / DIRECTIONS), math.sin(heading + 2 * math.pi * k / DIRECTIONS)
        rightward = (cos * (gy - y) - sin * (gx - x)) / distance if len(fences) else 0.0
        for length in (stride, stride / 2, stride / 4, min(shortest, stride / 4)):
            px, py = x + length * cos, y + length * sin
            gain = distance - norm(gx - px, gy - py) + 0.35 * length * rightward * min(distance / stride, 1.0)
            if gain > most + 1e-9 and is_safe(walls, fences, x, y, px, py, 0.0):
                best_x, best_y, most = px, py, gain
    return best_x, best_y, most


@kernel
def steer(
    controls: Floats,
    walls: Walls,
    fences: Floats,
    x: float,
    y: float,
    heading: float,
    gx: float,
    gy: float,
    stride: float,
) -> int:
    """The safe control that leads best to (gx, gy)."""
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
    sx, sy, _ = _sidestep(controls, walls, fences, x, y, heading, gx, gy, stride)
    ahead, aside = cos * (sx - x) + sin * (sy - y), cos * (sy - y) - sin * (sx - x)
    best, least = 0, np.inf
    for control in range(len(controls)):
        cost = _remaining(controls, control, ahead, aside, stride, steered)
        if cost < least - 1e-9:
            px, py = moved(controls, control, x, y, cos, sin)
            if is_safe(walls, fences, x, y, px, py, controls[control, BULGE]):
                best, least = control, cost
    return best


@kernel
def follow(controls: Floats, sequence: np.ndarray, x: float, y: float, heading: float) -> Floats:
    """The poses after each control of a sequence."""
    poses = np.empty((len(sequence), 3))
    for k in range(len(sequence)):
        x, y = moved(controls, sequence[k], x, y, math.cos(heading), math.sin(heading))
        heading += controls[sequence[k], TURN]
        poses[k, 0], poses[k, 1], poses[k, 2] = x, y, heading
    return poses
