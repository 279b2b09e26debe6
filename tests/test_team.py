import itertools

import numpy as np
import pytest

from aia_core.mission.loop import simulate
from aia_core.models.messages import Status
from aia_core.models.problem import Problem
from aia_core.numerics.randomness import stream
from aia_core.output.summary import Summary
from aia_core.routing.routes import Instance, Schedule, improve, recruit
from support import assert_lawful, exact_bayes, scan, scenario, statuses

NO_TABLE = np.zeros((0, 0))


@pytest.mark.parametrize("seed", range(5))
def test_the_longest_route_is_near_the_brute_force_optimum(seed):
    points = np.random.default_rng(seed).uniform(0, 50, (8, 2))  # six landmarks, then two robots

    stops = np.r_[np.zeros(6), 1, 1 + 4 * seed]  # the second robot may be slow at a landmark

    def length(route):
        return np.hypot(*np.diff(points[list(route)], axis=0).T).sum() + (len(route) - 1) * stops[route[0]]

    splits = ((order[:cut], order[cut:]) for order in itertools.permutations(range(6)) for cut in range(7))
    optimum = min(max(length((6, *first)), length((7, *second))) for first, second in splits)
    near = np.array([[*np.hypot(*(points[:6] - point).T).argsort(), 6, 7] for point in points[:6]])
    start = np.zeros((0, 2), np.int64)
    task = Instance(points, NO_TABLE, near, stops, optimum, 0.0)
    _, done_at = improve(task, start, Schedule(2000, 0.3, 1e-9), stream(seed, 0, 0, 0))
    assert optimum - 1e-9 <= done_at.max() <= 2 ** (1 / 8) * optimum  # it minimises the sum of eighth powers


def test_only_a_robot_that_would_arrive_in_time_helps():
    points = np.array([[0.0, 0], [100, 0], [105, 0], [500, 0]])
    assert recruit(points, NO_TABLE, np.array([2, 3]), np.array([10.0, 30.0]), 2.0, 0.1).tolist() == [1, -1]


@pytest.mark.parametrize(("robots", "ratio"), [(10, 1.3), (50, 1.12)])
def test_missions_come_near_the_lower_bound(robots, ratio):
    record = simulate(scenario(robots__count=robots))
    summary = Summary.of(record)
    assert_lawful(record)
    assert summary.localised == 100 and summary.inside_95 >= 92
    assert summary.lower_bound <= summary.steps <= ratio * summary.lower_bound


def test_particles_equal_a_kalman_filter_on_a_linear_problem():
    transition, push = np.array([[0.99, -0.02], [0.02, 0.99]]), np.array([0.15, -0.05])
    motion = {"transition": transition.tolist(), "input": push.tolist(), "noise": 0.02}
    items = [{"mean": [5, 5], "sigma": 0.2, "motion": motion}]
    sensor = {"type": "position", "range": 50, "noise_slope": 0, "noise_floor": 0.1}
    problem = Problem(scenario(landmarks__items=items, sensor=sensor, estimator__bias_share=0))
    estimate = exact_bayes(problem)
    random, truth = np.random.default_rng(0), np.array([5.1, 4.9])
    mean, covariance = np.array([5.0, 5.0]), 0.04 * np.eye(2)
    for step in range(1, 25):
        truth = transition @ truth + push + random.normal(0, 0.02, 2)
        reading = truth + random.normal(0, 0.1, 2)
        mean, covariance = transition @ mean + push, transition @ covariance @ transition.T + 0.0004 * np.eye(2)
        gain = covariance @ np.linalg.inv(covariance + 0.01 * np.eye(2))
        mean, covariance = mean + gain @ (reading - mean), covariance - gain @ covariance
        estimate.predict(step)
        estimate.update(scan(step, 0, 0, reading))
    assert estimate.mean[0] == pytest.approx(mean, abs=0.008)
    assert np.diag(estimate.covariance[0]) == pytest.approx(np.diag(covariance), rel=0.2)


@pytest.mark.parametrize("method", ["bayes", "ekf"])
def test_a_mobile_landmark_that_lapses_is_revisited(method):
    items = [{"mean": [2, 2], "motion": {"input": [0.01, 0], "noise": 0.006}}, {"mean": [9, 9]}, {"mean": [1, 9]}]
    record = simulate(scenario(robots__count=2, landmarks__items=items, estimator__method=method))
    history = [frame.status[0] == Status.LOCALISED for frame in record.frames]
    assert statuses(record) == ["localised"] * 3
    assert not all(history[history.index(True) :])


def test_a_robot_aims_where_a_landmark_will_be():
    items = [{"mean": [6, 1], "motion": {"input": [0, 0.1]}}]
    record = simulate(scenario(robots__starts=[[1, 1, 0]], landmarks__items=items))
    x, y, _ = record.frames[5].poses[0] - [1, 1, 0]
    assert y / x > 0.35  # an interception; a chase would start at under 0.1
    assert statuses(record) == ["localised"]
