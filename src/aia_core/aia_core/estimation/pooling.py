"""Calibration by expectation propagation, for posteriors that integrate it out.

Each landmark's posterior says what it alone knows of the offset, scale and lag: its site. Pooled, the sites of the
others are its prior: its cavity. No landmark needs to be localised, or to stand still, to take part.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aia_core.estimation.calibrator import Calibrator
from aia_core.estimation.integrated import Factor, Reference, Repetition
from aia_core.estimation.shared_terms import SharedTerms, before_any_reading, hypotheses_of, infer
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.sensing.edge import Edge
from aia_core.sensing.indirect import IndirectKernel, indirect_kernel
from aia_core.sensing.sensor import CalibrationSigmas

_FOLDS = 16  # a cavity leaves out every so manyth landmark, which for a few is its own alone
_DAMPING = 0.7  # share of a new site that replaces the old
_BOLDEST = 3.0  # sigmas by which a site may differ from its cavity, on the strength of no information
_TAILS = 0.5  # power on the hypotheses' chances: one Gaussian stands in for them, and must hold the unlikely ones too
_MOST_OUTLIERS, _MOST_NOISE = 0.4, 0.12  # of the readings, and of a turn: past either, an angle is as good as random
_ADOPTED = 0.05  # of the doubt, which a robot keeps about the station's calibration
_REAL_SPOT, _SIMULATED_SPOT = 1.2, 0.05  # m, at least: indoors, shadowing changes over about a stride
_WIDEST_SPOT, _VOUCHED_SPOT = 12.0, 3.0  # m, at most: outdoors; and where a simulation is probably as stated
_EVERY_ROBOT = -1


class Site(NamedTuple):
    information: Floats
    pull: Floats


def _site(mean: Floats, covariance: Floats, factor: Factor) -> Site:
    """What turns a cavity into a posterior with these moments. All are in the reference's sigmas."""
    root = np.linalg.cholesky(np.linalg.inv(np.eye(3) + factor.information))
    centre, inverse = root @ root.T @ factor.pull, np.linalg.inv(root)
    variances, axes = np.linalg.eigh(inverse @ covariance @ inverse.T)
    turn = axes.T @ inverse
    shift = turn @ (mean - centre)
    # A posterior with several modes can be wider than its cavity. That says nothing, rather than less than nothing.
    gains = np.maximum(1 / variances.clip(1e-9) - 1, (shift / _BOLDEST) ** 2)
    information = turn.T @ (gains[:, None] * turn)
    return Site(information, information @ centre + turn.T @ ((1 + gains) * shift))


