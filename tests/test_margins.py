import numpy as np
import pytest
import shapely

import aia_core
from aia_core.flight.geofence import Geofence
from aia_core.flight.starts import tight_start, with_planning_radius
from aia_core.loading.store import save_scenario
from aia_core.mission.loop import simulate
from aia_core.models.margins import BODY_RADIUS, allowance, for_autopilots, planning_radius, tracking_margin
from support import scenario


def test_the_default_margin_leaves_the_radius_as_stated():
    drones = scenario("drones_small")
    assert (planning_radius(drones), allowance(drones)) == (1.5, 0.75)


def test_autopilots_get_their_own_defaults_but_never_against_the_scenario():
    stock = for_autopilots(scenario("drones_small"))
    assert (tracking_margin(stock), stock.flight.max_acceleration) == (2.0, 2.0)
    stated = for_autopilots(aia_core.load("drones_small", {"flight": {"tracking_margin": 0.5, "max_acceleration": 4}}))
    assert (tracking_margin(stated), stated.flight.max_acceleration) == (0.5, 4.0)


@pytest.mark.parametrize("seed", range(3))
def test_fences_and_clearances_follow_the_margin_even_from_starts_that_are_closer(seed):
    wide = aia_core.load("drones_small", {"flight.tracking_margin": 2, "seed": seed})
    assert wide.robots.starts == aia_core.load("drones_small", {"seed": seed}).robots.starts
    record, radius = simulate(wide), 1.5 + 2 - 0.435
    assert record.is_complete
    places = np.array([frame.poses[:, 0] + 1j * frame.poses[:, 1] for frame in record.frames])
    gaps = np.abs(places[:, :, None] - places[:, None])
    assert (gaps >= np.minimum(gaps[0], 2 * radius) - 1e-5).all()
    buildings = shapely.MultiPolygon([shapely.Polygon(corners) for corners in wide.world.obstacles])
    assert shapely.distance(shapely.points(places.real, places.imag), buildings).min() >= radius - 1e-5


@pytest.mark.parametrize(("second", "radius"), [([12, 5], 3.065), ([9, 5], 1.5), ([22, 30], 1.5)])
def test_a_run_states_the_radius_that_it_kept_where_its_starts_allow(tmp_path, second, radius):
    stated = for_autopilots(aia_core.load("drones_small", {"robots.starts": [[5, 5], second]}))
    saved = aia_core.load(save_scenario(with_planning_radius(stated), tmp_path))
    assert (saved.robots.radius, planning_radius(saved)) == (radius, 3.065)


def test_a_drone_that_starts_within_the_margin_of_a_wall_leaves_it():
    record = simulate(aia_core.load("drones_small", {"flight.tracking_margin": 2, "robots.starts": [[22.4, 30]]}))
    assert record.is_complete


def test_the_geofence_follows_the_margin():
    beside_a_wall = np.array([[24 - BODY_RADIUS - 0.5, 30, 3]])
    assert Geofence(scenario("drones_small"), 0, 5).breach(beside_a_wall) == ""
    assert Geofence(for_autopilots(scenario("drones_small")), 0, 5).breach(beside_a_wall) == "meets an obstacle"


@pytest.mark.parametrize(
    ("starts", "fault"),
    [
        ([[5, 5], [10, 5]], ""),
        ([[5, 5], [12, 12], [7, 5]], "robot_0 and robot_2 start under 4.63 m apart"),
        ([[5, 5], [23, 30]], "robot_1 starts under 2.31 m from an obstacle"),
    ],
)
def test_starts_that_suit_the_radius_but_not_an_autopilot_are_named(starts, fault):
    drones = aia_core.load("drones_small", {"robots.radius": 0.75, "robots.starts": starts})
    assert (tight_start(drones), tight_start(for_autopilots(drones))) == ("", fault)
