"""Missions on real PX4 and ArduCopter firmware. They run in real time, so the machine must be idle."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import aia_core

NEEDS = {"px4": "PX4_BUILD", "arducopter": "ARDUCOPTER_PARAMS"}


def fly(firmware, handover, seed, folder):
    if not (shutil.which(firmware) and NEEDS[firmware] in os.environ):
        pytest.skip(f"{firmware} is not on the PATH, with {NEEDS[firmware]} set")
    for module, program in (("launch_ros", "ros2 launch"), ("mavros_msgs", "MAVROS"), ("pymavlink", "pymavlink")):
        pytest.importorskip(module, reason=f"{program} is not installed")
    script = Path(__file__).parents[1] / "firmware.py"
    subprocess.run(["unshare", "-rn", sys.executable, script, firmware, handover, str(seed), folder], check=True)
    return json.loads((folder / "seen.json").read_text())


@pytest.mark.long
@pytest.mark.parametrize(("handover", "seed"), [("pad", 1), ("pad", 2), ("pad", 3), ("hover", 4)])
@pytest.mark.parametrize("firmware", NEEDS)
def test_two_drones_wait_fly_land_and_disarm(tmp_path, firmware, handover, seed):
    seen = fly(firmware, handover, seed, tmp_path)
    margin = aia_core.load(tmp_path / "run").flight.tracking_margin
    assert "robot_0: disarmed" in seen["refusal"] and "robot_1: disarmed" in seen["refusal"]
    for pad, waiting, flown in zip(seen["pad"], seen["waiting"], seen["flown"], strict=True):
        moved = np.linalg.norm(np.subtract(waiting, waiting[0]), axis=1).max()
        assert moved < (0.05 if handover == "pad" else margin)
        heights = np.array(flown)[:, 3] - pad[2]
        assert np.median(heights) == pytest.approx(3, abs=1) and heights[-1] < 0.1  # SIH lets it sink in
    assert (seen["exit_status"], seen["faults"], seen["armed"]) == (0, [], [False, False])
    figures = json.loads((tmp_path / "run" / "flight.json").read_text())
    assert max(figures["tracking_max"], *seen["link_error"]) < margin
    assert aia_core.read_result(tmp_path / "run").complete
