"""The baselines finish, and the default beats the paper's cells."""

import pytest

from aia_core.mission.loop import simulate
from support import assert_lawful, scenario, statuses


def finished(name, strategy, **overrides):
    record = simulate(scenario(name, planner__strategy=strategy, **overrides))
    assert set(statuses(record)) == {"localised"}
    assert_lawful(record)
    return record


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["central", "greedy"])
def test_a_baseline_completes_the_benchmark(strategy):
    record = finished("benchmark", strategy, robots__count=10, landmarks__count=100)
    assert len(record.frames) - 1 <= 2.5 * record.lower_bound


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["central", "descent", "greedy"])
def test_a_baseline_finds_its_way_through_the_building(strategy):
    assert len(finished("building", strategy, robots__count=3, landmarks__count=6).frames) < 200


@pytest.mark.slow
def test_team_needs_fewer_steps_than_voronoi():
    team, voronoi = (
        finished("benchmark", strategy, robots__count=10, landmarks__count=100) for strategy in ("team", "voronoi")
    )
    assert len(team.frames) < len(voronoi.frames)
