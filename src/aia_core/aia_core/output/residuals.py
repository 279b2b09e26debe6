"""Measurement residuals against the final estimate or, for a mobile landmark, its estimate at the time."""

from typing import NamedTuple

import numpy as np

from aia_core.numerics.arrays import Floats, Ints
from aia_core.output.record import Record
from aia_core.sensing.calibration import calibrated


class Residuals(NamedTuple):
    rows: Ints  # of the record's readings
    values: Floats  # the readings less their calibrated expected values, in the sensor's own unit
    distances: Floats  # m, slant
    sigmas: Floats  # expected of each value, from the stated noise and pose error


def residuals(record: Record, k: int, rows: Ints) -> Residuals:
    """Return the residuals of sensor k's readings `rows`, less those of a mobile landmark too uncertain to predict."""
    readings, findings, settings = record.readings, record.findings, record.scenario.sensors[k]
    sensor, learnt, pose_variance = settings.kernel(), findings.learnt(k), record.scenario.robots.position_sigma**2
    frames = np.searchsorted([frame.time for frame in record.frames], readings.time[rows] - 1e-9)
    kept, table, heights = [], [], findings.heights[:, 0].tolist()
    for row, step in zip(rows.tolist(), frames.clip(max=len(record.frames) - 1).tolist(), strict=True):
        i, (*place, heading) = readings.landmark[row], readings.origin[row].tolist()
        frame = record.frames[step if record.mobile[i] else -1]
        dx, dy, dz = (a - b for a, b in zip([*frame.mean[i].tolist(), heights[i]], place, strict=True))
        predictions = [sensor.predict((dx, dy, dz), heading, part) for part in range(sensor.component_count())]
        squared, slope = dx * dx + dy * dy + dz * dz, np.array(predictions[0][1:4])
        variance = sensor.noise_variance(squared) + pose_variance * float(slope @ slope)
        if record.mobile[i] and slope[:2] @ frame.covariance[i] @ slope[:2] > variance:
            continue
        offset = learnt.get(f"offset_robot_{readings.robot[row]}", findings.offsets[i, 2 * k])
        expected = [calibrated(prediction, learnt.get("scale", 1.0), offset) for prediction in predictions]
        pair = settings.cells(np.array([readings.values[row], [*expected, 0.0][:2]]))[:, 0]
        kept.append(row)
        table.append((sensor.innovation(*pair), squared**0.5, variance**0.5))
    return Residuals(np.array(kept, np.int64), *np.reshape(table, (-1, 3)).T)
