"""Decides where a search for unheard landmarks is still worth while, and when it is over."""

import math

import numpy as np

from aia_core.models.messages import Scans
from aia_core.models.problem import WIDE_SIGMAS, Problem
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.search.coverage import COVERED, Coverage
from aia_core.search.drifters import Drifters
from aia_core.sensing.edge import Edge
from aia_core.world.geodesics import Geodesics

_GIVE_UP = 1e-3  # chance of a listed landmark being unheard, even in the worst place, at which it is not there
_MISSED, HOLE = 0.005, 0.5  # the same for unlisted ones: on average over the area, and throughout a hole
_SWEEPS, _SLIPPED = 3, 0.02  # of the whole area for mobile landmarks, at most; and the chance of a miss worth a word
_OUT_OF_HEARING = 0.5  # chance that no robot could ever hear a landmark there
_NOTABLE, _MOST = 0.002, 0.5  # shares of the area out of hearing: worth a word, and too much to call it searched

SEARCH_STALLED = "the robots stopped covering new ground; check the radio link, their batteries and what blocks them"
AREA_BEYOND_BATTERY = (
    "part of the area lies farther out than a battery takes a robot; raise robots.endurance, or start nearer to it"
)
AREA_ROAMED = "a moving tag may have left the area or slipped between the robots; widen it, or send more robots"
UNPROVEN_RADIO = (
    "nothing was heard, so the coverage rests on sensor.range alone; check the radio with a tag in a known place"
)
AREA_OUT_OF_HEARING = "obstacles or the world's bounds keep the robots out of hearing of part of the area"


def priority_code(priority: Floats) -> np.ndarray:
    """Priorities from 0 to 1 as an occupancy grid's bytes: 100 + 20 log10(priority), and at least 0."""
    return (100.5 + 20 * np.log10(np.maximum(priority, 1e-6, dtype=np.float32))).clip(0, 100).astype(np.int8)


def priority_of(code: int) -> float:
    """The inverse of `priority_code`."""
    return float(10 ** ((code - 100) / 20))


