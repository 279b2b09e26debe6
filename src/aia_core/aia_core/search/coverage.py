"""The coverage map: for each place, the chance that a landmark there would have gone unheard so far.

A landmark has one reach for all the scans that pass it, so their silences are multiplied for each of several
reaches, and only then averaged.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from aia_core.jit.kernels import kernel
from aia_core.models.messages import figures_of
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.sensing.edge import Edge, miss_probability

COVERED = 0.1  # a place counts as covered once a landmark there has at most this chance of being unheard
# Sigmas about the learnt reach. They lie closer among the short reaches, which are the ones that get missed.
_NODES = np.array([-3.6, -3.1, -2.65, -2.25, -1.85, -1.45, -1.05, -0.65, -0.2, 0.3, 0.9, 1.8])
_WEIGHTS = np.diff(ndtr(np.r_[-np.inf, (_NODES[1:] + _NODES[:-1]) / 2, np.inf]))
_REPEAT_STEPS = 5  # silence repeats in one place, so a robot that stays in a cell counts only this often
_STALE = 0.005  # share by which the edge may move before the map is made again


def _sigma_by_height(problem: Problem, edge: Edge) -> float:
    """The sigma [m] that the landmarks' unknown heights add to the reach."""
    return (problem.settings.landmarks.height_sigma or 0) * min(abs(problem.altitude - problem.height) / edge.reach, 1)


class _Reaches(NamedTuple):
    """The distribution of a landmark's reach, as a quadrature rule."""

    reaches: Floats  # m
    weights: Floats  # the probability of each
    fade: float  # as a share of the reach
    dropout: float

    @classmethod
    def of(cls, problem: Problem, edge: Edge) -> "_Reaches":
        """Weighted samples of a sensor's uncertain detection range, widened by errors in poses and tags' heights."""
        uncertainty = math.hypot(edge.sigma, problem.settings.robots.position_sigma, _sigma_by_height(problem, edge))
        reaches = edge.reach * np.exp(_NODES * min(uncertainty / edge.reach, 0.5))
        return cls(reaches, _WEIGHTS, edge.fade / edge.reach, edge.dropout)


@kernel
def _miss_at_reach(model: _Reaches, node: int, distance: float) -> float:
    """The probability that one scan misses a landmark at `distance` metres, if its reach is that of `node`."""
    reach = model.reaches[node]
    return miss_probability(distance, reach, model.fade * reach, model.dropout)


@kernel
def _multiply_scans(silences: np.ndarray, index: Ints, places: Floats, size: float, model: _Reaches) -> Ints:
    """Multiplies `silences` (cell, reach) by a scan from each place. Returns the cells that changed.

    `places` are x and y from the raster's corner, and the height above the landmarks [m]. `index` gives each (row,
    column) its cell, or -1.
    """
    farthest = model.reaches[-1] * (1 + model.fade)
    is_changed, changed, count = np.zeros(len(silences), np.bool_), np.empty(len(silences), np.int64), 0
    for scan in range(len(places)):
        x, y, rise = places[scan, 0], places[scan, 1], places[scan, 2]
        left, right = max(int((x - farthest) / size), 0), min(int((x + farthest) / size) + 1, index.shape[1])
        for row in range(max(int((y - farthest) / size), 0), min(int((y + farthest) / size) + 1, index.shape[0])):
            for column in range(left, right):
                distance = math.sqrt(((column + 0.5) * size - x) ** 2 + ((row + 0.5) * size - y) ** 2 + rise**2)
                cell = index[row, column]
                if distance < farthest and cell >= 0:
                    for node in range(len(model.reaches)):
                        silences[cell, node] = max(silences[cell, node] * _miss_at_reach(model, node, distance), 1e-20)
                    if not is_changed[cell]:
                        is_changed[cell], changed[count] = True, cell
                        count += 1
    return changed[:count]


@kernel
def _average(silences: np.ndarray, cells: Ints, closest: Floats, model: _Reaches, chances: Floats) -> None:
    """Averages each cell's miss probability over sampled ranges: all into chances[0], those over `closest` into [1]."""
    for cell in cells:
        missed = findable = 0.0
        for node in range(len(model.reaches)):
            missed += model.weights[node] * silences[cell, node]
            findable += model.weights[node] * silences[cell, node] * (model.reaches[node] > closest[cell])
        chances[0, cell], chances[1, cell] = missed, findable


@kernel
def _by_pass(model: _Reaches, offsets: Floats, rise: float, spacing: float, scans: int) -> Floats:
    """The probability that 2 `scans` scans, `spacing` apart on a line, all miss a landmark at each side offset."""
    missed = np.zeros(len(offsets))
    for i in range(len(offsets)):
        for node in range(len(model.reaches)):
            silence = model.weights[node]
            for scan in range(-scans, scans):
                distance = math.sqrt(offsets[i] ** 2 + ((scan + 0.5) * spacing) ** 2 + rise**2)
                silence *= _miss_at_reach(model, node, distance)
            missed[i] += silence
    return missed


def missed_by_pass(problem: Problem, edge: Edge, offsets: Floats, turning: bool = False) -> Floats:
    """The chance that one pass misses a landmark at each of these distances to its side, or beyond a turn."""
    spacing = problem.stride * min(math.ceil(problem.raster.size / problem.stride), _REPEAT_STEPS)
    model = _Reaches.of(problem, edge)
    scans = 1 if turning else int(model.reaches[-1] * (1 + model.fade) / spacing) + 1  # on either side
    return _by_pass(model, offsets, problem.altitude - problem.height, spacing, scans)


