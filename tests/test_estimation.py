import numpy as np
import pytest

from aia_core.estimation.ekf import Ekf
from aia_core.estimation.riccati import drift, riccati
from aia_core.estimation.verdicts import localised
from aia_core.sensing.kernel import MetricKernel
from support import exact_bayes, one_landmark, scan


def textbook(covariance, jacobian, noise):
    gain = covariance @ jacobian.T @ np.linalg.inv(jacobian @ covariance @ jacobian.T + noise)
    return gain, (np.eye(2) - gain @ jacobian) @ covariance


def entries(matrix):
    return matrix[0, 0], matrix[0, 1], matrix[1, 1]


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("altitude", [0.0, 1.0])
def test_riccati_step_equals_a_textbook_filter(linear, altitude):
    random = np.random.default_rng(1)
    sensor = MetricKernel(2.0, 0.25, 0.01, reads_position=linear)
    for _ in range(200):
        root, offset = random.normal(0, 0.3, (2, 2)), random.uniform(-2, 2, 2)
        covariance, distance = root @ root.T + 1e-4 * np.eye(2), np.hypot(np.hypot(*offset), altitude)
        jacobian = np.eye(2) if linear else offset[None] / distance
        noise = max(0.01, 0.25 * distance) ** 2 * np.eye(len(jacobian))
        expected = textbook(covariance, jacobian, noise)[1] if distance <= 2 else covariance
        assert riccati(sensor, entries(covariance), (*offset, -altitude), 0.0, False) == pytest.approx(
            entries(expected)
        )
        xx, xy, yy = riccati(sensor, entries(covariance), (*offset, -altitude), 0.0, True)
        assert xx * yy - xy * xy >= np.linalg.det(expected) * (1 - 1e-9) > 0


def test_drift_equals_the_matrix_product():
    transition, covariance = np.array([[0.9, 0.2], [-0.1, 1.0]]), np.array([[2.0, 0.5], [0.5, 1.0]])
    expected = transition @ covariance @ transition.T + 0.09 * np.eye(2)
    assert drift(entries(covariance), tuple(transition.ravel()), 0.3) == pytest.approx(entries(expected))


@pytest.mark.parametrize("kind", ["range", "position"])
def test_ekf_equals_a_textbook_filter(kind):
    estimate = Ekf(one_landmark(sensor__type=kind))
    mean, covariance = np.array([5.0, 5.0]), 0.04 * np.eye(2)
    for step, place in enumerate(np.array([[4, 5], [5.2, 4.1], [5.9, 5.8]])):
        offset, true = mean - place, np.array([5.1, 4.8]) - place
        distance = np.hypot(*offset)
        if kind == "range":
            jacobian, expected, reading = offset[None] / distance, distance, np.array([np.hypot(*true)])
        else:
            jacobian, expected, reading = np.eye(2), offset, true
        gain, covariance = textbook(covariance, jacobian, (0.25 * distance) ** 2 * np.eye(len(jacobian)))
        mean = mean + gain @ (reading - expected)
        estimate.update(scan(step, *place, reading))
    assert estimate.mean[0] == pytest.approx(mean)
    assert estimate.covariance[0] == pytest.approx(covariance)


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "reach"), [(0.03, 2.0), (0.2, 2.0), (0.2, 0.4), (1.0, 2.0), (1.5, 0.6)])
@pytest.mark.parametrize("seed", range(3))
def test_bayes_equals_brute_force_integration(sigma, reach, seed):
    random = np.random.default_rng(seed)
    truth = 5 + sigma * random.normal(size=2)
    estimate = exact_bayes(one_landmark(sigma=sigma, sensor__range=reach, landmarks__threshold=1e-12))
    extent = min(6 * sigma, 2.2 * reach)
    x, y = np.meshgrid(*(np.linspace(centre - extent, centre + extent, 700) for centre in truth))
    density = np.exp(-((x - 5) ** 2 + (y - 5) ** 2) / (2 * sigma**2))
    for step in range(9):
        angle = random.uniform(0, 2 * np.pi)
        distance = reach * (0.7 if step == 2 else random.uniform(0.3, 1.3))
        place = truth + distance * np.array([np.cos(angle), np.sin(angle)])
        reading = distance * (1 + 0.25 * random.normal()) if distance <= reach else None
        estimate.update(scan(step, *place, reading))
        distances = np.hypot(x - place[0], y - place[1])
        if reading is None:
            density *= distances > reach
        else:
            noise = np.maximum(0.01, 0.25 * distances)
            density *= (distances <= reach) * np.exp(-0.5 * ((reading - distances) / noise) ** 2) / noise
    points = np.array([x.ravel(), y.ravel()])
    covariance = np.cov(points, aweights=density.ravel())
    error = estimate.mean[0] - np.average(points, axis=1, weights=density.ravel())
    assert error @ np.linalg.solve(covariance, error) < 0.15**2
    # The reported ellipse has the posterior's shape, and is scaled to hold 95 % of it.
    offsets = points - estimate.mean[0][:, None]
    held = np.average(
        (offsets * np.linalg.solve(estimate.covariance[0], offsets)).sum(0) < 5.991, weights=density.ravel()
    )
    assert held > 0.935 and (held < 0.97 or estimate.ambiguous[0])
    ratios = np.linalg.eigvals(np.linalg.solve(covariance, estimate.covariance[0])).real
    assert 0.65 < ratios.min() <= ratios.max() < min(1.5, 1.2 * ratios.min())


def test_one_range_leaves_a_ring_and_the_focus_is_on_it():
    estimate = exact_bayes(one_landmark(sigma=3.0, sensor__noise_slope=0.02))
    estimate.update(scan(0, 5, 5, 1.0))
    assert np.hypot(*(estimate.mean[0] - 5)) < 0.05
    assert np.hypot(*(estimate.focus[0] - 5)) == pytest.approx(1, abs=0.1)
    assert estimate.ambiguous[0]


def test_two_sharp_modes_are_not_localised_though_their_determinant_is_small():
    estimate = exact_bayes(one_landmark(sigma=0.5, sensor__noise_slope=0, sensor__noise_floor=0.004))
    for step, x in enumerate(np.linspace(4, 6, 40)):
        estimate.update(scan(step, x, 5, np.hypot(x - 5, 0.2)))
    assert np.linalg.det(estimate.covariance[0]) < 1.8e-6
    assert not localised(estimate)[0]
    estimate.update(scan(40, 5, 4, 1.2))
    assert localised(estimate)[0]
    assert estimate.mean[0] == pytest.approx([5, 5.2], abs=0.005)


def test_silence_removes_the_mass_in_range():
    estimate = exact_bayes(one_landmark(sigma=1.0, sensor__range=1.5))
    estimate.update(scan(0, 5, 5))
    assert estimate.unsearched[0] == pytest.approx(np.exp(-(1.5**2) / 2), rel=0.03)
    assert np.hypot(*(estimate.focus[0] - 5)) > 1.4
