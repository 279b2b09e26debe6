"""Fits all positions and the calibration that they share, by reweighted Gauss-Newton on the Schur complement."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aia_core.estimation.correlation import apparent_correlation, cautious_correlation
from aia_core.estimation.linearise import (
    DISTANCE,
    INNOVATION,
    OFFSET,
    POINT_OFFSET,
    POINT_VARIANCE,
    RESPONSIBILITY,
    SCALE,
    SCORE,
    SIGMA,
    TERMS,
    design,
    eliminate,
    normal_equations,
)
from aia_core.estimation.noise_fit import fit_noise, is_significant, robust_noise
from aia_core.estimation.observations import ROBOT, TIME
from aia_core.estimation.prior import Prior, add_prior
from aia_core.estimation.shared_terms import Hypotheses, SharedTerms, infer
from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.sensing.calibration import Calibration
from aia_core.sensing.kernel import MetricKernel

_ROUNDS = 25
_SETTLED = 0.3  # sigmas by which the shared terms may still move when the fit stops
_WALLS = 0.12  # share of outliers past which reflections would pass for offsets, so that caution is best
_WRONG_HEIGHT, _HEIGHT_SHARE = 5.0, 0.3  # sigmas, and share of the misfit, past which a stated height is dropped
_SCALES = 0.5, 2.0  # a radio outside these has the wrong unit, not a poor calibration
_SCALE_BIAS = 0.02  # of the relative noise: fitting many positions biases the scale, however many readings there are


class Member(NamedTuple):
    """A landmark in the fit."""

    readings: Floats
    point: Floats  # where it starts
    prior: Prior
    crowding: float  # the least correlation that its places imply
    informs: bool  # whether it is known well enough to say anything of the calibration


class Fit(NamedTuple):
    calibration: Calibration
    shared: SharedTerms
    points: Floats  # from the readings' values alone
    tempering: float  # with which those were found; the calibration's correlation is more cautious
    wrong_heights: Bools  # the readings plainly contradict its stated height


@kernel
def _linearise(
    rows: Floats,
    first: Ints,
    points: Floats,
    priors: Floats,
    tempering: Floats,
    sensor: MetricKernel,
    radio: Calibration,
) -> tuple[Floats, Floats]:
    """Every landmark's design, and its normal equations with the position eliminated."""
    parts = sensor.component_count()
    lines, swept = np.empty((parts * len(rows), RESPONSIBILITY + 1)), np.empty((len(points), TERMS, TERMS))
    for i in range(len(points)):
        own, p = design(rows[first[i] : first[i + 1]], points[i], sensor, radio), priors[i]
        normal = normal_equations(own, tempering[i])
        add_prior(
            normal, points[i, 0], points[i, 1], points[i, 2], Prior(p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7])
        )
        # Level with the robots, a reading's gradient in height vanishes, and only its curvature steadies the step.
        curvature = 0.0
        for line in range(len(own)):
            curvature += own[line, OFFSET] * own[line, INNOVATION] / own[line, DISTANCE]
        normal[2, 2] += abs(curvature) / tempering[i]
        done = eliminate(normal, OFFSET)
        for a in range(TERMS):
            for b in range(TERMS):
                swept[i, a, b] = done[a, b]
        for line in range(len(own)):
            for column in range(RESPONSIBILITY + 1):
                lines[parts * first[i] + line, column] = own[line, column]
    return lines, swept


@kernel
def _unexplained(lines: Floats, first: Ints) -> Floats:
    """The innovations, less what a position and a calibration of each landmark's own could explain."""
    left = lines[:, INNOVATION].copy()
    for i in range(len(first) - 1):
        normal = normal_equations(lines[first[i] : first[i + 1]], 1.0)
        for term in range(INNOVATION):
            normal[term, term] = normal[term, term] * (1 + 1e-6) + 1e-9
        swept = eliminate(normal, INNOVATION)
        for line in range(first[i], first[i + 1]):
            for term in range(INNOVATION):
                left[line] -= lines[line, term] * swept[term, INNOVATION]
    return left


@kernel
def _height_test(lines: Floats, first: Ints) -> tuple[Floats, Floats]:
    """By how many sigmas each height would move if it were free, and what share of the misfit that would explain."""
    misses, shares = np.empty(len(first) - 1), np.empty(len(first) - 1)
    for i in range(len(misses)):
        normal = normal_equations(lines[first[i] : first[i + 1]], 1.0)
        for term in range(SCALE):
            normal[term, term] = normal[term, term] * (1 + 1e-9) + 1e-9
        swept = eliminate(normal, SCALE)
        gain = swept[2, INNOVATION] ** 2 / swept[2, 2]
        misses[i], shares[i] = math.sqrt(gain), gain / (gain + swept[INNOVATION, INNOVATION] + 1e-9)
    return misses, shares


