"""The ground, the network and the obstacles are each described in one place: a change there reaches a whole mission."""

import numpy as np
import pytest
import shapely

from aia_core.mission.loop import Loop, simulate
from aia_core.models.network import Network
from aia_core.output.summary import Summary
from aia_core.world.ground import Ground
from support import field, scenario


def test_a_mission_follows_sloping_ground(monkeypatch):
    monkeypatch.setattr(Ground, "elevation", lambda self, points: 300 + 0.05 * points[..., 0])
    record = simulate(scenario(robots__altitude=0.5, robots__count=5, landmarks__count=30))
    summary, origins = Summary.of(record), record.readings.origin
    assert origins[:, 2] == pytest.approx(300.5 + 0.05 * origins[:, 0])
    assert summary.localised == 30 and summary.inside_95 >= 27


def test_a_search_on_a_plateau_is_the_search_at_sea_level(monkeypatch):
    low = simulate(field())
    monkeypatch.setattr(Ground, "elevation", lambda self, points: np.full(points.shape[:-1], 512.0))
    high = simulate(field())
    assert high.is_complete and sorted(high.landmarks) == sorted(low.landmarks)
    assert high.findings.heights[:, 0] == pytest.approx(512, abs=1)
    assert len(high.frames) == pytest.approx(len(low.frames), rel=0.15)


def test_a_robot_out_of_touch_keeps_its_order_and_hands_its_scans_in_later(monkeypatch):
    loop = Loop(scenario(robots__count=3, landmarks__count=20))
    with monkeypatch.context() as patch:
        patch.setattr(Network, "in_touch", lambda self, robots, positions: robots[robots != 1])
        for _ in range(12):
            loop.advance({})
    assert loop.belief.heard_at.tolist() == [12, 0, 12] and 1 not in loop.situation().readings.robots
    assert np.hypot(*(loop.poses[1] - loop.problem.starts[1])[:2]) > 1
    loop.advance({})
    taken = loop.record("").readings
    assert (loop.situation().readings.robots == 1).sum() == ((taken.robot == 1) & (taken.time > 0)).sum() > 0


@pytest.mark.parametrize("strategy", ["team", "descent", "central"])
def test_robots_go_round_an_obstacle_that_appears_in_their_way(strategy):
    wall = [[4, 0], [4.5, 0], [4.5, 6], [4, 6]]
    items = [{"mean": [8, 1]}, {"mean": [9, 3]}]
    loop = Loop(scenario(robots__count=2, landmarks__items=items, planner__strategy=strategy))
    while not loop.is_over:
        if loop.step == 5:
            loop.problem.set_obstacles([wall])
        loop.advance({})
    paths = np.array([frame.poses[:, :2] for frame in loop.record("").frames]).swapaxes(0, 1)
    assert loop.belief.finished and not shapely.MultiLineString(list(paths)).intersects(shapely.Polygon(wall))
    assert paths[..., 0].max() > 6


def test_a_search_gives_up_the_ground_that_a_new_obstacle_puts_out_of_hearing():
    loop, zone = Loop(field()), [[100, 100], [300, 100], [300, 300], [100, 300]]
    loop.advance({})
    loop.problem.set_obstacles([zone])
    while not loop.is_over:
        loop.advance({})
    paths = np.array([frame.poses[:, :2] for frame in loop.record("").frames]).swapaxes(0, 1)
    assert loop.belief.finished and not shapely.MultiLineString(list(paths)).intersects(shapely.Polygon(zone))
    assert (
        loop.belief.findings.search["out_of_hearing"] > 0.1 and "out of hearing" in loop.belief.findings.search_reason
    )
