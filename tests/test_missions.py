import numpy as np
import pytest

from aia_core.mission.loop import simulate
from aia_core.models.messages import Role
from aia_core.output.summary import Summary
from support import assert_lawful, poses_of, scenario, statuses

SMALL = {"robots__count": 3, "landmarks__count": 8}


def completes(name="benchmark", **overrides):
    record = simulate(scenario(name, **overrides))
    assert set(statuses(record)) == {"localised"}
    assert_lawful(record)
    return record


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        {"planner__idle": "coverage"},
        {"planner__idle": "frontier"},
        {"planner__idle": "recruit"},
        {"planner__goal": "all"},
        {"planner__strategy": "offline"},
        {"robots__model": "holonomic"},
        {"sensor__type": "position"},
        {"estimator__method": "ekf"},
        {"robots__altitude": 0.3},
        {"landmarks__sigma": 0.05},
        {"landmarks__sigma": 2.0, "sensor__range": 0.8},
        {"robots__radius": 0.1},
    ],
    ids=str,
)
def test_the_papers_method_completes(overrides):
    completes(**SMALL | {"planner__strategy": "voronoi"} | overrides)


def test_one_seed_gives_one_run():
    first, again, other = (simulate(scenario("door", seed=seed, **SMALL)) for seed in (4, 4, 5))
    assert np.array_equal(poses_of(first), poses_of(again))
    assert np.array_equal(first.readings.values, again.readings.values)
    assert np.array_equal(first.frames[-1].covariance, again.frames[-1].covariance)
    assert not np.array_equal(poses_of(first)[:5], poses_of(other)[:5])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["benchmark", "short_range"])
def test_ellipses_hold_the_truth(name):
    summaries = [Summary.of(completes(name, seed=seed, planner__strategy="voronoi")) for seed in range(2)]
    assert sum(summary.inside_95 for summary in summaries) >= 0.92 * 200


def test_the_papers_filter_fools_itself():
    summary = Summary.of(completes(estimator__method="ekf", planner__strategy="voronoi"))
    assert summary.inside_95 < 0.75 * summary.localised


def test_robots_switch_roles():
    record = completes(**SMALL, planner__strategy="voronoi")
    roles = np.array([frame.roles for frame in record.frames])
    assert ((roles == Role.GATHER).any(0) & (roles == Role.EXPLORE).any(0)).any()


def test_a_building_is_searched_without_contact():
    completes("building", landmarks__count=12, planner__strategy="voronoi")


def test_coordinates_of_a_utm_zone_change_nothing():
    far = 4.5e6
    boxes = {"world__bounds": [0, 0, 10, 10], "robots__region": [0, 0, 1, 1], "landmarks__region": [1, 1, 9, 9]}
    summary = Summary.of(completes(**SMALL, **{key: [far + value for value in box] for key, box in boxes.items()}))
    assert summary.rmse < 0.1


@pytest.mark.parametrize("method", ["bayes", "ekf"])
@pytest.mark.parametrize("strategy", ["voronoi", "team"])
def test_every_mission_ends_with_the_right_statuses(method, strategy):
    items = [
        {"mean": [2, 2]},
        {"mean": [7.5, 7.5]},
        {"mean": [2, 8], "truth": [30, 30]},
        {"mean": [40, 2]},
        {"mean": [8, 2]},
    ]
    block = [[5, 5], [10, 5], [10, 10], [5, 10]]
    overrides = {"estimator__method": method, "planner__strategy": strategy, "sensor__range": 1.0}
    record = simulate(scenario(robots__count=2, landmarks__items=items, world__obstacles=[block], **overrides))
    assert statuses(record) == ["localised", "unreachable", "not_found", "unreachable", "localised"]
    assert len(record.frames) < 500
