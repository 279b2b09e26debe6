"""The tutorials' commands run, and the method's page names code that exists."""

import csv
import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import manual
from aia_core.planning.algorithm import algorithm_1
from fieldwork import ZURICH, Site, aia, result, write


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(page, *more):
    for command in manual.commands(page):
        status, text = aia(*command, *(more if command[0] == "sweep" else ()))
        assert status == 0, text


@pytest.mark.slow
def test_a_first_mission(tmp_path):
    manual.save_files("first-mission.md", tmp_path)
    follow("first-mission.md", "--seeds", "1")
    assert result("second")["steps"] > 1.5 * result("first")["steps"]
    assert result("fourth")["calibration"]["offset"] > 0.1


@pytest.mark.slow
def test_a_strategy_of_your_own(tmp_path, monkeypatch):
    manual.save_files("own-strategy.md", tmp_path)
    manual.use(manual.install(tmp_path / "pairing", tmp_path / "site"), monkeypatch)
    follow("own-strategy.md", "--seeds", "1")
    assert result("one")["plugins"] == [
        {"kind": "strategy", "object": "aia_pairing:pairing", "package": "aia-pairing", "version": "1.0"}
    ]
    tuning, rivals = (
        list(csv.DictReader(Path(name, "runs.csv").read_text().splitlines())) for name in ("tuning", "rivals")
    )
    assert tuning[0]["steps"] == str(result("one")["steps"]) and len({row["rmse"] for row in tuning}) == 3
    assert [row["complete"] for row in rivals] == ["True"] * 8


def test_a_real_log_on_made_up_files_of_its_form():
    random, times = np.random.default_rng(0), np.arange(0, 60, 0.2)
    path, stamps = (
        8 * np.column_stack([np.cos(times / 6), np.sin(times / 4)]),
        1734501485 * 10**9 + (times * 1e9).astype(int),
    )
    write("uwb/trajectory.csv", "timestamp,x,y,z", [(t, *place, 0) for t, place in zip(stamps, path, strict=True)])
    fixes = [(t, t, *place, 50) for t, place in zip(stamps, Site(*ZURICH).earth(path), strict=True)]
    write("uwb/gnss.csv", "%time,field.header.stamp,field.latitude,field.longitude,field.altitude", fixes)
    radios = {"3": (2.6, 0.9), "5": (2.6, -0.9)}
    for name, place in radios.items():
        ranges = np.hypot(*(path - place).T) + random.normal(0, 0.1, len(path))
        rows = [(t, t, name, value) for t, value in zip(stamps, ranges, strict=True)]
        write(f"uwb/A{name}.csv", "%time,field.stamp,field.id,field.distanceFromTag", rows)
    assert [aia(*command)[0] in (0, 3) for command in manual.commands("real-log.md")] == [True, True]
    assert max(np.hypot(*np.subtract(mark["mean"], radios[mark["id"]])) for mark in result("local")["landmarks"]) < 0.1
    assert Path("earth/landmarks.kml").read_text("utf-8").count("<Point>") == 2


def test_the_method_names_real_functions_and_shows_the_real_algorithm():
    page = (manual.DOCS / "method.md").read_text("utf-8")
    names = re.findall(r"`((?:mission|planning|estimation|assignment|routing)\.[\w.]+)`", page)
    assert len(names) > 15 and all(callable(resolve_name(f"aia_core.{name}")) for name in names)
    shown, source = page.split("```python\n")[1].split("```")[0], inspect.getsource(algorithm_1)
    assert source.replace("# noqa: SIM108", "").partition('cells."""')[2].split() == shown.split()


def test_the_architecture_page_names_real_files_and_every_folder():
    page, source = (manual.DOCS / "architecture.md").read_text("utf-8"), manual.DOCS.parent / "src"
    files = [path.as_posix() for root in (source, source.parent / "tests") for path in root.rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", page)
    assert len(named) > 20 and not [name for name in named if not any(file.endswith(f"/{name}") for file in files)]
    assert all(f"`{path.parent.name}/`" in page for path in (source / "aia_core" / "aia_core").glob("*/__init__.py"))
