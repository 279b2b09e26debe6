"""Where the landmarks really are, and what the sensors make of them."""

import math

import numpy as np
from scipy.spatial import cKDTree

from aia_core.compiled import Bools, Floats, Ints, kernel
from aia_core.messages import Scans
from aia_core.problem import Priors, Problem, SensorModel
from aia_core.randomness import Purpose, generator, normal, stream, uniform
from aia_core.scenario.schema import Scenario
from aia_core.world.space import Space

_SENSOR = int(Purpose.SENSOR)


def with_truth(scenario: Scenario) -> Scenario:
    """Draw each missing truth from its prior, and again if that takes it out of the world."""
    items = scenario.landmarks.items or []
    priors, space = Priors.of(items), Space.of(scenario)
    random = generator(scenario.seed, Purpose.TRUTHS)
    points, redraw = priors.mean.copy(), np.ones(len(items), bool)
    for _ in range(100):
        noise = np.einsum("mij,mj->mi", np.linalg.cholesky(priors.covariance), random.standard_normal(points.shape))
        points[redraw] = (priors.mean + noise).round(6)[redraw]
        redraw = space.in_bounds(priors.mean) & ~space.in_bounds(points)
        if not redraw.any():
            break
    drawn = [
        item.model_copy(update={"truth": item.truth or point})
        for item, point in zip(items, points.tolist(), strict=True)
    ]
    return scenario.model_copy(update={"landmarks": scenario.landmarks.model_copy(update={"items": drawn})})


@kernel
def _measure(
    sensor: SensorModel, seed: int, step: int, robots: Ints, offsets: Floats, outliers: float, dropout: float
) -> tuple[Floats, Bools]:
    values, received = np.zeros((len(robots), 2)), np.zeros(len(robots), np.bool_)
    state = stream(seed, _SENSOR, 0, step)
    for row in range(len(robots)):
        if row == 0 or robots[row] != robots[row - 1]:
            state = stream(seed, _SENSOR, robots[row], step)
        ground = math.hypot(offsets[row, 0], offsets[row, 1])
        distance = math.hypot(ground, offsets[row, 2])
        sigma = max(sensor.floor, sensor.slope * distance)
        received[row] = uniform(state) >= dropout
        excess = sensor.range * uniform(state) if uniform(state) < outliers else 0.0
        if sensor.linear:
            for axis in range(2):
                values[row, axis] = offsets[row, axis] * (1 + excess / max(ground, 1e-9)) + sigma * normal(state)
        else:
            values[row, 0] = distance + excess + sigma * normal(state)
    return values, received


class Truth:
    def __init__(self, scenario: Scenario) -> None:
        self._problem = problem = Problem(scenario)
        self._faults = scenario.faults
        self.points = np.array([item.truth for item in with_truth(scenario).landmarks.items or ()], float)
        self._step = 0
        self._tree = cKDTree(self.points)
        self._lost_at = np.full(len(problem.starts), np.inf)
        for loss in scenario.faults.robot_loss:
            self._lost_at[loss.robot] = min(loss.step, self._lost_at[loss.robot])
        static = self.points[~problem.priors.mobile]
        farthest = cKDTree(problem.starts[:, :2]).query(static)[0].max(initial=0)
        # No team is done before its nearest robot is within range of the farthest static landmark.
        self.lower_bound = max(math.ceil((farthest - problem.reach) / problem.stride), 1)

    def alive(self, step: int) -> Ints:
        return np.flatnonzero(self._lost_at > step)

    def advance_to(self, step: int) -> None:
        priors = self._problem.priors
        while self._step < step and priors.mobile.any():
            self._step += 1
            noise = generator(self._problem.seed, Purpose.DRIFT, self._step).standard_normal(self.points.shape)
            self.points = priors.advance(self.points) + priors.noise[:, None] * noise
            self._tree = cKDTree(self.points)

    def sense(self, step: int, robots: Ints, poses: Floats, heights: Floats | None = None) -> Scans:
        """The scans of `robots`, which are at `poses`, and at the scenario's altitude unless `heights` differ."""
        self.advance_to(step)
        problem, faults = self._problem, self._faults
        pairs = cKDTree(poses[:, :2]).sparse_distance_matrix(self._tree, problem.reach, output_type="ndarray")
        owners, landmarks = np.divmod(np.sort(pairs["i"] * len(self.points) + pairs["j"]), len(self.points))
        heights = np.full(len(robots), problem.sensor.altitude) if heights is None else heights
        offsets = np.column_stack([self.points[landmarks] - poses[owners, :2], heights[owners]])
        values, received = _measure(
            problem.sensor,
            problem.seed,
            step,
            robots[owners],
            np.ascontiguousarray(offsets),
            faults.outliers,
            faults.dropout,
        )
        first = np.searchsorted(owners[received], np.arange(len(robots) + 1))
        return Scans(step, robots, poses, first, landmarks[received], values[received].round(6))
