"""Whole searches, and what is refused before one."""

import json

import numpy as np
import pytest
import shapely
from PIL import Image
from scipy.spatial import cKDTree

import aia_core
from aia_core import limits
from aia_core.estimation.estimator import Estimator
from aia_core.mission.loop import simulate
from aia_core.models.messages import UNLISTED, Scans
from aia_core.models.problem import Problem
from aia_core.output.console import summary_text
from aia_core.output.result import result_document
from aia_core.output.summary import Summary
from support import assert_lawful, field, listed, poses_of, scenario, statuses

U = [[0, 0], [400, 0], [400, 400], [290, 400], [290, 110], [110, 110], [110, 400], [0, 400]]


def finds_all(world):
    record = simulate(world)
    assert record.is_complete and len(record.landmarks) == len(world.every_landmark)
    if world.world.bounds:
        assert_lawful(record)
    return record


def steps(record):
    return len(record.frames) - 1


@pytest.mark.slow
def test_team_beats_a_fair_lawnmower_and_its_ellipses_hold_the_truth():
    team, mower = (
        [finds_all(field(500, seed=seed, planner__strategy=name, **listed(20))) for seed in range(3)]
        for name in ("team", "lawnmower")
    )
    assert max(map(steps, team)) <= 90 and np.mean([*map(steps, team)]) < np.mean([*map(steps, mower)]) - 5
    assert np.mean([*map(steps, mower)]) <= 101  # five lanes of 450 m and the way to them, among four
    assert sum(Summary.of(record).inside_95 for record in team) >= 0.9 * 60


@pytest.mark.parametrize("weaves", [True, False])
def test_one_pass_leaves_no_mirror_image_unless_it_is_straight(monkeypatch, weaves):
    if not weaves:
        monkeypatch.setattr("aia_core.planning.planner.weave_angle", lambda *_: 0.0)
    tags = [{"truth": [60 + 45 * k, 50 + aside]} for k, aside in enumerate((6, -9, 15, -22, 30, -38, 44))]
    lane = {"world": {"bounds": [0, 0, 500, 100]}, "robots__starts": [[5, 50]], "planner__strategy": "lawnmower"}
    record = simulate(field(**lane | listed(0) | {"landmarks__items": tags, "max_steps": 42}))
    assert record.ambiguous.sum() == (0 if weaves else 7)


@pytest.mark.slow
def test_very_wide_gaussians_are_searched_as_fast_as_no_prior():
    truths = [item.truth for item in simulate(field(500, **listed(12), max_steps=0)).scenario.landmarks.items]
    wide, flat = (
        finds_all(field(500, **listed(0) | {"landmarks__items": [{"truth": truth} | prior for truth in truths]}))
        for prior in ({"mean": [250, 250], "sigma": 150}, {})
    )
    assert steps(wide) < 1.2 * steps(flat)


def test_only_the_likely_part_of_a_wide_prior_is_searched_in_a_large_world():
    items = [{"mean": [400, 400], "sigma": 100, "truth": [480, 330]}]
    assert steps(finds_all(field(5000, **listed(0) | {"landmarks__items": items}))) < 90


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        {"faults__reach": 0.6},
        {"sensor__range": 25, "faults__reach": 4},
        {"faults__reach": 0.9, "faults__fade": 0.2, "faults__dropout": 0.4, "faults__outliers": 0.1},
        {"robots__model": "diff_drive", "robots__speed": 10, "planner__strategy": "lawnmower"},
        {"comms__period": 4},
        {"comms__period": 2, "planner__strategy": "lawnmower"},
        {"planner__strategy": "voronoi"},
        {"planner__strategy": "greedy"},
        {"sensor__type": "position"},
        {"landmarks__items": [{"id": "known", "mean": [280, 20]}, {"id": "tag_0"}]},
    ],
    ids=str,
)
def test_unlisted_tags_are_found_and_the_area_is_covered(overrides):
    record = finds_all(field(**overrides))
    search = result_document(record)["search"]
    assert search["covered"] > 0.97 and search["missed"] <= 0.005 and search["discovered"] == 8
    assert Summary.of(record).inside_95 >= 7 and steps(record) >= record.lower_bound


