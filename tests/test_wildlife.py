"""Missions with signal strengths, bearings, mixed teams and tags that wander, in worlds that differ from the stated."""

import csv
import json

import numpy as np
import pytest

import aia_core
from aia_core.assignment.dispatcher import Dispatcher
from aia_core.mission.loop import simulate
from aia_core.models.messages import Role, Status
from aia_core.models.problem import Problem
from aia_core.output.folder import write_run
from aia_core.output.result import result_document
from aia_core.output.summary import Summary
from support import assert_lawful, field, listed, poses_of, scenario, statuses
from telemetry import wrap

RANGE = {"range": 60, "noise_slope": 0, "noise_floor": 0.3}
BEARING = {"type": "bearing", "range": 60}
RSSI = {"type": "rssi", "range": 60, "power": 7.7, "exponent": 3.1, "noise_db": 4.22}


def assert_holds(record, share=0.8):
    summary = Summary.of(record)
    assert record.is_complete and summary.inside_95 >= share * summary.landmarks
    assert_lawful(record)
    return summary


@pytest.fixture(scope="module")
def wildlife():
    return simulate(scenario("wildlife"))


@pytest.mark.slow
def test_one_drone_finds_ten_wandering_tags_within_its_yaw_rate(wildlife):
    summary = assert_holds(wildlife)
    assert summary.steps < 200 and summary.mean_error < 18
    turns = np.abs(wrap(np.diff(poses_of(wildlife)[:, 0, 2])))
    assert turns.max() <= 0.5236 + 1e-5 and turns.mean() > 0.2


def test_a_tag_counts_from_its_first_fix_and_is_judged_by_where_it_was_then(wildlife, tmp_path):
    write_run(wildlife, tmp_path, report=False)
    tracks = list(csv.DictReader((tmp_path / "tracks.csv").read_text("utf-8-sig").splitlines()))
    for i, entry in enumerate(json.loads((tmp_path / "result.json").read_text())["landmarks"]):
        then, before = wildlife.frames[int(entry["time"])], wildlife.frames[int(entry["time"]) - 1]
        assert (before.status[i], then.status[i]) == (Status.OPEN, Status.LOCALISED)
        assert (entry["mean"], entry["truth"]) == (then.mean[i].tolist(), then.truth[i].tolist())
        assert entry["truth"] != before.truth[i].tolist() and abs(entry["power"] - 7.7) < 3 * entry["power_sigma"]
        last = [row for row in tracks if row["landmark"] == entry["id"]][-1]
        assert [float(last[key]) for key in ("time", "x", "y")] == pytest.approx([entry["time"], *entry["mean"]])
    assert (tmp_path / "ranges.csv").read_text().startswith("time,robot,landmark,rssi\n")
    assert aia_core.load(tmp_path) == wildlife.scenario


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0.85, 1.15])
def test_a_wrong_exponent_is_learnt_from_tags_that_move(scale):
    record = simulate(scenario("wildlife", faults__scale=scale, seed=1))
    assert_holds(record)
    assert record.calibration["exponent"] == pytest.approx(3.1 * scale, abs=0.12)


@pytest.mark.slow
def test_with_no_radio_model_each_tags_power_is_learnt():
    keys = {"sensor__power": None, "sensor__exponent": None, "landmarks__motion": None, "faults__offset_spread": 3}
    record = simulate(scenario("wildlife", **keys))
    assert_holds(record)
    readings, truth = record.readings, record.frames[-1].truth
    assert record.calibration["offset_spread"] > 2.5
    # Taken apart with the truth in hand, by least squares on a power for each tag and one exponent.
    sights = truth[readings.landmark] - readings.origin[:, :2]
    bearings = np.abs(wrap(np.arctan2(sights[:, 1], sights[:, 0]) - readings.origin[:, 3]))
    gains = np.interp(bearings, np.linspace(0, np.pi, 13), record.scenario.sensor.antenna)
    design = np.column_stack([np.eye(10)[readings.landmark], -10 * np.log10(np.hypot(np.hypot(*sights.T), 20))])
    *powers, exponent = np.linalg.lstsq(design, readings.values[:, 0] - gains, rcond=None)[0]
    assert abs(record.calibration["exponent"] - exponent) < 3 * record.calibration["exponent_sigma"] < 1
    entries = result_document(record)["landmarks"]
    assert np.corrcoef(powers, [entry["power"] for entry in entries])[0, 1] > 0.9


@pytest.mark.slow
def test_an_even_antenna_finds_them_too_and_is_never_turned():
    record = simulate(scenario("wildlife", sensor__antenna=None, landmarks__items=[{}] * 4))
    assert assert_holds(record, 0.75).steps < 350 and not poses_of(record)[..., 2].any()


@pytest.mark.slow
@pytest.mark.parametrize("motion", [None, {"noise": 0.5}])
def test_a_longer_reach_than_stated_is_not_taken_for_a_weaker_tag(motion):
    site = {"landmarks__area": [[0, 0], [300, 0], [300, 300], [0, 300]], "landmarks__items": [{}] * 5}
    radio = {"sensor__antenna": None, "sensor__range": 100, "faults__reach": 1.3, "faults__dropout": 0.2}
    record = simulate(scenario("wildlife", landmarks__motion=motion, **site, **radio))
    assert_holds(record)
    assert record.calibration["power"] == pytest.approx(7.7, abs=3) and record.calibration["reach"] > 115


