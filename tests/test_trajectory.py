import numpy as np
import pytest
import shapely
from scipy.interpolate import BPoly

from aia_core.flight.control import VelocityLoop, velocity_command, yaw_rate_command
from aia_core.flight.guidance import Guidance
from aia_core.flight.headings import Headings
from aia_core.flight.trajectory import Trajectory, at_rest
from aia_core.models.messages import NO_FENCES
from aia_core.models.territory import Territory
from support import scenario

SMALL = scenario("drones_small")
STEP, STRIDE, ALTITUDE = SMALL.robots.step_time, SMALL.robots.stride, SMALL.robots.altitude


def random_trajectory(seed):
    random = np.random.default_rng(seed)
    return Trajectory(np.cumsum(random.uniform(0.3, 3, 5)), random.normal(0, 2, (5, 3, 3)))


@pytest.mark.parametrize("seed", range(3))
def test_polynomials_meet_their_boundary_conditions_from_both_sides(seed):
    trajectory = random_trajectory(seed)
    times, states = trajectory.times, trajectory.states
    assert trajectory.at(times) == pytest.approx(states, abs=1e-9)
    assert trajectory.at(times[1:] - 1e-9) == pytest.approx(states[1:], abs=1e-4)
    assert trajectory.at(times[:-1] + 1e-9) == pytest.approx(states[:-1], abs=1e-4)


