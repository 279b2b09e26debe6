"""One landmark's observations, from all its sensors, weighed at a set of candidate positions."""

from collections.abc import Iterator, Sequence

import numpy as np

from aia_core.estimation.calibrator import Calibrator
from aia_core.estimation.integrated import mixture_moments, multiplied, untaught, weigh_integrated, worth
from aia_core.estimation.likelihood import Cells, Model, weigh_detections, weigh_readings
from aia_core.estimation.observations import HEARD, ROBOT, SENSOR
from aia_core.estimation.pooling import PooledCalibrator
from aia_core.numerics.arrays import Floats, Ints
from aia_core.sensing.kernel import Offset

Key = tuple[int, int]
"""A sensor, and a unit of it that has one calibration."""

Batch = tuple[Key, Floats, Floats]
"""A unit's readings, and the power on each one's likelihood."""


class Models:
    """Each sensor as a landmark's posterior takes it, from when that was laid."""

    def __init__(
        self, calibrators: Sequence[Calibrator], landmark: int, rows: Floats, point: Offset, crowding: float = 1.0
    ) -> None:
        """`point` is roughly where it is."""
        self.calibrators, self.landmark, self.point = calibrators, landmark, point
        self.pooled = {c.index: c for c in calibrators if isinstance(c, PooledCalibrator)}
        self.each: list[Model] = [
            c.model(landmark, rows, 1 if c.index in self.pooled else crowding) for c in calibrators
        ]
        self.wander = 0.0  # m² / s by which it strays

    def of_sensor(self, rows: Floats, k: int) -> Floats:
        return rows if len(self.each) == 1 else rows[rows[:, SENSOR] == k]

    def reads_height(self, rows: Floats) -> bool:
        """Whether any of these readings depends on it."""
        return any(c.traits.reads_height and self.of_sensor(rows, c.index)[:, HEARD].any() for c in self.calibrators)

    def by_unit(self, rows: Floats, k: int) -> Iterator[tuple[Key, np.ndarray]]:
        """Which of a pooled sensor's rows are each unit's."""
        units = self.pooled[k].units(rows[:, ROBOT])
        return (((k, int(unit)), units == unit) for unit in np.unique(units).tolist())

    def worth(self, readings: Floats, k: int, start: int = 0) -> Floats:
        return worth(readings, start, self.point, self.pooled[k].repetition._replace(wander=self.wander))

    def batches(self, rows: Floats, k: int, start: int, stride: int) -> list[Batch]:
        """About every `stride`th of a pooled sensor's readings from row `start` on."""
        own = (rows[:, SENSOR] == k) & (rows[:, HEARD] > 0)
        if not own[start:].any():
            return []
        rows, start = rows[own], int(own[:start].sum())
        rows, powers = rows[start:], self.worth(rows, k, start) / self.each[k].calibration.correlation
        if stride > 1:  # those worth most are taken more often, and by the golden ratio, as robots take turns
            chances = np.minimum(powers / (powers.mean() * stride), 1)
            chosen = np.arange(len(rows)) * 0.6180339887 % 1 < chances
            rows, powers = rows[chosen], np.minimum(powers / chances, 1)[chosen]
        return [(key, rows[unit], powers[unit]) for key, unit in self.by_unit(rows, k)]

    def edge_weights(self, rows: Floats, point: Offset) -> list[float]:
        pairs = zip(self.calibrators, self.each, strict=True)
        return [c.edge_weight(self.of_sensor(rows, c.index), point, model) for c, model in pairs]


class Weighing:
    """The log likelihood of the readings' values at each position, and the calibration that each would imply."""

    def __init__(self, log_prior: Floats, landmark: int) -> None:
        self.direct, self._landmark = log_prior, landmark
        self._filters: dict[Key, tuple[PooledCalibrator, Floats]] = {}
        self._taught: dict[Key, tuple[object, Floats, Floats]] = {}  # the same times a cavity, until either changes

    def add(self, cells: Cells, rows: Floats, models: Models, start: int = 0, stride: int = 1) -> float:
        """Weigh every `stride`th reading from row `start` on. Returns how far the best cell may fall short."""
        shortfall, pooled = 0.0, []
        for k, model in enumerate(models.each):
            if k in models.pooled:
                pooled += models.batches(rows, k, start, stride)
            else:
                shortfall += weigh_readings(self.direct, cells, models.of_sensor(rows[start:], k), model, stride)
        if pooled:
            boxes = np.array(np.broadcast_arrays(*cells))
            shortfall += float(self.add_batches(boxes, pooled, models)[:, self.total.argmax()].sum())
        return shortfall

    def add_batches(self, boxes: Floats, batches: list[Batch], models: Models) -> Floats:
        """Returns the shortfalls of `weigh_integrated`."""
        shortfall = np.zeros((2, len(self.direct)))
        for key, rows, powers in batches:
            calibrator, model = models.pooled[key[0]], models.each[key[0]]
            if key not in self._filters:
                self._filters[key] = calibrator, untaught(len(self.direct))
            self._taught.pop(key, None)
            reference = calibrator.reference(self._landmark, key[1])
            shortfall += weigh_integrated(self.direct, self._filters[key][1], boxes, rows, powers, model, reference)
        return shortfall

    @staticmethod
    def joined(parts: Sequence["Weighing"], chosen: Ints) -> "Weighing":
        """Some of the positions of several, which have weighed the same readings."""
        whole = Weighing(np.concatenate([part.direct for part in parts])[chosen], parts[0]._landmark)
        for key, (calibrator, _) in parts[0]._filters.items():
            whole._filters[key] = calibrator, np.concatenate([part._filters[key][1] for part in parts])[chosen]
        return whole

    def _with_cavity(self, key: Key) -> tuple[Floats, Floats]:
        calibrator, filters = self._filters[key]
        cavity = calibrator.cavity(self._landmark, key[1])
        if key not in self._taught or self._taught[key][0] is not cavity:
            self._taught[key] = cavity, *multiplied(filters, cavity)
        return self._taught[key][1:]

    @property
    def total(self) -> Floats:
        return sum((self._with_cavity(key)[0] for key in self._filters), self.direct)

    @property
    def keys(self) -> list[Key]:
        return list(self._filters)

    def filters(self, key: Key, chosen: Ints) -> Floats:
        """What these positions make of a calibration, with the other landmarks' help."""
        return self._with_cavity(key)[1][chosen]

    def moments(self, key: Key, weights: Floats) -> tuple[Floats, Floats]:
        return mixture_moments(self._with_cavity(key)[1], weights)

    def resample(self, picks: Ints) -> None:
        """Keep these positions, which have been drawn by their whole weight."""
        self._filters = {key: (calibrator, filters[picks]) for key, (calibrator, filters) in self._filters.items()}
        self._taught, self.direct = {}, np.zeros(len(picks))
        self.direct = -self.total


def weigh_edges(by_edge: Floats, cells: Cells, rows: Floats, models: Models, lenient: bool = False) -> None:
    """Add the log likelihood of being heard and missed to `by_edge`, which has a row for each sensor."""
    for k, model in enumerate(models.each):
        if models.calibrators[k].has_edge:
            weigh_detections(by_edge[k], cells, models.of_sensor(rows, k), model.edge, lenient)
