"""Collects a mission's scans and frames step by step, and makes a `Record` of them."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from aia_core.models.messages import Belief, Scans, Status
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.output.frames import Frames, estimate_table
from aia_core.output.record import Frame, Readings, Record
from aia_core.scenario.schema import Scenario

_NO_ESTIMATES = np.zeros((0, 2)), np.zeros((0, 2, 2)), np.zeros(0, np.int64)


class Recorder:
    def __init__(self, scenario: Scenario, title: str) -> None:
        """Start an empty record of a mission's scans, poses and estimates."""
        self._scenario, self._title = scenario, title
        self._scans = [Scans.join(0, [])]
        self._heights = np.full(len(scenario.robots.starts or ()), scenario.robots.altitude)
        self._frames: list[Frame] = []  # with no estimates, which `_changes` hold
        self._table, self._changes = np.zeros((0, 8)), list[tuple[int, Ints, Floats]]()

    def copy(self) -> "Recorder":
        """Return a copy that can be added to and finished without changing this recorder."""
        other = copy(self)
        other._scans, other._frames, other._changes = [*self._scans], [*self._frames], [*self._changes]
        return other

    def _seconds_at(self, step: int) -> float:
        return round(step * self._scenario.robots.step_time, 6)

    def add_scans(self, scans: Scans) -> None:
        self._scans.append(scans)
        self._heights = self._heights.copy()
        self._heights[scans.robots] = scans.heights

    def add_frame(self, step: int, poses: Floats, roles: Ints, belief: Belief, truth: Floats | None) -> None:
        """Record one step's poses and estimates. `truth`, (landmark, 2), includes the landmarks not yet discovered."""
        before, self._table = self._table[: len(belief.ids)], estimate_table(belief)
        is_changed = np.ones(len(self._table), bool)
        is_changed[: len(before)] = (self._table[: len(before)] != before).any(1)
        self._changes.append((len(self._frames), np.flatnonzero(is_changed), self._table[is_changed]))
        self._frames.append(Frame(self._seconds_at(step), poses, roles, *_NO_ESTIMATES, truth, self._heights))

    def _match_truths(self, ids: tuple[str, ...]) -> Floats | None:
        """Put each frame's truths in the order of `ids`. Return the true positions of the landmarks never found."""
        row_of = {str(item.id): row for row, item in enumerate(self._scenario.every_landmark)}
        rows, all_truths = [row_of.get(name, -1) for name in ids], self._frames[-1].truth
        source = truth = None
        for step, frame in enumerate(self._frames):
            if frame.truth is not source:  # static truths stay one array
                source, truth = frame.truth, None if frame.truth is None or -1 in rows else frame.truth[rows]
            self._frames[step] = replace(frame, truth=truth)
        return None if all_truths is None else np.delete(all_truths, [row for row in rows if row >= 0], axis=0)

    def _freeze_truths(self, fixed_at: Sequence[float]) -> None:
        """Hold each landmark's true position from the time that its estimate was frozen, to judge it by that."""
        times, held = np.array(fixed_at), None
        for step, frame in enumerate(self._frames if np.isfinite(times).any() else ()):
            if frame.truth is not None:
                held = frame.truth if held is None else np.where((times < frame.time)[:, None], held, frame.truth)
                self._frames[step] = replace(frame, truth=held)

    def finish(self, belief: Belief, seconds: float, lower_bound: int | None, interrupted: bool) -> Record:
        """Return the mission's record, given its last belief and its computing time."""
        problem, index_of = Problem(self._scenario), {name: i for i, name in enumerate(belief.ids)}
        is_open_ended = problem.discovers or self._scenario.faults.unlisted
        undiscovered = self._match_truths(belief.ids) if is_open_ended else None
        batches = sorted(
            (scans.numbered(index_of) for scans in self._scans if scans.step < len(self._frames)),
            key=lambda scans: (scans.step, scans.robots[:1].tolist()),
        )
        robots = np.concatenate([scans.robots[scans.owners] for scans in batches])
        readings = Readings(
            np.concatenate([np.full(len(scans.landmarks), self._seconds_at(scans.step)) for scans in batches]),
            robots,
            np.concatenate([scans.landmarks for scans in batches]),
            np.concatenate([scans.values for scans in batches]),
            np.concatenate([np.insert(scans.poses, 2, scans.heights, axis=1)[scans.owners] for scans in batches]),
            problem.sensor_of[robots],
        )
        self._freeze_truths(belief.findings.fixed_at)
        priors, count = problem.priors_for(belief.ids), len(belief.ids)  # a landmark has its prior until it is found
        unheard = np.c_[priors.mean, priors.covariance.reshape(-1, 4), np.full(count, Status.OPEN), priors.anywhere]
        frames = Frames(self._frames, [(-1, np.arange(count), unheard), *self._changes])
        return Record(
            self._title, self._scenario, problem.names, belief.ids, frames, readings,
            belief.ambiguous, seconds, belief.findings, lower_bound, interrupted, undiscovered=undiscovered,
        )  # fmt: skip
