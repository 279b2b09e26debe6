"""A mission that takes twice its usual time has had its localised landmarks reopened by one doubtful calibration."""

import numpy as np
import pytest

from aia_core.estimation import calibrator, verdicts
from aia_core.estimation.correlation import apparent_correlation
from aia_core.estimation.estimator import Estimator
from aia_core.mission.loop import simulate
from aia_core.models.messages import Status
from support import one_landmark, scenario


@pytest.mark.parametrize(("biased", "is_correlated"), [(1, False), (2, False), (30, True)])
def test_one_or_two_badly_fitted_landmarks_are_not_taken_for_correlation(biased, is_correlated):
    random, owner = np.random.default_rng(0), np.repeat(np.arange(40), 35)
    places = random.uniform(0, 30, (40, 2))[owner] + random.normal(0, 0.5, (len(owner), 2))
    residuals = random.normal(size=len(owner)) + 1.5 * (owner < biased)
    assert (apparent_correlation(residuals, places, owner, np.zeros_like(owner)) > 1) == is_correlated


def with_a_scare(monkeypatch, lasting):
    """The fit finds the ranges far worse than they are, once 20 landmarks have been heard, for so many fits."""
    honest, scares = calibrator.fit_jointly, []

    def fit_jointly(members, *rest):
        fit = honest(members, *rest)
        scares.append(len(members) >= 20 and sum(scares) < lasting)
        return fit._replace(calibration=fit.calibration._replace(noise_factor=3.0)) if scares[-1] else fit

    monkeypatch.setattr(calibrator, "fit_jointly", fit_jointly)
    record = simulate(scenario("short_range", robots__count=3, landmarks__count=30))
    return record, np.diff([(frame.status == Status.LOCALISED).sum() for frame in record.frames])


def test_landmarks_that_one_fit_reopened_are_localised_again_by_the_next(monkeypatch):
    record, changes = with_a_scare(monkeypatch, 1)
    assert record.is_complete and changes.min() <= -10 and changes[changes.argmin() :].max() >= 8


def test_work_on_reopened_landmarks_counts_as_progress():
    estimator = Estimator(one_landmark())
    estimate, patience, far = estimator.filter, verdicts.Patience(estimator.problem), np.array([[0.0, 0.0]])
    estimate.heard[0], estimate.covariance[0] = 10, 1e-4 * np.eye(2)
    patience.judge(estimate, 0, far, np.array([0]), searching=False)
    for step in range(1, patience.longest_wait + 100):
        estimate.covariance[0] = np.eye(2) * 0.998**step
        patience.judge(estimate, step, far, np.array([0]), searching=False)
    assert patience.given_up[0] == Status.OPEN
