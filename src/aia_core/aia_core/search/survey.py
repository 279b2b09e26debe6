"""The viewpoints that a search has yet to visit: placed for the learned reach, and dropped as cells are covered."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from aia_core.models.messages import NO_POINTS, Belief, Status
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.routing.lanes import Lanes
from aia_core.routing.progress import THERE
from aia_core.search.coverage import COVERED, missed_by_pass, search_edges
from aia_core.search.unheard import HOLE, priority_code, priority_of
from aia_core.search.viewpoints import directions, fill_gaps, viewpoint_lanes
from aia_core.sensing.edge import Edge

# The first round counts on the reach being learnt this well, as a share of it, by the time that it ends.
_EXPECTED_SIGMA = 0.035
_LEAST_RADIUS = 0.2  # of the reach
_OFF_COURSE = 0.17  # strides: the sigma by which a robot passes to the side of a viewpoint
_AT_THE_SIDE = 0.06  # chance of missing a landmark at the very side of a lane, as a share of the round's highest
# Times the radius that the viewpoints were laid for, past which they are moved, and past which they are laid afresh.
_MOVED, _AFRESH = 1.02, 1.07
_SECOND_LOOK = 0.8  # radii from the cells that a pass has left unheard
_ANGLES = 4


@dataclass(frozen=True)
class Revision:
    """A call for new viewpoints, such that each of `cells` lies within `radius` metres of one."""

    cells: Ints
    radius: float
    at_turns: float  # the radius where a tour turns or ends
    afresh: bool  # lay new lanes; otherwise the present viewpoints are only moved


class Survey:
    """The state of a search, which runs in rounds. Each round covers, with closer lanes, what the last one left.

    Attributes:
        points: this round's viewpoints, (n, 2) [m].
        pending: which of them are still to be visited.
    """

    def __init__(self, problem: Problem) -> None:
        """Starts a search of the area with no viewpoints yet. It will lay them in rounds, each with closer lanes."""
        self._problem, self._angles = problem, directions(problem)
        self._round, self._peak, self._radius, self._at_turns = 0, 1.0, 0.0, 0.0
        self._judged_by = Edge(0.0)
        self._cells = self._owner = np.zeros(0, np.int64)  # the cells that are left, and the viewpoint for each
        self._passed: list[tuple[int, Ints]] = []  # cells whose viewpoint is behind, and when to look at them again
        self.points, self.pending = NO_POINTS, np.zeros(0, bool)

    def _radius_for(self, edge: Edge, turning: bool = False) -> float:
        """The metres to either side that a pass covers in this round, or beyond a turn if `turning`."""
        problem = self._problem
        uncertainty = min(edge.sigma, _EXPECTED_SIGMA * edge.reach) if self._round <= 1 else edge.sigma
        edge = edge._replace(sigma=math.hypot(uncertainty, min(_OFF_COURSE * problem.stride, edge.reach / 12)))
        offsets = problem.along_ground(edge.reach) * np.linspace(_LEAST_RADIUS, 1.5, 261)
        missed = missed_by_pass(problem, edge, offsets, turning)
        # On a poor link, it takes several passes anyway.
        chance = max(_AT_THE_SIDE * self._peak * (1 + 2 * turning), math.sqrt(missed[0]) / 2, 1.5 * missed[0])
        return max(float(offsets[missed <= chance].max(initial=offsets[0])), problem.raster.size)

    def _priority_level(self, share: float) -> int:
        """The priority map's byte for `share` of this round's peak priority. It is always below the peak's byte."""
        low, high = priority_code(self._peak * np.array([share, 1.0])).tolist()
        return int(min(low, high - 1))

    def drop_covered(self, belief: Belief) -> None:
        """Drops each viewpoint whose cells are all covered, and adds new ones for holes that a pass has left."""
        if belief.priority is None:
            return
        problem, priority = self._problem, belief.priority.ravel()
        left, is_ahead = priority[self._cells] > self._priority_level(COVERED), self.pending[self._owner]
        if self._round == 1:  # by then the rest of the pass has had its effect
            self._passed.append(
                (belief.step + math.ceil(self._radius / 2 / problem.stride), self._cells[left & ~is_ahead])
            )
        self._cells, self._owner = self._cells[left & is_ahead], self._owner[left & is_ahead]
        self.pending &= np.bincount(self._owner, minlength=len(self.pending)) > 0
        while self._passed and self._passed[0][0] <= belief.step:
            cells = self._passed.pop(0)[1]
            cells = cells[priority[cells] > self._priority_level(HOLE)]
            if len(cells) >= 3 and self._round == 1:
                self._cover_holes(cells)

    def _cover_holes(self, cells: Ints) -> None:
        """Adds viewpoints for those of `cells` that no pending viewpoint will cover."""
        centres, pending = self._problem.raster.centres(cells), np.flatnonzero(self.pending)
        cells = cells[cKDTree(self.points[pending]).query(centres)[0] > self._at_turns]  # or another pass will do it
        if len(cells):
            points, owner = fill_gaps(self._problem, self.points, cells, _SECOND_LOOK * self._at_turns)
            is_new = owner >= len(self.points)
            self.points, self.pending = points, np.r_[self.pending, np.ones(len(points) - len(self.pending), bool)]
            self._cells, self._owner = np.r_[self._cells, cells[is_new]], np.r_[self._owner, owner[is_new]]

    def pass_by(self, positions: Floats, strides: float = THERE) -> None:
        """Marks as visited the viewpoints within `strides` of any of the robots' `positions` (n, 2)."""
        near, pending = strides * self._problem.stride + self._problem.radius / 2, np.flatnonzero(self.pending)
        self.pending[pending] = cKDTree(positions).query(self.points[pending], distance_upper_bound=near)[0] > near

    def revision(self, belief: Belief, is_stuck: bool = False, has_new_team: bool = False) -> Revision | None:
        """A call for new viewpoints if the round is over, or the learned reach or the team has changed. Else None.

        `is_stuck` ends the round, since no robot can get to the viewpoints that are left.
        """
        found = belief.findings
        edges = search_edges(self._problem, found.calibration, found.heights[belief.status == Status.LOCALISED])
        edge = edges[self._problem.shortest]
        if belief.priority is None or not belief.searching or belief.priority.max() <= 0:
            return None
        if is_stuck or not self.pending.any():
            self._round += 1
            return self._new_lanes(belief.priority.ravel(), edge)
        if self._round == 1 and edge != self._judged_by:
            self._judged_by, sigma = edge, found.learnt(self._problem.shortest).get("reach_sigma", 0.0)
            radius = self._radius_for(edge)
            change = max(self._radius / (radius + sigma / 2), (radius - sigma) / self._radius)
            if change > _AFRESH:
                return self._new_lanes(belief.priority.ravel(), edge)
            if change > _MOVED and len(self._cells):
                self._radius, self._at_turns = radius, min(self._radius_for(edge, turning=True), radius)
                return Revision(self._cells, radius, self._at_turns, afresh=False)
        if has_new_team and len(self._cells):
            return Revision(self._cells, self._radius, self._at_turns, afresh=True)
        return None

    def _new_lanes(self, priority: np.ndarray, edge: Edge) -> Revision:
        """Sets the round's radius for this detection `edge`, and calls for lanes over the cells of high `priority`."""
        problem, self._peak, self._passed = self._problem, priority_of(int(priority.max())), []
        self._radius = self._radius_for(edge)
        self._at_turns = min(self._radius_for(edge, turning=True), self._radius)
        # What a pass at that radius leaves, while the reach is still uncertain, is not worth a second.
        left = 1.2 * float(missed_by_pass(problem, edge, np.array([self._radius]))[0]) / self._peak
        cells = np.flatnonzero(priority > self._priority_level(float(np.clip(left, COVERED, HOLE))))
        in_hearing = cells[problem.raster.gaps.ravel()[cells] < self._radius]
        return Revision(in_hearing if len(in_hearing) else cells, self._radius, self._at_turns, afresh=True)

    def layouts(self, revision: Revision, most: int = _ANGLES) -> list[Lanes]:
        """Lanes of viewpoints that cover `revision.cells`, in each of up to `most` directions."""
        return [viewpoint_lanes(self._problem, revision.cells, revision.radius, angle) for angle in self._angles[:most]]

    def adopt(self, points: Floats, revision: Revision) -> None:
        """Makes `points` (n, 2) the viewpoints, in order, followed by any more needed to cover `revision.cells`."""
        self.points, self._owner = fill_gaps(self._problem, points, revision.cells, revision.radius)
        self._cells, self.pending = revision.cells, np.bincount(self._owner, minlength=len(self.points)) > 0

    def nearest_each(self, positions: Floats) -> Ints:
        """A pending viewpoint for each position: each in turn takes the nearest that is not by an earlier choice."""
        pending = np.flatnonzero(self.pending)
        places, claims, chosen = self.points[pending], np.zeros(len(pending)), []
        for distances in self._problem.detours.distances(positions, places):
            chosen.append(int((distances + claims).argmin()))
            claims += 4 * self._radius * (np.hypot(*(places - places[chosen[-1]]).T) < 1.5 * self._radius)
        return pending[chosen]
