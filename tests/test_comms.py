"""Between exchanges a robot knows only its own ranges and what it was last sent."""

import numpy as np
import pytest

from aia_core.estimation.estimator import Estimator
from aia_core.mission.loop import simulate
from support import assert_lawful, poses_of, scenario, statuses


def paths_with_and_without_robot_1(period, lost_at):
    """Robot 0's path, as two robots close on the same few landmarks."""
    items = [{"mean": [x, y], "sigma": 0.4} for x in (3, 4, 5) for y in (2, 3.5)]
    records = [
        simulate(
            scenario(
                robots__starts=[[2, 2, 0], [2, 3, 0]],
                landmarks__items=items,
                comms__period=period,
                faults__robot_loss=losses,
            )
        )
        for losses in ([], [{"robot": 1, "step": lost_at}])
    ]
    return [poses_of(record)[:, 0] for record in records]


def test_another_robots_ranges_change_nothing_until_the_next_exchange():
    whole, bereft = paths_with_and_without_robot_1(period=10, lost_at=1)
    assert np.array_equal(whole[:11], bereft[:11])
    assert not np.array_equal(whole[:21], bereft[:21])


def test_they_do_change_the_path_when_every_step_is_an_exchange():
    whole, bereft = paths_with_and_without_robot_1(period=1, lost_at=1)
    assert not np.array_equal(whole[:11], bereft[:11])


@pytest.mark.parametrize("method", ["bayes", "ekf"])
@pytest.mark.parametrize("period", [1, 7])
def test_the_station_counts_each_range_once(monkeypatch, method, period):
    stations = []

    def remembered(problem):
        stations.append(Estimator(problem))
        return stations[-1]

    monkeypatch.setattr("aia_core.mission.loop.Estimator", remembered)
    record = simulate(scenario(robots__count=4, landmarks__count=10, comms__period=period, estimator__method=method))
    taken = np.bincount(record.readings.landmark, minlength=10)
    assert taken.all()
    assert stations[0].filter.heard.tolist() == taken.tolist()


@pytest.mark.parametrize("period", [5, 15])
def test_bodies_stay_apart_and_the_mission_ends_at_an_exchange(period):
    record = simulate(scenario("door", robots__count=6, landmarks__count=8, comms__period=period))
    assert set(statuses(record)) == {"localised"}
    assert (len(record.frames) - 1) % period == 0
    assert_lawful(record)
