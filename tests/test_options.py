"""Options of the commands that no test of a feature passes."""

import csv
import json
import math
from pathlib import Path

import pytest
from PIL import Image

from fieldwork import ZURICH, Site, aia, refusal, result, write

TINY = "--set=robots.count=2", "--set=landmarks.count=2"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_run_animates_the_mission_with_gif():
    assert aia("run", "benchmark", *TINY, "--set=max_steps=4", "--gif", "--no-report", "--out=out")[0] == 3
    with Image.open("out/mission.gif") as gif:
        first = gif.convert("RGB").tobytes()
        gif.seek(gif.n_frames - 1)
        assert gif.n_frames >= 5 and gif.convert("RGB").tobytes() != first


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "table"), [(("sweep", "benchmark"), "runs.csv"), (("bench", "mobile"), "mobile.csv")]
)
def test_runs_of_other_settings_are_replaced_only_with_overwrite(command, table):
    command = *command, *TINY, "--seeds=1", "--jobs=1", "--out=out"
    assert aia(*command, "--set=max_steps=3")[0] == 0
    assert "--overwrite" in refusal(*command, "--set=max_steps=5")
    assert {row["steps"] for row in rows(f"out/{table}")} == {"3"}
    assert aia(*command, "--set=max_steps=5", "--overwrite")[0] == 0
    assert {row["steps"] for row in rows(f"out/{table}")} == {"5"}


def test_estimate_reads_ids_in_the_encoding_that_it_is_given():
    places = [(8 * math.cos(time / 6), 8 * math.sin(time / 4)) for time in range(60)]
    log = [(time, *place, "Jeřáb", math.dist(place, (2, 1))) for time, place in enumerate(places)]
    write("log.csv", "time,x,y,tag,range", log, encoding="cp1250")
    aia("estimate", "--log=log.csv", "--encoding=cp1250", "--no-report", "--out=out")
    (mark,) = result()["landmarks"]
    assert mark["id"] == "Jeřáb" and math.dist(mark["mean"], (2, 1)) < 0.1
    assert "cp9999" in refusal("estimate", "--log=log.csv", "--encoding=cp9999", "--out=other")


@pytest.mark.slow
def test_rehearse_flies_the_world_that_is_set_and_replaces_logs_only_with_overwrite():
    site = {
        "world": {"bounds": [0, 0, 120, 120], "origin": Site(*ZURICH).origin},
        "robots": {"speed": 5, "radius": 2, "altitude": 20, "starts": [[10, 10]]},
        "sensor": {"range": 60, "noise_slope": 0, "noise_floor": 0.3},
        "landmarks": {"accuracy": 1, "discover": True},
        "faults": {"unlisted": 2},
    }
    Path("site.yaml").write_text(json.dumps(site))
    assert aia("plan", "site.yaml", "--no-report", "--out=plans")[0] == 0
    command = "rehearse", "site.yaml", "plans", "--out=logs"

    def tags():
        return {row["Tag ID"] for path in Path("logs").glob("*.csv") for row in rows(path)} - {""}

    assert aia(*command)[0] == 0 and len(tags()) == 2
    assert "--overwrite" in refusal(*command, "--set=faults.unlisted=5") and len(tags()) == 2
    assert aia(*command, "--set=faults.unlisted=5", "--overwrite")[0] == 0 and len(tags()) == 5
