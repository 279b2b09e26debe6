"""Works out from a log what its scenario leaves out: landmarks, area, noise, the poses' error and the accuracy."""

import math
from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np
import shapely

from aia_core import limits
from aia_core.estimation.roster import is_id
from aia_core.loading.layout import with_default_ranges
from aia_core.logs.clean import CleanLog, match_names, normalised_id
from aia_core.logs.log import Log, Notes
from aia_core.logs.replay import noise_factors, subsample
from aia_core.numerics.ellipses import CHI2_95
from aia_core.output.record import Readings
from aia_core.scenario.schema import LandmarkItem, LandmarksSection, Scenario
from aia_core.sensing.information import information

_BEYOND_PATH = 0.3  # of the path's size, by which the area reaches past it
_LEAST_NOISE = 0.1  # m: the best radios' errors reach this, though a short log may not show it
_NOISE_OVER_WHITE = 2.0  # at most, where the poses drift
_QUARTILE = 0.3186  # the lower quartile of |x|, for a standard normal x
_TRIAL_LANDMARKS, _TRIAL_READINGS, _TRIALS = 12, 300, 3
_GPS_SIGMA = 1.5  # m, of a receiver with no corrections
_NOISE_FLOORS, _POSE_SIGMAS = 5.0, 3.3  # that make a sensible accuracy
_FARTHEST = 50.0  # m, at which an accuracy is reckoned for readings that are not metres


def _merge_similar_ids(names: list[str], log: Log) -> list[str]:
    """Keep the first of the ids that differ only in case or leading zeros, unless a robot heard two at once."""
    uses = Counter(map(normalised_id, names))
    alike = {name: normalised_id(name) for name in names if uses[normalised_id(name)] > 1}
    rows = zip(log.ranges.time.tolist(), log.ranges.robot, log.ranges.landmark, strict=True) if alike else ()
    moments = Counter((time, robot, alike[name]) for time, robot, name in set(rows) if name in alike)
    apart = {key for (_, _, key), count in moments.items() if count > 1}
    first = {key: name for name, key in reversed(alike.items())}
    return [name for name in names if name not in alike or alike[name] in apart or first[alike[name]] == name]


def with_discovered(scenario: Scenario, log: Log) -> Scenario:
    """With `landmarks.discover`, list the log's other ids as landmarks after the scenario's, up to the limit."""
    items = scenario.landmarks.items or []
    if not scenario.landmarks.discover:
        return scenario
    replies = np.any([sensor.is_possible(log.ranges.values) for sensor in scenario.sensors], axis=0)
    heard = list(filter(is_id, dict.fromkeys(compress(log.ranges.landmark, replies if replies.any() else ~replies))))
    new = list(compress(heard, match_names(heard, [str(item.id) for item in items]) < 0))
    new = _merge_similar_ids(new, log)[: limits.LANDMARKS - len(items)]
    found = [LandmarkItem(id=name, motion=scenario.landmarks.motion) for name in new]
    return scenario.updated("landmarks", items=items + found)


def _search_area(scenario: Scenario, log: CleanLog) -> shapely.Polygon:
    """Return where landmarks may be: within range of the path; for other readings, in the world or near the path."""
    readings, world = log.readings, scenario.world
    places, is_metric = readings.origin[:, :2], np.array([s.is_metric for s in scenario.sensors])[readings.sensor]
    if is_metric.all():
        around = 2 * np.quantile(readings.values[:, 0], 0.9) + 1
    elif world.area or world.bounds:
        return shapely.Polygon(world.area) if world.area else shapely.box(*world.bounds or ())
    else:
        around = _BEYOND_PATH * np.ptp(places, axis=0).max() + 1
    return shapely.box(*places.min(0) - around, *places.max(0) + around)


def with_area_and_ranges(scenario: Scenario, log: CleanLog) -> Scenario:
    """Fill in `landmarks.area` where it is needed, and the range of each sensor that states none."""
    landmarks, places = scenario.landmarks, log.readings.origin[:, :2]
    if not landmarks.area and (landmarks.lacks_priors or not all(sensor.is_metric for sensor in scenario.sensors)):
        area = shapely.get_coordinates(_search_area(scenario, log))[:-1].round(3).tolist()
        scenario = scenario.updated("landmarks", area=area)
    means = [item.mean for item in landmarks.items or () if item.mean]
    points = np.vstack([places, *(scenario.landmarks.area or ()), *means])
    return with_default_ranges(scenario, np.r_[points.min(0), points.max(0) + 1])


def _round_to_two_figures(value: float) -> float:
    return float(f"{value:.2g}")


def _white_noise_sigma(readings: Readings) -> float:
    """Estimate the sigma of the noise from how far readings lie from the line through their neighbours in time."""
    order = np.lexsort((readings.time, readings.landmark, readings.robot))
    time, values = readings.time[order], readings.values[order, 0]
    series = (readings.robot * (readings.landmark.max() + 1) + readings.landmark)[order]
    middle = np.flatnonzero((series[2:] == series[:-2]) & (time[2:] > time[:-2])) + 1
    share = (time[middle] - time[middle - 1]) / (time[middle + 1] - time[middle - 1])
    misses = values[middle] - (1 - share) * values[middle - 1] - share * values[middle + 1]
    sizes = np.abs(misses) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return float(np.quantile(sizes, 0.25)) / _QUARTILE if len(sizes) else 0.0


