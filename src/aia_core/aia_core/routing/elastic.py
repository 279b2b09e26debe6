"""Shortens tours as an elastic net: tension pulls each taut, and a cell left uncovered pulls the nearest point back.

Lanes then bend to the area, and ground that a robot covers on its way to its lane is not covered twice.
"""

import math
from typing import NamedTuple

import numpy as np

from aia_core.jit.kernels import inner_kernel, kernel
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.routing.paths import arc_lengths, points_at
from aia_core.world.walls import Walls, in_sight, norm

_SPACING = 0.45  # radii between viewpoints
_SOFT, _STIFF = 1.0, 150.0  # a cell's pull, in tensions for each radius that it is too far: at first, and at last
_PULL_RANGE = 1.3  # radii beyond which a cell does not pull
_MOMENTUM, _LONGEST_MOVE = 0.85, 0.04  # the latter in radii
_ROUNDS = 16  # between resamplings
_FEWEST_STAGES, _MOST_STAGES, _CELL_STAGES = 8, 56, 2_000_000  # a large area has long lanes, and less to gain
_LEAST_TENSION = 0.05
_BIAS_GAIN, _MOST_BIAS = 6.0, 0.5  # radii of bias for each share by which a tour is shorter than the longest


class _Net(NamedTuple):
    points: Floats  # (n, 2) [m]: of all tours, one after another
    owner: Ints  # the tour of each point
    fixed: Bools  # the point cannot move
    tension: Floats  # of each tour
    bias: Floats  # m by which each tour counts as nearer to a cell, so that a short one takes ground from a long one


class _Cells(NamedTuple):
    wanted: Bools  # (row, column)
    x: float  # of the corner
    y: float
    size: float
    radius: float  # of a straight pass
    at_turns: float  # less, since the outside of a turn gets few scans


@inner_kernel
def _find_nearest(cells: _Cells, net: _Net, least: Floats, nearest: Ints) -> None:
    """Fills in each cell's `nearest` tour point, and in `least` its distance less that tour's bias, where lower."""
    points, size, pull_range = net.points, cells.size, _PULL_RANGE * cells.radius
    rows, columns = cells.wanted.shape
    for i in range(len(points)):
        x, y = points[i, 0] - cells.x, points[i, 1] - cells.y
        bias = net.bias[net.owner[i]]
        for row in range(max(int((y - pull_range) / size), 0), min(int((y + pull_range) / size) + 1, rows)):
            dy = (row + 0.5) * size - y
            half = math.sqrt(max(pull_range * pull_range - dy * dy, 0.0))
            for column in range(max(int((x - half) / size), 0), min(int((x + half) / size) + 1, columns)):
                distance = norm((column + 0.5) * size - x, dy) - bias
                if distance < least[row, column]:
                    least[row, column], nearest[row, column] = distance, i


@kernel
def _active_cells(cells: _Cells, net: _Net) -> Floats:
    """The cells that are uncovered or nearly so, as rows of x, y and the index of the nearest point."""
    rows, columns = cells.wanted.shape
    least, nearest = np.empty((rows, columns)), np.full((rows, columns), -1)
    for row in range(rows):
        for column in range(columns):
            least[row, column] = np.inf if cells.wanted[row, column] else -np.inf
    _find_nearest(cells, net, least, nearest)
    active, count = np.empty((least.size, 3)), 0
    for row in range(rows):
        for column in range(columns):
            i = nearest[row, column]
            if i >= 0 and least[row, column] + net.bias[net.owner[i]] > 0.88 * cells.at_turns:
                active[count, 0] = cells.x + (column + 0.5) * cells.size
                active[count, 1] = cells.y + (row + 0.5) * cells.size
                active[count, 2] = i
                count += 1
    return active[:count]


@inner_kernel
def _may_move(walls: Walls, net: _Net, i: int, x: float, y: float) -> bool:
    """Whether point i can move to (x, y) and stay in free space, in sight of its neighbours on the tour."""
    if len(walls.edges) == 0:
        return True
    for k in range(i - 1, min(i + 2, len(net.owner))):
        margin = 0.2 * walls.radius * (k == i)
        if net.owner[k] == net.owner[i] and not in_sight(walls, net.points[k, 0], net.points[k, 1], x, y, margin):
            return False
    return True


@inner_kernel
def _radius_at(cells: _Cells, net: _Net, i: int) -> float:
    """The radius that point i covers: `cells.radius` on a straight pass, down to `cells.at_turns` at a corner."""
    points, straightness = net.points, 0.0
    if 0 < i < len(points) - 1 and net.owner[i - 1] == net.owner[i + 1]:
        ax, ay = points[i, 0] - points[i - 1, 0], points[i, 1] - points[i - 1, 1]
        bx, by = points[i + 1, 0] - points[i, 0], points[i + 1, 1] - points[i, 1]
        straightness = max(ax * bx + ay * by, 0.0) / max(norm(ax, ay) * norm(bx, by), 1e-18)
    return cells.at_turns + straightness * (cells.radius - cells.at_turns)


