"""What has been learnt of a real sensor, and the model that each landmark's posterior is therefore given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from aia_core.estimation.edge_fit import Sightings, fit_edge, stated_edge
from aia_core.estimation.joint_fit import Fit, Member, fit_jointly
from aia_core.estimation.likelihood import Model, edge_information
from aia_core.estimation.linearise import POINT_OFFSET
from aia_core.estimation.observations import HEARD, ROBOT, TIME
from aia_core.estimation.shared_terms import SharedTerms, before_any_reading, hypotheses
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.sensing.calibration import Calibration
from aia_core.sensing.edge import Edge
from aia_core.sensing.kernel import MetricKernel, Offset

# No reading can check the pose error that all landmarks share, and when it is large they all miss at once.
_POSE_MARGIN = 1.25
_ONE_SIGHTING = 0.28  # makes the power 1 for a single observation at the edge, which the blurred curve gets right
_LEAST_POSE_ERRORS = 16  # however slowly poses drift, a shift that all share makes no ring or mirror image


class Calibrator(ABC):
    """For one entry of the scenario's `sensor`."""

    radio: Calibration
    shared: SharedTerms

    def __init__(self, problem: Problem, index: int, span: float | None) -> None:
        """A log holds only what was heard, so its sensor has no edge: give the `span` of its distances instead."""
        settings, self.index, self.sensor = problem.settings, index, problem.kernels[index]
        self.traits = problem.traits[index]
        self.has_edge, self._exact = span is None, settings.estimator.exact_range
        pose_variance = (_POSE_MARGIN * settings.robots.position_sigma) ** 2
        self._stated_radio = Calibration(
            span or self.sensor.range, pose_variance=pose_variance, pose_drift=settings.robots.position_drift
        )
        self.own_offsets: dict[int, float] = {}
        self._stated = stated_edge(self.sensor.range, settings.estimator.range_fade, self._exact)
        self.edge, self._reach_sigma, self._spread = self._stated
        if span is not None:
            self.edge = Edge(100 * span, overreach=1.0)

    @property
    def figures(self) -> dict[str, float]:
        radio, edge = self.radio, self.edge
        offset_sigma, scale_sigma, lag_sigma = np.sqrt(self.shared.covariance.diagonal()).tolist()
        figures = {
            "scale": radio.scale,
            "scale_sigma": scale_sigma,
            "bias_sigma": math.sqrt(offset_sigma**2 + self.shared.spread),
            "noise_factor": radio.noise_factor,
            "correlation": radio.correlation,
            "outliers": radio.outliers,
            "offset": radio.offset,
            "offset_sigma": offset_sigma,
            "offset_spread": math.sqrt(self.shared.spread),
            "lag": radio.lag,
            "lag_sigma": lag_sigma,
        }
        if self.has_edge:
            figures |= {"dropout": edge.dropout, "reach": edge.reach, "reach_sigma": self._reach_sigma}
            figures |= {"reach_spread": self._spread, "fade": edge.fade / edge.reach}
        return figures

    @abstractmethod
    def adopt(self, figures: Mapping[str, float], offsets: Floats) -> None:
        """Take another calibrator's figures, and these landmarks' offsets, as certain."""

    @property
    def misfits(self) -> bool:
        """Whether its readings are so unlike the model that the model, not the noise, must be at fault."""
        return False

    def leeway(self, offset_sigmas: Floats) -> Floats:
        """By how much each landmark's readings may miss for doubt about the calibration, and not contradict it."""
        return np.zeros(len(offset_sigmas))

    def model(self, landmark: int, rows: Floats, crowding: float = 1.0) -> Model:
        """For a posterior, which takes every reading's error as independent."""
        radio, edge, heard = self.radio, self.edge, rows[:, HEARD].any()
        radio = radio._replace(
            offset=radio.offset + self.own_offsets.get(landmark, 0.0),
            correlation=max(radio.correlation, crowding),
            pose_variance=0.0,
            # On every axis, or so large a variance would favour the places overhead, which it spares.
            pose_noise=radio.pose_variance and radio.pose_variance * self._readings_per_pose_error(rows),
        )
        doubt = math.sqrt(edge.sigma**2 + self.radio.pose_variance)
        if heard:
            return Model(self.sensor, radio, edge._replace(sigma=doubt))
        # A search must not pass over a landmark whose own reach is short.
        return Model(self.sensor, radio, edge._replace(reach=edge._replace(sigma=doubt).safe_reach, sigma=0.0))

    def pose_errors(self, rows: Floats) -> int:
        """How many independent errors of position the readings met."""
        readings = rows[rows[:, HEARD] > 0]
        periods = np.floor(readings[:, TIME] / max(self.radio.pose_drift, 1e-3))
        return len(np.unique(periods + 1j * readings[:, ROBOT]))

    def _readings_per_pose_error(self, rows: Floats) -> float:
        return max(float(rows[:, HEARD].sum()) / max(self.pose_errors(rows), _LEAST_POSE_ERRORS), 1.0)

    def edge_weight(self, rows: Floats, point: Offset, model: Model) -> float:
        """The power on the likelihood of being heard and missed.

        All of a landmark's observations share its one unknown reach, so together they cannot place it better.
        """
        edge = model.edge
        if not self.has_edge:
            return 0.0
        if not edge.sigma:
            return 1.0
        information = edge_information(rows, point, edge.reach, edge.width)
        return 1 / max(edge.sigma**2 * information + _ONE_SIGHTING, model.calibration.correlation)

    def refit_edge(self, seen: Sightings) -> None:
        if self._exact:
            self.edge = seen.with_faults(self.edge, self._stated.edge.dropout)
        else:
            self.edge, self._reach_sigma, self._spread = fit_edge(seen, self._stated.edge, self.edge)

    def undermines(self, old: Model) -> bool:
        """Whether a posterior made with `old` claims more than can now be allowed."""
        new, radio = self.radio, old.calibration
        return (
            new.noise_factor > 1.1 * radio.noise_factor
            or new.correlation > 1.2 * radio.correlation
            or new.outliers > 1.5 * radio.outliers + 0.02
            or abs(new.lag - radio.lag) > 0.1
            or self.undermines_edge(old.edge)
        )

    def has_eased(self, old: Model) -> bool:
        """Whether readings are now trusted much more than when a posterior was made with `old`."""
        new, radio = self.radio, old.calibration
        return radio.noise_factor > 1.1 * new.noise_factor or radio.correlation > 1.2 * new.correlation

    def undermines_edge(self, old: Edge) -> bool:
        new = self.edge
        return (
            new.dropout > 1.5 * old.dropout + 0.02
            or 1 - new.dropout < 0.6 * (1 - old.dropout)
            or new.overreach > 3 * old.overreach + 0.002
            or (old.sigma > 0 and (abs(new.reach - old.reach) > old.sigma or new.width > 1.5 * old.width))
            or (old.sigma == 0 and new.safe_reach - new.fade < 0.9 * (old.reach - old.fade))
        )


