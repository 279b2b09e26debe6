"""The link's take-off and landing, against the stand-in autopilots on a point mass, in simulated time."""

import numpy as np
import pytest

from aia_core.flight.autopilot import Autopilot
from aia_core.flight.geofence import Geofence
from aia_core.flight.guidance import Guidance
from aia_core.flight.reference import Reference
from aia_core.flight.sequencer import LIFT_HEIGHT, Phase, Sequencer, Stage
from aia_core.flight.trajectory import at_rest
from support import scenario

SimulatedAutopilot = pytest.importorskip(
    "aia_sim.autopilot", reason="the ROS workspace is not built"
).SimulatedAutopilot
TICK = 0.05
both = pytest.mark.parametrize("is_px4", [True, False], ids=["px4", "ardupilot"])


class Drone:
    def __init__(self, is_px4, height_error=0.0):
        self.scenario = scenario("drones_small")
        self.firmware, self.known = SimulatedAutopilot(is_px4, 0.0, height_error), Autopilot(connected=True)
        self.reference = Reference(self.scenario, Geofence(self.scenario, -2, 6))
        self.sequencer = Sequencer(self.known, self.reference, 1.0)
        self.place, self.ticks, self.stage = np.array([5.0, 5, 0]), 0, Stage.IDLE
        self.push, self.setpoint_of = np.zeros(3), self.sequencer.setpoint
        self._random, self._was_commanded = np.random.default_rng(0), False
        self.run(1.5)
        assert self.firmware.set_mode(self.firmware.obeying_mode) and self.firmware.arm(True)

    @property
    def time(self):
        return self.ticks * TICK

    def run(self, seconds):
        """Returns where it was at each tick. The autopilot's state arrives once a second."""
        firmware, known, sequencer, track = self.firmware, self.known, self.sequencer, []
        for _ in range(round(seconds / TICK)):
            target = firmware.step(self.time, self.place, self._random.normal(0, 0.01, 3))
            self.place = self.place * [1, 1, 0] if target is None else np.maximum(target[0] + self.push, [-99, -99, 0])
            if self.ticks % 20 == 0:
                known.armed, known.landed = firmware.armed, firmware.landed
                known.set_mode(firmware.mode)
            sequencer.update(self.time, firmware.position, self.stage)
            if (setpoint := self.setpoint_of(self.time)) is not None:
                firmware.receive(setpoint)
            if sequencer.needs_take_off_command and not self._was_commanded:
                self._was_commanded = firmware.take_off(LIFT_HEIGHT)
            if sequencer.needs_disarming:
                firmware.arm(False)
            track.append(self.place)
            self.ticks += 1
        return np.array(track)

    def fly(self, height):
        guidance = Guidance(self.scenario, self.time, self.reference.trajectory.states[-1, 0])
        guidance.change_height(self.time, height)
        assert self.reference.follow(self.time, guidance.trajectory) == ""

    def climb(self):
        self.stage = Stage.TAKE_OFF
        self.run(7)
        self.fly(3)
        self.stage = Stage.FLY
        self.run(6)
        assert self.place[2] == pytest.approx(3, abs=1) and not self.sequencer.is_off_course

    def hand_over_in_a_hover(self):
        if self.firmware.is_px4:
            self.firmware.set_mode("AUTO.TAKEOFF")
        else:
            assert self.firmware.take_off(2.5)
        self.run(10.05)
        assert self.firmware.set_mode(self.firmware.obeying_mode) and self.place[2] > 2


@both
@pytest.mark.parametrize("height_error", [0, 0.95, -0.95])
def test_an_armed_drone_stays_on_the_pad(is_px4, height_error):
    drone = Drone(is_px4, height_error)
    assert not drone.run(30)[:, 2].any() and drone.firmware.armed


@both
def test_a_drone_handed_over_in_a_hover_stays_there(is_px4):
    drone = Drone(is_px4)
    drone.hand_over_in_a_hover()
    assert np.ptp(drone.run(40), axis=0).max() < 0.4


def test_the_stand_in_lifts_and_drifts_on_a_setpoint_that_follows_the_pose_as_px4_does():
    drone = Drone(is_px4=True)
    drone.setpoint_of = lambda _: at_rest(drone.firmware.position)
    track = drone.run(60)
    assert track[-1, 2] > 1 and np.ptp(track[:, 0]) > 1


def test_the_stand_in_ignores_setpoints_on_the_pad_as_arducopter_does():
    drone = Drone(is_px4=False)
    drone.setpoint_of = lambda _: at_rest([5, 5, 3])
    assert drone.firmware.take_off(3) and not drone.run(20)[:, 2].any()


@both
def test_the_stand_in_sees_no_landing_at_a_setpoint_that_rests_on_the_ground(is_px4):
    drone = Drone(is_px4)
    drone.climb()
    drone.setpoint_of = lambda _: at_rest([5, 5, 0])
    assert drone.run(30)[-1, 2] < 0.1 and not drone.firmware.arm(False)


@both
@pytest.mark.parametrize("has_trajectory", [True, False])
@pytest.mark.parametrize("drift", [0, 0.95, -0.95])
def test_it_takes_off_lands_wherever_the_ground_is_and_disarms(is_px4, has_trajectory, drift):
    drone = Drone(is_px4)
    drone.climb()
    drone.firmware.height_error = drift
    drone.run(3)
    drone.stage = Stage.LAND
    if has_trajectory:
        drone.fly(0)
    track = drone.run(25)
    assert track[-1, 2] == 0 and not drone.firmware.armed and drone.sequencer.phase == Phase.GROUND
    assert np.ptp(track[:, :2], axis=0).max() < 0.2


@both
def test_a_gust_is_flown_back_from_and_a_pilot_is_followed(is_px4):
    drone = Drone(is_px4)
    drone.climb()
    here, drone.push = drone.reference.trajectory.states[-1, 0], np.array([2.0, 0, 0])
    drone.run(5)
    assert drone.sequencer.is_off_course and drone.setpoint_of(drone.time)[0] == pytest.approx(here)
    drone.push = np.zeros(3)
    drone.run(1)
    assert not drone.sequencer.is_off_course

    drone.firmware.set_mode("POSCTL" if is_px4 else "LOITER")
    drone.push = np.array([4.0, 0, 0])
    drone.run(3)
    assert "in mode" in drone.known.objection and not drone.sequencer.is_off_course
    assert np.linalg.norm(drone.setpoint_of(drone.time)[0] - drone.place) < 0.35


@both
def test_a_drone_that_missed_the_take_off_stays_down(is_px4):
    drone = Drone(is_px4)
    drone.stage = Stage.FLY
    assert not drone.run(30)[:, 2].any()


def test_a_lift_off_that_fails_is_called_off():
    drone = Drone(is_px4=True)
    drone.stage, drone.push = Stage.TAKE_OFF, np.array([0, 0, -5.0])  # too heavy
    drone.run(20)
    drone.push = np.zeros(3)
    assert drone.sequencer.lift_failed and not drone.run(20)[:, 2].any()
