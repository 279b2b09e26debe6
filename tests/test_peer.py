"""The comparison with Stone Soup, on a tiny mission."""

import importlib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from aia_core.models.problem import Problem
from support import assert_lawful, scenario, statuses

pytest.importorskip("stonesoup", reason="Stone Soup is not installed: pip install '.[peer]'")


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module


@pytest.mark.parametrize("manager", ["greedy", "mcts-numpy"])
def test_a_manager_finishes_lawfully_from_out_of_range(module, manager):
    tiny = scenario(robots__count=2, landmarks__count=2, landmarks__region=[2.5, 2.5, 3, 3], max_steps=80)
    record = module("stone_soup").simulate_peer(tiny, manager, module("soup_team").Tuning(4, 0.01, 25), np.inf)
    assert record.readings.time.min() > 0
    assert statuses(record) == ["localised"] * 2
    assert_lawful(record)


def test_the_array_reward_equals_stone_soups(module):
    robots, rewards = module("soup_robot"), module("soup_rewards")
    robot = robots.Robot(vehicle=robots.Vehicle(Problem(scenario())), pose=(5.0, 5.0, 0.3))
    robot.timestamp = now = datetime(2000, 1, 1)
    later = now + timedelta(seconds=2)
    means, covariances = np.array([[5.5, 5.2], [4, 6], [9, 9]]), np.array([[[0.04, 0.01], [0.01, 0.02]]] * 3)
    (moves,) = robot.actions(later)
    stock, arrays = (
        [gain({robot: (move,)}, gain.tracks(means, covariances, now), later)[0] for move in moves]
        for gain in (rewards.StockGain(), rewards.NumpyGain())
    )
    assert min(stock) > 0
    assert arrays == pytest.approx(stock)


def test_the_command_prints_a_row_for_each_planner(module):
    outcome = CliRunner().invoke(module("stone_soup").main, "--robots 1 --landmarks 20 --max-steps 2 --iterations 12")
    assert outcome.exit_code == 0
    rows = [[cell.strip() for cell in line.split("|")] for line in outcome.output.splitlines() if line.startswith("|")]
    assert [row[1] for row in rows[2:]] == ["team", "greedy", "greedy-numpy", "mcts", "mcts-numpy"]
    assert {row[rows[0].index("complete")] for row in rows[2:]} == {"0/1"}
