"""Whole missions in worlds that differ from what the robots were told, and the reasons given when they fall short."""

import csv
import json
import time
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

import aia_core
from aia_core.cli import aia
from aia_core.estimation.estimator import Estimator
from aia_core.mission.loop import simulate
from aia_core.models.messages import Status
from aia_core.models.problem import Problem, without_truth
from aia_core.output.summary import Summary
from aia_core.simulation.truth import with_truth
from support import one_landmark, scan, scenario, statuses


def coverage(records):
    summaries = [Summary.of(record) for record in records]
    assert all(summary.localised == summary.landmarks for summary in summaries)
    return sum(summary.inside_95 for summary in summaries) / sum(summary.landmarks for summary in summaries)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("robots", "faults", "learnt"),
    [
        (50, {"reach": 0.975}, {"reach": (1.95, 0.025)}),
        (10, {"reach": 0.6}, {"reach": (1.2, 0.03)}),
        (10, {"reach": 1.5}, {"reach": (3.0, 0.05)}),
        (10, {"fade": 0.25}, {"fade": (0.25, 0.08)}),
        (10, {"reach_spread": 0.1}, {"reach_spread": (0.1, 0.04)}),
        (50, {"scale": 1.05, "offset": 0.05}, {"scale": (1.05, 0.015), "offset": (0.05, 0.015)}),
        (10, {"offset_spread": 0.04}, {"offset_spread": (0.04, 0.02)}),
    ],
)
def test_the_benchmark_learns_its_sensor_and_holds_the_truth(robots, faults, learnt):
    records = [simulate(scenario(seed=seed, robots__count=robots, faults=faults)) for seed in (20, 21)]
    assert coverage(records) >= 0.9
    for key, (value, tolerance) in learnt.items():
        assert records[0].calibration[key] == pytest.approx(value, abs=tolerance)


def test_an_exact_range_is_taken_at_its_word():
    learnt = simulate(scenario(landmarks__count=10, estimator__exact_range=True)).calibration
    assert (learnt["reach"], learnt["reach_sigma"], learnt["reach_spread"], learnt["fade"]) == (2, 0, 0, 0)


def field(seed, **keys):
    radio = {"range": 30, "noise_slope": 0, "noise_floor": 0.2}
    return scenario("drones_small", seed=seed, sensor=radio, robots__altitude=12, **keys)


@pytest.mark.slow
def test_drones_find_tags_on_hills_and_report_their_heights(tmp_path):
    assert coverage([simulate(field(seed, landmarks__height_sigma=4)) for seed in range(6)]) >= 0.9
    result = aia_core.run(field(0, landmarks__height_sigma=4), out=tmp_path, report=False)
    heights = [item.true_height for item in aia_core.load(tmp_path).landmarks.items]
    assert np.std(heights) > 2
    assert all(
        abs(mark.height - z) < 3.5 * mark.height_sigma < 4 for mark, z in zip(result.landmarks, heights, strict=True)
    )
    poses = list(csv.DictReader((tmp_path / "poses.csv").open()))
    assert list(poses[0])[-1] == "z" and {pose["z"] for pose in poses} == {"12.000000"}


@pytest.mark.slow
def test_hills_that_the_robots_were_not_told_of_are_mostly_found_out():
    """81 % are inside over sixty seeds. The rest are in missions that end before the ranges contradict the heights."""

    def hilly(seed):
        heights = np.random.default_rng(seed).uniform(-5, 5, 8).tolist()
        items = zip(field(seed).landmarks.items, heights, strict=True)
        return field(seed, landmarks__items=[{"mean": item.mean, "true_height": z} for item, z in items])

    assert coverage([simulate(hilly(seed)) for seed in range(24)]) >= 0.7


@pytest.mark.slow
def test_drifting_poses_widen_the_ellipses():
    keys = {"robots__position_sigma": 0.5, "robots__position_drift": 60, "landmarks__accuracy": 1.2}
    assert coverage([simulate(field(seed, **keys)) for seed in range(8)]) >= 0.9


def test_an_accuracy_that_the_poses_cannot_give_is_not_claimed():
    keys = {"robots__position_sigma": 1.5, "robots__position_drift": 1e5, "landmarks__count": 2}
    record = simulate(field(0, **keys, robots__count=2))
    assert statuses(record) == ["unreachable"] * 2 and "own positions" in record.reason(0)


def test_within_bounds_the_longer_axis_of_every_ellipse():
    last = simulate(scenario(landmarks__count=30, landmarks__within=0.1)).frames[-1]
    assert (last.status == Status.LOCALISED).all()
    assert np.sqrt(5.991 * np.linalg.eigvalsh(last.covariance).max()) <= 0.1


def circling(estimator, steps, truth, lag=0.0):
    random = np.random.default_rng(steps[0])

    def place(step):
        return 5 + (2.5 + np.sin(0.23 * step)) * np.array([np.cos(0.2 * step + np.sin(step / 4)), np.sin(0.2 * step)])

    for step in steps:
        distance = np.linalg.norm(np.r_[place(step - lag / 2), 2.0] - truth)
        estimator.fuse(scan(step, *place(step), distance + random.normal(0, 0.03), z=2.0))
    belief = estimator.belief()
    miss = belief.mean[0] - truth[:2]
    assert belief.status[0] == Status.LOCALISED and miss @ np.linalg.solve(belief.covariance[0], miss) < 5.991
    return belief.findings