class Unheard:
    """Gives each cell a priority: the probability that a landmark there is unheard but can be heard, times its prior.

    Attributes:
        is_on: some cell's priority is still high enough to search for.
    """

    def __init__(self, problem: Problem, edges: list[Edge], patience: int) -> None:
        """Starts tracking where unheard landmarks may be. The search ends after `patience` steps with no progress."""
        self._problem, self._patience = problem, patience
        self.coverage = Coverage(problem, edges)
        self._pending = problem.wide.copy()
        # Each wide prior's density against its own peak, summed: the more share a place, the farther out it matters.
        self._density = np.zeros(problem.raster.inside.shape)
        self._add_densities(np.flatnonzero(self._pending & ~problem.priors.anywhere), 1)
        self._priority = self.coverage.findable
        self._left, self._progress_at = math.inf, 0
        self._beyond_battery = self._share_beyond_battery()
        self.is_on, self.stalled = True, False
        kinds = problem.possible_priors
        roaming = np.flatnonzero(kinds.mobile & kinds.anywhere)
        self._drifters = Drifters(problem, kinds.rows(roaming, ("",) * len(roaming))) if len(roaming) else None
        self._discovers_mobile, self._sweeps = problem.discovers and bool(kinds.mobile[-1]), 1

    @property
    def _roaming(self) -> Drifters | None:
        """The particles for mobile landmarks, while one of those may be unheard. Otherwise None."""
        is_wanted = self._discovers_mobile or (self._pending & self._problem.priors.mobile).any()
        return self._drifters if is_wanted else None

    def _share_beyond_battery(self) -> float:
        """The fraction of the area that is out of hearing only because no battery takes a robot there and back."""
        problem, raster = self._problem, self._problem.raster
        far = np.flatnonzero(raster.inside & (raster.gaps > problem.reach))
        if not (problem.endurance and len(far)):
            return 0.0
        gaps = Geodesics(problem.space, problem.starts[:, :2]).gap(raster.centres(far))
        return float((gaps < problem.reach).sum() / raster.inside.sum())

    def _prior_density(self, i: int) -> tuple[tuple[slice, slice], Floats]:
        """Landmark i's prior density against its peak, on the cells near it."""
        mean, covariance = self._problem.priors.mean[i], self._problem.priors.covariance[i]
        extent = WIDE_SIGMAS * np.sqrt(covariance.diagonal())
        window, xs, ys = self._problem.raster.window(np.r_[mean - extent, mean + extent])
        (xx, xy), (_, yy) = np.linalg.inv(covariance)
        dx, dy = xs - mean[0], ys - mean[1]
        return window, np.exp(-0.5 * (xx * dx**2 + 2 * xy * dx * dy + yy * dy**2))

    def _group_by_prior(self, landmarks: Ints) -> tuple[Ints, Ints]:
        """Groups landmarks by equal priors. Returns one landmark from each group, and each landmark's group."""
        priors = self._problem.priors
        table = np.hstack([priors.mean[landmarks], priors.covariance[landmarks].reshape(-1, 4)])
        _, first, kind = np.unique(table, axis=0, return_index=True, return_inverse=True)
        return landmarks[first], kind.ravel()

    def _add_densities(self, landmarks: Ints, sign: int) -> None:
        """Adds these landmarks' priors to the summed density, or with a `sign` of -1 takes them out."""
        examples, kind = self._group_by_prior(landmarks)
        for i, count in zip(examples.tolist(), np.bincount(kind).tolist(), strict=True):
            window, density = self._prior_density(i)
            self._density[window] += sign * count * density

    def update(self, scans: Scans, edges: list[Edge], heard: Bools) -> None:
        """Takes in one step's scans, and decides whether to go on. `heard` marks every landmark heard so far."""
        problem, coverage = self._problem, self.coverage
        found = self._pending & heard[: len(self._pending)]
        if found.any():
            self._pending &= ~found
            self._add_densities(np.flatnonzero(found & ~problem.priors.anywhere), -1)
        places, drifters = np.column_stack([scans.poses[:, :2], scans.heights]), self._roaming
        coverage.add(scans.step, scans.robots, places)
        if drifters:
            drifters.update(scans.step, scans.robots, places, edges)
        coverage.remake_if_stale(edges)
        was_on, self.is_on = self.is_on, self._update_priorities()
        if was_on and not self.is_on:  # the end of a search must hold under the very reach that is reported
            coverage.remake_if_stale(edges, exactly=True)
            self.is_on = self._update_priorities()
        if was_on and not self.is_on and drifters and drifters.findable > _MISSED and self._sweeps < _SWEEPS:
            self.coverage, self._sweeps = Coverage(problem, edges), self._sweeps + 1
            self.is_on = self._update_priorities()
        left, least_gain = float(self._priority.sum()), 0.2 * self._priority.max()
        if not self.is_on or not self._left - least_gain < left < 1.5 * self._left:
            self._left, self._progress_at = left, scans.step
        self.stalled |= scans.step > self._progress_at + self._patience
        self.is_on &= not self.stalled

    def _holes(self) -> Bools:
        """Which cells are in an uncovered gap of two by two or more. A thinner gap counts only towards the mean."""
        from scipy.ndimage import binary_opening  # slow to import, and only a search needs it

        unheard = self.coverage.on_raster(self.coverage.findable > HOLE, False)
        return np.asarray(binary_opening(unheard, np.ones((2, 2), bool))[self._problem.raster.inside])

    def _update_priorities(self) -> bool:
        """Sets each cell's search priority, and returns whether any is high enough for the search to go on."""
        problem, findable = self._problem, self.coverage.findable
        if (problem.discovers and findable.mean() > _MISSED) or (self._pending & problem.priors.anywhere).any():
            self._priority = findable
        else:
            density = self._density[problem.raster.inside].clip(0, 1) * self._pending.any()
            self._priority = findable * (np.maximum(density, self._holes()) if problem.discovers else density)
        return bool(self._priority.max() > _GIVE_UP)

    def unsearched(self, landmarks: Ints) -> Floats:
        """The fraction of each of these landmarks' priors that silence has not ruled out."""
        problem, coverage = self._problem, self.coverage
        heard_there, (examples, kind) = coverage.on_raster(1 - coverage.missed, 0), self._group_by_prior(landmarks)
        shares = np.full(len(examples), coverage.missed.mean())
        for row in np.flatnonzero(~problem.priors.anywhere[examples]).tolist():
            window, density = self._prior_density(examples[row])
            volume = 2 * math.pi * math.sqrt(np.linalg.det(problem.priors.covariance[examples[row]]))
            shares[row] = max(1 - (density * heard_there[window]).sum() * problem.raster.size**2 / volume, 0)
        drifted = self._drifters.missed if self._drifters else 0.0
        return np.maximum(shares[kind], drifted * problem.priors.mobile[landmarks])

    def missed_map(self) -> np.ndarray:
        """By (row, column), the per cent probability that a landmark there is unheard; -1 outside the area."""
        return self.coverage.on_raster((100 * self.coverage.missed + 0.5).astype(np.int8), -1)

    def priority_map(self) -> np.ndarray:
        """By (row, column), each cell's `priority_code`; -1 outside the area."""
        return self.coverage.on_raster(priority_code(self._priority * self.is_on), -1)

    def figures(self) -> dict[str, float]:
        """The search's results by name: fractions of the area, the probability of a miss, and whether it finished."""
        missed, findable = self.coverage.missed, self.coverage.findable
        out_of_hearing = float((missed - findable > _OUT_OF_HEARING).mean())
        return {
            "covered": float((missed <= COVERED).mean()),
            "missed": max(float(missed.mean()), self._roaming.missed if self._roaming else 0.0),
            "out_of_hearing": out_of_hearing,
            "finished": float(not (self.is_on or self.stalled or self._beyond_battery > 0 or out_of_hearing > _MOST)),
        }

    def reason(self, figures: dict[str, float], has_heard: bool) -> str:
        """Tells the user why a landmark may have been missed, and what to do. Empty if there is no such cause."""
        if not (self._problem.discovers or self._pending.any()):
            return ""
        if self.stalled:
            return SEARCH_STALLED
        if self._beyond_battery > 0:
            return AREA_BEYOND_BATTERY
        if self._roaming and not self.is_on and self._roaming.missed > _SLIPPED:
            return AREA_ROAMED
        if not (has_heard or self.is_on or figures["out_of_hearing"] > _MOST):
            return UNPROVEN_RADIO
        return AREA_OUT_OF_HEARING if figures["out_of_hearing"] > _NOTABLE else ""
