"""`aia sweep` and plug-ins: locally, on a Dask cluster, and when runs, workers or the sweep itself die."""

import csv
import json
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats

import aia_core
import manual
from aia_core.bench.metrics import METRICS
from aia_core.bench.trial import Result
from fieldwork import aia, refusal, result

PLUGIN = """
import math, os, pathlib, signal
import aia_core

def nearest(situation, fault="", marker=""):
    if fault == "raise":
        raise RuntimeError("=oops")
    if fault == "die" or (fault == "die once" and not pathlib.Path(marker).exists()):
        pathlib.Path(marker or os.devnull).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return {j: [situation.landmarks[row.argmin()]] for j, row in zip(situation.robots, situation.distances())}

class Counting:
    made = 0
    def __init__(self, every):
        Counting.made += 1
    def __call__(self, situation):
        return nearest(situation)

class Lux(aia_core.Sensor):
    def expected(self, dx, dy, dz, heading):
        return -math.log(dx * dx + dy * dy + 0.01)
    def sigma(self, distance):
        return 0.1
"""
PROJECT = """
build-system = {requires = ["flit_core"], build-backend = "flit_core.buildapi"}
[project]
name = "tiny"
version = "2.5"
description = "Plug-ins"
entry-points."aia.sensors" = {lux = "tiny:Lux"}
entry-points."aia.strategies" = {nearest = "tiny:nearest", Counting = "tiny:Counting", broken = "tiny:absent"}
"""
SMALL = "benchmark", "--set=robots.count=2", "--set=landmarks.count=3", "--set=landmarks.region=[1,1,4,4]"
NEAREST = *SMALL, "--set=planner.strategy=nearest"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    package = tmp_path_factory.mktemp("tiny")
    (package / "tiny.py").write_text(PLUGIN)
    (package / "pyproject.toml").write_text(PROJECT)
    return manual.install(package, tmp_path_factory.mktemp("site"))


@pytest.fixture(autouse=True)
def _installed(site, tmp_path, monkeypatch):
    manual.use(site, monkeypatch)
    monkeypatch.chdir(tmp_path)


def rows(folder="out", name="runs.csv"):
    """Less their times."""
    return [row | {"seconds": ""} for row in csv.DictReader(Path(folder, name).read_text("utf-8").splitlines())]


def finished(folder="out"):
    journal = Path(folder, "sweep.jsonl")
    return journal.read_text().split("\n")[1:] if journal.exists() else []


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
def test_each_row_is_the_mission_run_alone_and_a_sweep_can_grow():
    sweep = "sweep", *SMALL, "--vary=planner.strategy=team,nearest", "--vary=faults.offset=-0.01,0", "--out=out"
    status, text = aia(*sweep, "--seeds=2", "--first-seed=7")
    assert status == 0 and Path("out/summary.md").read_text("utf-8") in text and "tiny:nearest tiny 2.5" in text
    assert [tuple(row.values())[:3] for row in rows()] == [
        (name, offset, seed) for name in ("team", "nearest") for offset in ("-0.01", "0") for seed in "78"
    ]
    aia("run", *NEAREST, "--set=faults.offset=-0.01", "--seed=8", "--out=alone", "--no-report")
    errors = [np.subtract(mark["mean"], mark["truth"]) for mark in result("alone")["landmarks"]]
    assert int(rows()[5]["steps"]) == result("alone")["steps"]
    assert float(rows()[5]["mean_error"]) == pytest.approx(np.hypot(*np.transpose(errors)).mean())
    with Image.open("out/sweep.png") as plot:
        assert np.asarray(plot).std() > 10
    before = finished()
    assert aia(*sweep, "--seeds=3", "--first-seed=7", "--jobs=1")[0] == 0
    assert finished()[:8] == before and len(finished()) == len(rows()) == 12
    assert "holds 12 runs of other settings" in refusal(*sweep, "--seeds=3", "--first-seed=7", "--set=sensor.range=3")


def test_intervals_are_students_and_pool_the_landmarks():
    def run(steps, localised, inside):
        return Result("", "", 0, 1, localised, steps, 1, localised, inside, 0.0, True, 0.0, None)

    runs = [run(50, 10, 9), run(57, 100, 97), run(49, 1, 0), run(64, 40, 40)]
    low, high = stats.ttest_1samp([own.steps for own in runs], 0).confidence_interval()
    assert METRICS["steps"].estimate(runs) == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert METRICS["inside"].estimate(runs)[0] == pytest.approx(100 * 146 / 151)
    assert METRICS["steps"].text(runs[:1]) == "50.0"


@pytest.mark.slow
def test_a_run_that_raises_or_kills_its_worker_costs_only_its_own_row(tmp_path):
    faults = "--vary=planner.options.fault=raise,die once,die,none", f"--set=planner.options.marker={tmp_path / 'died'}"
    status, text = aia("sweep", *NEAREST, *faults, "--seeds=1", "--jobs=1", "--out=out")
    assert status == 1 and "2 of the runs failed" in text
    raised, survived, died, sound = rows()
    assert raised["error"].startswith("RuntimeError: =oops (tiny.py, line") and "worker died" in died["error"]
    assert raised["steps"] == died["steps"] == "" and survived["steps"] == sound["steps"] != ""


