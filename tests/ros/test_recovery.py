import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ros_support import SEARCH, assert_equals_aia_run, graph, processes_marked, rows

# isort: split
from aia_msgs.msg import MissionStatus

import aia_core
from aia_ros import topics

ROOT = Path(__file__).parents[2]
TEAM = "robots.count=3 landmarks.count=15"


def mission_nodes(mark):
    return [
        pid for pid in processes_marked(mark) if b"aia_bringup/mission\0" in Path(f"/proc/{pid}/cmdline").read_bytes()
    ]


def test_under_make_ros_demo_a_killed_mission_node_restarts_and_the_run_is_whole(tmp_path):
    mark, log, out = f"aia-recovery-{os.getpid()}", tmp_path / "log.txt", tmp_path / "run"
    arguments = f"ARGS=set:='{TEAM}' real_time_factor:=40"
    command = ["make", "--assume-old=workspace", "-C", ROOT, "ros-demo", f"OUT={out}", arguments]
    with log.open("w") as output:
        demo = subprocess.Popen(command, stdout=output, stderr=output, env=os.environ | {"MARK": mark})
        try:
            while "step 30" not in log.read_text() and demo.poll() is None:
                time.sleep(0.02)
            (victim,) = mission_nodes(mark)
            os.kill(victim, signal.SIGKILL)
            assert demo.wait(120) == 0, log.read_text()
        finally:
            for pid in processes_marked(mark):
                os.kill(pid, signal.SIGKILL)
    assert "resumed at step" in log.read_text() and "Traceback" not in log.read_text()
    assert_equals_aia_run(out)
    assert (out / "report.html").exists()


def test_drones_fly_on_when_the_mission_node_is_killed_in_the_take_off_and_in_the_landing(tmp_path):
    pytest.importorskip("mujoco", reason="MuJoCo is not installed")
    settings = "robots.count=2 landmarks.count=2 landmarks.region=[10,10,20,20]"
    with graph(tmp_path, scenario="drones_small", set=settings, vehicle="mujoco", real_time_factor=8) as mission:
        statuses = mission.collect(topics.STATUS)
        mission.supervisor.start_all()
        for state in (MissionStatus.TAKING_OFF, MissionStatus.LANDING):
            mission.until(lambda: mission.supervisor.poll() is None and statuses and statuses[-1].state == state)  # noqa: B023
            os.kill(mission.pid("mission"), signal.SIGKILL)
        assert mission.finish() == 0
    assert mission.log.read_text().count("resumed at step") == 2
    assert 0 < json.loads((mission.out / "flight.json").read_text())["tracking_max"] < 0.435


def test_a_search_keeps_its_tags_its_coverage_and_its_batteries_through_restarts(tmp_path):
    settings = f"{SEARCH} robots.endurance=170 robots.swap_time=10"
    with graph(tmp_path, scenario="search", set=settings, real_time_factor=40) as mission:
        statuses = mission.collect(topics.STATUS)
        mission.supervisor.start_all()
        for step, victim in ((15, "estimator"), (25, "voronoi"), (35, "mission")):
            mission.until(lambda: mission.supervisor.poll() is None and statuses and statuses[-1].step >= step)  # noqa: B023
            os.kill(mission.pid(victim), signal.SIGKILL)
        assert mission.finish() == 0
    assert len(aia_core.read_result(mission.out).landmarks) == 6
    assert float(re.search(r"the longest trip took (\d+) of 170 s\n", mission.log.read_text())[1]) <= 170


def test_after_everything_is_killed_one_command_rebuilds_the_folder(tmp_path):
    with graph(tmp_path, set=TEAM, real_time_factor=40) as mission:
        mission.supervisor.start_all()
        reached = mission.reach_step(25)[-1].step
        for _, child in mission.supervisor.running.values():
            child.kill()
    assert not (mission.out / "result.json").exists()
    done = subprocess.run([sys.executable, "-m", "aia_core", "recover", mission.out], capture_output=True, text=True)
    assert done.returncode == 3 and "interrupted" in done.stdout, done.stderr
    assert (mission.out / "report.html").exists() and aia_core.read_result(mission.out).steps >= reached - 1

    aia_core.run(aia_core.load(mission.out), out=tmp_path / "alone", report=False)
    for name in ("poses.csv", "ranges.csv"):
        kept, whole = (
            [r for r in rows(at / name) if float(r["time"]) < 2 * reached] for at in (mission.out, tmp_path / "alone")
        )
        assert kept == whole and kept
