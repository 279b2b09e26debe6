"""`Result.history`, against the files of the run folder."""

import csv
import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest

import aia_core
from aia_core.errors import InputWarning
from aia_core.mission.loop import simulate
from fieldwork import aia

ROOT = Path(__file__).parents[1]
RUN_V1 = ROOT / "tests" / "data" / "run_v1"
MOBILE = {"robots.count": 2, "robots.altitude": 0.3, "landmarks.count": 4, "landmarks.mobile.count": 2, "max_steps": 30}


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def assert_has_the_poses_of(folder, history):
    rows, (steps, robots) = rows_of(folder / "poses.csv"), history.roles.shape
    assert len(rows) == steps * robots
    for k, row in enumerate(rows):
        cell = k // robots, int(row["robot"].removeprefix("robot_"))
        assert (history.times[cell[0]], history.roles[cell]) == (float(row["time"]), row["role"])
        written = [float(row.get(key, "nan")) for key in ("x", "y", "heading", "z")]
        assert [*history.poses[cell], history.heights[cell]] == pytest.approx(written, abs=1e-6, nan_ok=True)


def assert_ends_as_its_landmarks(result):
    history = result.history
    assert len(history.times) == result.steps + 1
    assert np.array_equal(history.means[-1], [mark.mean for mark in result.landmarks])
    assert np.array_equal(history.covariances[-1], [mark.covariance for mark in result.landmarks])
    assert history.statuses[-1].tolist() == [mark.status for mark in result.landmarks]


@pytest.fixture(scope="module")
def mobile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mobile")
    return folder, aia_core.run(aia_core.load("mobile", MOBILE), out=folder, report=False)


def test_a_runs_history_agrees_with_its_files(mobile):
    folder, result = mobile
    history, ids = result.history, [mark.id for mark in result.landmarks]
    assert_has_the_poses_of(folder, history)
    assert_ends_as_its_landmarks(result)
    assert np.isfinite(history.means).all() and set(history.statuses[0]) == {"open"}
    assert len(tracks := rows_of(folder / "tracks.csv")) == 2 * len(history.times)
    for row in tracks:
        cell = history.times.tolist().index(float(row["time"])), ids.index(row["landmark"])
        figures = [*history.means[cell], *np.sqrt(5.991 * np.linalg.eigvalsh(history.covariances[cell]))]
        assert figures == pytest.approx([float(row[key]) for key in ("x", "y", "minor_95", "major_95")], abs=1e-6)


def test_a_folder_gives_back_what_it_keeps_and_nan_for_the_rest(mobile):
    folder, result = mobile
    stored, moving = aia_core.read_result(folder), {row["landmark"] for row in rows_of(folder / "tracks.csv")}
    assert_has_the_poses_of(folder, stored.history)
    assert_ends_as_its_landmarks(stored)
    kept, full, is_moving = stored.history, result.history, np.array([mark.id in moving for mark in stored.landmarks])
    assert kept.means[:, is_moving] == pytest.approx(full.means[:, is_moving], abs=1e-6)
    errors = np.linalg.norm(kept.covariances - full.covariances, axis=(2, 3))
    assert (errors < 2e-3 * np.linalg.norm(full.covariances, axis=(2, 3)))[:, is_moving].all()
    assert np.isnan(kept.means[:-1, ~is_moving]).all() and np.isnan(kept.covariances[:-1, ~is_moving]).all()
    assert (kept.statuses[:-1] == "").all()


def test_a_missions_history_grows_and_an_earlier_one_is_its_own_copy(mobile):
    mission = aia_core.Mission(aia_core.load("mobile", MOBILE))
    first = mission.result().history
    assert first.poses.shape == (1, 2, 3)
    first.poses[:] = first.means[:] = 0
    while not mission.done:
        mission.step()
    for name, array in vars(mission.result().history).items():
        assert np.array_equal(array, getattr(mobile[1].history, name))
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.times = None


@pytest.mark.parametrize("steps", [0, 30])
def test_discovered_landmarks_have_a_column_from_the_first_step(tmp_path, steps):
    result = aia_core.run(aia_core.load("search", {"max_steps": steps}), out=tmp_path, report=False)
    assert result.landmarks or not steps
    for history in (result.history, aia_core.read_result(tmp_path).history):
        assert history.covariances.shape == (steps + 1, len(result.landmarks), 2, 2)
        assert history.statuses.shape == history.means.shape[:2] == history.covariances.shape[:2]


def test_a_version_1_folder_has_a_history():
    result = aia_core.read_result(RUN_V1)
    assert_has_the_poses_of(RUN_V1, result.history)
    assert_ends_as_its_landmarks(result)


def test_a_logs_results_have_none_even_beside_a_poses_file(tmp_path):
    folder = shutil.copytree(RUN_V1, tmp_path / "log")
    files = f"--poses={folder / 'poses.csv'}", f"--ranges={folder / 'ranges.csv'}"
    assert aia("estimate", *files, f"--out={folder}", "--overwrite", "--no-report")[0] in (0, 3)
    assert aia_core.read_result(folder).history is None


@pytest.mark.parametrize("kept", [slice(0), slice(1), slice(-1), slice(14), slice(None, None, -1)])
def test_a_damaged_or_missing_poses_file_costs_only_the_history(tmp_path, kept):
    poses = shutil.copytree(RUN_V1, tmp_path / "run") / "poses.csv"
    poses.write_text("\n".join(poses.read_text().splitlines()[kept]))
    with pytest.warns(InputWarning, match="history cannot be read"):
        result = aia_core.read_result(poses.parent)
    assert result.history is None and len(result.landmarks) == 3
    poses.unlink()
    assert aia_core.read_result(poses.parent).history is None


def test_a_result_can_be_made_without_one():
    assert aia_core.Result(True, 0, None, 0.0, ()).history is None


def test_the_documented_plot_is_drawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "python.md").read_text("utf-8").split("## Plot a mission's history")[1]
    exec(page.split("```python\n")[1].split("```")[0], {})
    assert (tmp_path / "history.png").stat().st_size


def test_every_steps_estimates_come_back_though_only_changes_are_kept():
    beliefs, keys = [], {"world.obstacles": [], "robots.endurance": None, "max_steps": 60}
    record = simulate(aia_core.load("search", keys), watcher=lambda step, belief: beliefs.append(belief) is None)
    assert len(beliefs[0].ids) < len(beliefs[-1].ids) and len(record.frames) == len(beliefs)
    for step in np.random.default_rng(0).permutation(len(beliefs)):
        frame, belief, known = record.frames[step], beliefs[step], len(beliefs[step].ids)
        for name in ("mean", "covariance", "status", "unplaced"):
            assert np.array_equal(getattr(frame, name)[:known], getattr(belief, name))
        assert frame.unplaced[known:].all() and len(frame.mean) == len(record.landmarks)
    dense = sum(frame.mean.nbytes + frame.covariance.nbytes for frame in record.frames)
    assert record.frames._rows.nbytes < dense / 2
