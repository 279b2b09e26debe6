"""The estimator against radios that differ from their stated model, in logs and live."""

import numpy as np
import pytest
from scipy.signal import lfilter

from aia_core.estimation.estimator import Estimator
from aia_core.logs.clean import CleanLog
from aia_core.logs.replay import replay
from aia_core.logs.track import Track
from aia_core.models.messages import Status
from aia_core.numerics.ellipses import CHI2_95
from aia_core.output.record import Readings
from aia_core.output.result import result_document
from aia_core.scenario.schema import Scenario
from support import one_landmark, scan

NOISE = 0.5
TURN = np.linspace(0, 2 * np.pi, 400)
TOUR = np.column_stack([25 * np.sin(2 * TURN + 1), 20 * np.sin(3 * TURN)])
BEACONS = np.array([[-35.0, 10], [10, -7], [22, 30], [-15, 38]])


@pytest.fixture(autouse=True)
def few_frames(monkeypatch):
    monkeypatch.setattr("aia_core.logs.replay._FRAMES", 2)


def distances(path, truth=BEACONS):
    return np.linalg.norm(truth - path[:, None], axis=2)


def white(random, path=TOUR):
    return random.normal(0, NOISE, (len(path), len(BEACONS)))


def estimate(path, ranges, means, sigma=10):
    items = [{"id": str(i), "mean": mean, "sigma": sigma} for i, mean in enumerate(means.tolist())]
    scenario = Scenario.model_validate(
        {"sensor": {"noise_floor": NOISE, "noise_slope": 0}, "landmarks": {"accuracy": 0.5, "items": items}}
    )
    time, (step, landmark) = np.arange(len(path), dtype=float), np.indices(ranges.shape).reshape(2, -1)
    values = np.column_stack([ranges.ravel().clip(0), np.zeros(ranges.size)])
    readings = Readings(time[step], 0 * step, landmark, values, np.c_[path, 0 * path][step], 0 * step)
    return replay(scenario, CleanLog(("robot",), [Track(time, np.c_[path, 0 * path])], readings, {}), "log")


def ten_metres_off(random, truth=BEACONS):
    angle = random.uniform(0, 2 * np.pi, len(truth))
    return truth + 10 * np.column_stack([np.cos(angle), np.sin(angle)])


def inside(estimates, truth=BEACONS):
    error = estimates.mean - truth
    return np.einsum("mi,mij,mj->m", error, np.linalg.inv(estimates.covariance), error) <= CHI2_95


def assert_found(record, within, truth=BEACONS):
    last = record.frames[-1]
    assert np.hypot(*(last.mean - truth).T).max() < within
    assert inside(last, truth).all() and (last.status == Status.LOCALISED).all()


@pytest.mark.parametrize(("scale", "sigma"), [(0.8, 10), (1.0, 5), (1.07, 1), (1.3, 10)])
def test_a_log_gives_the_scale_and_outweighs_a_wrong_prior(scale, sigma):
    random = np.random.default_rng(1)
    record = estimate(TOUR, scale * distances(TOUR) + white(random), ten_metres_off(random), sigma)
    assert_found(record, 0.35)
    assert record.calibration["scale"] == pytest.approx(scale, abs=0.005)


@pytest.mark.parametrize(("share", "longest"), [(0.1, 30), (0.3, 30), (0.1, 60_000)])
def test_outliers_are_counted_and_ignored(share, longest):
    random = np.random.default_rng(2)
    ranges = 1.07 * distances(TOUR) + white(random)
    ranges += (random.random(ranges.shape) < share) * random.uniform(0, longest, ranges.shape)
    record = estimate(TOUR, ranges, ten_metres_off(random))
    assert_found(record, 0.3)
    assert record.calibration["outliers"] == pytest.approx(share, abs=0.04)


def test_utm_coordinates_cost_no_precision():
    random, corner = np.random.default_rng(3), np.array([589_000.0, 4_477_000.0])
    record = estimate(TOUR + corner, distances(TOUR) + white(random), ten_metres_off(random) + corner)
    assert_found(record, 0.25, BEACONS + corner)


def autoregressive(random):
    return TOUR, lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], white(random, np.tile(TOUR, (2, 1))), axis=0)[len(TOUR) :]


def slow_bias(random):
    return TOUR, white(random) + 0.5 * np.sin(TURN[:, None] * random.uniform(0.5, 2, 4) + random.uniform(0, 7, 4))


def own_biases(random):
    return TOUR, white(random) + random.normal(0, 0.3, 4)


def shared_bias(random):
    return TOUR, white(random) + 0.5


def understated_noise(random):
    return TOUR, 4 * white(random)


def short_detours(random):
    return TOUR, white(random) + (random.random((len(TOUR), 4)) < 0.3) * random.uniform(0, 4, (len(TOUR), 4))