def _fit_noise(scenario: Scenario, k: int, log: CleanLog) -> float:
    """Estimate sensor k's noise in metres, from the residuals of trial fits to the landmarks that were heard most."""
    own = log.readings.some(np.flatnonzero(log.readings.sensor == k))
    white, counts, has_drift = _white_noise_sigma(own), np.bincount(own.landmark), scenario.robots.position_sigma > 0
    noise = max(white / 3, _LEAST_NOISE)  # too low, since the estimator only ever raises a stated noise
    # Pose error that is allowed for would hide some of the noise, and if it is not, would pass for noise.
    scenario = scenario.updated("robots", position_sigma=0.0)
    rows = np.flatnonzero(np.isin(own.landmark, np.argsort(-counts, kind="stable")[:_TRIAL_LANDMARKS]))
    rows = subsample(rows[np.argsort(own.landmark[rows], kind="stable")], own.landmark, _TRIAL_READINGS)
    trial = replace(log, readings=own.some(np.sort(rows)))
    for _ in range(_TRIALS):
        factor = noise_factors(scenario.with_sensor_keys(k, noise_floor=noise, noise_slope=0.0), trial)[k]
        noise *= factor
        if factor < 1.5:
            break
    return _round_to_two_figures(min(noise, max(_NOISE_OVER_WHITE * white, _LEAST_NOISE)) if has_drift else noise)


def _default_accuracy(scenario: Scenario, log: CleanLog) -> float:
    """Return the 95 % radius in m at which a landmark counts as localised, from the noise and the path's size."""
    size, radii = math.hypot(*np.ptp(log.readings.origin[:, :2], axis=0)), []
    for sensor in (scenario.sensors[k] for k in np.unique(log.readings.sensor).tolist()):
        if sensor.is_metric:
            radii.append(min(_NOISE_FLOORS * sensor.noise_floor, max(size / 4, _LEAST_NOISE)))
        else:
            distance = min(max(size / 4, 1.0), _FARTHEST)
            radii.append(math.sqrt(CHI2_95 / max(information(sensor.kernel(), distance, 0.0), 1e-6)))
    return _round_to_two_figures(min(math.hypot(min(radii), _POSE_SIGMAS * scenario.robots.position_sigma), 100))


def _with_position_sigma(scenario: Scenario, joined: Log, may_assume: bool, notes: Notes) -> Scenario:
    """Fill in `robots.position_sigma` for GPS poses: the receiver's own figure, or plain GPS's if `may_assume`."""
    if "position_sigma" in scenario.robots.model_fields_set or not joined.is_geographic:
        return scenario
    sigma, other = (
        _round_to_two_figures(joined.position_sigma or _GPS_SIGMA * may_assume),
        "--set robots.position_sigma",
    )
    if joined.position_sigma:
        notes.assume(f"positions are off by {sigma:g} m, as their receiver says (else {other})")
    elif sigma:
        notes.assume(f"positions are off by {sigma:g} m, as plain GPS is (with RTK, {other}=0.02)")
    else:
        notes.assume(f"positions are exact; with plain GPS the ellipses are too small until you {other}={_GPS_SIGMA}")
    return scenario.updated("robots", position_sigma=sigma)


def with_assumptions(scenario: Scenario, given: LandmarksSection, joined: Log, log: CleanLog, notes: Notes) -> Scenario:
    """Fill in the poses' error, the sensors' range and noise, and the accuracy, where the user gave none.

    `given` is the section as it was written. One in metres with a prior for every landmark keeps the paper's defaults.
    """
    is_open = given.lacks_priors or joined.is_geographic
    lacks_goal = is_open and not (given.threshold or given.accuracy or given.within)
    scenario = _with_position_sigma(scenario, joined, lacks_goal, notes)
    for k, sensor in enumerate(scenario.sensors if is_open else ()):
        ranges = log.readings.values[log.readings.sensor == k, 0]
        if not (sensor.is_metric and len(ranges)):
            continue
        if "range" not in sensor.model_fields_set:
            scenario = scenario.with_sensor_keys(
                k, range=_round_to_two_figures(max(np.quantile(ranges, 0.98), sensor.range))
            )
        if not {"noise_floor", "noise_slope"} & sensor.model_fields_set:
            noise = _fit_noise(scenario, k, log)
            scenario = scenario.with_sensor_keys(k, noise_floor=noise, noise_slope=0.0)
            notes.assume(f"the noise is {noise:g} m, from the residuals (else --set sensor.noise_floor)")
        elif "noise_slope" not in sensor.model_fields_set:
            scenario = scenario.with_sensor_keys(k, noise_slope=0.0)
            notes.assume("the noise is the same at every distance (else --set sensor.noise_slope)")
    if not lacks_goal:
        return scenario
    accuracy = _default_accuracy(scenario, log)
    notes.assume(f"a landmark is localised once it is known to {accuracy:g} m (else --set landmarks.accuracy)")
    return scenario.updated("landmarks", threshold=(accuracy**2 / CHI2_95) ** 2)
