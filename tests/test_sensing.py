"""The sensor model: its derivatives and densities, and the simulator's copy of it."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from aia_core.estimation.likelihood import Cells, Model, weigh_readings
from aia_core.estimation.observations import COLUMNS, FIRST, HEARD
from aia_core.sensing.calibration import Calibration
from aia_core.sensing.edge import Edge, reach_information, uncertain_detection
from aia_core.sensing.kernel import MetricKernel
from aia_core.sensing.registry import SENSORS
from aia_core.simulation.truth import Truth
from support import scenario

QUIET = {"sensor__noise_slope": 0, "sensor__noise_floor": 1e-6}


@pytest.mark.parametrize("kind", SENSORS)
def test_gradients_equal_finite_differences(kind):
    sensor, random = scenario(sensor__type=kind).sensor.kernel(), np.random.default_rng(0)
    for offset in random.normal(size=(20, 3)):
        for component in range(sensor.component_count()):
            ahead, behind = (
                np.array([sensor.predict(tuple(offset + step), 0.3, component)[0] for step in sign * 1e-6 * np.eye(3)])
                for sign in (1, -1)
            )
            assert sensor.predict(tuple(offset), 0.3, component)[1:4] == pytest.approx(
                (ahead - behind) / 2e-6, abs=1e-6
            )


def test_the_likelihood_is_a_normal_density_about_the_calibrated_range():
    points = np.random.default_rng(1).normal(3, 0.2, (3, 50))
    row, total = np.zeros((1, COLUMNS)), np.zeros(50)
    row[0, HEARD], row[0, FIRST] = 1, 5.9
    model = Model(
        MetricKernel(9.0, 0.05, 0.01), Calibration(9.0, 1.1, 0.2, noise_factor=2.0, outliers=1e-12), Edge(9.0)
    )
    weigh_readings(total, Cells(*points, 0.0, 0.0), row, model, 1)
    distances = np.linalg.norm(points, axis=0)
    assert total == pytest.approx(stats.norm.logpdf(5.9, 1.1 * distances + 0.2, 0.1 * distances), abs=1e-3)


def test_the_edges_information_is_that_of_its_chance():
    for distance in (1.7, 2.0, 2.2):
        chance = uncertain_detection(distance, 2.0, 0.15)
        slope = (uncertain_detection(distance + 1e-5, 2.0, 0.15) - chance) / 1e-5
        assert reach_information(distance, 2.0, 0.15) == pytest.approx(slope**2 / (chance * (1 - chance)), rel=1e-3)
        assert chance == pytest.approx(stats.norm.sf(distance, 2.0, 0.15), abs=0.01)
    assert integrate.quad(uncertain_detection, 0, 5, (2.0, 0.15))[0] == pytest.approx(2, abs=1e-3)


def test_simulated_detection_falls_linearly_about_the_true_slant_reach():
    items = [{"mean": [5, 5], "truth": [5, 5], "true_height": 0.3}]
    truth = Truth(scenario(landmarks__items=items, robots__count=4000, faults={"reach": 0.8, "fade": 0.25}))
    for slant, chance in (1.19, 1), (1.4, 0.75), (1.6, 0.5), (1.9, 0.125), (2.01, 0):
        poses = np.tile([5 - math.sqrt(slant**2 - 0.09), 5, 0], (4000, 1))
        assert len(truth.sense(0, np.arange(4000), poses).values) / 4000 == pytest.approx(chance, abs=0.025)


def test_each_simulated_landmark_keeps_its_own_reach_and_offset():
    items = [{"mean": [5, 5], "truth": [5, 5]}] * 2000
    faults = {"reach_spread": 0.1, "scale": 1.05, "offset": 0.2, "offset_spread": 0.03}
    truth = Truth(scenario(landmarks__items=items, faults=faults, **QUIET))
    near, far, again = (
        truth.sense(step, np.array([0]), np.array([[x, 5.0, 0]])) for step, x in enumerate([4, 2.8, 2.8])
    )
    offsets = near.values[:, 0] - 1.05
    assert (offsets.mean(), offsets.std()) == pytest.approx((0.2, 0.03), abs=0.003)
    assert len(far.landmarks) / 2000 == pytest.approx(stats.norm.sf(1), abs=0.025)
    assert far.landmarks.tolist() == again.landmarks.tolist()
    assert far.values[:, 0] == pytest.approx(1.05 * 2.2 + offsets[far.landmarks], abs=1e-4)


def test_simulated_pose_error_is_gauss_markov_and_shows_in_the_ranges():
    robots = {"robots__count": 3000, "robots__position_sigma": 0.05, "robots__position_drift": 20}
    truth = Truth(scenario(landmarks__items=[{"mean": [5, 5], "truth": [5, 5]}], **robots, **QUIET))
    poses = np.tile([3.5, 5.0, 0], (3000, 1))
    first, later = (truth.sense(step, np.arange(3000), poses) for step in (0, 10))
    assert (later.poses == poses).all()
    assert (first.values[:, 0].std(), later.values[:, 0].std()) == pytest.approx((0.05, 0.05), rel=0.05)
    assert np.corrcoef(first.values[:, 0], later.values[:, 0])[0, 1] == pytest.approx(math.exp(-1), abs=0.05)
