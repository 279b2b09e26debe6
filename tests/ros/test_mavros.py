"""Whole missions on the stand-in autopilots."""

import json
import os
import signal
from types import SimpleNamespace

import numpy as np
import pytest

from autopilots import (
    NAMES,
    ORIGINS,
    STARTS,
    TAGS,
    add_radio,
    faults_in,
    field,
    places,
    start,
    start_stand_ins,
    targets,
)
from ros_support import rows

# isort: split
from aia_msgs.msg import MissionStatus

import aia_core
from aia_ros import topics

pytestmark = pytest.mark.usefixtures("no_collections")


@pytest.fixture(scope="module")
def flight(tmp_path_factory, no_collections):
    """A PX4 and an ArduCopter wait armed on their pads, and a PX4 in a hover. Then they fly."""
    with field(tmp_path_factory.mktemp("flight"), set="max_steps=25") as mission:
        pilots = start_stand_ins(mission, pilots=False)
        statuses = mission.collect(topics.STATUS)
        mission.supervisor.start_all()
        mission.until(lambda: all(pilot.log.odometry for pilot in pilots))
        for pilot in pilots[:2]:
            pilot.hand_over()
            pilot.arm()
        pilots[2].take_off()
        pilots[2].hand_over()
        pilots[2].log.odometry.clear()
        mission.idle(6)
        waiting = [places(pilot.log.odometry) for pilot in pilots]
        start(mission)
        status = mission.finish(150)
        mission.idle(1.1)
    started = [message for message in statuses if message.state != MissionStatus.WAITING]
    logs = [pilot.log for pilot in pilots]
    return SimpleNamespace(waiting=waiting, logs=logs, statuses=started, status=status, mission=mission)


def test_nothing_lifts_or_drifts_before_the_start(flight):
    assert [
        np.ptp(track, axis=0).max() < most for track, most in zip(flight.waiting, (0.15, 0.15, 0.4), strict=True)
    ] == [True] * 3


def test_both_autopilots_take_off_to_the_altitude_whatever_their_barometers_say(flight):
    for log in flight.logs[:2]:
        heights = places(log.odometry)[:, 2]
        assert heights.max() - heights[:20].mean() == pytest.approx(2, abs=0.35)


def test_both_autopilots_land_and_disarm(flight):
    assert [log.states[-1].armed for log in flight.logs] == [False] * 3
    assert all(any(state.armed for state in log.states) for log in flight.logs)


def test_the_mission_completes_within_the_margin_and_never_holds(flight):
    assert flight.status == 0 and faults_in(flight.statuses) == set()
    figures = json.loads((flight.mission.out / "flight.json").read_text())
    assert 0.05 < figures["tracking_max"] < 1 < aia_core.load(flight.mission.out).flight.tracking_margin
    assert figures["least_separation"] >= 3 and "contact" not in flight.mission.log.read_text()


def refusal(mission, *words):
    """Wait until the start service refuses with all of these words."""

    def is_refused():
        reply = mission.call("/mission/start")
        assert not reply.success
        return all(word in reply.message for word in words) or mission.idle(0.3)

    mission.until(is_refused, 40)


def test_the_start_service_names_each_drone_that_is_not_ready(tmp_path):
    parameters = tmp_path / "origin.yaml"
    parameters.write_text("/robot_2/link: {ros__parameters: {origin_x: 15}}")
    with field(tmp_path, params_file=str(parameters)) as mission:
        pilots = start_stand_ins(mission, pilots=False, stream_rates=False)
        mission.supervisor.start_all()
        refusal(
            mission, "robot_0: disarmed, and in mode AUTO.LOITER, not OFFBOARD", "robot_1: nothing on", "stream rates"
        )
        pilots[0].arm()
        refusal(mission, "robot_0: in mode AUTO.LOITER, not OFFBOARD")
        pilots[2].hand_over()
        refusal(mission, "robot_2: disarmed")
        pilots[2].arm()
        refusal(mission, "robot_2: 5.0 m from its start")


def test_the_start_service_refuses_drones_that_share_a_system_id(tmp_path):
    with field(tmp_path) as mission:
        start_stand_ins(mission, system_ids="1 2 1")
        mission.supervisor.start_all()
        refusal(mission, "robot_0: shares system id 1 with robot_2", "robot_2: shares system id 1 with robot_0")


@pytest.mark.long
def test_drones_hold_without_the_station_and_one_that_its_pilot_takes_gives_up_its_landmarks(tmp_path):
    with field(tmp_path, sensors="real") as mission:
        pilots = start_stand_ins(mission)
        for name in NAMES:
            add_radio(mission, name, TAGS, reach=8, noise=0.1)
        statuses, scans = mission.collect(topics.STATUS), mission.collect(topics.SCAN.of("robot_0"))
        mission.supervisor.start_all()
        start(mission)
        mission.until(lambda: scans)
        pilots[0].take_over()
        mission.until(lambda: "its pilot or a failsafe has it: in mode AUTO.LOITER" in statuses[-1].faults[0], 5)
        taken_at = statuses[-1].step

        station = [mission.pid(label) for label in ("mission", "estimator", "voronoi")]
        try:
            for pid in station:
                os.kill(pid, signal.SIGSTOP)
            mission.idle(5)
            marks = [(len(pilot.log.odometry), len(pilot.log.setpoints)) for pilot in pilots]
            mission.idle(1.5)
            for pilot, (seen, told) in zip(pilots[1:], marks[1:], strict=True):
                assert np.ptp(places(pilot.log.odometry[seen:]), axis=0).max() < 0.2
                assert np.ptp(targets(pilot.log.setpoints[told:]), axis=0).max() == 0
        finally:
            for pid in station:
                os.kill(pid, signal.SIGCONT)
        assert mission.finish(150) == 0
    assert scans[-1].step <= taken_at and "robot_0: its pilot" in mission.log.read_text()
    assert {row["robot"] for row in rows(mission.out / "ranges.csv") if row["landmark"] == "a"} - {"robot_0"}
    left_to_its_pilot = pilots[0].log
    assert (
        left_to_its_pilot.states[-1].armed
        and (places(left_to_its_pilot.odometry) + ORIGINS[0] - STARTS[0])[-1, 2] > 1.5
    )
    for landmark in aia_core.read_result(mission.out).landmarks:
        assert np.linalg.norm(landmark.mean - TAGS[landmark.id]) < 1