@kernel
def _relax(walls: Walls, cells: _Cells, net: _Net, stiffness: float) -> None:
    """Moves the tours' points, in place, to balance path tension against the pull of uncovered cells."""
    points, radius = net.points, cells.radius
    velocity, force, active = np.zeros_like(points), np.zeros((len(points), 3)), np.zeros((0, 3))
    radii = np.array([_radius_at(cells, net, i) for i in range(len(points))])
    for turn in range(_ROUNDS):
        if turn % 4 == 0:
            active = _active_cells(cells, net)
        force[:] = 0
        for k in range(len(active)):
            i = int(active[k, 2])
            dx, dy = active[k, 0] - points[i, 0], active[k, 1] - points[i, 1]
            distance = norm(dx, dy)
            if distance > radii[i]:
                force[i, 0] += stiffness * (distance - radii[i]) * dx / distance
                force[i, 1] += stiffness * (distance - radii[i]) * dy / distance
                force[i, 2] += stiffness
        for i in range(len(points)):
            if net.fixed[i]:
                continue
            tension = net.tension[net.owner[i]]
            for k in (i - 1, i + 1):
                if k < len(points) and net.owner[k] == net.owner[i]:
                    dx, dy = points[k, 0] - points[i, 0], points[k, 1] - points[i, 1]
                    length = max(norm(dx, dy), 0.1 * radius)
                    force[i, 0] += tension * dx / length
                    force[i, 1] += tension * dy / length
                    force[i, 2] += tension / length
            vx = _MOMENTUM * velocity[i, 0] + 0.6 * force[i, 0] / force[i, 2]
            vy = _MOMENTUM * velocity[i, 1] + 0.6 * force[i, 1] / force[i, 2]
            share = min(_LONGEST_MOVE * radius / max(norm(vx, vy), 1e-12), 1.0)
            x = min(max(points[i, 0] + share * vx, walls.x_min), walls.x_max)
            y = min(max(points[i, 1] + share * vy, walls.y_min), walls.y_max)
            if not _may_move(walls, net, i, x, y):
                x, y = points[i, 0], points[i, 1]
            velocity[i, 0], velocity[i, 1] = x - points[i, 0], y - points[i, 1]
            points[i, 0], points[i, 1] = x, y


def _evenly(path: Floats, spacing: float) -> Floats:
    """The path resampled at equal distances of at most `spacing` metres, with both its ends."""
    length = arc_lengths(path)[-1]
    return points_at(path, np.linspace(0, length, math.ceil(length / spacing) + 1))


def _resampled(problem: Problem, path: Floats, spacing: float) -> Floats:
    """The path resampled evenly, but with the corners that lead round obstacles kept."""
    if problem.space.is_open or len(path) < 2:
        return _evenly(path, spacing)
    sees, parts, start = problem.geodesics.sees, [path[:1]], 0
    while start < len(path) - 1:
        end = min(start + 8, len(path) - 1)
        while end > start:
            even = _evenly(path[start : end + 1], spacing).tolist()
            if all(map(sees, even, even[1:])):
                parts.append(np.reshape(even[1:], (-1, 2)))
                break
            end -= 1
        else:
            end = start + 1
            parts.append(path[end : end + 1])
        start = end
    return np.vstack(parts)


def _net_of(problem: Problem, paths: list[Floats], delays: Floats, bias: float) -> _Net:
    """An elastic net of these paths. Longer ones get more tension; shorter ones, more of `bias` [m] to win cells."""
    sizes, points = np.array([len(path) for path in paths]), np.vstack(paths)
    owner, ends = np.repeat(np.arange(len(paths)), sizes), sizes.cumsum()
    fixed = np.zeros(len(points), bool)
    fixed[ends - sizes] = True
    fixed[ends - 1] |= problem.endurance is not None
    legs = problem.detours.legs(points)
    lengths = delays + np.bincount(owner[1:], legs * (np.diff(owner) == 0), len(paths)) + 1e-9
    shares = lengths / lengths.max()
    biases = bias * np.minimum(_BIAS_GAIN * (1 - shares), _MOST_BIAS) * (np.bincount(owner, ~fixed) > 0)
    return _Net(points, owner, fixed, np.maximum(shares**12, _LEAST_TENSION), biases)


def tighten(
    problem: Problem, paths: list[Floats], delays: Floats, cells: Ints, radii: tuple[float, float]
) -> list[Floats]:
    """Shorter and more equal paths that still cover nearly all of `cells` of the problem's raster.

    Args:
        paths: (n, 2) [m] for each robot. Each begins at its robot, and with a battery ends at its start.
        delays: metres by which each robot sets out late.
        radii: metres to either side that a path covers, where it is straight and where it turns.
    """
    raster, radius, spacing = problem.raster, radii[0], _SPACING * radii[0]
    wanted = np.zeros(raster.inside.shape, bool)
    wanted.ravel()[cells] = True
    x, y = raster.origin.tolist()
    area = _Cells(wanted, x, y, float(raster.size), *radii)
    pull = (10 * raster.size / radius) ** 1.5 / radius  # finer cells are more, so each pulls less
    stages = int(np.clip(_CELL_STAGES // wanted.size, _FEWEST_STAGES, _MOST_STAGES))
    for stage, progress in enumerate((np.linspace(0, 1, stages) ** 3).tolist()):
        if stage < stages - 2:  # it cuts corners, which the last stages mend
            paths = [_resampled(problem, path, spacing) for path in paths]
        net = _net_of(problem, paths, delays, radius * (1 - progress))
        _relax(problem.space.walls, area, net, pull * _SOFT * (_STIFF / _SOFT) ** progress)
        paths = np.split(net.points, np.flatnonzero(np.diff(net.owner)) + 1)
    return paths