class PooledCalibrator(Calibrator):
    """A unit is what has one calibration: all the sensors of this entry, or each robot's."""

    sensor: IndirectKernel

    def __init__(self, problem: Problem, index: int = 0, span: float | None = None) -> None:
        super().__init__(problem, index, span)
        self._settings, traits = problem.sensors[index], self.traits
        self.is_vouched_for = is_vouched_for = self._settings.is_vouched_for() and not problem.real_sensors
        self.sensor = indirect_kernel(self._settings)
        doubt = CalibrationSigmas(*self._settings.doubt())
        self._hypotheses = hypotheses_of(doubt, is_vouched_for, problem.real_sensors)
        self.radio, self.shared = self._stated_radio, before_any_reading(self._hypotheses, _TAILS)
        self._untaught = self.shared
        doubted = before_any_reading(hypotheses_of(doubt, False, problem.real_sensors))
        variances = 2 * doubted.covariance.diagonal() + (4 * self.shared.spread, 0, 0)
        self._reference = Reference(np.zeros(3), np.sqrt(variances), traits.reads_heading)
        spots = (
            _REAL_SPOT if problem.real_sensors else _SIMULATED_SPOT,
            _VOUCHED_SPOT if is_vouched_for else _WIDEST_SPOT,
        )
        self.repetition = Repetition(float(self._settings.repeating), traits.is_directional, *spots, 0.0)
        self._sites: dict[int, dict[int, Site]] = {}  # by unit, then landmark
        self._units: dict[int, SharedTerms] = {}
        self._factors: dict[tuple[int, int | None], Factor] = {}  # by unit and fold; None for all the landmarks
        self._blank = self._factor_of(self.shared)
        self._adopted: Mapping[str, float] = {}

    def units(self, robots: Floats) -> Floats:
        return robots if self._settings.offset_by_robot else np.full(len(robots), _EVERY_ROBOT)

    def reference(self, landmark: int, unit: int) -> Reference:
        if not self._adopted:
            return self._reference
        offset = self._adopted.get(f"offset_robot_{unit}", self.radio.offset + self.own_offsets.get(landmark, 0.0))
        return self._reference._replace(mean=np.array([offset, self.radio.scale - 1, self.radio.lag]))

    def cavity(self, landmark: int, unit: int) -> Factor:
        """The factor that takes the reference to what the other landmarks have taught."""
        return self._factors.get((unit, landmark % _FOLDS)) or self._factors.get((unit, None), self._blank)

    def _factor_of(self, shared: SharedTerms) -> Factor:
        sigmas = self._reference.sigmas
        inverse = np.divide(1, sigmas, out=np.zeros(3), where=sigmas > 0)
        covariance = (shared.covariance + np.diag([shared.spread, 0, 0])) * np.outer(inverse, inverse)
        variances, axes = np.linalg.eigh(covariance + np.diag(sigmas == 0))
        precision = axes / variances.clip(1e-8, 1) @ axes.T
        return Factor(precision - np.eye(3), precision @ (shared.mean * inverse))

    def adopt(self, figures: Mapping[str, float], offsets: Floats) -> None:
        if not figures:
            return
        taken = {key: figures[key] for key in ("scale", "offset", "lag", "noise_factor") if key in figures}
        self.radio, self._adopted = self.radio._replace(**taken), figures
        self.own_offsets = dict(enumerate((offsets - self.radio.offset).tolist()))
        self._reference = self._reference._replace(sigmas=_ADOPTED * self._reference.sigmas)
        self._blank, self.edge = Factor(np.zeros((3, 3)), np.zeros(3)), Edge.of(figures, self.edge)

    @property
    def misfits(self) -> bool:
        noise = self.radio.noise_factor * self.sensor.noise_variance(0.0) ** 0.5
        return self.radio.outliers > _MOST_OUTLIERS or bool(
            self.sensor.period and noise > _MOST_NOISE * self.sensor.period
        )

    def leeway(self, offset_sigmas: Floats) -> Floats:
        offsets = [shared.mean[0] for shared in self._units.values()]
        return 3 * offset_sigmas + (np.ptp(offsets) if offsets else 0.0)

    def take(self, landmark: int, unit: int, mean: Floats, covariance: Floats) -> None:
        """A posterior's moments under its present cavity, in the reference's sigmas. `pool` makes them count."""
        site, sites = _site(mean, covariance, self.cavity(landmark, unit)), self._sites.setdefault(unit, {})
        old = sites.get(landmark, site)
        sites[landmark] = Site(*(_DAMPING * new + (1 - _DAMPING) * past for new, past in zip(site, old, strict=True)))

    def pool(self) -> None:
        sigmas = self._reference.sigmas
        inverse = np.divide(1, sigmas, out=np.zeros(3), where=sigmas > 0)
        for unit, sites in self._sites.items():
            information = np.array([site.information for site in sites.values()]) * np.outer(inverse, inverse)
            pull, folds = np.array([site.pull for site in sites.values()]) * inverse, np.array(list(sites)) % _FOLDS
            self._units[unit] = infer(information, pull, self._hypotheses, _TAILS)
            self._factors[unit, None] = self._factor_of(self._units[unit])
            for fold in np.unique(folds).tolist():
                others = folds != fold
                shared = (
                    infer(information[others], pull[others], self._hypotheses, _TAILS)
                    if others.any()
                    else self._untaught
                )
                self._factors[unit, fold] = self._factor_of(shared)
        if self._units:
            means, covariances, spreads = (np.mean(part, axis=0) for part in zip(*self._units.values(), strict=True))
            self.shared = SharedTerms(means, covariances, float(spreads))
            self.radio = self.radio._replace(offset=float(means[0]), scale=1 + float(means[1]), lag=float(means[2]))

    def own_offset(self, landmark: int, unit: int, mean: Floats, covariance: Floats) -> tuple[float, float]:
        """From a posterior's moments: the offset that goes with the shared scale, and its sigma."""
        reference = self.reference(landmark, unit)
        mean, covariance = reference.mean + mean * reference.sigmas, covariance * np.outer(*[reference.sigmas] * 2)
        slope = covariance[0, 1] / covariance[1, 1] if covariance[1, 1] else 0.0
        return float(mean[0] + slope * (self.radio.scale - 1 - mean[1])), float(np.sqrt(covariance[0, 0]))

    @property
    def figures(self) -> dict[str, float]:
        figures = super().figures
        learnt, (offset, scale) = self._settings.learnt, (self.radio.offset, self.radio.scale)
        moved = learnt(offset + figures["offset_sigma"], scale + figures["scale_sigma"])
        for key, (value, _) in learnt(offset, scale).items():
            figures |= {key: value, f"{key}_sigma": abs(moved[key][0] - value)}
        robots = sorted(self._units.keys() - {_EVERY_ROBOT})
        return figures | {f"offset_robot_{robot}": float(self._units[robot].mean[0]) for robot in robots}
