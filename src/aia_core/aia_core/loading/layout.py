"""Fills in what a scenario leaves to chance or to defaults: starts, landmarks and their ids."""

import itertools
import math
from collections import Counter

import numpy as np
import shapely
from scipy.spatial import cKDTree

from aia_core.errors import InputError
from aia_core.loading.checks import START_GAP, check_mission
from aia_core.numerics.arrays import Floats
from aia_core.numerics.randomness import Purpose, generator
from aia_core.scenario.schema import FaultsSection, LandmarkItem, LandmarksSection, Motion, RobotsSection, Scenario
from aia_core.world.space import Space

DEFAULT_SIGMA = 0.2
_BATCHES = 60
_UNBOUNDED, _LONGEST_REACH = 3, 1e6  # diagonals of the world, and metres
_DRIFT_STEPS = 100  # for which a drawn heading keeps a landmark in its region
_KEPT_KEYS = "within", "height", "height_sigma", "area", "discover", "motion", "finish"  # once the items are listed


def _region(region: list[float] | None, space: Space) -> Floats:
    """Return the (2, 2) lower and upper corners of a box, which defaults to the world's bounds."""
    return np.reshape(space.bounds if region is None else region, (2, 2))


def _draw_starts(scenario: Scenario, space: Space, count: int, gap: float) -> Floats:
    """Draw (count, 3) poses uniformly in `robots.region`, `gap` metres apart and in one connected free space."""
    random = generator(scenario.seed, Purpose.STARTS)
    low, high = _region(scenario.robots.region, space)
    chosen = np.empty((0, 2))
    piece = None
    for _ in range(_BATCHES):
        points = random.uniform(low, high, (max(count, 300), 2)).round(6)
        points = points[space.is_free(points)]
        if not space.is_open and len(points):
            pieces = space.roadmap.piece_at(points)
            piece = int(np.bincount(pieces + 1).argmax()) - 1 if piece is None else piece
            points = points[pieces == piece]
        if gap and len(points):
            points = points[cKDTree(chosen).query(points)[0] > gap * 1.01]
            keep = np.ones(len(points), bool)
            tree = cKDTree(points)
            for index, point in enumerate(points):
                if keep[index]:
                    keep[[other for other in tree.query_ball_point(point, gap * 1.01) if other > index]] = False
            points = points[keep]
        chosen = np.vstack([chosen, points])[:count]
        if len(chosen) == count:
            return np.column_stack([chosen, random.uniform(-math.pi, math.pi, count).round(5)])
    raise InputError(f"robots.region: found room for {len(chosen)} of {count} robots; widen it or list the starts")


def spell_out_robots(scenario: Scenario, space: Space) -> RobotsSection:
    """Return the robots' section with every start listed as x, y, heading. Refuse a start that is not free."""
    robots = scenario.robots
    if robots.starts is not None:
        starts = np.array([[*start, 0.0][:3] for start in robots.starts])
    elif robots.count is not None:
        try:  # with batteries, a robot should be able to get home between any two others
            starts = _draw_starts(scenario, space, robots.count, (START_GAP if robots.endurance else 2) * robots.radius)
        except InputError:
            starts = _draw_starts(scenario, space, robots.count, 2 * robots.radius)
    else:
        raise InputError("robots: give starts or count")
    for index in np.flatnonzero(~space.is_free(starts[:, :2])):
        inside = space.in_bounds(starts[index : index + 1, :2])[0]
        cause = "in an obstacle, or nearer to one than the robot's radius" if inside else "outside the world's bounds"
        if scenario.world.area and not shapely.intersects_xy(shapely.Polygon(scenario.world.area), *starts[index, :2]):
            cause = "outside world.area"
        raise InputError(f"robots.starts[{index}]: {starts[index, :2].tolist()} is {cause}")
    if robots.radius and len(starts) > 1:
        gaps, others = cKDTree(starts[:, :2]).query(starts[:, :2], 2)
        for index in np.flatnonzero(gaps[:, 1] < 2 * robots.radius - 1e-9):
            raise InputError(f"robots.starts[{index}]: nearer than twice the radius to start {others[index].max()}")
    return robots.model_copy(update={"starts": starts.tolist(), "count": None, "region": None})


def draw_places(scenario: Scenario, space: Space, count: int, purpose: Purpose, region: list[float] | None) -> Floats:
    """Draw (count, 2) points uniformly over the part of `region` and of `landmarks.area` that a robot can reach."""
    random, area = generator(scenario.seed, purpose), scenario.landmarks.area
    low, high = _region(region or (list(shapely.Polygon(area).bounds) if area else None), space)
    chosen = np.empty((0, 2))
    for _ in range(_BATCHES * (20 if area else 1)):  # an area may fill little of its box
        points = random.uniform(low, high, (max(count, 300), 2)).round(6)
        points = points[space.is_free(points)]
        if area:
            points = points[shapely.contains_xy(shapely.Polygon(area), *points.T)]
        if not space.is_open:
            home = space.roadmap.piece_at(np.array(scenario.robots.starts)[:, :2])
            points = points[np.isin(space.roadmap.piece_at(points), home)]
        chosen = np.vstack([chosen, points])[:count]
        if len(chosen) == count:
            return chosen
    raise InputError(f"landmarks.{'area' if area else 'region'}: holds no free space that the robots can reach")


