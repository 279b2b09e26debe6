"""The `aia` command: exit statuses, the run folder and Ctrl-C."""

import csv
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from PIL import Image

from aia_core import cli
from aia_core.simulation.truth import Truth

TINY = "benchmark", "--set", "robots.count=2", "--set", "landmarks.count=3"


@pytest.fixture
def aia(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["aia", "run", "--no-report", *arguments])
        with pytest.raises(SystemExit) as ending:
            cli.main()
        return ending.value.code

    return run


def result(folder):
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))


def column(path, name):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_bad_input_exits_2_with_one_line(tmp_path):
    command = [sys.executable, "-m", "aia_core", "run", "benchmark", "--set", "robots.cuont=2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert line.endswith("benchmark.yaml: robots.cuont: unknown key; did you mean 'count'?")
    assert not list(tmp_path.iterdir())


def with_empty_cache(folder, *arguments):
    """The lines that Python writes to stderr."""
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=env, capture_output=True, text=True)
    return done.stderr.splitlines()


def test_checking_a_sensor_on_a_new_machine_adds_nothing_to_a_refusal(tmp_path):
    (tmp_path / "log.csv").write_text("time,x,y,tag,Bearing (deg)\n1,0,0,a,1\n")
    (line,) = with_empty_cache(tmp_path, "-m", "aia_core", "estimate", "--log", "log.csv")
    assert line.startswith("error: log.csv: its bearings are degrees")


def test_compiling_is_announced_once_and_not_again_from_the_cache(tmp_path):
    program = (
        "from aia_core.jit.progress import announce_compilation\n"
        "from aia_core.sensing.indirect import wrapped\n"
        "with announce_compilation(): wrapped(7.0, 2.0), wrapped(7, 2)"
    )
    (line,) = with_empty_cache(tmp_path, "-c", program)
    assert line.startswith("Compiling") and with_empty_cache(tmp_path, "-c", program) == []


RACE = """
import os, pathlib, time
from numba.core import event
from aia_core.sensing.indirect import wrapped

pathlib.Path(f"ready-{os.getpid()}").touch()
deadline = time.monotonic() + 120
while len(list(pathlib.Path().glob("ready-*"))) < 2:
    assert time.monotonic() < deadline
    time.sleep(0.002)
with event.install_recorder("numba:compile") as recorder:
    assert wrapped(7.0, 2.0) == -1
pathlib.Path(f"{'compiled' if recorder.buffer else 'loaded'}-{os.getpid()}").touch()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no flock")
def test_of_two_processes_that_need_a_kernel_at_once_only_one_compiles_it(tmp_path):
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(lambda _: with_empty_cache(tmp_path, "-c", RACE), range(2))) == [[], []]
    assert [len(list(tmp_path.glob(f"{name}-*"))) for name in ("compiled", "loaded")] == [1, 1]


@pytest.mark.parametrize(
    "arguments", [["absent.yaml"], ["~nobody_at_all/a"], [*TINY, "--seed", "x"], [*TINY, "--out", __file__]]
)
def test_bad_arguments_exit_2(aia, arguments):
    assert aia(*arguments) == 2


def test_a_run_is_replaced_only_on_request(aia, tmp_path, capsys):
    assert aia(*TINY, "--out", "a") == 0
    assert "3 of 3 landmarks" in capsys.readouterr().out
    first = result(tmp_path / "a")
    assert aia(*TINY, "--out", "a", "--seed", "1") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert result(tmp_path / "a") == first
    assert aia(*TINY, "--out", "a", "--seed", "1", "--overwrite") == 0
    assert result(tmp_path / "a")["landmarks"] != first["landmarks"]


def test_a_run_folder_repeats_its_run_without_the_original_map(aia, tmp_path):
    picture = Image.new("L", (20, 20), 254)
    picture.paste(0, (9, 0, 11, 12))
    picture.save(tmp_path / "room.pgm")
    (tmp_path / "room.yaml").write_text("image: room.pgm\nresolution: 0.2\norigin: [1, 2, 0.3]\n")
    (tmp_path / "s.yaml").write_text("world: {map: room.yaml}\nrobots: {count: 2, radius: 0.1}\nlandmarks: {count: 3}")
    assert aia("s.yaml", "--out", "a") == 0
    (tmp_path / "room.pgm").unlink()
    assert aia("a/scenario.yaml", "--out", "b") == 0
    for name in ("scenario.yaml", "poses.csv", "ranges.csv", "landmarks.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_ids_stay_text(aia, tmp_path):
    items = "[{id: 007, mean: [1, 1]}, {id: =1+1, mean: [2, 1]}, {id: 'a,b', mean: [1, 2]}]"
    assert aia(*TINY, "--set", f"landmarks.items={items}", "--out", "a") == 0
    assert [item["id"] for item in result(tmp_path / "a")["landmarks"]] == ["007", "=1+1", "a,b"]
    assert column(tmp_path / "a" / "landmarks.csv", "id") == ["007", "'=1+1", "a,b"]
    assert set(column(tmp_path / "a" / "ranges.csv", "landmark")) == {"007", "'=1+1", "a,b"}


def test_landmarks_left_exit_3(aia, tmp_path):
    items = "[{mean: [1, 1]}, {mean: [30, 30]}, {mean: [2, 2], truth: [50, 50]}]"
    assert aia(*TINY, "--set", f"landmarks.items={items}", "--out", "a") == 3
    assert [item["status"] for item in result(tmp_path / "a")["landmarks"]] == ["localised", "unreachable", "not_found"]


def test_ctrl_c_writes_the_run_so_far(aia, tmp_path, monkeypatch):
    sense = Truth.sense

    def sense_and_interrupt(self, step, *rest):
        if step == 2:
            signal.raise_signal(signal.SIGINT)
        return sense(self, step, *rest)

    monkeypatch.setattr(Truth, "sense", sense_and_interrupt)
    assert aia(*TINY, "--out", "a") == 3
    document = result(tmp_path / "a")
    assert (document["interrupted"], document["complete"], document["steps"]) == (True, False, 2)
    assert len(column(tmp_path / "a" / "poses.csv", "time")) == 2 * 3