@pytest.mark.slow
def test_a_sweep_that_is_killed_resumes():
    sweep = "sweep", *SMALL, "--seeds=40", "--out=out"
    with subprocess.Popen([sys.executable, "-m", "aia_core", *sweep, "--jobs=1"]) as process:
        wait_for(lambda: len(finished()) >= 3)
        process.kill()
    kept = finished()[:2]
    with Path("out/sweep.jsonl").open("a") as journal:
        journal.write('\n["cut sho')
    assert aia(*sweep)[0] == 0
    assert [row["seed"] for row in rows()] == list(map(str, range(40)))
    assert finished()[:2] == kept and len(finished()) == 41


def installed(name):
    return Path(sysconfig.get_path("scripts"), name)


@contextmanager
def cluster(workers):
    """Started by Dask's own commands, on loopback. Yields its address, and the scheduler's and workers' processes."""
    local = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0", "--scheduler-file=scheduler.json"
    commands = [("scheduler", "--port=0"), *[("worker", "--nthreads=1", "--no-nanny", "--local-directory=.")] * workers]
    with open("dask.log", "w") as log:
        processes = [subprocess.Popen([installed("dask"), *words, *local], stderr=log) for words in commands]
    try:
        wait_for(lambda: Path("dask.log").read_text().count("Registered to") == workers)
        yield json.loads(Path("scheduler.json").read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_local_rows_though_its_worker_and_then_its_scheduler_are_killed():
    Image.new("L", (40, 40), 254).save("room.png")
    Path("room.yaml").write_text("{image: room.png, resolution: 0.15, origin: [0, 0, 0]}")
    site = {"world": {"map": "room.yaml"}, "robots": {"count": 2}, "landmarks": {"count": 4}}
    Path("site.yaml").write_text(json.dumps(site))
    sweep = "sweep", "site.yaml", "--vary=planner.strategy=nearest,team", "--seeds=8"
    assert aia(*sweep, "--out=local")[0] == 0
    with cluster(workers=2) as (address, (scheduler, worker, _)):
        command = [installed("aia"), *sweep, "--scheduler", address, "--out=out"]
        with subprocess.Popen([*command, "--seeds=6"], stderr=subprocess.PIPE, text=True) as first:
            wait_for(lambda: len(finished()) >= 4 or first.poll() is not None)
            worker.kill()
            assert len(finished()) < 12 and first.wait() == 0, first.stderr.read()
        assert rows() == [row for row in rows("local") if int(row["seed"]) < 6]
        bench = "bench", "mobile", "--seeds=1", "--set=robots.count=2", "--set=landmarks.count=1"
        assert subprocess.run([installed("aia"), *bench, "--scheduler", address, "--out=far"]).returncode == 0
        assert aia(*bench, "--jobs=1", "--out=near")[0] == 0
        assert rows("far", "mobile.csv") == rows("near", "mobile.csv") and len(rows("far", "mobile.csv")) == 2
        with subprocess.Popen([*command, "--seeds=1000"], stderr=subprocess.PIPE, text=True) as second:
            wait_for(lambda: len(finished()) >= 14 or second.poll() is not None)
            scheduler.kill()
            assert second.wait() == 2 and "the same command resumes" in second.stderr.read()
    assert aia(*sweep, "--out=out")[0] == 0
    assert rows() == rows("local") and len(rows()) == 16


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vary=robots.cont=1,2"], "did you mean 'count'"),
        (["--vary=robots.speed=0.1,-1"], "with robots.speed=-1"),
        (["--vary=robots.speed"], "expected KEY=V1,V2"),
        (["--vary=robots.speed=[1"], "not valid YAML"),
        (["--vary=seed=1,2"], "--first-seed"),
        (["--vary=robots.count=1,2"], "given twice"),
        (["--vary=planner.strategy=team,neerest"], "'nearest'"),
        (["--set=planner.strategy=broken"], "cannot load tiny:absent"),
        (["--set=planner.strategy=nearest", "--vary=planner.options.falt=1"], "which takes fault, marker"),
        (["--set=planner.strategy=counting"], "missing a required argument: 'every'"),
        (["--scheduler=tcp://127.0.0.1:1", "--jobs=2"], "not both"),
        (["--scheduler=nonsense://x"], "no Dask scheduler"),
        ([], "already holds runs.csv"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, cause):
    Path("out").mkdir()
    Path("out/runs.csv").write_text("mine")
    assert cause in refusal("sweep", *SMALL, *arguments, "--out=out")
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]


def test_a_class_is_made_once_and_a_plugins_sensor_is_recorded_and_repeats():
    keys = "--set=planner={strategy: Counting, options: {every: 2}}", "--set=sensor={type: lux, range: 3}"
    assert aia("run", *SMALL, *keys, "--out=out", "--no-report")[0] == 0
    assert sys.modules["tiny"].Counting.made == 1
    assert [(own["object"], own["version"]) for own in result()["plugins"]] == [
        ("tiny:Counting", "2.5"),
        ("tiny:Lux", "2.5"),
    ]
    assert aia_core.run(aia_core.load("out")).steps == result()["steps"]


def test_a_strategy_passed_from_python_is_recorded():
    def idle(situation):
        return {}

    aia_core.run(aia_core.load("benchmark", {"max_steps": 1}), strategy=idle, out="out")
    assert result()["plugins"][0]["object"].endswith("idle") and "idle strategy" in Path("out/report.html").read_text(
        "utf-8"
    )