def errors_that_repeat_each_lap(random):
    angle = 8 * TURN[:, None]
    path = np.hstack([25 * np.cos(angle), 20 * np.sin(angle)])
    waves = sum(0.25 * np.sin(k * angle + random.uniform(0, 7, 4)) for k in range(1, 7))
    return path, 0.4 * white(random) + waves


def three_spots(random):
    path = np.repeat([[-20.0, -15], [25, -10], [0, 25]], 1000, axis=0) + random.normal(0, 0.02, (3000, 2))
    return path, 0.7 * white(random, path) + np.repeat(0.7 * white(random, path[:3]), 1000, axis=0)


@pytest.mark.parametrize(
    "fault",
    [
        autoregressive, slow_bias, own_biases, shared_bias, understated_noise, short_detours,
        errors_that_repeat_each_lap, three_spots,
    ],
)  # fmt: skip
def test_ellipses_stay_honest_and_useful(fault):
    held, radii = [], []
    for seed in range(6):
        random = np.random.default_rng(seed)
        path, errors = fault(random)
        last = estimate(path, 1.07 * distances(path) + errors, ten_metres_off(random)).frames[-1]
        held += inside(last).tolist()
        radii += np.sqrt(CHI2_95 * np.sqrt(np.linalg.det(last.covariance))).tolist()
    assert np.mean(held) >= 0.85
    assert np.median(radii) < 5 * NOISE


def test_thousands_of_ranges_from_one_spot_leave_a_ring():
    random = np.random.default_rng(4)
    path = random.normal(0, 0.02, (3000, 2))
    record = estimate(path, distances(path) + white(random, path), ten_metres_off(random))
    assert record.ambiguous.all() and (record.frames[-1].status == Status.OPEN).all()
    assert inside(record.frames[-1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("prior_y", [0, 10, -10])
def test_a_straight_pass_claims_nothing_and_holds_both_mirror_images(prior_y):
    random, truth = np.random.default_rng(5), np.array([[-10.0, 8], [0, 15], [5, -5], [12, 20]])
    path = np.column_stack([np.linspace(-30, 30, 400), np.zeros(400)])
    record = estimate(path, 1.07 * distances(path, truth) + white(random), truth * (1, 0) + (0, prior_y))
    assert all(
        entry["status"] == "open" and "mirror" in entry["note"] for entry in result_document(record)["landmarks"]
    )
    assert inside(record.frames[-1], truth).all() and inside(record.frames[-1], truth * (1, -1)).all()


TRUTH = np.array([5.0, 5.0])


def live(mean=(5.2, 4.9), sigma=0.3):
    sensor = {"sensor__range": 6, "sensor__noise_slope": 0, "sensor__noise_floor": 0.05}
    return Estimator(one_landmark(mean, sigma, **sensor, landmarks__accuracy=0.08))


def circle(estimator, steps, reading, seed=0):
    """Drive round the truth. `reading` turns a noisy distance into what the radio says."""
    random = np.random.default_rng(seed)
    for step in steps:
        offset = (2 + np.sin(0.07 * step)) * np.array([np.cos(0.15 * step), np.sin(0.15 * step)])
        estimator.fuse(scan(step, *(TRUTH + offset + 0.3), reading(np.hypot(*(offset + 0.3)) + random.normal(0, 0.05))))


def assert_recovered(estimator):
    belief = estimator.belief()
    assert belief.status[0] == Status.LOCALISED
    assert np.hypot(*(belief.mean[0] - TRUTH)) < 0.05 and inside(belief, TRUTH).all()


def test_live_learns_the_scale():
    estimator = live()
    circle(estimator, range(120), lambda distance: 1.07 * distance)
    assert_recovered(estimator)
    assert estimator.filter.calibration["scale"] == pytest.approx(1.07, abs=0.01)


def test_live_recovers_from_a_confident_wrong_prior():
    estimator = live((8, 2), 0.1)
    circle(estimator, range(120), float)
    assert_recovered(estimator)


@pytest.mark.parametrize("wrong", [lambda distance: distance + 1.5, lambda distance: 0.5 * distance, lambda _: 1.0])
def test_live_recovers_from_wrong_first_ranges(wrong):
    estimator = live()
    circle(estimator, range(20), wrong)
    circle(estimator, range(20, 160), float)
    assert_recovered(estimator)


@pytest.mark.parametrize("before", [0, 3])
def test_live_recovers_from_a_long_outage(before):
    estimator = live()
    circle(estimator, range(before), float)
    circle(estimator, range(before, 300), lambda _: None)
    circle(estimator, range(300, 400), float)
    assert_recovered(estimator)


def test_live_ellipse_stops_shrinking_at_one_spot():
    estimator, random, sizes = live(), np.random.default_rng(0), []
    for step in range(1000):
        estimator.fuse(scan(step, 3, 5, 2 + random.normal(0, 0.05)))
        sizes.append(np.linalg.det(estimator.filter.covariance[0]))
    assert sizes[-1] > 0.9 * sizes[100] and estimator.belief().status[0] != Status.LOCALISED
