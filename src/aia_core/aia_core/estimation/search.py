"""Where a landmark that nobody has heard can still be looked for."""

import numpy as np

from aia_core.estimation.likelihood import Cells
from aia_core.estimation.verdicts import SEARCHED
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats


class SearchArea:
    """A posterior's cells, by how near a robot can get to each."""

    def __init__(self, problem: Problem, cells: Cells) -> None:
        self._problem = problem
        self._gaps = problem.geodesics.gap(np.column_stack([cells.xs, cells.ys]))

    def _within(self, slant: float) -> np.ndarray:
        reach = self._problem.along_ground(slant)
        return self._gaps < reach - min(0.1 * reach, self._problem.stride / 2)

    def remaining(self, weights: Floats, unsearched: float, sure: float, reach: float) -> tuple[Floats, float]:
        """The weights of the cells to make for, and the share of the prior that a robot might still hear.

        First come the cells within the `sure` reach, since silence can rule those out.
        """
        surely, perhaps = weights * self._within(sure), weights * self._within(reach)
        return surely if unsearched * surely.sum() > SEARCHED else perhaps, unsearched * float(perhaps.sum())