@pytest.mark.slow
@pytest.mark.parametrize("stated", [None, 10])
def test_over_ground_that_lies_lower_than_stated_the_lanes_close_up(stated):
    tags = [{"true_height": height} for height in np.linspace(-22, -12, 40).tolist()]
    record = simulate(field(400, tags, landmarks__height_sigma=stated))
    summary = Summary.of(record)
    assert record.is_complete and summary.localised >= 39 and summary.inside_95 >= 35
    places = np.random.default_rng(0).uniform(0, 400, (4000, 2))
    nearest = cKDTree(poses_of(record)[..., :2].reshape(-1, 2)).query(places)[0]
    assert (np.hypot(nearest, 20 + 17) > 60).mean() < 0.01


def test_a_strategy_of_ones_own_gets_the_landmarks_as_they_are_heard():
    seen = []

    def first_robot(situation):
        seen.append(len(situation.estimates))
        return {situation.robots[0]: situation.landmarks}

    result = aia_core.run(field(), strategy=first_robot)
    assert result.complete and seen == sorted(seen) and seen[0] < seen[-1] == len(result.landmarks) == 8


def test_robots_keep_to_a_concave_world_and_search_it_at_utm_coordinates():
    area = (np.array(U) + (500_000, 5_200_000)).tolist()
    record = finds_all(field(world={"area": area}, robots__starts=[[500_010 + 15 * k, 5_200_010] for k in range(3)]))
    points = poses_of(record)[..., :2]
    assert all(shapely.Polygon(area).contains(shapely.LineString(path)) for path in points.swapaxes(0, 1))
    assert steps(record) < 110


def test_ground_that_an_obstacle_keeps_out_of_hearing_is_reported():
    record = finds_all(field(world__obstacles=[[[60, 60], [260, 60], [260, 260], [60, 260]]]))
    search, deaf = result_document(record)["search"], (200 - 2 * (56.6 - 2)) ** 2 / 300**2
    assert search["out_of_hearing"] == pytest.approx(deaf, abs=0.04) and search["missed"] > 0.9 * deaf
    assert "out of hearing" in search["reason"]


@pytest.mark.parametrize("low, high", [(130, 190), (110, 210)])
def test_an_area_that_is_mostly_out_of_hearing_is_not_called_searched(low, high):
    block = [[60, 60], [260, 60], [260, 260], [60, 260]]
    corners = [[low, low], [high, low], [high, high], [low, high]]
    record = simulate(field(tags=0, world__obstacles=[block], landmarks__area=corners))
    assert not record.is_complete and "out of hearing" in record.search_reason


def test_a_nav2_map_is_searched_room_by_room_and_the_unknown_is_no_part_of_it(tmp_path):
    shades = np.full((120, 160), 205, np.uint8)
    shades[70:115, 5:155] = shades[5:70, 5:60] = 254
    shades[70:100, 100:103] = shades[40:43, 5:45] = 0
    Image.fromarray(shades).save(tmp_path / "floor.pgm")
    (tmp_path / "floor.yaml").write_text("image: floor.pgm\nresolution: 0.1\norigin: [0, 0, 0]\n")
    settings = {"robots__starts": [[1, 1], [2, 1], [1, 2]], "robots__radius": 0.15, "faults__unlisted": 8}
    world = scenario(world={"map": str(tmp_path / "floor.yaml")}, landmarks={"discover": True}, **settings)
    search = result_document(finds_all(world))["search"]
    assert search["covered"] > 0.97 and "reason" not in search


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["team", "lawnmower"])
def test_the_others_take_over_the_ground_of_a_lost_robot(strategy):
    record = finds_all(field(500, planner__strategy=strategy, faults__robot_loss=[{"robot": 1, "step": 20}]))
    assert steps(record) < (110 if strategy == "team" else 170)


def test_a_listed_tag_that_is_not_there_is_given_up_once_the_area_is_covered():
    items = [{"id": "here"}, {"id": "gone", "truth": [900, 900]}, {"id": "just outside", "truth": [320, 150]}]
    record = simulate(field(**listed(0) | {"landmarks__items": items}))
    assert statuses(record) == ["localised", "not_found", "localised"] and "anywhere in the area" in record.reason(1)
    assert record.findings.search["missed"] < 1e-3 and steps(record) < 200


def test_a_search_that_hears_nothing_says_that_the_radio_is_unproven(tmp_path):
    text = summary_text(simulate(field(faults__dropout=1.0)), tmp_path)
    assert "at the stated reach" in text and "check the radio" in text and "8 of 8 unlisted were missed" in text


def test_unlisted_tags_are_ignored_unless_they_are_to_be_discovered():
    record = simulate(field(**listed(2) | {"faults__unlisted": 30}))
    assert record.is_complete and record.landmarks == ("0", "1") and len(record.undiscovered) == 30