class JointCalibrator(Calibrator):
    """For readings in metres, where a calibration is a small correction: a posterior takes it as given."""

    sensor: MetricKernel

    def __init__(self, problem: Problem, index: int = 0, span: float | None = None) -> None:
        super().__init__(problem, index, span)
        self._hypotheses = hypotheses(self.sensor.floor, problem.real_sensors)
        self.forget()

    def forget(self) -> None:
        """Go back to the stated calibration."""
        self.radio, self.shared = self._stated_radio, before_any_reading(self._hypotheses)
        self.own_offsets = {}

    def adopt(self, figures: Mapping[str, float], offsets: Floats) -> None:
        taken = {key: figures[key] for key in ("scale", "offset", "lag", "noise_factor") if key in figures}
        self.radio = radio = self.radio._replace(outliers=0.03, **taken)
        self.shared = SharedTerms(np.array([radio.offset, radio.scale - 1, radio.lag]), np.zeros((3, 3)), 0.0)
        self.own_offsets = dict(enumerate((offsets - radio.offset).tolist()))
        self.edge = Edge.of(figures, self.edge)

    def refit(self, members: Mapping[int, Member], observations: list[Floats]) -> Fit | None:
        """`observations` are the members', silences included. Returns the joint fit, if there was enough for one."""
        points, fit = np.array([member.point for member in members.values()]), None
        if any(member.informs for member in members.values()):
            fit = fit_jointly(list(members.values()), self.sensor, self.radio, self._hypotheses)
            self.radio, self.shared, points = fit.calibration, fit.shared, fit.points
            self.own_offsets |= zip(members, (points[:, POINT_OFFSET] - self.radio.offset).tolist(), strict=True)
        if self.has_edge:
            self.refit_edge(Sightings(observations, points))
        return fit

    def undermines(self, old: Model) -> bool:
        """Or is too far off to be shifted."""
        new, radio = self.radio, old.calibration
        return (
            abs(new.scale - radio.scale) > 0.02
            or abs(new.offset - radio.offset) > 2 * new.noise_factor * self.sensor.floor + 3 * self.shared.spread**0.5
            or super().undermines(old)
        )