@pytest.mark.parametrize(("epoch", "origin"), [(0, 0), (2**31, 1e6)])
def test_rest_to_rest_is_the_closed_form(epoch, origin):
    way, s = np.array([4.0, -2, 1]), np.linspace(0, 1, 33)[:, None]
    states = (
        Trajectory.starting(epoch, at_rest([origin] * 3)).then(epoch + 2, at_rest(origin + way)).at(epoch + 2 * s[:, 0])
    )
    assert states[:, 0] - origin == pytest.approx(way * (10 * s**3 - 15 * s**4 + 6 * s**5), abs=1e-9)
    assert states[:, 1] == pytest.approx(way * (30 * s**2 - 60 * s**3 + 30 * s**4) / 2, abs=1e-9)
    assert states[:, 2] == pytest.approx(way * (60 * s - 180 * s**2 + 120 * s**3) / 4, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_polynomials_agree_with_scipy(seed):
    trajectory = random_trajectory(seed)
    times = np.linspace(trajectory.times[0], trajectory.end, 200)
    for axis in range(3):
        peer = BPoly.from_derivatives(trajectory.times, trajectory.states[..., axis])
        for order in range(3):
            assert trajectory.at(times)[:, order, axis] == pytest.approx(peer(times, order), abs=1e-8)


def test_a_cut_keeps_the_motion_and_the_ends_are_hovers():
    trajectory = random_trajectory(0)
    times = np.linspace(trajectory.times[0] + 0.2, trajectory.end - 0.2, 50)
    assert trajectory.between(times[0], times[-1]).at(times) == pytest.approx(trajectory.at(times), abs=1e-8)
    assert trajectory.at(-1) == pytest.approx(at_rest(trajectory.states[0, 0]))
    assert trajectory.at(99) == pytest.approx(at_rest(trajectory.states[-1, 0]))


def hovering():
    return Guidance(SMALL, 0, np.array([30, 30, ALTITUDE]))


def waypoints(guidance, time, *angles, length=STRIDE):
    legs = length * np.column_stack([np.cos(angles), np.sin(angles)])
    return guidance.trajectory.at(time)[0, :2] + np.cumsum(legs, axis=0)


def replans(seed, late):
    """Each step's leg, the times that it is flown for, and the trajectory before and after its plan."""
    random, guidance, angle = np.random.default_rng(seed), hovering(), 0.0
    turns = np.radians([0, 0, 0, 45, -45, 90, -90, 135, 180])
    start, step = 0.0, 0
    for _ in range(40):
        angle += random.choice(turns)  # seldom the way that the last plan promised
        angles = angle + np.array([0, random.choice(turns)])[: random.integers(1, 3)]
        points = waypoints(guidance, start, *angles, length=STRIDE * random.choice([1, 1, 1, 1, 0.5, 0.1, 0]))
        before = guidance.trajectory
        guidance.fly(start, (step + 1) * STEP, points)
        step += random.choice([1, 1, 1, 1, 1, 3])  # plans stop for a while
        following = (step + late * random.choice([0, 0.05, 0.3, 0.6])) * STEP
        yield (
            shapely.LineString([before.at(start)[0, :2], points[0]]),
            np.linspace(start, following, 400),
            before,
            guidance,
        )
        start = following


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_replans_are_smooth_and_within_the_limits(seed, late):
    for leg, times, before, guidance in replans(seed, late):
        after, states = guidance.trajectory, guidance.trajectory.at(times)
        past = times[0] - np.array([0.5, 0.1, 0])
        assert after.at(past) == pytest.approx(before.at(past), abs=1e-6)
        assert after.at(after.times + 1e-8) == pytest.approx(after.at(after.times), abs=1e-4)
        assert after.at(times[0] + 1e-8) == pytest.approx(before.at(times[0] - 1e-8), abs=1e-4)
        assert np.linalg.norm(states[:, 1], axis=1).max() <= guidance.vehicle.max_speed
        assert np.linalg.norm(states[:, 2], axis=1).max() <= guidance.vehicle.max_acceleration
        jerks = np.linalg.norm(np.diff(states[:, 2], axis=0), axis=1) / (times[1] - times[0])
        assert jerks.max() <= guidance.vehicle.max_jerk
        assert shapely.distance(shapely.points(states[:, 0, :2]), leg).max() <= guidance.allowance + 1e-3
        assert states[:, 0, 2] == pytest.approx(ALTITUDE)
        assert not after.states[-1, 1:].any()


def test_timely_plans_are_flown_nearly_whole():
    shares = []
    for seed in range(3):
        for leg, times, _, guidance in replans(seed, late=False):
            if leg.length > 1:
                reached = guidance.trajectory.at(times[0] + STEP)[0, :2]
                shares.append(1 - np.hypot(*(reached - leg.coords[1])) / leg.length)
    assert np.mean(shares) > 0.9
    assert min(shares) > 0.3  # an unannounced right angle at full speed


def test_a_straight_path_is_flown_through_and_ends_in_a_hover():
    guidance = hovering()
    for step in range(6):
        points = waypoints(guidance, step * STEP, 0.5, 0.5)
        guidance.fly(step * STEP, (step + 1) * STEP, points)
        if step:
            states = guidance.trajectory.at(np.linspace(step, step + 1, 50) * STEP)
            assert states[-1, 0, :2] == pytest.approx(points[0])
            assert np.linalg.norm(states[:, 1], axis=1).min() > 0.9 * SMALL.robots.speed
    assert guidance.trajectory.end < 7 * STEP
    hover = guidance.trajectory.at(guidance.trajectory.end)
    assert hover[1:] == pytest.approx(0, abs=1e-9)
    assert np.hypot(*(hover[0, :2] - points[0])) <= guidance.allowance


def cruise(fences, steps, lateness=0.0):
    """The guidance of a search's drone that is sent east along y = 100, as far as its fences allow."""
    guidance = Guidance(scenario("search", flight__inertia=True), 0, np.array([50.0, 100, 20]))
    for step in range(steps):
        here = guidance.trajectory.at(2 * step)[0, :2]
        ahead = np.array([[min(here[0] + 10, fences[:, 2].min(initial=np.inf)), 100]])
        guidance.fly(2 * step + lateness, 2 * step + 2, ahead, Territory(here, fences))
        yield guidance.trajectory.at(np.linspace(2 * step, 2 * step + 2, 50)), guidance


@pytest.mark.parametrize("lateness", [0, 0.15])
def test_in_its_territory_a_drone_holds_its_cruising_speed_from_step_to_step(lateness):
    for states, guidance in list(cruise(NO_FENCES, 6, lateness))[2:]:
        assert states[:, 1] == pytest.approx(np.tile([5, 0, 0], (50, 1)), abs=0.01)
        assert not guidance.trajectory.states[-1, 1:].any()


def test_it_can_always_stop_at_its_fence():
    ends = [guidance.trajectory.states[-1, 0, 0] for _, guidance in cruise(np.array([[1.0, 0, 91]]), 6)]
    assert max(ends) < 91.4 and ends[-1] == pytest.approx(91, abs=0.01)


def test_it_takes_off_and_lands_vertically_after_stopping():
    guidance = Guidance(SMALL, 0, np.array([5, 6, 0.06]))
    guidance.change_height(0, ALTITUDE)
    aloft = guidance.trajectory.end
    assert guidance.trajectory.at(aloft) == pytest.approx(at_rest([5, 6, ALTITUDE]))
    guidance.fly(aloft, aloft + STEP, waypoints(guidance, aloft, 0, 0))
    guidance.change_height(aloft + STEP, 0.06)
    states = guidance.trajectory.at(np.linspace(aloft + STEP, guidance.trajectory.end, 200))
    assert states[states[:, 0, 2] < ALTITUDE - 1e-6, 1, :2] == pytest.approx(0, abs=1e-9)
    assert states[-1, 0, 2] == pytest.approx(0.06)


def test_velocity_commands_cancel_a_vehicles_lag_and_drag():
    trajectory = Trajectory.starting(0, at_rest([0, 0, 3])).then(12, at_rest([30, -10, 5]))
    position, velocity, errors = np.array([0.0, 0, 3]), np.zeros(3), []
    for time in np.arange(0, 12, 0.01):
        errors.append(np.linalg.norm(trajectory.at(time)[0] - position))
        command = velocity_command(VelocityLoop(0.3, 0.0, 0.2), trajectory, time, position)
        velocity = velocity + 0.01 * ((command - velocity) / 0.3 - 0.2 * velocity * (1, 1, 0))
        position = position + 0.01 * velocity
    assert max(errors) < 0.02


def test_a_planned_turn_is_fed_forward_and_a_wrong_heading_is_corrected_the_short_way():
    headings = Headings.holding(3.0).towards(-2.5, 0, 2, rate=1)
    assert yaw_rate_command(headings, 1, headings.at(1)) == pytest.approx((2 * np.pi - 5.5) / 2)
    assert yaw_rate_command(headings, 5, -2.3) == pytest.approx(-0.2)
