"""Where each autopilot's own east-north-up frame lies."""

import numpy as np

from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats


def origins(problem: Problem) -> Floats:
    """A row of x, y, z in the map for each drone. One that is switched on at its start has its origin there."""
    given = problem.settings.flight.origins
    return np.array(given, float) if given else problem.starts * [1, 1, 0]
