"""The numerics of the joint fit, against dense linear algebra and brute force."""

import numpy as np
import pytest
from scipy import stats

from aia_core.estimation.edge_fit import Sightings, fit_edge, stated_edge
from aia_core.estimation.linearise import TERMS, design, eliminate, normal_equations
from aia_core.estimation.observations import COLUMNS, FIRST, HEARD, ROBOT, TIME, VX, VZ, Spots
from aia_core.estimation.shared_terms import Hypotheses, infer
from aia_core.sensing.calibration import Calibration
from aia_core.sensing.kernel import MetricKernel
from support import exact_bayes, one_landmark, scan


def test_filtering_the_pose_error_equals_generalised_least_squares():
    random, point = np.random.default_rng(0), np.array([1.0, 2, -3, 0.1, 0])
    rows = np.zeros((60, COLUMNS))
    rows[:, :3], rows[:, VX : VZ + 1] = random.normal(0, 10, (60, 3)), random.normal(size=(60, 3))
    rows[:, TIME], rows[:, ROBOT], rows[:, HEARD] = np.sort(random.uniform(0, 99, 60)), random.integers(3, size=60), 1
    offsets = point[:3] - rows[:, :3]
    distance, miss = np.linalg.norm(offsets, axis=1), random.normal(0, 0.1, 60)
    rows[:, FIRST], sight = distance + 0.1 + miss, offsets / distance[:, None]
    columns = np.column_stack([sight, np.ones(60), distance, (sight * rows[:, VX : VZ + 1]).sum(1), miss])
    alike = np.exp(-np.abs(rows[:, TIME, None] - rows[:, TIME]) / 30) * (rows[:, ROBOT, None] == rows[:, ROBOT])
    covariance = 0.04 * np.eye(60) + 2.0 * alike * (sight[:, :2] @ sight[:, :2].T)
    radio = Calibration(50.0, outliers=1e-12, pose_variance=2.0, pose_drift=30.0)
    normal = normal_equations(design(rows, point, MetricKernel(50.0, 0.0, 0.2), radio), 1.0)
    assert normal == pytest.approx(columns.T @ np.linalg.solve(covariance, columns), rel=1e-6, abs=1e-6)


def test_elimination_gives_the_inverse_the_regression_and_the_schur_complement():
    root = np.random.default_rng(1).normal(size=(20, TERMS))
    normal = root.T @ root
    swept, inverse = eliminate(normal, 3), np.linalg.inv(normal[:3, :3])
    assert swept[:3, :3] == pytest.approx(inverse) and swept[:3, 3:] == pytest.approx(inverse @ normal[:3, 3:])
    assert swept[3:, 3:] == pytest.approx(np.linalg.inv(np.linalg.inv(normal)[3:, 3:]))


def test_the_shared_terms_equal_a_dense_mixture_of_gaussians():
    random = np.random.default_rng(2)
    designs = random.normal(size=(4, 5, 3))
    data = designs @ [0.8, 0.3, 0] + random.normal(size=(4, 5))
    sigmas, spreads = np.array([[0, 0, 0], [1, 0, 0], [1, 0.5, 0.2]], float), np.array([0, 0.3])
    prior = Hypotheses(sigmas, np.log([1, 2, 1]), spreads, np.log([3, 1]))
    found = infer(designs.swapaxes(1, 2) @ designs, np.einsum("mka,mk->ma", designs, data), prior)

    shared, own = designs.reshape(20, 3), np.repeat(np.eye(4), 5, axis=0) * designs.reshape(20, 3)[:, :1]
    chances, moments = [], []
    for spread, spread_odds in zip(spreads, [3, 1], strict=True):
        for variances, odds in zip(map(np.diag, sigmas**2), [1, 2, 1], strict=True):
            covariance = np.eye(20) + shared @ variances @ shared.T + spread * own @ own.T
            gain = variances @ shared.T @ np.linalg.inv(covariance)
            miss = gain @ data.ravel() - found.mean
            chances.append(odds * spread_odds * stats.multivariate_normal.pdf(data.ravel(), cov=covariance))
            moments.append(variances - gain @ shared @ variances + np.outer(miss, miss))
    assert found.covariance == pytest.approx(np.average(moments, axis=0, weights=chances))
    assert found.spread == pytest.approx(np.average(np.repeat(spreads, 3), weights=chances))


