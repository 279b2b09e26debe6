"""The table of the landmarks that a plan is for (its targets), and the prediction of their covariances."""

import numpy as np

from aia_core.estimation.riccati import drift, riccati
from aia_core.jit.kernels import inner_kernel
from aia_core.models.messages import Belief
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats
from aia_core.planning.motion import Pose
from aia_core.sensing.kernel import SensorKernel
from aia_core.world.walls import norm

# Columns of a target: its state (mean and covariance), the determinant at which it is finished, its motion
# x' = [[A, B], [C, D]] x + U with the sigma of its NOISE, and its height above the robots. Lengths are in metres.
MX, MY, XX, XY, YY, GOAL, A, B, C, D, UX, UY, NOISE, RISE = range(14)
STATE = 5


def target_table(problem: Problem, belief: Belief, landmarks: list[int]) -> Floats:
    """Returns a row for each landmark, with its estimate, the determinant to reach, its motion and its height."""
    priors, rises = (
        problem.priors_for(belief.ids),
        belief.findings.heights[:, 0] - problem.ground.flight_z(belief.focus),
    )
    table = np.empty((len(landmarks), RISE + 1))
    for row, i in enumerate(landmarks):
        (xx, xy), (_, yy) = belief.covariance[i].tolist()
        # A landmark can be wanted below the threshold: as a needle, with two modes, or mobile and about to lapse.
        goal = problem.threshold if xx * yy - xy * xy > problem.threshold else (xx * yy - xy * xy) / 4
        motion = *priors.transition[i].ravel().tolist(), *priors.input[i].tolist(), priors.noise[i]
        table[row] = *belief.focus[i].tolist(), xx, xy, yy, goal, *motion, rises[i]
    return table


@inner_kernel
def determinant(state: Floats, k: int) -> float:
    """Returns the determinant of target k's covariance, in m⁴."""
    return state[k, XX] * state[k, YY] - state[k, XY] ** 2


@inner_kernel
def predict(targets: Floats, before: Floats, after: Floats) -> None:
    """Writes the (target, STATE) states a step later to `after`: x' = F x + u, and P' = F P Fᵀ + noise² I."""
    for k in range(len(targets)):
        a, b, c, d = targets[k, A], targets[k, B], targets[k, C], targets[k, D]
        after[k, MX] = a * before[k, MX] + b * before[k, MY] + targets[k, UX]
        after[k, MY] = c * before[k, MX] + d * before[k, MY] + targets[k, UY]
        after[k, XX], after[k, XY], after[k, YY] = drift(
            (before[k, XX], before[k, XY], before[k, YY]), (a, b, c, d), targets[k, NOISE]
        )


@inner_kernel
def sense(sensor: SensorKernel, targets: Floats, state: Floats, pose: Pose, cautious: bool) -> None:
    """Shrinks each covariance in `state` by the Kalman update for a measurement from `pose`; see `riccati`."""
    for k in range(len(state)):
        covariance = state[k, XX], state[k, XY], state[k, YY]
        offset = state[k, MX] - pose[0], state[k, MY] - pose[1], targets[k, RISE]
        state[k, XX], state[k, XY], state[k, YY] = riccati(sensor, covariance, offset, pose[2], cautious)


@inner_kernel
def nearest_open(targets: Floats, state: Floats, taken: Bools, x: float, y: float) -> int:
    """Returns the unfinished target nearest to (x, y) that is not `taken`, or -1. `taken` may be empty."""
    best, least = -1, np.inf
    for k in range(len(targets)):
        distance = norm(state[k, MX] - x, state[k, MY] - y)
        if distance < least and determinant(state, k) > targets[k, GOAL] and not (len(taken) and taken[k]):
            best, least = k, distance
    return best
