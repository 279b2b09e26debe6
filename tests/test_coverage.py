"""The coverage map, against the simulator's radios."""

import numpy as np
import pytest

from aia_core.mission.loop import simulate
from aia_core.models.problem import Problem
from aia_core.output.result import search_entry
from aia_core.search.coverage import Coverage, missed_by_pass
from aia_core.sensing.edge import Edge
from aia_core.simulation.truth import Truth
from support import field

PATH = np.array([(x, 150 + 40 * np.sin(x / 50), 20.0) for x in range(20, 290, 10)])


def covered_by(problem, edge, path=PATH):
    coverage = Coverage(problem, [edge])
    for step, place in enumerate(path):
        coverage.add(step, np.array([0]), place[None])
    return coverage


@pytest.mark.parametrize(("spread", "fade", "dropout"), [(0.0, 0.0, 0.0), (0.1, 0.0, 0.6), (0.05, 0.3, 0.2)])
def test_the_chance_of_a_miss_is_how_often_simulated_tags_go_unheard(spread, fade, dropout):
    faults = {"reach": 0.8, "reach_spread": spread, "fade": fade, "dropout": dropout, "unlisted": 6000}
    world = field(faults=faults, faults__unlisted=6000)
    truth, problem = Truth(world), Problem(world)
    heard = set()
    for step, place in enumerate(PATH):
        heard.update(truth.sense(step, np.array([0]), np.array([[*place[:2], 0]])).unlisted)
    unheard = np.array([item.id not in heard for item in world.faults.unlisted])
    coverage, raster = covered_by(problem, Edge(48, 48 * fade, 48 * spread, dropout)), problem.raster
    columns, rows = ((truth.points - raster.origin) // raster.size).astype(int).T
    chances = coverage.on_raster(coverage.missed, np.nan)[rows, columns]
    assert chances.mean() == pytest.approx(unheard.mean(), abs=0.012)
    for low, high in ((0, 0.05), (0.05, 0.95), (0.95, 1.01)):
        if (chosen := (low <= chances) & (chances < high)).any():
            assert chances[chosen].mean() == pytest.approx(unheard[chosen].mean(), abs=0.04)


def test_a_new_reach_judges_the_old_scans_again():
    problem, learnt = Problem(field()), Edge(45, 5, 2, 0.05)
    coverage = covered_by(problem, Edge(60, sigma=9))
    before = coverage.missed.mean()
    coverage.remake_if_stale([learnt])
    assert (
        np.array_equal(coverage.missed, covered_by(problem, learnt).missed) and coverage.missed.mean() > before + 0.05
    )


def test_waiting_does_not_rule_out_a_tag_whose_reach_is_short():
    problem = Problem(field())
    coverage = covered_by(problem, Edge(60, sigma=6), np.tile([150.0, 150, 20], (500, 1)))
    slant = np.hypot(np.hypot(*(problem.raster.centres(np.arange(len(coverage.missed))) - 150).T), 20)
    assert coverage.missed[abs(slant - 60) < 3].mean() == pytest.approx(0.5, abs=0.07)


def test_one_pass_misses_a_tag_as_often_as_all_its_scans_are_lost():
    # 50 m aside and 20 m below, a tag is within 60 m of the scans at 5, 15 and 25 m either way.
    chances = missed_by_pass(Problem(field()), Edge(60, dropout=0.5), np.array([50.0, 57.0]))
    assert chances == pytest.approx([0.5**6, 1])


def test_a_search_cut_short_expects_as_many_tags_as_it_left_though_the_stated_reach_is_wrong():
    record = simulate(field(500, 300, faults__reach=0.7, max_steps=45))
    search = search_entry(record)
    assert not record.is_complete and "max_steps" in search["reason"]
    assert search["missed"] == pytest.approx(len(record.undiscovered) / 300, abs=0.06)
    assert search["expected_unheard"] == pytest.approx(len(record.undiscovered), rel=0.25)
