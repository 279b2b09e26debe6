"""Algorithm 1 of Kantaros and Pappas, as one robot runs it."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from aia_core.numerics.arrays import Ints

Landmarks = tuple[int, ...]
_NO_LANDMARKS: Landmarks = ()
_NO_CONTROLS = np.zeros(0, np.int64)


class Robot(Protocol):
    def assigned(self) -> Landmarks:
        """Returns the robot's landmarks that are not yet localised: with Voronoi cells, the paper's A_j(t)."""

    def grow_tree(self) -> Ints:
        """Plans a sequence of controls that localises the assigned landmarks."""

    def can_follow(self, controls: Ints) -> bool:
        """Whether the rest of a plan can be kept: it is not empty, unsafe or out of date."""

    def explore(self) -> Ints:
        """Returns the controls of a robot that has no landmark."""


def algorithm_1(robot: Robot) -> Iterator[Ints]:
    """Yields the coming controls at each step. Before the next, the first is applied, the team measures, the
    estimator updates the means and covariances, and the strategy updates the cells."""
    controls, before = _NO_CONTROLS, _NO_LANDMARKS
    assigned = robot.assigned()  # compute the Voronoi cell and its landmarks
    while True:  # until the estimator finds every determinant below the threshold
        if assigned:
            if assigned != before or not robot.can_follow(controls[1:]):  # noqa: SIM108
                controls = robot.grow_tree()  # compute a sequence of controls
            else:
                controls = controls[1:]  # take the next of the latest sequence
        else:
            controls = robot.explore()  # compute a control that explores the cell
        yield controls  # apply it, collect measurements, and update the estimate
        before, assigned = assigned, robot.assigned()  # update the cell and its landmarks
