"""The public Python API, and run folders of version 1."""

from pathlib import Path

import numpy as np
import pytest

import aia_core

ROOT = Path(__file__).parents[1]
RUN_V1 = ROOT / "tests" / "data" / "run_v1"
PAGE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


def tiny():
    return aia_core.load("benchmark", {"robots.count": 2, "landmarks.count": 3})


def test_the_documented_strategy_completes_a_mission(capsys):
    names = {}
    exec(PAGE.split("## Your own strategy")[1].split("```python\n")[1].split("```")[0], names)
    assert capsys.readouterr().out == f"{names['result'].steps} steps, complete: True\n"


@pytest.mark.parametrize("name", aia_core.__all__)
def test_a_public_name_exists_and_is_documented(name):
    assert getattr(aia_core, name) is not None
    assert f"`{name}" in PAGE


def test_a_strategy_that_names_no_real_landmark_is_refused():
    with pytest.raises(aia_core.InputError, match="landmark 9"):
        aia_core.run(tiny(), strategy=lambda situation: {0: [9]})


def test_a_written_result_reads_back(tmp_path):
    result = aia_core.run(tiny(), out=tmp_path, report=False)
    stored = aia_core.read_result(tmp_path)
    assert (stored.complete, stored.steps) == (True, result.steps)
    assert np.array_equal([item.mean for item in stored.landmarks], [item.mean for item in result.landmarks])
    with pytest.raises(aia_core.InputError, match="already holds"):
        aia_core.run(tiny(), out=tmp_path)
    assert aia_core.run(tiny(), out=tmp_path, report=False, overwrite=True).steps == result.steps


def test_overrides_are_left_unchanged():
    robots = {"count": 2}
    assert len(aia_core.load("benchmark", {"robots": robots, "robots.count": 3}).robots.starts) == 3
    assert robots == {"count": 2}


@pytest.mark.parametrize(
    ("text", "message"), [("{", "not a result"), ("[]", "not a result"), ('{"version": 2}', "later release")]
)
def test_a_bad_result_file_is_refused(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(aia_core.InputError, match=message):
        aia_core.read_result(tmp_path)


def test_a_version_1_folder_opens_and_runs_again():
    stored, again = aia_core.read_result(RUN_V1), aia_core.run(aia_core.load(RUN_V1))
    assert stored.complete and again.complete
    assert len(stored.landmarks) == 3
    for old, new in zip(stored.landmarks, again.landmarks, strict=True):
        assert (old.id, old.truth.tolist()) == (new.id, new.truth.tolist())
        assert new.mean == pytest.approx(old.mean, abs=0.3)