def _draw_landmarks(scenario: Scenario, space: Space) -> list[LandmarkItem]:
    """Draw `landmarks.count` prior means. The first `mobile.count` drift, on headings that stay in the region."""
    landmarks, mobile = scenario.landmarks, scenario.landmarks.mobile
    means = draw_places(scenario, space, landmarks.count or 0, Purpose.MEANS, landmarks.region)
    items = [LandmarkItem(mean=mean) for mean in means.tolist()]
    if mobile is None:
        return items
    random, (low, high) = generator(scenario.seed, Purpose.MEANS, 1), _region(landmarks.region, space)
    for index, mean in enumerate(means[: mobile.count]):
        headings = random.uniform(-math.pi, math.pi, 1000)
        drifts = (mobile.speed * np.column_stack([np.cos(headings), np.sin(headings)])).round(9)
        ends = mean + _DRIFT_STEPS * drifts
        drifts = drifts[((low <= ends) & (ends <= high)).all(1)]
        if not len(drifts):
            raise InputError(
                f"landmarks.mobile.speed: takes landmark {index} out of the region within {_DRIFT_STEPS} steps; "
                "lower it or widen landmarks.region"
            )
        items[index] = LandmarkItem(mean=mean.tolist(), motion=Motion(input=drifts[0].tolist(), noise=mobile.noise))
    return items


def _check_ids_are_unique(key: str, ids: list[str | None]) -> None:
    for name, uses in Counter(ids).most_common(1):
        if uses > 1:
            raise InputError(f"{key}: the id '{name}' is used {uses} times")


def spell_out_landmarks(scenario: Scenario, space: Space | None) -> LandmarksSection:
    """Return the landmarks' section with each item's id, sigma and motion listed. Drawing a `count` needs `space`."""
    landmarks = scenario.landmarks
    items = landmarks.items or []
    if landmarks.count:
        if space is None:
            raise InputError("landmarks: give items or file, so that the ids match the log's")
        items = _draw_landmarks(scenario, space)
    spelt = []
    for index, item in enumerate(items):
        sigma = None if item.covariance or item.mean is None else item.sigma or landmarks.sigma or DEFAULT_SIGMA
        motion = item.motion or landmarks.motion
        spelt.append(item.model_copy(update={"id": item.id or str(index), "sigma": sigma, "motion": motion}))
    _check_ids_are_unique("landmarks", [item.id for item in spelt])
    kept = {key: getattr(landmarks, key) for key in _KEPT_KEYS}
    return LandmarksSection(threshold=None if landmarks.within else landmarks.determinant, items=spelt, **kept)


def _with_unlisted_ids(faults: FaultsSection, listed: list[LandmarkItem]) -> FaultsSection:
    """Return the faults' section with an unused id, such as tag_0, for each unlisted landmark that has none."""
    given = [item.id for item in listed] + [item.id for item in faults.unlisted if item.id]
    _check_ids_are_unique("faults.unlisted", given)
    taken = set(given)
    spare = (name for number in itertools.count() if (name := f"tag_{number}") not in taken)
    named = [item.model_copy(update={"id": item.id or next(spare)}) for item in faults.unlisted]
    return faults.model_copy(update={"unlisted": named})


def with_default_ranges(scenario: Scenario, bounds: Floats) -> Scenario:
    """Give each sensor with no stated range one that covers the box `bounds`, with a margin for its uncertainty."""
    rise = scenario.robots.altitude - scenario.landmarks.height
    reach = min(float(f"{_UNBOUNDED * math.hypot(*(bounds[2:] - bounds[:2]), rise):.2g}"), _LONGEST_REACH)
    sensors = [s if math.isfinite(s.range) else s.model_copy(update={"range": reach}) for s in scenario.sensors]
    return scenario.model_copy(update={"sensor": sensors if isinstance(scenario.sensor, list) else sensors[0]})


def expand_scenario(scenario: Scenario) -> Scenario:
    """Return the scenario with every start and landmark listed, or raise an InputError if it cannot be run."""
    space = Space.of(scenario)
    scenario = with_default_ranges(scenario, space.bounds).model_copy(
        update={"robots": spell_out_robots(scenario, space)}
    )
    check_mission(scenario, space)
    landmarks = spell_out_landmarks(scenario, space)
    faults = _with_unlisted_ids(scenario.faults, landmarks.items or [])
    return scenario.model_copy(update={"landmarks": landmarks, "faults": faults})