def real_estimator():
    keys = {"sensor": {"range": 9, "noise_slope": 0, "noise_floor": 0.03}, "landmarks__accuracy": 0.1}
    return Estimator(Problem(one_landmark(sigma=1, **keys).settings, real_sensors=True))


def test_live_on_real_sensors_finds_an_unknown_height_and_a_clock_lag():
    findings = circling(real_estimator(), range(150), np.array([5.5, 4.4, -1.5]), lag=0.4)
    assert findings.heights[0, 0] == pytest.approx(-1.5, abs=0.15)
    assert findings.calibration["lag"] == pytest.approx(0.4, abs=0.06)


def test_live_notices_a_landmark_that_moves():
    estimator = real_estimator()
    assert circling(estimator, range(80), np.array([5.5, 4.4, 0])).reasons == [""]
    assert "moved" in circling(estimator, range(80, 170), np.array([4.6, 5.2, 0])).reasons[0]


@pytest.mark.slow
@pytest.mark.parametrize("dropout", [0.97, 0.99])
def test_a_poor_link_is_not_taken_for_missing_landmarks(dropout):
    record = simulate(scenario(landmarks__count=30, faults__dropout=dropout, max_steps=400))
    assert "not_found" not in statuses(record) and record.calibration["dropout"] == pytest.approx(dropout, abs=0.01)
    left = [record.reason(i) for i, status in enumerate(statuses(record)) if status != "localised"]
    assert all("radio link" in reason for reason in left) and (dropout < 0.99 or left)
    assert Summary.of(record).inside_95 >= 0.85 * (30 - len(left))


def test_a_dead_link_is_named():
    record = simulate(scenario(landmarks__count=3, faults__dropout=1))
    assert all("radio link" in record.reason(i) for i in range(3))


def test_every_landmark_left_has_a_reason_in_the_result_the_sheet_and_the_summary(tmp_path):
    items = [
        {"id": "near", "mean": [2, 2]},
        {"id": "gone", "mean": [3, 1], "truth": [9, 9]},
        {"id": "far", "mean": [9, 1]},
    ]
    site = {"world": {"bounds": [0, 0, 10, 10]}, "robots": {"starts": [[1, 1]]}, "landmarks": {"items": items}}
    (tmp_path / "site.yaml").write_text(json.dumps(site | {"max_steps": 25}))
    printed = CliRunner().invoke(aia, ["run", str(tmp_path / "site.yaml"), "--out", str(tmp_path / "out")]).output
    near, gone, far = json.loads((tmp_path / "out/result.json").read_text())["landmarks"]
    assert "reason" not in near and "widen its sigma" in gone["reason"] and "max_steps" in far["reason"]
    assert f"gone: {gone['reason']}" in printed and f"far: {far['reason']}" in printed
    rows = csv.DictReader((tmp_path / "out/landmarks.csv").open(encoding="utf-8-sig"))
    assert [row["reason"] for row in rows] == ["", gone["reason"], far["reason"]]


def test_the_robots_cannot_draw_the_truth_from_their_briefing():
    items = [{"mean": [5, 5]}, {"mean": [2, 7]}]
    worlds = [with_truth(scenario(seed=seed, robots__starts=[[1, 1]], landmarks__items=items)) for seed in (0, 1)]
    briefings = [without_truth(world) for world in worlds]
    assert briefings[0] == briefings[1] and Problem(worlds[0]).seed == briefings[0].seed
    truths = {str(world.landmarks.items[0].truth) for world in [*worlds, with_truth(briefings[0])]}
    assert len(truths) == 3


def test_the_lower_bound_leaves_out_landmarks_that_need_no_visit():
    record = simulate(scenario(landmarks__sigma=0.03))
    assert (len(record.frames) - 1, record.lower_bound) == (0, 0)
    items = [{"mean": [9, 9], "sigma": 0.03}, {"mean": [1, 4], "truth": [1, 4.1]}]
    assert simulate(scenario(landmarks__items=items, robots__starts=[[1, 1]])).lower_bound == 6


def test_compiling_is_not_counted_as_mission_time(monkeypatch):
    from numba import njit
    from numba.core import event

    clock = [0.0]
    monkeypatch.setattr(
        "aia_core.jit.progress.time", SimpleNamespace(**vars(time) | {"perf_counter": lambda: clock[0]})
    )

    monkeypatch.setattr(event, "timer", lambda: clock[0])

    class Slow(event.Listener):
        def on_start(self, _):
            clock[0] += 100

        def on_end(self, _):
            pass

    def strategy(situation):
        clock[0] += 1
        return {0: [njit(lambda: 0)()]}

    with event.install_listener("numba:compile", Slow()):
        record = simulate(scenario(max_steps=3), strategy=strategy)
    assert clock[0] > 300 and record.seconds == 3
