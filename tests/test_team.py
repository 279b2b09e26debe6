import itertools

import numpy as np
import pytest

from aia_core.assignment.formation import recruit
from aia_core.assignment.situation import Situation
from aia_core.assignment.team import Team
from aia_core.mission.loop import simulate
from aia_core.models.messages import Status
from aia_core.models.problem import Problem
from aia_core.output.summary import Summary
from support import assert_lawful, exact_bayes, scan, scenario, statuses


@pytest.mark.parametrize("seed", range(5))
def test_the_longest_route_is_near_the_brute_force_optimum(seed):
    points = np.random.default_rng(seed).uniform(0.5, 9.5, (8, 2))  # six landmarks, then two robots
    items = [{"mean": point} for point in points[:6].tolist()]
    problem = Problem(scenario(landmarks__items=items, robots__starts=points[6:].tolist(), robots__model="holonomic"))
    belief = problem.prior_belief()
    orders = Team(problem).assign(Situation.of(problem, belief), belief)

    def length(route):
        return np.hypot(*np.diff(points[list(route)], axis=0).T).sum() / problem.stride + 1.5 * (len(route) - 1)

    splits = ((order[:cut], order[cut:]) for order in itertools.permutations(range(6)) for cut in range(7))
    optimum = min(max(length((6, *first)), length((7, *second))) for first, second in splits)
    assert sorted(orders[0].targets + orders[1].targets) == list(range(6))
    longest = max(length((6 + robot, *order.targets)) for robot, order in orders.items())
    assert optimum - 1e-9 <= longest <= 2 ** (1 / 8) * optimum  # it minimises the sum of eighth powers


def test_only_a_robot_that_would_arrive_in_time_helps():
    assert recruit(np.array([[103.0, 3], [498, 398]]), np.array([10.0, 30.0])).tolist() == [1, -1]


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
