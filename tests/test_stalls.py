"""Missions in which a robot could stay where its readings are predicted to help, or where its controls do not fit."""

import pytest

from aia_core.estimation import reasons
from aia_core.mission.loop import simulate
from aia_core.output.summary import Summary
from support import assert_lawful, scenario

HOLONOMIC = {"model": "holonomic", "count": 1}


@pytest.mark.slow
@pytest.mark.parametrize(("strategy", "period"), [("central", 2), ("team", 5), ("descent", 1)])
def test_a_landmark_that_the_calibration_limits_is_heard_from_another_side(strategy, period):
    keys = {
        "world": {"bounds": [0, 0, 200, 200]},
        "robots": HOLONOMIC | {"speed": 2.957737405252272, "region": [6, 6, 50, 50]},
        "sensor": {"range": 41.05486757079789, "noise_floor": 0.5879541207798862, "noise_slope": 0},
        "landmarks": {"accuracy": 2.4, "discover": True},
    }
    record = simulate(scenario(**keys, seed=714, planner__strategy=strategy, comms__period=period, faults__unlisted=3))
    assert Summary.of(record).localised == 3 and len(record.frames) < 350


def test_descent_gets_through_a_gap_that_its_controls_do_not_fit():
    wall = [[4, 0.06], [6, 0.06], [6, 10], [4, 10]]
    items = [{"mean": [9, 1]}]
    record = simulate(
        scenario(world__obstacles=[wall], robots__starts=[[1, 1]], landmarks__items=items, planner__strategy="descent")
    )
    assert_lawful(record)
    assert record.is_complete and len(record.frames) < 150


def test_a_moving_landmark_that_the_calibration_limits_says_so():
    items = [{"mean": [2, 2], "motion": {"noise": 0.001}}, {"mean": [9, 9], "sigma": 0.001}]
    sensor = {"type": "position", "noise_floor": 0.1}
    record = simulate(
        scenario(landmarks={"items": items, "accuracy": 0.02}, sensor=sensor, robots__count=2, max_steps=60)
    )
    assert record.findings.reasons[0] == reasons.CALIBRATION
