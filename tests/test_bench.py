"""`aia bench`, and the drifting landmarks that its mobile experiment draws."""

import csv
import multiprocessing
import signal
import statistics
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from aia_core import cli
from aia_core.bench import engine
from aia_core.bench.experiments import EXPERIMENTS
from aia_core.bench.referee import is_lawful
from aia_core.errors import InputError
from aia_core.loading.store import load_scenario
from aia_core.mission.loop import simulate
from support import scenario


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["aia", "bench", "--out", "out", *arguments.split()])
        with pytest.raises(SystemExit) as ending:
            cli.main()
        return ending.value.code

    return run


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_every_case_loads_and_has_its_own_row(bench, capsys):
    assert bench("--list") == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == [each.name for each in EXPERIMENTS]
    for experiment in EXPERIMENTS:
        assert len({(case.group, case.series) for case in experiment.cases}) == len(experiment.cases)
        assert all(load_scenario(case.scenario, case.overrides).robots.starts for case in experiment.cases)


@pytest.mark.slow
def test_the_files_agree_with_a_mission_run_alone(bench, tmp_path, capsys):
    assert bench("mobile --seeds 2 --first-seed 4 --jobs 2 --set robots.count=2 --set landmarks.count=1") == 0
    rows = rows_of(tmp_path / "out/mobile.csv")
    assert [(row["series"], row["seed"]) for row in rows] == [(s, k) for s in ("voronoi", "team") for k in "45"]
    steps = [len(simulate(scenario("mobile", robots__count=2, landmarks__count=1, seed=k)).frames) - 1 for k in (4, 5)]
    assert [int(row["steps"]) for row in rows[2:]] == steps
    table = (tmp_path / "out/mobile.md").read_text(encoding="utf-8")
    assert f"{statistics.mean(steps):.1f} ± {12.7062 * statistics.stdev(steps) / 2**0.5:.1f}" in table
    assert table in capsys.readouterr().out
    with Image.open(tmp_path / "out/mobile.png") as plot:
        assert np.asarray(plot).std() > 10


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_runs_and_the_campaign_resumes(bench, tmp_path, monkeypatch):
    run_locally = engine.run_locally

    def interrupted(*arguments):
        for result in run_locally(*arguments):
            yield result
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(engine, "run_locally", interrupted)
    assert bench("short_range door --seeds 5 --jobs 1 --set landmarks.count=2") == 130
    kept = len(rows_of(tmp_path / "out/short_range.csv"))
    assert f"Stopped after {kept} of 10 runs" in (tmp_path / "out/short_range.md").read_text(encoding="utf-8")
    assert not (tmp_path / "out/door.csv").exists()
    assert not multiprocessing.active_children()
    monkeypatch.setattr(engine, "run_locally", run_locally)
    before = rows_of(tmp_path / "out/short_range.csv")
    assert bench("short_range door --seeds 5 --jobs 1 --set landmarks.count=2") == 0
    after = rows_of(tmp_path / "out/short_range.csv")
    assert len(after) == 10 and all(row in after for row in before)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("dor", "no such experiment"),
        ("door --seeds 0", "--seeds"),
        ("door --set robots.cont=3", "did you mean 'count'"),
        ("door --set seed=1", "--first-seed"),
        ("period --set comms.period=3", "varies this key"),
        ("door", "already holds door.md"),
    ],
)
def test_bad_input_is_refused_before_any_work(bench, tmp_path, capsys, arguments, cause):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/door.md").write_text("mine")
    assert bench(arguments) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("to", "lawful"), [((3.7, 1.2), True), ((3.7, 0.7), False), ((3.85, 1), False), ((3.5, 1), False)]
)
def test_the_referee_sees_speed_walls_and_bodies(to, lawful):
    record = simulate(scenario("door", robots__starts=[[3.7, 1], [3.3, 1]], landmarks__count=1, max_steps=0))
    first = record.frames[0]
    second = replace(first, poses=np.array([[*to, 0], first.poses[1]]))
    assert is_lawful(replace(record, frames=[first, second])) == lawful


def test_drifting_landmarks_stay_in_the_region():
    for seed in range(5):
        items = scenario("mobile", seed=seed).landmarks.items
        assert [item.mean for item in items] == [item.mean for item in scenario(seed=seed).landmarks.items]
        means, drifts = np.array([[item.mean, item.motion.input] for item in items if item.motion]).swapaxes(0, 1)
        assert np.hypot(*drifts.T) == pytest.approx([0.02] * 8)
        assert np.abs(means + 100 * drifts - 5).max() <= 4


def test_mobile_gives_way_to_other_overrides():
    assert [item.motion.noise for item in scenario("mobile", landmarks__count=3).landmarks.items] == [0.005] * 3
    assert scenario("mobile", landmarks__items=[{"mean": [5, 5]}]).landmarks.items[0].motion is None
    with pytest.raises(InputError, match="landmarks.mobile.speed"):
        scenario("mobile", landmarks__mobile__speed=1)


@pytest.mark.slow
def test_published_figures_stand_beside_ours_and_are_called_another_test(bench, tmp_path, monkeypatch):
    wildlife = next(experiment for experiment in EXPERIMENTS if experiment.name == "wildlife")
    monkeypatch.setattr("aia_core.bench.experiments.EXPERIMENTS", [replace(wildlife, cases=wildlife.cases[:1])])
    assert bench("wildlife --seeds 1 --jobs 1") == 0
    table, (run,) = (tmp_path / "out/wildlife.md").read_text("utf-8"), rows_of(tmp_path / "out/wildlife.csv")
    ours, theirs = ([cell.strip() for cell in line.split("|")] for line in table.splitlines()[4:6])
    assert (ours[3], theirs[3]) == (f"{run['steps']}.0", "699")
    assert theirs[ours.index(f"{float(run['mean_error']):.2f}")] == "12.5" and "a reading of their scenario" in table
