"""`aia_core.Mission`: stepping a mission, and steering its robots."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

import aia_core
from fieldwork import aia

PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
BUILDING = shapely.box(24, 26, 34, 34)
SEARCH = {"world.bounds": [0, 0, 200, 300], "landmarks.area": None, "faults.unlisted": 5}
FAR_OFF = {"landmarks": {"accuracy": 1, "items": [{"mean": [58, 58], "sigma": 2}]}}


def drones(starts, **keys):
    """On the site of drones_small, with work that lasts while they keep to its south-west."""
    keys = {key.replace("__", "."): value for key, value in keys.items()}
    keys = FAR_OFF | {"robots.count": None, "robots.region": None, "robots.starts": starts} | keys
    return aia_core.Mission(aia_core.load("drones_small", keys))


def steer(mission, waypoints, steps):
    """The poses, as (step, robot, 3)."""
    poses = []
    for step in range(steps + 1):
        poses.append(np.column_stack([mission.situation.positions, mission.situation.headings]))
        if step < steps:
            mission.step(waypoints)
    return np.array(poses)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("benchmark", {"robots.count": 3, "landmarks.count": 8, "comms.period": 3}),
        ("mobile", {"robots.count": 5, "landmarks.count": 10, "max_steps": 40}),
        ("search", SEARCH),
    ],
)
def test_stepped_with_no_waypoints_it_writes_the_files_of_aia_run(tmp_path, name, keys):
    ours, theirs = tmp_path / "ours/run", tmp_path / "theirs/run"
    aia(
        "run",
        name,
        *(f"--set={key}={json.dumps(value)}" for key, value in keys.items()),
        "--out",
        theirs,
        "--no-report",
    )
    mission = aia_core.Mission(aia_core.load(name, keys))
    while not mission.done:
        if mission.situation.step % 10 == 5:  # looking changes nothing
            assert mission.result().steps == mission.situation.step
            mission.situation.positions[:] = mission.situation.world.bounds[:] = 0
        mission.step()
    mission.result(out=ours, report=False)
    assert sorted(path.name for path in ours.iterdir()) == sorted(path.name for path in theirs.iterdir())
    for path in theirs.iterdir():
        timeless = [re.sub(rb'"seconds": {[^}]*}', b"", file.read_bytes()) for file in (path, ours / path.name)]
        assert timeless[0] == timeless[1], path.name


def test_the_documented_script_flies_its_route(capsys):
    names = {}
    exec(next(block for block in PAGE.split("```python\n") if "aia_core.Mission(" in block).split("```")[0], names)
    assert capsys.readouterr().out.endswith("complete: True\n") and len(names["route"]) < 2


def test_a_holonomic_robot_flies_straight_at_its_speed_and_stops_on_the_waypoint():
    poses = steer(drones([[5, 5]]), {0: np.array([11, 13, -2.5])}, 5)[:, 0]
    along = np.minimum(4 * np.arange(6), 10)
    assert poses[:, :2] == pytest.approx((5, 5) + along[:, None] * (0.6, 0.8), abs=1e-5)
    assert poses[:, 2] == pytest.approx([0, -1, -2, -2.5, -2.5, -2.5])  # 0.5 rad/s


@pytest.mark.parametrize("seed", range(5))
def test_a_differential_drive_reaches_the_waypoint_and_then_its_heading(seed):
    random = np.random.default_rng(seed)
    mission = drones([[12, 12, random.uniform(-3, 3)]], robots__model="diff_drive")
    for goal in random.uniform((4, 4, -3), (20, 20, 3), (4, 3)):
        poses = steer(mission, {0: goal}, 9)[:, 0]
        assert poses[-1] == pytest.approx(goal, abs=1e-4)
        moves, turns = np.diff(poses[:, :2], axis=0) @ (1, 1j), np.diff(np.unwrap(poses[:, 2]))
        # An arc's chord lies midway between the headings at its ends, so there is no sideways part.
        assert (moves * np.exp(-1j * (poses[:-1, 2] + turns / 2))).imag == pytest.approx(0, abs=1e-4)
        assert np.abs(moves).max() < 4.0001


@pytest.mark.parametrize("model", ["holonomic", "diff_drive"])
def test_robots_that_swap_places_past_a_building_keep_clear_of_it_and_of_each_other(model):
    starts = [[15, 30], [43, 30], [29, 17], [29, 43], [15, 18], [40, 40]]
    goals = [starts[k] for k in (1, 0, 3, 2, 5, 4)]
    places = steer(drones(starts, robots__model=model), dict(enumerate(goals)), 40)[..., :2]
    assert places[-1] == pytest.approx(np.array(goals), abs=1e-4)
    between = np.concatenate([places[:-1] + share * np.diff(places, axis=0) for share in np.linspace(0, 1, 9)])
    assert min(pdist(team).min() for team in between) > 2.999
    assert shapely.distance(shapely.points(between), BUILDING).min() > 1.499


@pytest.mark.parametrize(("goal", "nearest"), [((29, 27), (29, 24.5)), ((-1e300, 20), (0, 20))])
def test_for_a_place_that_it_cannot_reach_it_goes_to_the_nearest(goal, nearest):
    assert math.dist(steer(drones([[5, 5]]), {0: goal}, 15)[-1, 0, :2], nearest) < 1.5


def test_the_rest_do_the_work_of_a_robot_that_is_held():
    mission = aia_core.Mission(aia_core.load("drones_small"))
    start = mission.situation.positions[0]
    while not mission.done:
        mission.step({0: start})
    assert mission.result().complete and math.dist(mission.situation.positions[0], start) < 1e-5


@pytest.mark.parametrize("strategy", ["team", "lawnmower", "voronoi", "central"])
def test_a_search_that_is_taken_over_and_handed_back_is_completed(strategy):
    mission = aia_core.Mission(aia_core.load("search", SEARCH | {"planner.strategy": strategy}))
    while not mission.done:
        step = mission.situation.step
        mission.step({robot: (100, 30 * robot) for robot in range(4 if 5 <= step < 10 else 2 * (step < 15))})
    assert mission.result().complete and len(mission.result().landmarks) == 5


def test_a_low_battery_overrules_the_waypoint():
    places = steer(drones([[5, 5]], robots__endurance=100, robots__swap_time=10), {0: (20, 5)}, 120)[:, 0, :2]
    at_home = np.flatnonzero(np.hypot(*(places - (5, 5)).T) < 1.2)
    assert 30 < np.diff(at_home).max() <= 50 and at_home[-1] > 70


def test_between_exchanges_a_waypoint_waits_and_the_station_learns_nothing():
    mission = drones([[5, 5]], comms__period=3)
    seen = []
    for waypoints in ({0: (45, 5)}, {0: (17, 45)}, {}, {}, {}, {}):
        mission.step(waypoints)
        seen.append((mission.situation.step, *mission.situation.positions[0].round(3)))
    assert seen == [(1, 5, 5), (2, 5, 5), (3, 17, 5), (4, 17, 5), (5, 17, 5), (6, 17, 17)]


def test_the_situation_shows_the_world_the_coverage_and_the_readings(tmp_path):
    mission = aia_core.Mission(aia_core.load("search", SEARCH))
    world, heard = mission.situation.world, []
    assert world.bounds.tolist() == [0, 0, 200, 300]
    assert world.is_free([(150, 270), (129, 270), (120, 270), (-1, 0)]).tolist() == [False, False, True, False]
    assert world.distances((160, 240), [(160, 200), (160, 296)])[0] == pytest.approx([40, 118], rel=0.1)
    origin, size, missed = mission.situation.coverage
    (near_x, near_y), (far_x, far_y) = ((np.array([(15, 15), (180, 60)]) - origin) // size).astype(int)
    assert missed[near_y, near_x] < 0.5 and missed[far_y, far_x] == 1
    for _ in range(25):
        readings = mission.situation.readings
        assert (readings.poses[:, :2] == mission.situation.positions[readings.robots]).all()
        heard += zip(readings.landmarks, readings.poses[:, :2], readings.values[:, 0], strict=True)
        mission.step()
    marks = mission.result().landmarks
    errors = [value - math.hypot(*(marks[k].truth - place), 20) for k, place, value in heard]
    assert len(errors) > 20 and np.abs(errors).max() < 1.5
    assert drones([[5, 5]]).situation.coverage is None


@pytest.mark.parametrize(
    ("waypoints", "cause"),
    [
        ([(1, 2)], "give a mapping"),
        ({2: (1, 2)}, "no robot 2; they are numbered from 0 to 1"),
        ({-1: (1, 2)}, "no robot -1"),
        ({"robot_0": (1, 2)}, "no robot 'robot_0'"),
        *(
            ({1: (9, 9), 0: value}, r"robot 0: .* as in \{0: ")
            for value in (3, "12", (1,), (1, math.nan), (1, [2]), None)
        ),
    ],
)
def test_a_bad_waypoint_is_refused_and_changes_nothing(waypoints, cause):
    mission, untouched = (drones([[5, 5], [15, 5]]) for _ in range(2))
    with pytest.raises(aia_core.InputError, match=cause):
        mission.step(waypoints)
    assert (steer(mission, None, 2) == steer(untouched, None, 2)).all()


def test_a_mission_that_is_done_cannot_be_stepped():
    mission = drones([[5, 5]], max_steps=1)
    mission.step()
    with pytest.raises(aia_core.InputError, match="ended at step 1"):
        mission.step()
    assert mission.done and not mission.result().complete
