"""What a log's scenario leaves out, worked out from the log: the noise, the poses' error and the accuracy."""

import math
from dataclasses import replace

import numpy as np

from aia_core.logs.clean import CleanLog
from aia_core.logs.log import Notes
from aia_core.logs.replay import noise_factors, thinned
from aia_core.logs.sources import Joined
from aia_core.numerics.ellipses import CHI2_95
from aia_core.output.record import Readings
from aia_core.scenario.schema import LandmarksSection, Scenario
from aia_core.sensing.information import information
from aia_core.sensing.sensor import Sensor

_LEAST_NOISE = 0.1  # m: the best radios' errors reach this, though a short log may not show it
_ROUGHNESS_TO_NOISE = 2.0  # at most, where the poses drift
_QUARTILE = 0.3186  # of a normal variable's size
_TRIAL_LANDMARKS, _TRIAL_READINGS, _TRIALS = 12, 300, 3
_GPS_SIGMA = 1.5  # m, of a receiver with no corrections
_NOISE_FLOORS, _POSE_SIGMAS = 5.0, 3.3  # that make a sensible accuracy
_FARTHEST = 50.0  # m, at which an accuracy is reckoned for readings that are not metres


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _roughness(readings: Readings) -> float:
    """The noise that shows from one reading to the next. Slower errors add to it."""
    order = np.lexsort((readings.time, readings.landmark, readings.robot))
    time, values = readings.time[order], readings.values[order, 0]
    series = (readings.robot * (readings.landmark.max() + 1) + readings.landmark)[order]
    middle = np.flatnonzero((series[2:] == series[:-2]) & (time[2:] > time[:-2])) + 1
    share = (time[middle] - time[middle - 1]) / (time[middle + 1] - time[middle - 1])
    misses = values[middle] - (1 - share) * values[middle - 1] - share * values[middle + 1]
    sizes = np.abs(misses) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return float(np.quantile(sizes, 0.25)) / _QUARTILE if len(sizes) else 0.0


def _with_sensor(scenario: Scenario, k: int, **keys: float) -> Scenario:
    sensors = [s.model_copy(update=keys) if j == k else s for j, s in enumerate(scenario.sensors)]
    return scenario.model_copy(update={"sensor": sensors if isinstance(scenario.sensor, list) else sensors[0]})


def _noise(scenario: Scenario, k: int, log: CleanLog) -> float:
    """The estimator only ever raises a stated noise, so begin too low, on the landmarks that were heard most."""
    own = log.readings.some(np.flatnonzero(log.readings.sensor == k))
    roughness, counts, has_drift = _roughness(own), np.bincount(own.landmark), scenario.robots.position_sigma > 0
    noise = max(roughness / 3, _LEAST_NOISE)
    # Pose error that is allowed for would hide some of the noise, and if it is not, would pass for noise.
    scenario = scenario.model_copy(update={"robots": scenario.robots.model_copy(update={"position_sigma": 0.0})})
    rows = np.flatnonzero(np.isin(own.landmark, np.argsort(-counts, kind="stable")[:_TRIAL_LANDMARKS]))
    rows = thinned(rows[np.argsort(own.landmark[rows], kind="stable")], own.landmark, _TRIAL_READINGS)
    trial = replace(log, readings=own.some(np.sort(rows)))
    for _ in range(_TRIALS):
        factor = noise_factors(_with_sensor(scenario, k, noise_floor=noise, noise_slope=0.0), trial)[k]
        noise *= factor
        if factor < 1.5:
            break
    return _rounded(min(noise, max(_ROUGHNESS_TO_NOISE * roughness, _LEAST_NOISE)) if has_drift else noise)


def _accuracy(scenario: Scenario, log: CleanLog) -> float:
    """An ellipse as wide as the path is no find, however noisy the radio."""
    size, radii = math.hypot(*np.ptp(log.readings.origin[:, :2], axis=0)), []
    for sensor in (scenario.sensors[k] for k in np.unique(log.readings.sensor).tolist()):
        if sensor.is_metric:
            radii.append(min(_NOISE_FLOORS * sensor.noise_floor, max(size / 4, _LEAST_NOISE)))
        else:
            distance = min(max(size / 4, 1.0), _FARTHEST)
            radii.append(math.sqrt(CHI2_95 / max(information(sensor.kernel(), distance, 0.0), 1e-6)))
    return _rounded(min(math.hypot(min(radii), _POSE_SIGMAS * scenario.robots.position_sigma), 100))


def _with_pose_error(scenario: Scenario, joined: Joined, may_assume: bool, notes: Notes) -> Scenario:
    if "position_sigma" in scenario.robots.model_fields_set or not joined.is_geographic:
        return scenario
    sigma, other = _rounded(joined.position_sigma or _GPS_SIGMA * may_assume), "--set robots.position_sigma"
    if joined.position_sigma:
        notes.assume(f"positions are off by {sigma:g} m, as their receiver says (else {other})")
    elif sigma:
        notes.assume(f"positions are off by {sigma:g} m, as plain GPS is (with RTK, {other}=0.02)")
    else:
        notes.assume(f"positions are exact; with plain GPS the ellipses are too small until you {other}={_GPS_SIGMA}")
    return scenario.model_copy(update={"robots": scenario.robots.model_copy(update={"position_sigma": sigma})})


def _is_noise_stated(sensor: Sensor) -> bool:
    return bool({"noise_floor", "noise_slope"} & sensor.model_fields_set)


def with_assumptions(
    scenario: Scenario, given: LandmarksSection, joined: Joined, log: CleanLog, notes: Notes
) -> Scenario:
    """`given` is the section as it was written. One that has a prior for every landmark keeps the paper's defaults."""
    is_open = given.lacks_priors or joined.is_geographic
    lacks_goal = is_open and not (given.threshold or given.accuracy or given.within)
    scenario = _with_pose_error(scenario, joined, lacks_goal, notes)
    for k, sensor in enumerate(scenario.sensors if is_open else ()):
        ranges = log.readings.values[log.readings.sensor == k, 0]
        if not (sensor.is_metric and len(ranges)):
            continue
        if "range" not in sensor.model_fields_set:
            scenario = _with_sensor(scenario, k, range=_rounded(max(np.quantile(ranges, 0.98), sensor.range)))
        if not _is_noise_stated(sensor):
            noise = _noise(scenario, k, log)
            scenario = _with_sensor(scenario, k, noise_floor=noise, noise_slope=0.0)
            notes.assume(f"the noise is {noise:g} m, from the residuals (else --set sensor.noise_floor)")
        elif "noise_slope" not in sensor.model_fields_set:
            scenario = _with_sensor(scenario, k, noise_slope=0.0)
            notes.assume("the noise is the same at every distance (else --set sensor.noise_slope)")
    if not lacks_goal:
        return scenario
    accuracy = _accuracy(scenario, log)
    notes.assume(f"a landmark is localised once it is known to {accuracy:g} m (else --set landmarks.accuracy)")
    goal = {"threshold": (accuracy**2 / CHI2_95) ** 2}
    return scenario.model_copy(update={"landmarks": scenario.landmarks.model_copy(update=goal)})
