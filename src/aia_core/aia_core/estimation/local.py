"""What one robot believes of its targets between exchanges: what it was last sent, and its own scans."""

import copy
from dataclasses import replace

import numpy as np

from aia_core.estimation.methods import FILTERS
from aia_core.estimation.verdicts import localised
from aia_core.models.messages import Belief, Scans, Status
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats


class LocalBelief:
    """It only steers its robot. The station fuses the raw scans, so no range is counted twice."""

    def __init__(self, problem: Problem, belief: Belief, targets: tuple[int, ...]) -> None:
        self._sent = belief
        self._targets = rows = np.array(targets, np.int64)
        self._row_of = np.full(len(belief.mean), -1)
        self._row_of[rows] = np.arange(len(rows))
        self._index_of = {belief.ids[i]: i for i in targets}
        own = copy.copy(problem)
        own.discovers, own.priors = False, replace(
            problem.priors_for(belief.ids).rows(rows, tuple(self._index_of)), mean=belief.mean[rows],
            covariance=belief.covariance[rows], heights=belief.findings.heights[rows], anywhere=rows < 0,
        )  # fmt: skip
        self._filter = FILTERS[problem.settings.estimator.method].on_robot(own, problem, belief.findings, rows)
        self._filter.focus = belief.focus[rows]
        self._filter.ambiguous = belief.ambiguous[rows]

    def after(self, scan: Scans) -> Belief:
        estimate, sent, scan = self._filter, self._sent, scan.numbered(self._index_of)
        rows = self._row_of[scan.landmarks]
        mine = rows >= 0
        estimate.predict(scan.step)
        estimate.update(replace(scan, first=np.array([0, mine.sum()]), landmarks=rows[mine], values=scan.values[mine]))

        def patched(whole: np.ndarray, own: np.ndarray) -> Floats:
            whole = whole.copy()
            whole[self._targets] = own
            return whole

        done = localised(estimate)
        estimate.keep_fixes(scan.step, done)
        return replace(
            sent,
            step=scan.step,
            mean=patched(sent.mean, estimate.mean),
            covariance=patched(sent.covariance, estimate.covariance),
            focus=patched(sent.focus, estimate.focus),
            status=patched(sent.status, np.where(done, Status.LOCALISED, Status.OPEN)).astype(np.int64),
            wanted=patched(sent.wanted, ~done | (estimate.priors.mobile & (estimate.fixed_at == np.inf))).astype(bool),
        )