def search_edges(problem: Problem, calibration: Mapping[str, float], heights: Floats) -> list[Edge]:
    """Each sensor's detection range and its sigma, to search by. `heights` (n, 2) are found tags' means and sigmas."""
    stated = enumerate(problem.settings.sensor_ranges)
    return [
        _over_level_ground(problem, Edge.of(figures_of(calibration, k), Edge(reach)), heights) for k, reach in stated
    ]


def _over_level_ground(problem: Problem, edge: Edge, heights: Floats) -> Edge:
    """The detection range, as an `Edge`, that on level ground hears as far as `edge` does at the tags' `heights`."""
    found = heights[(heights[:, 1] > 0) & (heights[:, 1] < edge.reach / 4), 0]
    if len(found) < 2:
        return edge
    squares = edge.reach**2 + (problem.altitude - problem.height) ** 2 - (problem.altitude - found) ** 2
    reaches = np.sqrt(squares.clip(edge.reach**2 / 16))
    stated = _sigma_by_height(problem, edge)  # it is added in any case
    spread = max(reaches.var(ddof=1) * (1 + 1 / len(found)) - stated**2, 0)
    # Rounded, so that each new landmark does not call for a new map.
    shift, spread = (
        round(100 * value / edge.reach) * edge.reach / 100 for value in (reaches.mean() - edge.reach, spread**0.5)
    )
    return edge._replace(reach=edge.reach + shift, sigma=math.hypot(edge.sigma, spread))


def approach_slack(problem: Problem) -> float:
    """The metres by which a robot may miss the place that it makes for."""
    return min(problem.raster.size + problem.stride / 2, problem.reach / 4)


def _has_moved(old: Edge, edge: Edge) -> bool:
    """Whether two detection edges differ by enough to make the map again."""
    shift = max(abs(edge.reach - old.reach), abs(edge.fade - old.fade) / 2, abs(edge.sigma - old.sigma) * 2)
    return shift > _STALE * old.reach or abs(edge.dropout - old.dropout) > 0.02


class Coverage:
    """The coverage map. `missed` and `findable` hold a probability for each cell of the area, in the raster's order."""

    def __init__(self, problem: Problem, edges: Sequence[Edge]) -> None:
        """Starts a map of the chance that a tag in each cell is unheard. A weak tag is weak for every sensor."""
        self._problem, self._raster = problem, problem.raster
        inside = self._raster.inside
        self._index = np.where(inside, inside.cumsum().reshape(inside.shape) - 1, -1)
        self._silences = np.ones((inside.sum(), len(_NODES)), np.float32)
        self._chances = np.ones((2, inside.sum()))
        self.missed = self._chances[0]
        self.findable = self._chances[1]  # the part of `missed` that a robot can still get near enough to hear
        self._places = [[np.zeros((0, 3))] for _ in edges]
        self._counted = np.full((len(problem.starts), 3), -1e18)  # each robot's last scan that did: x, y and step
        self._remake(edges)

    def add(self, step: int, robots: Ints, places: Floats) -> None:
        """Takes in a scan by each of `robots`, from `places` (n, 3) [m]."""
        moved = np.hypot(*(places[:, :2] - self._counted[robots, :2]).T) > 0.99 * self._raster.size
        counts = moved | (step >= self._counted[robots, 2] + _REPEAT_STEPS)
        self._counted[robots[counts], :2], self._counted[robots[counts], 2] = places[counts, :2], step
        places = places - (*self._raster.origin, self._problem.height)
        places[:, 2] -= self._problem.ground.elevation(places[:, :2] + self._raster.origin)
        for k, model in enumerate(self._models):
            self._places[k].append(places[counts & (self._problem.sensor_of[robots] == k)])
            changed = _multiply_scans(self._silences, self._index, self._places[k][-1], self._raster.size, model)
            _average(self._silences, changed, self._closest, self._longest, self._chances)

    def remake_if_stale(self, edges: Sequence[Edge], exactly: bool = False) -> None:
        """Remakes the map if the obstacles changed, or the detection ranges did: by much, or at all if `exactly`."""
        is_stale = self._space is not self._problem.space or any(map(_has_moved, self.edges, edges))
        if is_stale or (exactly and list(edges) != self.edges):
            self._remake(edges)

    def _remake(self, edges: Sequence[Edge]) -> None:
        """Computes the whole map again from all scans so far, for these detection edges."""
        problem, gaps = self._problem, self._raster.gaps[self._raster.inside]
        self._closest = np.hypot(gaps + approach_slack(problem), problem.altitude - problem.height)
        self._space, self.edges, self._models = problem.space, list(edges), [_Reaches.of(problem, e) for e in edges]
        self._longest = max(self._models, key=lambda model: model.reaches[0])
        self._places, self._silences[:] = [[np.vstack(places)] for places in self._places], 1
        for (places,), model in zip(self._places, self._models, strict=True):
            _multiply_scans(self._silences, self._index, places, self._raster.size, model)
        _average(self._silences, np.arange(len(self._closest)), self._closest, self._longest, self._chances)

    def on_raster(self, values: np.ndarray, outside: float) -> np.ndarray:
        """A value for each cell of the area, laid out as (row, column), with `outside` in all other cells."""
        cells = np.full(self._index.shape, outside, values.dtype)
        cells[self._raster.inside] = values
        return cells
