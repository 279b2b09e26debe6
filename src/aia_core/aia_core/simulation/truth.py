"""Where the landmarks and the robots really are."""

import math

import numpy as np
from scipy.spatial import cKDTree

from aia_core.compiled import Floats, Ints
from aia_core.messages import Scans
from aia_core.problem import Priors, Problem
from aia_core.randomness import Purpose, generator
from aia_core.scenario.schema import Scenario
from aia_core.simulation.radios import Radios
from aia_core.world.space import Space


def with_truth(scenario: Scenario) -> Scenario:
    """Draw each missing truth from its prior, and again if that takes it out of the world."""
    items = scenario.landmarks.items or []
    priors, space = Priors.of(scenario.landmarks), Space.of(scenario)
    random = generator(scenario.seed, Purpose.TRUTHS)
    points, redraw = priors.mean.copy(), np.ones(len(items), bool)
    for _ in range(100):
        noise = np.einsum("mij,mj->mi", np.linalg.cholesky(priors.covariance), random.standard_normal(points.shape))
        points[redraw] = (priors.mean + noise).round(6)[redraw]
        redraw = space.in_bounds(priors.mean) & ~space.in_bounds(points)
        if not redraw.any():
            break
    heights = generator(scenario.seed, Purpose.HEIGHTS).normal(priors.heights[:, 0], priors.heights[:, 1]).round(6)
    drawn = [
        item.model_copy(
            update={
                "truth": item.truth or point,
                "true_height": height if item.true_height is None else item.true_height,
            }
        )
        for item, point, height in zip(items, points.tolist(), heights.tolist(), strict=True)
    ]
    # Spelt out, so that the run folder means the same when it is read as a log.
    update = {"items": drawn, "height_sigma": scenario.landmarks.height_sigma or 0.0}
    return scenario.model_copy(update={"landmarks": scenario.landmarks.model_copy(update=update)})


class Truth:
    def __init__(self, scenario: Scenario) -> None:
        self._problem = problem = Problem(scenario)
        self._seed, self._robots = scenario.seed, scenario.robots
        items = with_truth(scenario).landmarks.items or []
        self.points = np.array([item.truth for item in items], float)
        self._heights = np.array([item.true_height for item in items], float)
        self._radios = Radios(scenario)
        self._step = 0
        self._tree = cKDTree(self.points)
        self.pose_errors = self._pose_noise(0)  # each robot's reported position less its true one
        self._lost_at = np.full(len(problem.starts), np.inf)
        for loss in scenario.faults.robot_loss:
            self._lost_at[loss.robot] = min(loss.step, self._lost_at[loss.robot])
        self.lower_bound = self._lower_bound()

    def _lower_bound(self) -> int:
        """No team is done before its nearest robot could hear the farthest static landmark that needs a visit."""
        problem, goal = self._problem, self._problem.settings.landmarks
        needed = ~goal.is_met_by(problem.priors.covariance)
        static = needed & ~problem.priors.mobile
        away = cKDTree(problem.starts[:, :2]).query(self.points[static])[0]
        reach = np.sqrt((self._radios.farthest**2 - (problem.altitude - self._heights) ** 2).clip(0))[static]
        return max(math.ceil((away - reach).max(initial=0) / problem.stride), int(needed.any()))

    def alive(self, step: int) -> Ints:
        return np.flatnonzero(self._lost_at > step)

    def _pose_noise(self, step: int) -> Floats:
        shape = len(self._problem.starts), 2
        return generator(self._seed, Purpose.POSE_ERROR, step).normal(0, self._robots.position_sigma, shape)

    def advance_to(self, step: int) -> None:
        priors, robots = self._problem.priors, self._robots
        while self._step < step:
            self._step += 1
            if priors.mobile.any():
                noise = generator(self._seed, Purpose.DRIFT, self._step).standard_normal(self.points.shape)
                self.points = priors.advance(self.points) + priors.noise[:, None] * noise
                self._tree = cKDTree(self.points)
            if robots.position_sigma:
                kept = math.exp(-robots.step_time / max(robots.position_drift, 1e-9))
                self.pose_errors = kept * self.pose_errors + math.sqrt(1 - kept**2) * self._pose_noise(self._step)

    def sense(self, step: int, robots: Ints, poses: Floats, heights: Floats | None = None) -> Scans:
        """The scans of `robots`, which report `poses`, and are at the scenario's altitude unless `heights` differ.

        A vehicle steers by the position it reports, so it is the true one that strays from the plan.
        """
        self.advance_to(step)
        heights = np.full(len(robots), self._problem.altitude) if heights is None else heights.round(6) + 0.0
        places = poses[:, :2] - self.pose_errors[robots]
        pairs = cKDTree(places).sparse_distance_matrix(self._tree, self._radios.farthest.max(), output_type="ndarray")
        owners, landmarks = np.divmod(np.sort(pairs["i"] * len(self.points) + pairs["j"]), len(self.points))
        sights = np.column_stack(
            [self.points[landmarks] - places[owners], self._heights[landmarks] - heights[owners], poses[owners, 2]]
        )
        values, received = self._radios.measure(step, robots[owners], landmarks, sights)
        first = np.searchsorted(owners[received], np.arange(len(robots) + 1))
        return Scans(step, robots, poses, heights, first, landmarks[received], values[received].round(6))