def test_ids_past_the_limit_or_malformed_are_refused_and_counted(monkeypatch):
    estimator, names = Estimator(Problem(field())), ("a", "line\nbreak", "x" * 201, "b", "c", "d", "e")
    monkeypatch.setattr(limits, "LANDMARKS", 3)
    robot = np.array([0]), np.array([[10.0, 10, 0]]), np.array([20.0])
    for step in range(2):
        readings = np.array([0, 7]), np.full(7, UNLISTED), np.tile([30.0, 0], (7, 1))
        estimator.fuse(Scans(step, *robot, *readings, names))
    belief = estimator.belief()
    assert belief.ids == ("a", "b", "c") and belief.findings.search["refused"] == 8
    assert estimator.filter.heard.tolist() == [2, 2, 2]


def test_a_flood_of_ids_keeps_few_rings_in_memory_and_its_tags_are_still_localised(monkeypatch):
    monkeypatch.setattr("aia_core.estimation.filter.FLOOD", 3)
    estimator, names = Estimator(Problem(field())), tuple(map(str, range(40)))
    readings = np.array([0, 40]), np.full(40, UNLISTED), np.tile([30.0, 0], (40, 1))
    estimator.fuse(Scans(0, np.array([0]), np.array([[10.0, 10, 0]]), np.array([20.0]), *readings, names))
    assert len(estimator.filter.posteriors.grids) == 3 and estimator.belief().ambiguous.all()
    assert Summary.of(finds_all(field(tags=40))).inside_95 >= 35


def test_a_mission_that_had_to_refuse_tags_is_not_complete(monkeypatch):
    world = field()
    monkeypatch.setattr(limits, "LANDMARKS", 5)
    document = result_document(simulate(world))
    assert not document["complete"] and len(document["landmarks"]) == 5
    assert document["search"]["refused"] > 3 and "limit on landmarks" in document["search"]["reason"]


def test_a_run_folder_repeats_its_search_and_tells_the_robots_nothing(tmp_path):
    first = aia_core.run(field(), out=tmp_path / "a", report=False)
    again = aia_core.run(aia_core.load(tmp_path / "a"), out=tmp_path / "b", report=False)
    for name in ("poses.csv", "ranges.csv", "landmarks.csv", "scenario.yaml"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert first.steps == again.steps and json.loads((tmp_path / "a/result.json").read_text())["search"]["refused"] == 0
    assert Problem(aia_core.load(tmp_path / "a")).settings.faults.unlisted == []


def test_a_table_may_leave_a_landmarks_place_blank(tmp_path):
    (tmp_path / "tags.csv").write_text("id,x,y\na,,\nb,4,5\n")
    items = scenario(
        landmarks__area=[[0, 0], [9, 0], [0, 9]], landmarks__file=str(tmp_path / "tags.csv")
    ).landmarks.items
    assert [(item.id, item.mean) for item in items] == [("a", None), ("b", [4, 5])]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"landmarks__area": [[0, 0], [99, 99], [99, 0], [0, 99]]}, r"landmarks.area: .* crosses .* \[49.5, 49.5\]"),
        ({"landmarks__area": [[0, 0], [50, 50], [99, 99]]}, "landmarks.area: encloses nothing"),
        ({"landmarks__area": []}, "landmarks.area: .*at least 3"),
        ({"landmarks__area": [[0, 0], [900, 0], [0, 99]]}, r"landmarks.area: its corner \[900.0, 0.0\] lies 600 m"),
        ({"landmarks__area": [[310, 0], [320, 0], [320, 99]]}, "landmarks.area: .* outside the world"),
        ({"world__area": [[400, 0], [500, 0], [500, 99]]}, "world.area: lies outside"),
        ({"world__area": [[100, 0], [300, 0], [300, 299]]}, r"robots.starts\[0\]: .* outside world.area"),
        ({"world": {"bounds": [0, 0, 1e5, 1e5]}}, "landmarks.area: too large to search"),
        ({"estimator__method": "ekf"}, "ekf needs a mean"),
        ({"landmarks__items": [{"sigma": 3}]}, r"items\[0\]: has a sigma but no mean"),
        ({"landmarks__discover": False}, "give items, file or count, or set discover"),
        ({"faults__unlisted": -1}, "faults.unlisted: expected a list, or a count"),
        ({"faults__unlisted": [{"id": "a"}], "landmarks__items": [{"id": "a"}]}, "the id 'a' is used 2 times"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_search_that_cannot_work_is_refused_with_its_cause(overrides, words):
    with pytest.raises(aia_core.InputError, match=words):
        field(**overrides)
