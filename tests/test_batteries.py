"""No robot is ever farther from its start than its charge allows."""

import re
from itertools import groupby

import numpy as np
import pytest

import aia_core
from aia_core.assignment.dispatcher import Dispatcher
from aia_core.estimation.estimator import Estimator
from aia_core.mission.loop import simulate
from aia_core.models.messages import Status
from aia_core.models.problem import Problem
from aia_core.output.summary import Summary
from aia_core.planning.planner import Planner
from aia_core.simulation.truth import Truth
from support import assert_lawful, field, listed, poses_of, scenario, statuses

WALL = [[[60, 0], [70, 0], [70, 150], [60, 150]]]


def count_swaps(places, robots):
    """Runs each battery down by the positions alone. Only a whole swap_time at the start renews it."""
    at_start, swaps = np.linalg.norm(places - places[0], axis=2) <= robots.stride / 2, 0
    assert at_start[-1].all()
    for column in at_start.T:
        stays, used = [(is_home, len(list(run))) for is_home, run in groupby(column)], 0
        for k, (is_home, length) in enumerate(stays):
            if not is_home:
                used += length + 1
                assert used * robots.step_time <= robots.endurance
            elif (length - 1) * robots.step_time >= robots.swap_time or k == 0:
                swaps, used = swaps + (0 < k < len(stays) - 1), 0
    return swaps


def flown(world):
    record = simulate(world)
    assert_lawful(record)
    return record, count_swaps(poses_of(record)[..., :2], world.robots)


@pytest.mark.slow
def test_the_bundled_search_finds_every_tag_on_a_weak_fading_radio_and_ends_at_home():
    records = [flown(scenario("search", seed=seed, faults__reach=0.9, faults__fade=0.2))[0] for seed in range(2)]
    assert all(record.is_complete and len(record.landmarks) == 20 and len(record.frames) < 160 for record in records)
    assert sum(Summary.of(record).inside_95 for record in records) >= 36


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"planner__strategy": "lawnmower"},
        {"planner__strategy": "voronoi"},
        {"robots__model": "diff_drive", "comms__period": 3, "robots__endurance": 220},
        {"world__obstacles": WALL, "robots__endurance": 240},
    ],
    ids=str,
)
def test_robots_go_home_swap_and_rejoin(overrides):
    settings = {"robots__starts": [[10, 10], [16, 10]], "robots__endurance": 200, "faults__reach": 0.7}
    record, swaps = flown(field(**settings | overrides))
    assert record.is_complete and len(record.landmarks) == 8 and swaps >= 1


def test_batteries_hold_for_landmarks_with_priors_too():
    record, swaps = flown(scenario(robots__count=2, landmarks__count=40, robots__endurance=290, robots__swap_time=20))
    assert record.is_complete and swaps >= 1


def test_a_crowd_gets_back_to_its_own_starts():
    starts = [[10 + 9 * (k % 4), 10 + 9 * (k // 4)] for k in range(12)]
    assert flown(field(500, robots__starts=starts, robots__endurance=400))[0].is_complete


def slower_than_stated(world, share):
    """The last belief, and the places of one robot that makes good only this share of each move."""
    problem, truth = Problem(world), Truth(world)
    estimator, dispatcher, planner = Estimator(problem), Dispatcher(problem), Planner(problem, 0)
    poses = [problem.starts[0]]
    for step in range(900):
        estimator.fuse(truth.sense(step, np.array([0]), poses[-1][None]))
        if (belief := estimator.belief()).finished:
            break
        planner.brief(belief, dispatcher.orders(belief)[0])
        poses.append(poses[-1] + share * (planner.plan(step, poses[-1]).waypoints[0] - poses[-1]))
    return belief, np.array(poses)[:, None, :2]


@pytest.mark.slow
def test_the_way_home_allows_for_a_vehicle_that_is_slower_than_stated():
    world = field(robots__starts=[[10, 10]], robots__endurance=300)
    belief, places = slower_than_stated(world, 0.65)
    assert belief.finished and count_swaps(places, world.robots) >= 1


@pytest.mark.parametrize("distance", [240, 300])
def test_a_slow_robot_is_not_recalled_again_and_again_for_a_stop_that_no_battery_affords(distance):
    """At its stated speed both are within a battery. At its real one, it can only get within hearing of the first."""
    items = [{"mean": [10, 150], "sigma": 5}, {"mean": [10 + distance, 10], "sigma": 5}]
    keys = listed(0) | {"landmarks__items": items, "robots__starts": [[10, 10]], "robots__endurance": 160}
    world = field(400, **keys)
    belief, places = slower_than_stated(world, 0.5)
    assert belief.finished and belief.status[0] == Status.LOCALISED
    away = np.linalg.norm(places[:, 0] - places[0, 0], axis=1) > 5
    trips = [len(list(run)) for is_away, run in groupby(away) if is_away]
    assert count_swaps(places, world.robots) <= 3 and min(trips) > 20


def test_a_battery_too_small_for_the_area_is_refused_with_one_that_does():
    with pytest.raises(aia_core.InputError, match=r"robots.endurance: 100 s .* at \[300.0, 300.0\]") as refusal:
        field(robots__endurance=100)
    enough = int(re.search(r"give (\d+) s", str(refusal.value))[1])
    assert flown(field(robots__endurance=enough))[0].is_complete


@pytest.mark.slow
def test_ground_that_only_a_wall_puts_beyond_the_battery_is_a_reason_afterwards():
    wall = [[[100, 0], [110, 0], [110, 290], [100, 290]]]
    record, _ = flown(field(world__obstacles=wall, robots__endurance=190))
    assert not record.is_complete and "battery" in record.search_reason and record.findings.search["covered"] < 0.95


def test_a_landmark_beyond_the_battery_is_unreachable_and_says_so():
    items = [{"mean": [100, 100], "sigma": 5}, {"mean": [900, 900], "sigma": 5}]
    record, _ = flown(field(1000, robots__endurance=200, **listed(0) | {"landmarks__items": items}))
    assert statuses(record) == ["localised", "unreachable"] and "robots.endurance" in record.reason(1)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"robots__endurance": 20}, "robots.endurance: 20 s is too short to leave"),
        ({"robots__starts": [[20 + 5 * (k % 3), 20 + 5 * (k // 3)] for k in range(9)]}, r"starts\[4\]: .* hem it in"),
    ],
)
def test_batteries_that_cannot_work_are_refused(overrides, words):
    with pytest.raises(aia_core.InputError, match=words):
        field(**{"robots__endurance": 400} | overrides)


def test_robots_do_not_turn_back_for_a_mobile_landmark_that_drifts_while_they_go_home():
    items = [{"mean": [6, 6], "motion": {"noise": 0.01}}]
    record, _ = flown(scenario(robots__count=1, landmarks__items=items, robots__endurance=400))
    assert any(frame.status[0] == Status.LOCALISED for frame in record.frames) and len(record.frames) < 110
    assert "drifted while the robots went home" in record.reason(0)


def test_a_drone_that_falls_silent_on_its_start_does_not_keep_its_neighbour_from_landing():
    lost = {
        "robots__starts": [[30, 30], [37, 30]],
        "robots__endurance": 400,
        "faults__robot_loss": [{"robot": 1, "step": 3}],
    }
    world = field(**lost | listed(0) | {"landmarks__items": [{"mean": [20, 200], "sigma": 5}]})
    record, _ = flown(world)
    assert record.is_complete and np.hypot(*(record.frames[-1].poses[0, :2] - (30, 30))) <= 3
