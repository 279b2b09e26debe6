import os
import signal
import subprocess
import time

import pytest

from ros_support import assert_equals_aia_run, launch_command, private_domain, processes_marked

pytest.importorskip("launch_ros", reason="ros2 launch (launch_ros) is not installed")


@pytest.mark.parametrize(("robots", "per_process"), [(5, 1), (30, 1), (100, 10)])
def test_ros2_launch_completes_and_ends_by_itself(tmp_path, robots, per_process):
    command = launch_command(set=f"robots.count={robots}", robots_per_process=per_process, out=tmp_path / "run")
    with private_domain() as domain:
        done = subprocess.run(
            command, env=os.environ | {"ROS_DOMAIN_ID": str(domain)}, capture_output=True, text=True, timeout=400
        )
    assert done.returncode == 0 and "100 of 100 landmarks" in done.stdout, done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    assert_equals_aia_run(tmp_path / "run")


def test_ctrl_c_ends_ros2_launch_cleanly(tmp_path):
    mark, log = f"aia-launch-{os.getpid()}", tmp_path / "log.txt"
    command = launch_command(set="robots.count=2", real_time_factor=20, out=tmp_path / "run")
    with private_domain() as domain, log.open("w") as output:
        environment = os.environ | {"ROS_DOMAIN_ID": str(domain), "MARK": mark, "PYTHONUNBUFFERED": "1"}
        launch = subprocess.Popen(command, stdout=output, stderr=output, env=environment, start_new_session=True)
        while "step 10" not in log.read_text() and launch.poll() is None:
            time.sleep(0.1)
        os.killpg(launch.pid, signal.SIGINT)
        launch.wait(60)
    assert "Traceback" not in log.read_text() and processes_marked(mark) == []
    assert (tmp_path / "run" / "result.json").exists()


def test_a_bad_scenario_starts_no_node():
    done = subprocess.run(launch_command(scenario="nowhere.yaml"), capture_output=True, text=True, timeout=60)
    said = done.stdout + done.stderr
    assert done.returncode != 0 and "no such scenario file" in said
    assert "process started" not in said and "Traceback" not in said