@pytest.mark.parametrize("seed", range(3))
def test_a_posterior_with_a_doubtful_height_equals_brute_force(seed):
    random, keys = np.random.default_rng(seed), {"sensor__noise_slope": 0, "sensor__noise_floor": 0.2}
    problem = one_landmark(sigma=0.5, landmarks__height_sigma=0.6, sensor__range=50, landmarks__accuracy=0.01, **keys)
    estimate, truth = exact_bayes(problem), random.normal([5, 5, 0], 0.5)
    points = np.stack(np.meshgrid(*(np.linspace(c - 2.5, c + 2.5, 110) for c in (5, 5, 0))), -1).reshape(-1, 3)
    log_density = -0.5 * (((points - (5, 5, 0)) / (0.5, 0.5, 0.6)) ** 2).sum(1)
    for step, place in enumerate(random.normal([7, 5, 3], [2, 2, 0.3], (7, 3))):
        reading = np.linalg.norm(truth - place) + random.normal(0, 0.2)
        estimate.update(scan(step, *place[:2], reading, z=place[2]))
        log_density -= 0.5 * ((reading - np.linalg.norm(points - place, axis=1)) / 0.2) ** 2
    weights = np.exp(log_density - log_density.max())
    mean, covariance = np.average(points, axis=0, weights=weights), np.cov(points.T, aweights=weights)
    assert [*estimate.mean[0], estimate.heights[0, 0]] == pytest.approx(mean, abs=0.025)
    assert np.diag(estimate.covariance[0]) == pytest.approx(np.diag(covariance)[:2], rel=0.2)
    assert estimate.heights[0, 1] == pytest.approx(np.sqrt(covariance[2, 2]), rel=0.15)


@pytest.mark.parametrize(
    ("reach", "fade", "spread", "dropout"), [(7, 0, 0, 0), (12, 0.3, 0, 0.2), (10, 0, 0.12, 0), (4, 0, 0, 0.9)]
)
def test_the_edge_is_recovered_from_what_was_heard_and_missed(reach, fade, spread, dropout):
    random, tables = np.random.default_rng(3), []
    for own in random.normal(reach, reach * spread, 30):
        rows = np.zeros((800, COLUMNS))
        rows[:, :2] = random.uniform(-1.5 * reach, 1.5 * reach, (800, 2))
        chance = np.clip(0.5 + (own - np.hypot(*rows[:, :2].T)) / (2 * fade * own + 1e-9), 0, 1)
        rows[:, HEARD] = random.random(800) < chance * (1 - dropout)
        tables.append(rows)
    stated = stated_edge(10.0, 0.0, exact=False).edge
    found = fit_edge(Sightings(tables, np.tile([0, 0, 0, 0, 1e-4], (30, 1))), stated, stated)
    assert found.edge.reach == pytest.approx(reach, rel=0.02 + spread / 2)
    assert found.edge.fade / reach == pytest.approx(fade, abs=0.1) and found.spread == pytest.approx(spread, abs=0.04)
    assert found.edge.dropout == pytest.approx(dropout, abs=0.02)


def test_a_new_place_is_never_taken_for_a_repeat_however_long_the_mission():
    spots, rows = Spots(0.1, 2), np.zeros((1000, COLUMNS))
    rows[:, 0] = np.arange(1000)
    for line in range(300):
        rows[:, 1] = line
        assert spots.admit(np.zeros(1000, np.int64), rows).all()
    rows[:, 1] = 0
    assert [spots.admit(np.full(1000, kind), rows).mean() for kind in (0, 0, 1)] == [1, 0, 1]