class _Solver:
    def __init__(self, members: Sequence[Member], sensor: MetricKernel, radio: Calibration, prior: Hypotheses) -> None:
        self.sensor, self.radio, self.hypotheses = sensor, radio, prior
        self.rows = np.concatenate([member.readings for member in members])
        counts = np.array([len(member.readings) for member in members])
        self.first, self.owner = np.r_[0, counts.cumsum()], np.repeat(np.arange(len(counts)), counts)
        self.line_owner = np.repeat(self.owner, sensor.component_count())
        self.points = np.array([member.point for member in members])
        self.priors = np.array([member.prior for member in members])
        self.crowding = np.array([member.crowding for member in members])
        self.informs = np.array([member.informs for member in members])
        self.informing = self.informs[self.line_owner]
        # Each landmark's filter takes the pose error for its own, though all that are heard at once share it.
        moments = len(np.unique(self.rows[:, TIME] + 1j * self.rows[:, ROBOT])) if radio.pose_variance else 0
        self.sharing = len(self.rows) / moments if moments else 1.0
        self._linearise()
        self.radio = radio._replace(noise_factor=robust_noise(self.lines[self.informing, SCORE], radio))

    def _linearise(self) -> None:
        tempering = np.maximum(self.crowding, self.radio.correlation)
        self.lines, self.swept = _linearise(
            self.rows, self.first, self.points, self.priors, tempering, self.sensor, self.radio
        )

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.line_owner, values) / np.bincount(self.line_owner))

    def improve(self) -> bool:
        """One step. Returns whether it was the last that matters."""
        self._linearise()
        radio, lines, swept = self.radio, self.lines, self.swept
        now = np.column_stack([self.points[:, POINT_OFFSET], np.tile((radio.scale - 1, radio.lag), (len(swept), 1))])
        information = swept[:, OFFSET:INNOVATION, OFFSET:INNOVATION]
        pull = swept[:, OFFSET:INNOVATION, INNOVATION] + np.einsum("mab,mb->ma", information, now)
        self.shared = shared = infer(
            information[self.informs] / self.sharing, pull[self.informs] / self.sharing, self.hypotheses
        )
        shared.mean[1] = np.clip(1 + shared.mean[1], *_SCALES) - 1
        own = (
            (pull[:, 0] - information[:, 0] @ shared.mean) * shared.spread / (1 + shared.spread * information[:, 0, 0])
        )
        change = shared.mean + own[:, None] * (1, 0, 0) - now
        step = swept[:, :OFFSET, INNOVATION] - np.einsum("mab,mb->ma", swept[:, :OFFSET, OFFSET:INNOVATION], change)
        # A longer step along a ring's tangent would leave the ring.
        longest = 0.5 * np.sqrt(self._mean(lines[:, DISTANCE] * lines[:, SIGMA]))
        step[:, 2] = step[:, 2].clip(-longest, longest)
        self.points[:, :3] += step * np.minimum(longest / (np.hypot(step[:, 0], step[:, 1]) + 1e-12), 1)[:, None]
        self.points[:, POINT_OFFSET] += change[:, 0]

        offset, scale, lag = shared.mean.tolist()
        self.radio = fit_noise(lines[self.informing], radio)._replace(offset=offset, scale=1 + scale, lag=lag)
        moved = np.abs(shared.mean - (radio.offset, radio.scale - 1, radio.lag))
        strides = (step[:, :2] ** 2).sum(1) / (swept[:, 0, 0] + swept[:, 1, 1])
        return bool(
            (moved <= _SETTLED * np.sqrt(shared.covariance.diagonal())).all()
            and np.median(strides) < _SETTLED**2
            and abs(self.radio.noise_factor / radio.noise_factor - 1) < 0.02
            and abs(self.radio.outliers - radio.outliers) < 0.004
        )

    def _correlation(self, scores: Floats) -> float:
        chosen = self.informs[self.owner]
        rows, scores = self.rows[chosen], scores[:: self.sensor.component_count()][chosen]
        return apparent_correlation(scores, rows[:, :2], self.owner[chosen], rows[:, ROBOT].astype(np.int64))

    def correlations(self) -> tuple[float, float]:
        """By how much to temper the readings for the best estimate, and for its covariance.

        The first is what the residuals show, less whatever a calibration could explain, and as large as they
        really are. The second is cautious: it takes them as they are, and as large as was stated.
        """
        root = np.sqrt(self.lines[:, RESPONSIBILITY])
        apparent = self._correlation(root * self.lines[:, INNOVATION])
        cautious = cautious_correlation(apparent, np.diff(self.first)[self.informs].mean())
        left = root * _unexplained(self.lines, self.sensor.component_count() * self.first)
        if cautious == 1 or (1 - root**2).mean() > _WALLS:
            return cautious, cautious
        power = min(float(left @ left / (root @ root)), 1.0)
        return max(min(self._correlation(left), apparent) * power, 1.0), cautious

    def wrong_heights(self) -> Bools:
        misses, shares = _height_test(self.lines, self.sensor.component_count() * self.first)
        stated = np.isfinite(self.priors[:, Prior._fields.index("height_sigma")])
        return np.asarray(stated & self.informs & (misses > _WRONG_HEIGHT) & (shares > _HEIGHT_SHARE))

    def solve(self, tempering: float) -> None:
        self.radio = self.radio._replace(correlation=tempering)
        for turn in range(_ROUNDS):
            if self.improve() and turn:
                break


def fit_jointly(members: Sequence[Member], sensor: MetricKernel, radio: Calibration, prior: Hypotheses) -> Fit:
    solver = _Solver(members, sensor, radio, prior)
    tempering, cautious = solver.correlations()
    solver.solve(tempering)
    if cautious > 1:
        tempering, cautious = solver.correlations()
        solver.solve(tempering)
    radio, shared, points = solver.radio._replace(correlation=cautious), solver.shared, solver.points.copy()
    if cautious > tempering:
        solver.radio = radio
        solver.improve()
        shared = shared._replace(covariance=solver.shared.covariance, spread=max(shared.spread, solver.shared.spread))
    if not is_significant(radio.noise_factor, solver.informing.sum() / cautious):
        radio = radio._replace(noise_factor=1.0)
    relative_noise = np.median(solver.lines[:, SIGMA] / solver.lines[:, DISTANCE])
    shared.covariance[1, 1] += (_SCALE_BIAS * min(relative_noise, 1.0)) ** 2 * (shared.mean[1] != 0)
    points[:, POINT_VARIANCE] = solver.swept[:, 0, 0] + solver.swept[:, 1, 1]
    return Fit(radio, shared, points, tempering, solver.wrong_heights())
