"""Robots with bodies neither touch nor jam."""

import numpy as np
import pytest

from aia_core.mission.loop import simulate
from aia_core.models.messages import Role
from support import assert_lawful, poses_of, scenario, statuses


def box(x_min, y_min, x_max, y_max):
    return [[x_min, y_min], [x_max, y_min], [x_max, y_max], [x_min, y_max]]


def corridor(width, start=2.5, end=5.5):
    return [box(start, 0, end, 2 - width / 2), box(start, 2 + width / 2, end, 4)]


def errands(starts, goals, obstacles, length=8, **overrides):
    """Robot k is sent to landmark k, whoever is nearer. Robots are 0.3 m wide and step 0.2 m."""
    items = [{"mean": goal, "sigma": 0.15, "truth": goal} for goal in goals]
    world = {"world__bounds": [0, 0, length, 4], "world__obstacles": obstacles, "sensor__range": 1.0}
    mission = scenario("door", robots__starts=starts, landmarks__items=items, **world, **overrides)
    return simulate(mission, strategy=lambda situation: {k: [k] for k in situation.landmarks.tolist()})


def assert_done(record, within):
    assert set(statuses(record)) == {"localised"}
    assert len(record.frames) - 1 <= within
    assert_lawful(record)


def swap(obstacles, abreast=1, **overrides):
    rows = [0, -0.5, 0.5][:abreast]
    starts = [[1.5, 2 + y, 0] for y in rows] + [[6.5, 2 + y, np.pi] for y in rows]
    return errands(starts, [[x, 2 + 2 * y] for x in (7.3, 0.7) for y in rows], obstacles, **overrides)


@pytest.mark.parametrize("model", ["diff_drive", "holonomic"])
@pytest.mark.parametrize(
    ("obstacles", "within"), [([], 45), (corridor(1), 50), (corridor(0.45), 90)], ids=["open", "wide", "single file"]
)
def test_two_robots_swap_head_on(obstacles, within, model):
    assert_done(swap(obstacles, robots__model=model), within)


@pytest.mark.slow
@pytest.mark.parametrize(("period", "within"), [(1, 170), (5, 200), (15, 400)])
def test_three_meet_three_in_single_file(period, within):
    assert_done(swap(corridor(0.45), abreast=3, comms__period=period), within)


def test_right_of_way_lasts_the_length_of_a_corridor():
    record = errands([[1, 2, 0], [13, 2, np.pi]], [[13.3, 2], [0.7, 2]], corridor(0.45, 2, 12), length=14)
    assert_done(record, 160)
    yielded = np.array([frame.roles == Role.YIELD for frame in record.frames])
    in_corridor = np.abs(poses_of(record)[..., 0] - 7) < 4.5
    assert (yielded & in_corridor).any(0).sum() == 1


def test_a_jam_clears_the_same_way_each_time():
    first, second = (poses_of(swap(corridor(0.45), abreast=2)) for _ in range(2))
    assert np.array_equal(first, second)


def test_an_idle_robot_leaves_the_door():
    assert_done(errands([[1, 2, 0], [4, 2, np.pi]], [[7.3, 2]], corridor(0.45, 3.8, 4.2)), 60)


def test_idle_robots_come_out_of_a_dead_end():
    # The landmark is at the far end, and the idle robots alone do not range it well enough.
    starts = [[5.5, 2, 0], [7.8, 2, 0], [7.48, 2, 0]]
    record = errands(starts, [[7.8, 2]], corridor(0.45, 4.5, 8), landmarks__accuracy=0.015)
    assert_done(record, 170)
    assert (poses_of(record)[:, 1:, 0].min(0) < 4.5).any()


def test_a_robot_in_the_mouth_of_a_corridor_does_not_squeeze_out_past_another():
    starts = [[2.33, 1.79, 0], [2.56, 2, 0]]
    assert_done(errands(starts, [[7.4, 0.5]], corridor(0.45), robots__model="holonomic"), 70)


@pytest.mark.parametrize("period", [1, 5])
def test_a_robot_lost_in_one_door_leaves_the_other(period):
    wall = [box(3.9, 0, 4.1, 0.7), box(3.9, 1.3, 4.1, 3), box(3.9, 3.6, 4.1, 4)]
    loss = [{"robot": 1, "step": 1}]
    record = errands([[1, 1, 0], [4, 1, 0]], [[7.3, 1]], wall, faults__robot_loss=loss, comms__period=period)
    assert_done(record, 100)
    assert poses_of(record)[:, 0, 1].max() > 3


def test_a_robot_lost_beside_the_door_does_not_close_it():
    loss = [{"robot": 1, "step": 1}]
    assert_done(errands([[1, 2, 0], [3.5, 2.55, 0]], [[7.3, 2]], corridor(1, 3.9, 4.1), faults__robot_loss=loss), 60)


@pytest.mark.slow
def test_the_bundled_door():
    assert_done(simulate(scenario("door")), 110)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["team", "voronoi", "offline", "central", "greedy"])
def test_a_packed_team_passes_a_narrow_door(strategy):
    starts = [[3.2 - 0.305 * column, 1.7 + 0.305 * row, 0] for column in range(2) for row in range(3)]
    mission = scenario(
        "door",
        world__bounds=[0, 0, 8, 4],
        world__obstacles=corridor(0.5, 3.9, 4.1),
        robots__starts=starts,
        landmarks__count=6,
        landmarks__region=[5.5, 0.5, 7.5, 3.5],
        planner__strategy=strategy,
    )
    assert_done(simulate(mission), 120)


def test_drones_pass_between_buildings():
    mission = scenario(
        "door",
        world__bounds=[0, 0, 200, 200],
        world__obstacles=[box(40, 0, 60, 90), box(40, 96, 60, 170), box(100, 60, 150, 120)],
        robots__model="holonomic",
        robots__radius=1.5,
        robots__speed=2,
        robots__altitude=3,
        robots__count=6,
        robots__region=[5, 80, 25, 100],
        sensor__range=10,
        landmarks__accuracy=1,
        landmarks__sigma=3,
        landmarks__count=8,
        landmarks__region=[65, 40, 95, 150],
    )
    assert_done(simulate(mission), 120)
