"""Where the landmarks and the robots really are."""

import math

import numpy as np
from scipy.spatial import cKDTree

from aia_core.loading.layout import draw_places
from aia_core.models.messages import UNLISTED, Scans
from aia_core.models.priors import Priors
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.numerics.randomness import Purpose, generator
from aia_core.scenario.schema import LandmarkItem, Scenario
from aia_core.simulation.radios import Radios
from aia_core.world.space import Space


def _draw_from_priors(scenario: Scenario, priors: Priors, space: Space) -> Floats:
    """Draws each landmark's x and y from its prior, and again while that falls outside the world."""
    random = generator(scenario.seed, Purpose.TRUTHS)
    points, redraw = priors.mean.copy(), np.ones(len(priors.ids), bool)
    for _ in range(100):
        noise = np.einsum("mij,mj->mi", np.linalg.cholesky(priors.covariance), random.standard_normal(points.shape))
        points[redraw] = (priors.mean + noise).round(6)[redraw]
        redraw = space.in_bounds(priors.mean) & ~space.in_bounds(points) & ~priors.anywhere
        if not redraw.any():
            break
    return points


def _all_priors(scenario: Scenario) -> Priors:
    """Returns the priors of the listed landmarks, and then of the unlisted ones."""
    others = [LandmarkItem(id=item.id) for item in scenario.faults.unlisted]
    return Priors.of(scenario, items=[*(scenario.landmarks.items or ()), *others])


def with_truth(scenario: Scenario) -> Scenario:
    """Fills in each missing true position: drawn from its prior, or else evenly over where robots can drive."""
    items, priors, space = scenario.every_landmark, _all_priors(scenario), Space.of(scenario)
    points = _draw_from_priors(scenario, priors, space)
    anywhere = priors.anywhere & np.array([item.truth is None for item in items], bool)
    if anywhere.any():
        points[anywhere] = draw_places(scenario, space, int(anywhere.sum()), Purpose.PLACES, None)
    heights = generator(scenario.seed, Purpose.HEIGHTS).normal(priors.heights[:, 0], priors.heights[:, 1]).round(6)
    drawn = []
    for item, point, height in zip(items, points.tolist(), heights.tolist(), strict=True):
        true_height = height if item.true_height is None else item.true_height
        drawn.append(item.model_copy(update={"truth": item.truth or point, "true_height": true_height}))
    listed = len(scenario.landmarks.items or ())
    # Spelt out, so that the run folder means the same when it is read as a log.
    update = {"items": drawn[:listed], "height_sigma": scenario.landmarks.height_sigma or 0.0}
    faults = scenario.faults.model_copy(update={"unlisted": drawn[listed:]})
    return scenario.model_copy(update={"landmarks": scenario.landmarks.model_copy(update=update), "faults": faults})


class Truth:
    def __init__(self, scenario: Scenario) -> None:
        """Sets up the simulated world at step 0: true positions, radios, pose errors and robot losses."""
        self._problem = problem = Problem(scenario)
        self._seed, self._robots = scenario.seed, scenario.robots
        items, self._priors = with_truth(scenario).every_landmark, _all_priors(scenario)
        self.points = np.array([item.truth for item in items], float).reshape(-1, 2)
        self._heights = np.array([item.true_height for item in items], float)
        self._radios = Radios(scenario)
        self._step = 0
        self._tree = cKDTree(self.points)
        self.pose_errors = self._pose_noise(0)  # each robot's reported position less its true one
        self._lost_at = np.full(len(problem.starts), np.inf)
        for loss in scenario.faults.robot_loss:
            self._lost_at[loss.robot] = min(loss.step, self._lost_at[loss.robot])
        self.lower_bound = max(self._bound_by_distance(), self._bound_by_area(scenario))

    def _bound_by_distance(self) -> int:
        """Returns the steps before the nearest robot could hear the farthest static landmark that needs a visit."""
        problem, goal = self._problem, self._problem.settings.landmarks
        needed = np.zeros(len(self.points), bool)
        needed[: len(problem.priors.ids)] = ~goal.is_met_by(problem.priors.covariance)
        static = needed & ~self._priors.mobile
        away = cKDTree(problem.starts[:, :2]).query(self.points[static])[0]
        rises = problem.ground.flight_z(self.points) - self._heights
        reach = np.sqrt((self._radios.farthest**2 - rises**2).clip(0))[static]
        return max(self._steps_to((away - reach).max(initial=0)), int(needed.any()))

    def _steps_to(self, metres: float) -> int:
        """Returns the steps to travel so far, and back again if the robots have batteries."""
        problem = self._problem
        return math.ceil((2 * metres - problem.endurance.home_radius if problem.endurance else metres) / problem.stride)

    def _bound_by_area(self, scenario: Scenario) -> int:
        """Returns the least steps to sweep the area for unlisted landmarks, at a swath of twice the reach; else 0."""
        problem, faults = self._problem, scenario.faults
        if not problem.discovers:
            return 0
        raster, starts = problem.raster, problem.starts[:, :2]
        reach = problem.along_ground(max(scenario.sensor_ranges) * faults.reach * (1 + faults.fade))
        cells = np.flatnonzero(raster.inside & (raster.gaps < reach))
        away = cKDTree(starts).query(raster.centres(cells))[0]
        sweep = (away > reach).sum() * raster.size**2 / (2 * reach * problem.stride * len(starts))
        return max(math.ceil(sweep), self._steps_to(away.max(initial=0) - reach))

    def alive(self, step: int) -> Ints:
        """Returns the robots that are not yet lost."""
        return np.flatnonzero(self._lost_at > step)

    def _pose_noise(self, step: int) -> Floats:
        """Draws a fresh position error for each robot, as (robot, 2) in metres."""
        shape = len(self._problem.starts), 2
        return generator(self._seed, Purpose.POSE_ERROR, step).normal(0, self._robots.position_sigma, shape)

    def advance_to(self, step: int) -> None:
        """Moves the mobile landmarks, and the robots' Gauss-Markov position errors, on to `step`."""
        priors, robots = self._priors, self._robots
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
        """Simulates the scans of `robots`, which report (robot, 3) `poses`, at `heights` or the scenario's altitude.

        A vehicle steers by the position it reports, so it is the true one that strays from the plan.
        """
        self.advance_to(step)
        heights = self._problem.ground.flight_z(poses) if heights is None else heights.round(6) + 0.0
        places, farthest = poses[:, :2] - self.pose_errors[robots], self._radios.farthest.max(initial=0)
        pairs = cKDTree(places).sparse_distance_matrix(self._tree, farthest, output_type="ndarray")
        owners, landmarks = np.divmod(np.sort(pairs["i"] * len(self.points) + pairs["j"]), len(self.points))
        here, there = places[owners], self.points[landmarks]
        sights = np.column_stack(
            [there - here, self._heights[landmarks] - heights[owners], poses[owners, 2], here, there]
        )
        values, received = self._radios.measure(step, robots[owners], landmarks, sights)
        is_listed = landmarks < len(self._problem.priors.ids)
        received &= is_listed | self._problem.discovers
        first = np.searchsorted(owners[received], np.arange(len(robots) + 1))
        numbers = np.where(is_listed, landmarks, UNLISTED)[received]
        unlisted = tuple(self._priors.ids[i] for i in landmarks[received & ~is_listed].tolist())
        return Scans(step, robots, poses, heights, first, numbers, values[received].round(6), unlisted)
