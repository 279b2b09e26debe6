"""Missions that are planned for a drone's limits are about as quick as ideal ones, and as safe."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

from aia_core.flight.trajectory import Trajectory, at_rest
from aia_core.mission.loop import simulate
from aia_core.models.endurance import Endurance
from aia_core.models.margins import reserved
from aia_core.models.messages import Role, Status
from aia_core.models.vehicle import REACTION_TIME, VehicleLimits
from drones import SAMPLES, fly
from support import field, listed

BUILDING = [[60, 40], [80, 40], [80, 80], [60, 80]]


def peaks(trajectory):
    """Of the speed, the acceleration and the jerk, by finite differences."""
    times = np.linspace(trajectory.times[0], trajectory.end, 4000)
    positions, step = trajectory.at(times)[:, 0], times[1] - times[0]
    return [np.linalg.norm(np.diff(positions, order, axis=0), axis=1).max() / step**order for order in (1, 2, 3)]


@pytest.mark.parametrize("limits", [{}, {"flight__max_jerk": 0.3}, {"flight__max_acceleration": 0.2}])
def test_stopping_and_climbing_take_all_that_one_limit_allows_and_break_none(limits):
    vehicle = VehicleLimits.of(field(flight__inertia=True, robots__climb_rate=3, **limits))
    braking = float(vehicle.change_time(5))
    way = float(vehicle.stopping_distance(5)) - 5 * REACTION_TIME
    stop = Trajectory.starting(0, np.array([[0.0, 0, 0], [5, 0, 0], [0, 0, 0]])).then(braking, at_rest([way, 0, 0]))
    climb = Trajectory.starting(0, at_rest([0, 0, 0])).then(vehicle.climb_time(20), at_rest([0, 0, 20]))
    most = np.array([vehicle.climb_rate, vehicle.max_acceleration, vehicle.max_jerk])
    assert peaks(stop)[0] <= 5 and 0.95 < max((peaks(stop) / most)[1:]) <= 1
    assert 0.95 < max(peaks(climb) / most) < 1.001


def test_a_battery_keeps_time_to_turn_round_and_for_climbs_at_a_stated_rate():
    ideal, flown, climbing, slow = (
        Endurance.of(field(robots__endurance=600, **keys))
        for keys in (
            {},
            {"flight__inertia": True},
            {"robots__climb_rate": 2.5},
            {"flight__inertia": True, "flight__max_speed": 2.5},
        )
    )
    assert flown.reserve - ideal.reserve in (2, 3)  # 5 s
    assert climbing.reserve - ideal.reserve == 15  # twice 20 m, at a mean of 8/15 of the peak
    assert slow.steps_for(1000.0) - slow.reserve == pytest.approx(2 * (ideal.steps_for(1000.0) - ideal.reserve))


def test_a_search_is_flown_at_cruising_speed_on_one_battery():
    keys = {"robots__starts": [[10, 10], [25, 10]], "robots__endurance": 220}
    flown = fly(field(260, 4, flight__inertia=True, **keys))
    assert (flown.belief.status == Status.LOCALISED).sum() == 4
    assert flown.steps <= 1.15 * (len(simulate(field(260, 4, **keys)).frames) - 1)
    speeds = np.linalg.norm(flown.states[:-1:SAMPLES, :, 1], axis=2)
    assert np.median(speeds[flown.roles == Role.SEARCH]) > 4.75
    assert np.abs(flown.places[-1] - flown.places[0]).max() < 3


@pytest.mark.parametrize(("seed", "period", "step_time"), [(0, 1, 2), (1, 1, 1), (2, 3, 1)])
def test_fast_drones_in_a_crowd_keep_their_room_though_plans_are_lost(seed, period, step_time):
    """They start on a ring, and their landmarks lie in its middle and behind a building."""
    random, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 8, endpoint=False)
    items = [{"mean": place, "sigma": 2} for place in random.uniform(30, 95, (12, 2)).tolist()]
    keys = listed(0) | {"landmarks__items": items, "landmarks__accuracy": 0.3, "sensor__range": 22, "max_steps": 30}
    keys |= {"robots__starts": (50 + 45 * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()}
    keys |= {"world__obstacles": [BUILDING], "comms__period": period, "robots__step_time": step_time}
    world = field(100, flight__inertia=True, **keys)
    flown = fly(world, loses_plan=lambda *_: random.random() < 0.1)
    places, speeds = flown.states[:, :, 0], np.linalg.norm(flown.states[:, :, 1], axis=2)
    least = min(pdist(team).min() for team in places)
    assert 2 * reserved(world) <= least < 8 and (speeds > 4.5).mean() > 0.05
    assert shapely.distance(shapely.points(places), shapely.Polygon(BUILDING)).min() >= reserved(world) - 0.01
    # At a step, where a plan starts, it is all but back within the room that the planners keep.
    assert min(pdist(team).min() for team in flown.places) > 2 * world.robots.radius - 1
