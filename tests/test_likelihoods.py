"""Each sensor's likelihood, information and simulated readings, against integration and closed forms."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

from aia_core.estimation.bayes import calibrators_for
from aia_core.estimation.cloud import describe, spatial_median
from aia_core.estimation.integrated import Factor, Reference, Repetition, multiplied, untaught, weigh_integrated, worth
from aia_core.estimation.likelihood import Cells, Model, weigh_readings
from aia_core.estimation.observations import COLUMNS, FIRST, HEADING, HEARD, TURN, VX
from aia_core.estimation.octree import Octree
from aia_core.estimation.prior import Prior
from aia_core.estimation.weighing import Models
from aia_core.models.problem import Problem
from aia_core.sensing.calibration import Calibration
from aia_core.sensing.edge import Edge
from aia_core.sensing.information import information, readings_needed, traits
from aia_core.simulation.truth import Truth
from support import scenario
from telemetry import YAGI, wrap

RSSI = {"type": "rssi", "power": 7.7, "exponent": 3.1, "noise_db": 4.22, "antenna": YAGI}
SENSORS = {
    "rssi": RSSI,
    "bearing": {"type": "bearing", "noise_angle": 0.15},
    "range": {"range": 100, "noise_slope": 0.02, "noise_floor": 0.3},
}
SPANS = {"rssi": (-100, 0), "bearing": (-math.pi, math.pi), "range": (20, 146)}
TAG, HEADED = (-40.0, -3.0, -20.0), 0.05  # nearly behind, where a bearing wraps round
KNOWN = Reference(np.zeros(3), np.zeros(3), False)


@cache
def kernel_of(name):
    return scenario("wildlife", sensor=SENSORS[name]).sensor.kernel()


def formula(name, dx, dy, dz, heading):
    bearing, distance = wrap(np.arctan2(dy, dx) - heading), np.sqrt(dx**2 + dy**2 + dz**2)
    gain = np.interp(np.abs(bearing), np.radians(np.arange(0, 181, 15)), YAGI)
    return {"rssi": 7.7 - 31 * np.log10(distance) + gain, "bearing": bearing, "range": distance}[name]


def log_density(name, value, outliers=1e-12, place=TAG):
    """Of one reading from the origin, with the calibration known."""
    row, total = np.zeros((1, COLUMNS)), np.zeros(1)
    row[0, [HEARD, FIRST, HEADING]] = 1, value, HEADED
    model = Model(kernel_of(name), Calibration(100.0, outliers=outliers), Edge(100.0))
    if name == "range":
        weigh_readings(total, Cells(*np.array(place)[:, None], 0.0, 0.0), row, model, 1)
    else:
        weigh_integrated(total, untaught(1), np.array([*place, 0, 0.0])[:, None], row, np.ones(1), model, KNOWN)
    return total[0]


@pytest.mark.parametrize("name", SENSORS)
def test_expected_readings_and_gradients_equal_the_formula(name):
    random = np.random.default_rng(0)
    for offset, heading in zip(random.normal(0, 50, (40, 3)), random.uniform(-7, 7, 40), strict=True):
        slopes = [
            formula(name, *offset + step, heading) - formula(name, *offset - step, heading) for step in 1e-6 * np.eye(3)
        ]
        expected = formula(name, *offset, heading), *np.array(slopes) / 2e-6
        assert kernel_of(name).predict(tuple(offset), heading, 0)[:4] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("outliers", [1e-12, 0.2])
@pytest.mark.parametrize("name", SENSORS)
def test_the_likelihood_integrates_to_one_and_the_simulator_draws_from_it(name, outliers):
    values = np.linspace(*SPANS[name], 2001)
    density = np.exp([log_density(name, value, outliers) for value in values])
    shares = np.r_[0, ((density[1:] + density[:-1]) / 2 * np.diff(values)).cumsum()]
    assert shares[-1] == pytest.approx(1, abs=0.02 if outliers > 0.1 else 1e-4)

    keys = {"landmarks": {"items": [{"mean": [60, 97], "truth": [60, 97]}]}, "faults__outliers": outliers}
    truth = Truth(scenario("wildlife", sensor=SENSORS[name], robots__count=4000, **keys))
    drawn = truth.sense(0, np.arange(4000), np.tile([100.0, 100, HEADED], (4000, 1))).values[:, 0]
    assert len(drawn) == 4000
    assert stats.kstest(drawn, lambda x: np.interp(x, values, shares / shares[-1])).statistic < 0.03


@pytest.mark.parametrize("name", SENSORS)
def test_the_information_is_the_variance_of_the_score(name, monkeypatch):
    monkeypatch.setattr("aia_core.sensing.information._HEADINGS", np.array([HEADED]))
    place, values = np.array([40.0, 0, -20]), np.linspace(*SPANS[name], 2001)
    fisher, density = 0.0, np.exp([log_density(name, value, place=place) for value in values])
    for step in 0.01 * np.eye(3)[:2]:
        likely = values[density > 1e-9]
        ahead, behind = (np.array([log_density(name, v, place=place + k * step) for v in likely]) for k in (1, -1))
        fisher += density[density > 1e-9] @ ((ahead - behind) / 0.02) ** 2 * (values[1] - values[0])
    assert information(kernel_of(name), 40.0, -20.0) == pytest.approx(fisher, rel=0.01)


@pytest.mark.parametrize("name", ["rssi", "bearing"])
def test_a_plans_linear_model_is_the_regression_over_the_ellipse(name):
    covariance, centre = np.array([[30.0, 8], [8, 20]]), np.array([50.0, 35])
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    points = np.stack(np.meshgrid(nodes, nodes)).reshape(2, -1).T @ np.linalg.cholesky(covariance).T
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2
    slope = np.linalg.solve(covariance, (weights * formula(name, *(centre + points).T, -20, 0.0)) @ points)
    hx, hy, _ = kernel_of(name).linearised((*centre, -20.0), 0.0, 0, (30.0, 8.0, 20.0))
    assert (hx, hy) == pytest.approx(slope, abs=0.03 * np.hypot(*slope))


def test_only_an_antenna_with_a_pattern_is_worth_aiming_and_a_range_is_quickest():
    even = scenario("wildlife", sensor__antenna=None).sensor.kernel()
    kernels = {name: kernel_of(name) for name in SENSORS}
    assert [traits(k) for k in (kernels["rssi"], even, kernels["bearing"])] == [(1, 1, 1), (0, 0, 1), (1, 0, 0)]
    # The steepest slope of an even antenna's signal is at one altitude's distance.
    assert readings_needed(even, 20, 5, 4.0, 0) == pytest.approx(2 * (4.22 * 40 * math.log(10) / 31) ** 2 / 4, rel=0.02)
    assert readings_needed(kernels["range"], 20, 5, 4.0, 0) < 1 and readings_needed(even, 20, 5, 4.0, 1) == math.inf


@pytest.mark.parametrize("power", [1.0, 0.3])
def test_integrating_the_calibration_out_equals_the_multivariate_normal(power):
    random, rows = np.random.default_rng(2), np.zeros((12, COLUMNS))
    rows[:, :4], rows[:, VX : TURN + 1] = random.normal(0, 30, (12, 4)), random.normal(0, 0.3, (12, 4))
    places = random.normal(0, 40, (5, 3))
    rows[:, HEARD], rows[:, FIRST] = 1, formula("rssi", *(places[0] - rows[:, :3]).T, rows[:, HEADING]) + 5
    sigmas, mean, covariance = np.array([20, 0.3, 0.2]), np.array([3, 0.05, 0.1]), np.diag([16, 0.01, 0.02])
    covariance[0, 1] = covariance[1, 0] = 0.2
    precision = np.linalg.inv(covariance / np.outer(sigmas, sigmas))
    total, filters, boxes = np.zeros(5), untaught(5), np.vstack([places.T, np.zeros((2, 5))])
    model = Model(kernel_of("rssi"), Calibration(1.0, outliers=1e-30), Edge(1.0))
    weigh_integrated(total, filters, boxes, rows, np.full(12, power), model, Reference(np.zeros(3), sigmas, True))
    total += multiplied(filters, Factor(precision - np.eye(3), precision @ (mean / sigmas)))[0]

    def at(place, lag):
        poses = rows[:, :4] - lag * rows[:, VX : TURN + 1]
        return formula("rssi", *(place - poses[:, :3]).T, poses[:, 3])

    exact = []
    for place in places:
        loss = -31 * np.log10(np.linalg.norm(place - rows[:, :3], axis=1))
        design = np.column_stack([np.ones(12), loss, (at(place, 1e-6) - at(place, -1e-6)) / 2e-6])
        spread = design @ covariance @ design.T + 4.22**2 / power * np.eye(12)
        exact.append(stats.multivariate_normal.logpdf(rows[:, FIRST], at(place, 0) + design @ mean, spread))
    assert total - total[0] == pytest.approx(np.array(exact) - exact[0], abs=1e-3)


def test_a_thousand_readings_from_one_spot_are_worth_two():
    rows, repetition = np.zeros((1000, COLUMNS)), Repetition(0.5, False, 1.0, 3.0, 0.0)
    assert worth(rows, 0, TAG, repetition).sum() == pytest.approx(2, rel=0.01)
    assert 1 + worth(rows, 1, TAG, repetition).sum() < 3
    rows[:, 0] = 5 * np.arange(1000)
    assert worth(rows, 0, TAG, repetition).sum() == 1000


@pytest.mark.parametrize("name", ["rssi", "bearing"])
def test_the_octree_equals_a_dense_grid(name):
    problem = Problem(scenario("wildlife", sensor=SENSORS[name], landmarks__motion=None))
    random, rows, prior = np.random.default_rng(3), np.zeros((10, COLUMNS)), Prior(250, 250, 6e3, 0, 6e3, 0, 0, 20)
    rows[:, :4] = np.column_stack([random.uniform(200, 300, (10, 2)), np.full(10, 20), random.uniform(-3, 3, 10)])
    noise = random.normal(0, 4.22 if name == "rssi" else 0.15, 10)
    rows[:, HEARD], rows[:, FIRST] = 1, formula(name, *((330, 180, 0) - rows[:, :3]).T, rows[:, HEADING]) + noise
    models = Models(calibrators_for(problem), 0, rows, (330.0, 180.0, 0.0))
    tree = Octree(prior, rows, models, [0.0], 1000)

    xs, ys = np.stack(np.meshgrid(*[np.arange(-100.0, 600, 2)] * 2)).reshape(2, -1)
    dense = type(tree.weighing)(-((xs - 250) ** 2 + (ys - 250) ** 2) / 12e3, 0)
    dense.add(Cells(xs, ys, 0 * xs, 0.0, 0.0), rows, models)
    weights = np.exp(dense.total - dense.total.max())
    exact, found = describe(xs, ys, weights / weights.sum(), 0.0), describe(*tree.cells[:2], tree.weights()[0], 0.0)
    assert math.dist(found[:2], exact[:2]) < 0.1 * math.sqrt(exact[2])
    assert found[2:5] == pytest.approx(exact[2:5], abs=0.15 * max(exact[2], exact[4]))


def test_the_spatial_median_has_the_least_expected_error():
    xs, ys = np.random.default_rng(4).lognormal(size=(2, 500))
    x, y = spatial_median(xs, ys, np.full(500, 1 / 500), xs.mean(), ys.mean(), 1.0)
    least = min(np.hypot(xs - a, ys - b).mean() for a in np.arange(0, 3, 0.05) for b in np.arange(0, 3, 0.05))
    assert np.hypot(xs - x, ys - y).mean() < least + 1e-3


def test_simulated_shadowing_repeats_in_one_place_and_fades_with_distance():
    keys = {"sensor": RSSI | {"noise_db": 1e-6, "antenna": None}, "faults": {"shadowing": 3, "shadowing_distance": 10}}
    truth = Truth(scenario("wildlife", landmarks={"items": [{"mean": [0, 0], "truth": [0, 0]}] * 2000}, **keys))
    here, again, there = (
        truth.sense(step, np.array([0]), np.array([[x, 0.0, 0]])).values[:, 0] for step, x in enumerate([100, 100, 110])
    )
    assert here == pytest.approx(again, abs=1e-4) and here.std() == pytest.approx(3, rel=0.06)
    assert np.corrcoef(here, there)[0, 1] == pytest.approx(math.exp(-1), abs=0.06)
