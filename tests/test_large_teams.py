"""Hundreds of robots: they must not be slower than a few, nor store every silence of the crowd."""

import numpy as np

from aia_core.estimation.observations import X
from aia_core.mission.loop import simulate
from aia_core.models.messages import Scans
from aia_core.models.problem import Problem
from support import exact_bayes, scenario


def test_300_robots_learn_their_sensor_and_finish_within_49_steps():
    steps = []
    for seed in range(3):
        record = simulate(scenario(robots__count=300, landmarks__count=200, seed=seed))
        last = record.frames[-1]
        errors = last.mean - last.truth
        inside = np.einsum("ma,mab,mb->m", errors, np.linalg.inv(last.covariance), errors) <= 5.991
        assert record.is_complete and inside.mean() >= 0.93 and record.findings.calibration["offset_sigma"] < 0.005
        steps.append(len(record.frames) - 1)
    assert steps[0] <= 49 and np.mean(steps) <= 49


def stored_silences(count, distance):
    """The x of each silence that a landmark at (5, 5) keeps, of `count` robots in a line at this distance."""
    crowd = scenario(robots__count=count, landmarks__items=[{"mean": [5, 5], "sigma": 0.2}])
    estimate = exact_bayes(Problem(crowd))
    poses = np.column_stack([5 + np.linspace(-0.1, 0.1, count), np.full(count, 5 - distance), np.zeros(count)])
    nothing = np.zeros(count + 1, np.int64), np.zeros(0, np.int64), np.zeros((0, 2))
    estimate.update(Scans(0, np.arange(count), poses, np.zeros(count), *nothing))
    return estimate.posteriors.observations.rows(0)[:, X]


def test_a_crowd_is_sampled_only_where_it_could_hear_no_more_than_the_tail_of_the_prior():
    assert len(stored_silences(320, 2.3)) == 320
    assert len(stored_silences(30, 2.9)) == 30
    sample = stored_silences(320, 2.9)
    assert len(sample) == 32 and np.ptp(sample) > 0.18
