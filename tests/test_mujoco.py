import math
import sys

import numpy as np
import pytest

from aia_core.errors import InputError
from aia_core.flight.guidance import Guidance
from aia_core.flight.headings import Headings
from aia_core.flight.trajectory import Trajectory, at_rest
from aia_core.models.problem import Problem
from support import scenario

pytest.importorskip("mujoco", reason="mujoco is not installed: run `pip install mujoco`")
pytest.importorskip("aia_sim", reason="the ROS workspace is not built: run `make test`")

from aia_sim import firefly, rotors  # noqa: E402
from aia_sim.mujoco_world import Fleet  # noqa: E402


def problem(*starts, **overrides):
    starts = [list(start) for start in starts or [(10, 10, 0)]]
    return Problem(scenario("drones_small", robots__starts=starts, **overrides))


def go(fleet, robot, goal, seconds):
    start = Trajectory.starting(fleet.time, at_rest(fleet.poses[robot, :3]))
    fleet.follow(robot, start.then(fleet.time + seconds, at_rest(goal)))


def aloft(*starts, time=0.0, **overrides):
    fleet = Fleet(problem(*starts, **overrides), time, overrides.get("seed", 0))
    for robot, (x, y) in enumerate(fleet.poses[:, :2]):
        go(fleet, robot, (x, y, 3), 3)
    fleet.advance(time + 7)
    return fleet


def test_a_drone_stands_with_its_rotors_off_until_commanded():
    fleet = Fleet(problem((10, 12, 1)))
    fleet.advance(1)
    assert fleet.poses[0] == pytest.approx([10, 12, 0.06, math.cos(0.5), 0, 0, math.sin(0.5)], abs=2e-3)
    assert not fleet.spins.any() and not fleet.contacts


@pytest.mark.parametrize("time", [0, 1.8e9])
def test_hover_thrust_equals_weight(time):
    fleet = aloft(time=time)
    assert fleet.poses[0, :3] == pytest.approx([10, 10, 3], abs=1e-3)
    assert 8.54858e-6 * (fleet.spins**2).sum() == pytest.approx(1.56779 * 9.81, rel=1e-3)


def test_rotors_lag_and_saturate():
    spins, demands = np.array([[0.0, 500, 0, 500]]), np.array([[500.0, 0, 5000, -500]])
    rotors.update_speeds(spins, demands, 0.025)
    assert spins[0] == pytest.approx([500 * (1 - math.e**-2), 500 / math.e, 838 * (1 - math.e**-2), 500 / math.e])
    rotors.update_speeds(spins, demands, 1.0)
    assert spins[0] == pytest.approx([500, 0, 838, 0], abs=1e-6)


def test_one_rotor_rolls_and_yaws_the_body_the_right_way():
    spins, wrenches = np.array([[0, 500.0, 0, 0, 0, 0]]), np.zeros((1, 6))  # the left one, which turns clockwise
    rotors.compute_wrenches(np.array([[0.0, 0, 0, 1, 0, 0, 0]]), np.zeros((1, 6)), spins, np.zeros((1, 2)), wrenches)
    assert wrenches[0] == pytest.approx(8.54858e-6 * 500**2 * np.array([0, 0, 1, 0.215, 0, 0.016]))


def test_a_distant_target_does_not_turn_the_drone_over():
    fleet = aloft()
    fleet.follow(0, Trajectory.starting(fleet.time, at_rest((-30, 10, 3))))
    for time in np.arange(7.1, 20, 0.1):
        fleet.advance(time)
        assert fleet.poses[0, 2] > 1.5 and fleet.spins.max() <= firefly.MAX_SPIN
    assert fleet.poses[0, :3] == pytest.approx([-30, 10, 3], abs=0.05)


def test_it_tracks_legs_with_sharp_turns_and_holds_its_yaw():
    fleet, errors = aloft((10, 10, 2)), []
    guidance = Guidance(scenario("drones_small"), fleet.time, np.array([10.0, 10, 3]))
    for angle in np.radians([0, 0, 90, 90, 270, 180, 45, 225]):
        leg, start = 4 * np.array([np.cos(angle), np.sin(angle)]), fleet.time
        guidance.fly(start, start + 2, fleet.poses[0, :2] + [leg, 2 * leg])
        fleet.follow(0, guidance.trajectory)
        for time in np.linspace(start, start + 2, 21)[1:]:
            fleet.advance(time)
            errors.append(np.linalg.norm(guidance.trajectory.at(time)[0] - fleet.poses[0, :3]))
    assert np.sqrt(np.mean(np.square(errors))) < 0.1
    assert np.hypot(*(fleet.poses[0, :2] - 10)) > 2
    fleet.advance(fleet.time + 8)
    assert fleet.poses[0, 3:] == pytest.approx([math.cos(1), 0, 0, math.sin(1)], abs=0.01)


def test_a_drone_that_turns_steadily_keeps_up_with_its_planned_heading():
    fleet = aloft()
    fleet.face(0, Headings(np.array([7.0, 27]), np.array([0.0, 10])))
    fleet.advance(12)
    assert 2 * math.atan2(fleet.poses[0, 6], fleet.poses[0, 3]) == pytest.approx(2.5, abs=0.06)


def test_wind_pushes_a_drone_until_the_position_gain_balances_the_drag():
    fleet = aloft(flight__wind=[0, -3])
    drag = 8.06428e-5 * fleet.spins.sum() * 3
    assert fleet.poses[0, 0] == pytest.approx(10, abs=0.01)
    # The drag acts above the centre of mass, so some of the offset also holds the drone's attitude.
    assert 10 - fleet.poses[0, 1] == pytest.approx((drag + 1.56779 * 9.81 * drag * 0.037 / 3) / 6, rel=0.05)


def test_gusts_follow_the_seed():
    first, again, other = (aloft(flight__gusts=2, seed=seed).poses[0, :2] for seed in (1, 1, 2))
    assert (first == again).all()
    assert 0.01 < np.hypot(*(first - other)) < 1


def test_contacts_with_drones_and_obstacles_are_noted():
    fleet = aloft((10, 10, 0), (14, 10, 0), (20, 30, 0))
    assert not fleet.contacts
    go(fleet, 0, (13.5, 10, 3), 3)
    go(fleet, 2, (23.8, 30, 3), 4)
    fleet.advance(12)
    assert {contact[1:] for contact in fleet.contacts} == {("robot_1", "robot_0"), ("robot_2", "an obstacle")}
    assert len(fleet.contacts) <= 4  # not one for each physics step


def test_facing_north_a_drone_that_flies_east_moves_to_its_right():
    fleet = aloft((10, 10, math.pi / 2))
    go(fleet, 0, (18, 10, 3), 15)
    fleet.advance(7 + 7.5)
    linear, angular = fleet.body_twist(0)
    assert linear == pytest.approx([0, -1, 0], abs=0.03)
    assert angular == pytest.approx([0, 0, 0], abs=0.03)


def test_without_mujoco_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(InputError, match="pip install mujoco"):
        Fleet(problem())
