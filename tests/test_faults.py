import numpy as np
import pytest

from aia_core.mission.loop import simulate
from aia_core.models.messages import Role
from aia_core.output.summary import Summary
from aia_core.simulation.truth import Truth
from support import assert_lawful, poses_of, scenario, statuses


def test_the_simulator_makes_the_faults_it_is_asked_for():
    items = [{"mean": [5, 5], "truth": [5, 5]}]
    quiet = {"sensor__noise_slope": 0, "sensor__noise_floor": 1e-4}
    truth = Truth(
        scenario(landmarks__items=items, robots__count=10_000, faults__outliers=0.1, faults__dropout=0.2, **quiet)
    )
    poses = np.tile([4.0, 5, 0], (10_000, 1))
    excess = np.concatenate([truth.sense(step, np.arange(10_000), poses).values[:, 0] - 1 for step in (0, 1)])
    outliers = excess[excess > 1e-3]
    assert abs(len(excess) / 20_000 - 0.8) < 0.01 and abs(len(outliers) / len(excess) - 0.1) < 0.01
    assert excess.min() > -1e-3 and outliers.max() < 2.001 and abs(outliers.mean() - 1) < 0.05


@pytest.mark.slow
def test_a_mission_survives_outliers_dropout_and_lost_robots():
    losses = [{"robot": 3 * k, "step": 5 + 5 * k} for k in range(7)]
    record = simulate(scenario(robots__count=20, faults={"outliers": 0.1, "dropout": 0.2, "robot_loss": losses}))
    summary, poses = Summary.of(record), poses_of(record)
    assert summary.localised == 100 and summary.inside_95 >= 90
    assert summary.steps <= 2 * Summary.of(simulate(scenario(robots__count=20))).steps
    assert abs(record.calibration["outliers"] - 0.1) < 0.04 and abs(record.calibration["dropout"] - 0.2) < 0.03
    for loss in losses:
        robot, step = loss["robot"], loss["step"]
        assert (poses[step:, robot] == poses[step, robot]).all() and record.frames[step].roles[robot] == Role.LOST
        assert not (record.readings.time[record.readings.robot == robot] >= 2 * step).any()


def test_a_mission_ends_when_every_robot_is_lost():
    record = simulate(scenario(robots__count=1, landmarks__count=3, faults__robot_loss=[{"robot": 0, "step": 2}]))
    assert_lawful(record)
    assert len(record.frames) == 3 and set(statuses(record)) == {"open"}