def test_a_mixed_team_searches_a_field_with_every_sensor_off(tmp_path):
    faults = {"faults__offset": 0.2, "faults__reach": 0.9, "faults__outliers": 0.05}
    record = simulate(field(400, 15, sensor=[RANGE, BEARING, RSSI], landmarks__accuracy=3, **faults))
    assert assert_holds(record).landmarks == 15
    write_run(record, tmp_path)
    learnt = json.loads((tmp_path / "result.json").read_text())["calibrations"]
    assert learnt[1]["compass_offset"] == pytest.approx(0.2, abs=0.08)
    assert [own["reach"] for own in learnt] == pytest.approx([54] * 3, abs=3)
    rows = list(csv.DictReader((tmp_path / "ranges.csv").read_text().splitlines()))
    filled = {(row["robot"], key) for row in rows for key in ("range", "bearing", "rssi") if row[key]}
    assert filled == {("robot_0", "range"), ("robot_1", "bearing"), ("robot_2", "rssi"), ("robot_3", "range")}


@pytest.mark.parametrize("endurance", [None, 2000])
def test_a_landmark_goes_to_the_robot_that_can_localise_it_though_another_is_nearer(endurance):
    keys = {"robots__starts": [[90, 100], [10, 10]], "robots__endurance": endurance, "sensor": [RSSI, RANGE]}
    items = [{"mean": [100, 100], "sigma": 10}]
    problem = Problem(field(tags=0, landmarks={"accuracy": 3, "items": items}, **keys))
    belief = problem.prior_belief()
    belief.heard_at[:] = belief.step
    orders = Dispatcher(problem).orders(belief)
    assert orders[1].role == Role.GATHER and orders[0].role != Role.GATHER


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"planner__strategy": "voronoi", "planner__goal": "all"},
        {"planner__strategy": "central"},
        {"planner__strategy": "greedy"},
        {"comms__period": 4, "robots__model": "holonomic"},
        {"estimator__method": "ekf"},
    ],
    ids=str,
)
def test_every_planner_and_both_estimators_take_a_mixed_team(keys):
    aimed = {"type": "rssi", "range": 2, "power": -40, "exponent": 2, "noise_db": 1, "antenna": [0, -10, -20]}
    team = [{"type": "bearing", "range": 2}, aimed, {}]
    record = simulate(scenario(sensor=team, robots__count=3, landmarks__count=8, **keys))
    assert record.is_complete and Summary.of(record).mean_error < 0.1
    assert_lawful(record)


@pytest.mark.slow
def test_ranges_find_tags_that_wander_and_learn_their_scale_from_them():
    wandering = {"landmarks__motion": {"noise": 0.3}, "landmarks__finish": "once", "landmarks__accuracy": 3}
    record = simulate(field(**listed(10), **wandering, faults__scale=1.05))
    assert_holds(record)
    assert record.calibration["scale"] > 1.02


def test_a_search_for_tags_that_wander_sweeps_again_and_does_not_claim_what_it_cannot():
    fast = simulate(field(250, 3, landmarks__motion={"noise": 12}, landmarks__finish="once", landmarks__accuracy=60))
    still = simulate(field(250, 3))
    assert len(fast.frames) > 1.3 * len(still.frames)
    assert fast.findings.search["missed"] > 0.05 and "may have left the area" in fast.search_reason


def test_a_wandering_tag_that_is_never_heard_is_given_up_with_a_reason():
    items = [{"truth": [100, 100]}, {"truth": [5000, 5000]}]
    record = simulate(
        field(200, 0, landmarks={"accuracy": 9, "items": items, "motion": {"noise": 0.5}, "finish": "once"})
    )
    assert statuses(record) == ["localised", "not_found"] and "not heard anywhere" in record.reason(1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sensor.antenna": [3]}, "sensor.antenna: a pattern needs at least two values"),
        ({"sensor.antenna": [0, 0, 90, -10, 180, -20]}, "give the gains without their angles"),
        ({"sensor": {"type": "rssi", "noise_floor": -95}}, "give this sensor's noise as noise_db"),
        ({"sensor": {"type": "bearing", "noise_angle": 5}}, "5 degrees are 0.087"),
        ({"sensor": [{}, {"type": "rssi", "powr": 1}]}, r"sensor\[1\].powr: unknown key; did you mean 'power'"),
        ({"sensor": []}, "sensor: list should have at least 1 item"),
        ({"sensor": [{}], "sensor.range": 3}, "it is a list, whose entries are numbered from 0"),
        ({"robots.model": "diff_drive"}, "robots.yaw_rate: only a holonomic robot"),
        ({"estimator.method": "ekf", "sensor.power": None}, "ekf learns nothing of a sensor; give its power"),
    ],
)
def test_keys_that_cannot_be_right_are_refused(keys, cause):
    with pytest.raises(aia_core.InputError, match=cause):
        aia_core.load("wildlife", keys)


def test_another_type_keeps_only_the_keys_that_mean_the_same():
    sensor = scenario("search", sensor__noise_db=2, sensor__type="rssi").sensor
    assert sensor.model_dump(exclude_none=True) == {"type": "rssi", "range": 60, "noise_db": 2}
    assert scenario("search", sensor__type="position").sensor.noise_floor == 0.3
