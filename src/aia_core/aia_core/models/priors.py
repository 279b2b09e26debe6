"""What is believed of each landmark before anything is heard."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from aia_core.numerics.arrays import Bools, Floats
from aia_core.scenario.schema import LandmarkItem, Motion, Scenario
from aia_core.world.area import search_area
from aia_core.world.ground import Ground


def _or_default(given: float | None, otherwise: float) -> float:
    return otherwise if given is None else given


def _over_the_area(scenario: Scenario) -> tuple[Floats, Floats]:
    """A Gaussian that is nearly flat over the area and a reach round it, as a tag may lie outside after all."""
    low, high = np.reshape(search_area(scenario).bounds, (2, 2))
    return (low + high) / 2, np.diag(((high - low) / 2 + 2 * min(scenario.sensor_ranges)) ** 2)


@dataclass(frozen=True)
class Priors:
    ids: tuple[str, ...]
    mean: Floats
    covariance: Floats
    mobile: Bools
    transition: Floats
    input: Floats
    noise: Floats
    heights: Floats  # mean and sigma of z; an infinite sigma means unknown
    anywhere: Bools  # it has no mean, and lies anywhere in the area

    @classmethod
    def of(
        cls, scenario: Scenario, real_sensors: bool = False, items: Sequence[LandmarkItem] | None = None
    ) -> "Priors":
        """The priors of the scenario's listed landmarks, or of other `items` under its defaults."""
        landmarks, still = scenario.landmarks, Motion()
        items = landmarks.items or [] if items is None else items
        sigma = _or_default(landmarks.height_sigma, math.inf if real_sensors else 0.0)
        motions = [item.motion or landmarks.motion or still for item in items]
        anywhere = np.array([item.mean is None for item in items], bool)
        mean = np.array([item.mean or (0, 0) for item in items], float).reshape(-1, 2)
        covariance = np.reshape([item.covariance or np.eye(2) * (item.sigma or 0) ** 2 for item in items], (-1, 2, 2))
        if anywhere.any():
            mean[anywhere], covariance[anywhere] = _over_the_area(scenario)
        heights = [
            (_or_default(item.height, landmarks.height), _or_default(item.height_sigma, sigma)) for item in items
        ]
        return cls(
            tuple(str(item.id) for item in items),
            mean,
            covariance,
            np.array([motion != still for motion in motions], bool),
            np.reshape([motion.transition for motion in motions], (-1, 2, 2)),
            np.reshape([motion.input for motion in motions], (-1, 2)),
            np.array([motion.noise for motion in motions]),
            np.reshape(heights, (-1, 2)) + np.outer(Ground(scenario).elevation(mean), (1, 0)),
            anywhere,
        )

    def _arrays(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)[1:]]

    def rows(self, rows: Sequence[int] | np.ndarray, ids: tuple[str, ...]) -> "Priors":
        """The priors at these indices, under new `ids`."""
        return Priors(ids, *(array[rows] for array in self._arrays()))

    def joined(self, more: "Priors") -> "Priors":
        return Priors(self.ids + more.ids, *map(np.concatenate, zip(self._arrays(), more._arrays(), strict=True)))

    def advance(self, points: Floats) -> Floats:
        """Moves one point (n, 2) for each landmark by a step of its motion, without noise: x' = A x + u."""
        return np.asarray(np.einsum("mij,mj->mi", self.transition, points) + self.input)

    def predicted(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Each landmark's Gaussian a step later: mean A m + u, and covariance A P A' + q² I."""
        spread = self.transition @ covariance @ self.transition.transpose(0, 2, 1)
        return self.advance(mean), spread + self.noise[:, None, None] ** 2 * np.eye(2)

    def boxes(self, sigmas: float) -> Floats:
        """For each prior, x min, y min, x max and y max at so many `sigmas` from its mean."""
        extent = sigmas * np.sqrt(self.covariance[:, [0, 1], [0, 1]])
        return np.hstack([self.mean - extent, self.mean + extent])
