"""Readings set against the final estimate."""

import numpy as np

from aia_core.compiled import Floats, Ints
from aia_core.output.record import Record
from aia_core.sensing.calibration import calibrated


def residuals(record: Record, rows: Ints) -> tuple[Floats, Floats]:
    """These readings less their calibrated expected values, in the sensor's own unit, and their slant distances."""
    readings, findings, sensor = record.readings, record.findings, record.scenario.sensor.build()
    landmarks, scale = readings.landmark[rows], record.calibration.get("scale", 1.0)
    places = np.column_stack([record.frames[-1].mean, findings.heights[:, 0]])[landmarks]
    sights = places - readings.origin[rows, :3]
    expected = np.zeros((len(rows), 2))
    for row, (sight, heading) in enumerate(zip(sights.tolist(), readings.origin[rows, 3].tolist(), strict=True)):
        for component in range(sensor.component_count()):
            prediction = sensor.predict(tuple(sight), heading, component)
            expected[row, component] = calibrated(prediction, scale, findings.offsets[landmarks[row], 0])
    pairs = zip(sensor.cells(readings.values[rows])[:, 0], sensor.cells(expected)[:, 0], strict=True)
    return np.array([sensor.innovation(*pair) for pair in pairs]), np.linalg.norm(sights, axis=1)
