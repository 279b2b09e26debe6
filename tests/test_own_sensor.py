"""A user's own sensor: the manual's, passed in and named in a scenario, and those that cannot work."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import aia_core
from aia_core.sensing.information import traits

PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
TEXT = PAGE.split("## Your own sensor")[1].split("```python\n")[1].split("```")[0]


def test_the_documented_sensor_localises_its_lamps(capsys):
    names = {"__name__": "manual"}
    exec(TEXT, names)
    assert len(TEXT.splitlines()) < 40
    assert capsys.readouterr().out == f"{names['result'].steps} steps, complete: True\n"
    assert max(math.dist(mark.mean, mark.truth) for mark in names["result"].landmarks) < 0.2


@pytest.mark.slow
def test_named_in_a_scenario_it_runs_and_its_log_is_estimated(tmp_path):
    (tmp_path / "lamps.py").write_text(TEXT.partition("keys =")[0])

    def aia(*arguments, path=str(tmp_path)):
        command = [sys.executable, "-m", "aia_core", *arguments, "--no-report"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([path, os.environ.get("PYTHONPATH", "")]).strip(":")}
        return subprocess.run(command, cwd=tmp_path / "work", env=environment, capture_output=True, text=True)

    (tmp_path / "work").mkdir()
    keys = "sensor={type: 'lamps:LightMeter', candela: 250, range: 3}", "landmarks.count=4", "faults.offset=0.2"
    done = aia("run", "benchmark", *(f"--set={key}" for key in keys), "--out", "run")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "work/run/ranges.csv").read_text().startswith("time,robot,landmark,illuminance\n")
    files = "--poses", "run/poses.csv", "--ranges", "run/ranges.csv"
    assert aia("estimate", "run", *files, "--out", "log").returncode in (0, 3)
    ran, logged = (json.loads((tmp_path / "work" / name / "result.json").read_text()) for name in ("run", "log"))
    assert ran["calibration"]["offset"] > 0.05
    for true, entry in zip(ran["landmarks"], logged["landmarks"], strict=True):
        assert math.dist(entry["mean"], true["truth"]) < 0.3
    lost = aia("run", "run", path="/nowhere")
    assert lost.returncode == 2 and "there is no module 'lamps'; install it" in lost.stderr


class Cardioid(aia_core.Sensor):
    weights: list[float] = [1.0, 0.5]

    def expected(self, dx, dy, dz, heading):
        return self.weights[0] + self.weights[1] * math.cos(math.atan2(dy, dx) - heading) + 0.1 * dz * dx


def test_a_gradient_by_differences_equals_the_closed_form_and_shows_that_aiming_pays():
    kernel = Cardioid(weights=[2, 3]).kernel()
    turning = -3 * math.sin(math.atan2(2, 1) - 0.3) / 5
    assert kernel.predict((1.0, 2.0, -4.0), 0.3, 0)[1:4] == pytest.approx((-2 * turning - 0.4, turning, 0.1), abs=1e-7)
    assert traits(kernel) == (True, True, True)


class Silent(aia_core.Sensor):
    pass


class Uncompilable(aia_core.Sensor):
    def expected(self, dx, dy, dz, heading):
        return json.loads("1")


class Undefined(aia_core.Sensor):
    def expected(self, dx, dy, dz, heading):
        return np.sqrt(dx)


class Noiseless(Cardioid):
    def sigma(self, distance):
        return 0.0


@pytest.mark.parametrize(
    ("sensor", "cause"),
    [
        (Silent(), "has no method `expected`"),
        (Uncompilable(), "numba cannot compile .*Uncompilable: .*loads"),
        (Undefined(), "gives no number at"),
        (Noiseless(), "`sigma` must be above zero"),
        ({"type": Cardioid.type_name(), "weight": 1}, "sensor.weight: unknown key; did you mean 'weights'"),
        ({"type": "json:JSONDecoder"}, "not a subclass of aia_core.Sensor"),
        ({"type": "json:Nothing"}, "cannot load json:Nothing"),
        ({"type": "unittest.__main__:Thing"}, "defined in a script"),
    ],
)
def test_one_that_cannot_work_is_refused_with_the_cause(sensor, cause):
    with pytest.raises(aia_core.InputError, match=cause):
        aia_core.load("benchmark", {"sensor": sensor})
