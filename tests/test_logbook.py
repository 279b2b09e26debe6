import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import aia_core
from aia_core.models.messages import Role, Status
from aia_core.models.problem import Problem
from aia_core.output.folder import claim_folder
from aia_core.output.logbook import Logbook
from support import scan

SETTINGS = {"robots.count": 1, "landmarks.count": 1, "landmarks.height_sigma": 1}


def recover(*arguments):
    return subprocess.run([sys.executable, "-m", "aia_core", "recover", *arguments], capture_output=True, text=True)


@pytest.fixture
def cut_off(tmp_path):
    """A folder whose mission stopped dead in its third step."""
    scenario = aia_core.load("benchmark", SETTINGS)
    log, prior = Logbook(scenario, tmp_path), Problem(scenario).prior_belief()
    log.open()
    for step in range(3):
        log.advance(state=2, step=step, seconds=2.0 * step)
        log.add_scan(scan(step, 1 + step / 10, 2, 0.1 + 0.2))
        log.add_belief(replace(prior, step=step, mean=prior.mean + step))
        log.add_plan(step, 0, Role.GATHER, np.array([1.1 + step / 10, 2, 0]))
        log.add_track(0, np.array([[step, 1, 2, 3, step / 10]]))
    return tmp_path, prior


@pytest.mark.slow
@pytest.mark.parametrize("tail", [b"", b'{"kind": "bel', b"\0" * 4096, b'\0\0\xff\n{"kind": "scan"}\n[]\n7\n'])
def test_one_command_rebuilds_the_folder_whatever_a_power_loss_left(cut_off, tail):
    folder, prior = cut_off
    with (folder / "logbook.jsonl").open("ab") as file:
        file.write(tail)
    with pytest.raises(aia_core.InputError, match="aia recover"):
        claim_folder(folder, "again")
    assert recover(folder).returncode == 3
    result = json.loads((folder / "result.json").read_text())
    assert (result["steps"], result["interrupted"], result["seconds"]["total"]) == (2, True, 4.0)
    assert result["landmarks"][0]["mean"] == (prior.mean[0] + 2).tolist()
    assert (folder / "ranges.csv").read_text().count("0.300000") == 3 and (folder / "report.html").exists()
    assert json.loads((folder / "flight.json").read_text())["tracking_max"] == 0.2


def test_the_report_can_be_left_out_of_a_rebuilt_folder(cut_off):
    folder, _ = cut_off
    assert recover(folder, "--no-report").returncode == 3
    assert aia_core.read_result(folder).steps == 2 and not (folder / "report.html").exists()


def test_a_resumed_logbook_goes_on_after_a_line_cut_short_and_counts_nothing_twice(cut_off):
    folder, prior = cut_off
    with (folder / "logbook.jsonl").open("ab") as file:
        file.write(b'{"kind": "bel')
    log = Logbook.of_folder(folder)
    log.open()
    log.add_scan(scan(2, 9, 9, 5.0))
    log.advance(step=3)
    log.add_belief(replace(prior, step=3, status=np.array([Status.LOCALISED])))
    record, _ = Logbook.of_folder(folder).write(report=False)
    assert record.is_complete and not record.interrupted and record.readings.values[:, 0].tolist() == [0.1 + 0.2] * 3


def test_a_folder_with_nothing_to_rebuild_or_another_scenario_is_explained(cut_off):
    folder, _ = cut_off
    done = recover(folder / "nowhere")
    assert done.returncode == 2 and "has no logbook.jsonl" in done.stderr
    with pytest.raises(aia_core.InputError, match="is of another scenario"):
        Logbook(aia_core.load("benchmark", SETTINGS | {"seed": 1}), folder)
