"""Collects a mission's history as it happens."""

import numpy as np

from aia_core.compiled import Floats, Ints
from aia_core.messages import Belief, Scans
from aia_core.output.record import Frame, Readings, Record
from aia_core.problem import Problem
from aia_core.scenario.schema import Scenario


class Recorder:
    def __init__(self, scenario: Scenario, title: str) -> None:
        self._scenario, self._title = scenario, title
        self._scans = [Scans.join(0, [])]
        self._heights = np.full(len(scenario.robots.starts or ()), scenario.robots.altitude)
        self.frames: list[Frame] = []

    def _time(self, step: int) -> float:
        return round(step * self._scenario.robots.step_time, 6)

    def add_scans(self, scans: Scans) -> None:
        self._scans.append(scans)
        self._heights = self._heights.copy()
        self._heights[scans.robots] = scans.heights

    def add_frame(self, step: int, poses: Floats, roles: Ints, belief: Belief, truth: Floats | None) -> None:
        self.frames.append(
            Frame(self._time(step), poses, roles, belief.mean, belief.covariance, belief.status, truth, self._heights)
        )

    def finish(self, belief: Belief, seconds: float, lower_bound: int | None, interrupted: bool) -> Record:
        batches = sorted(
            (scans for scans in self._scans if scans.step < len(self.frames)),
            key=lambda scans: (scans.step, scans.robots[:1].tolist()),
        )
        readings = Readings(
            np.concatenate([np.full(len(scans.landmarks), self._time(scans.step)) for scans in batches]),
            np.concatenate([scans.robots[scans.owners] for scans in batches]),
            np.concatenate([scans.landmarks for scans in batches]),
            np.concatenate([scans.values for scans in batches]),
            np.concatenate([np.insert(scans.poses, 2, scans.heights, axis=1)[scans.owners] for scans in batches]),
        )
        problem = Problem(self._scenario)
        return Record(
            self._title, self._scenario, problem.names, problem.priors.ids, self.frames, readings,
            belief.ambiguous, seconds, belief.findings, lower_bound, interrupted,
        )  # fmt: skip
