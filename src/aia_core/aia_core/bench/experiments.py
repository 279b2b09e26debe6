"""The experiments, as data: the paper's first, then ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from random import Random
from typing import Any

from aia_core.errors import InputError


@dataclass(frozen=True)
class Case:
    """A row of a table. A plot sets the series of one group side by side."""

    group: str
    series: str
    scenario: str
    overrides: Mapping[str, Any]
    paper: int | None = None  # the steps that the paper reports (its F), on layouts that it does not give


@dataclass(frozen=True)
class Published:
    """Other people's results, to set beside ours."""

    source: str
    methods: Mapping[str, Mapping[str, float]]  # each method's metrics


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    axis: str  # what the groups differ in
    cases: Sequence[Case]
    panels: Sequence[str] = ("steps", "ratio")  # the metrics to plot
    most_seeds: int | None = None
    measure_memory: bool = False  # each run is then alone, in a fresh process
    published: Published | None = None


def _compare(
    groups: Mapping[Any, Mapping[str, Any]], strategies: Sequence[str] = ("team",), on: str = "benchmark"
) -> list[Case]:
    """Return a case for each strategy in each group, on the scenario `on`. `groups` holds overrides by label."""
    pairs = product(groups.items(), strategies)
    return [Case(str(label), name, on, {**keys, "planner.strategy": name}) for (label, keys), name in pairs]


def _beside_paper(group: str, keys: Mapping[str, Any], **paper_steps: int | None) -> list[Case]:
    """Return a case for each strategy that the paper reports steps for, then one for our `team`, all with `keys`."""
    cases = _compare({group: keys}, [*(name for name, steps in paper_steps.items() if steps), "team"])
    return [replace(case, paper=paper_steps.get(case.series)) for case in cases]


def _size(robots: int, landmarks: int = 100) -> dict[str, Any]:
    """Return the overrides for this many robots and landmarks."""
    return {"robots.count": robots, "landmarks.count": landmarks}


def _tiled(columns: int, rows: int) -> dict[str, Any]:
    """Return overrides that repeat the benchmark in a grid of 10 m squares, with ten robots in a corner of each."""
    random, robots = Random(0), 10 * columns * rows
    corners = [(10 * (k // 10 % columns), 10 * (k // 10 // columns)) for k in range(robots)]
    starts = [[round(side + random.uniform(0.1, 0.9), 3) for side in corner] for corner in corners]
    width, height = 10 * columns, 10 * rows
    boxes = {"world.bounds": [0, 0, width, height], "landmarks.region": [1, 1, width - 1, height - 1]}
    return boxes | {"robots.starts": starts, "landmarks.count": 10 * robots}


def _scalability_cases() -> list[Case]:
    """Return a benchmark case for each of the paper's numbers of robots and landmarks, beside its published steps."""
    paper = {
        (10, 10): 38, (20, 10): 34, (50, 10): 32, (100, 10): 30,
        (10, 100): 82, (20, 100): 70, (50, 100): 63, (100, 100): 60, (300, 100): 58,
        (20, 200): None, (50, 200): None, (100, 200): 68, (300, 200): 58,
    }  # fmt: skip
    return [case for (n, m), steps in paper.items() for case in _beside_paper(f"{n}/{m}", _size(n, m), voronoi=steps)]


# The paper only pictures its deployments, so these three are our reading of them.
_ONLINE = [
    *_beside_paper("corner", {"robots.count": 5}, offline=782, voronoi=141),
    *_beside_paper("middle row", {"robots.starts": [[x, 5] for x in (1, 3, 5, 7, 9)]}, offline=190, voronoi=137),
    *_beside_paper("bottom row", {"robots.starts": [[x, 0.1] for x in (1, 3, 5, 7, 9)]}, offline=210, voronoi=146),
]
_UNIFORM = [
    case
    for robots, steps in {20: 35, 100: 15}.items()
    for case in _beside_paper(str(robots), _size(robots) | {"robots.region": [0.1, 0.1, 9.9, 9.9]}, voronoi=steps)
]
_PERIODS = [
    case
    for period, steps in {1: 63, 2: 70, 10: 125, 15: 150}.items()
    for case in _beside_paper(str(period), _size(50) | {"comms.period": period}, voronoi=steps)
]
_FAULTS: dict[str, dict[str, Any]] = {
    "outliers": {"faults.outliers": 0.1},
    "dropout": {"faults.dropout": 0.2},
    "losses": {"faults.robot_loss": [{"robot": robot, "step": 5 * (robot + 1)} for robot in range(7)]},
}
_ALL_FAULTS = {key: value for keys in _FAULTS.values() for key, value in keys.items()}
_MISMATCHES: tuple[dict[str, float], ...] = (
    {},
    *({"reach": reach} for reach in (0.8, 0.9, 0.975, 1.1, 1.2)),
    {"fade": 0.25},
    {"reach_spread": 0.1},
    {"scale": 0.95},
    {"scale": 1.05},
    {"offset": 0.05},
    {"reach": 0.8, "fade": 0.25},
    {"reach_spread": 0.1, "scale": 0.95},
    {"reach": 1.2, "offset": 0.05},
    {"scale": 1.05, "offset": 0.05},
)


def _sensor_mismatch_cases() -> list[Case]:
    """Return benchmark cases, for 10 and 50 robots, in which the true sensor differs from the stated one."""
    cases = []
    for faults in _MISMATCHES:
        group = " + ".join(f"{key.removeprefix('reach_')} {value}" for key, value in faults.items()) or "none"
        keys = {f"faults.{key}": value for key, value in faults.items()}
        cases += [Case(group, f"{robots} robots", "benchmark", _size(robots) | keys) for robots in (10, 50)]
    return cases


_FIELD: dict[str, Any] = {"world.obstacles": [], "landmarks.area": None, "robots.endurance": None, "robots.count": 4}
_FIELD |= {"robots.region": [5, 5, 30, 30]}
_SEARCHES: dict[str, dict[str, Any]] = {
    "listed": _FIELD | {"landmarks.items": [{}] * 20, "landmarks.discover": False, "faults.unlisted": 0},
    "unlisted": _FIELD,
    "reach 0.8": _FIELD | {"faults.reach": 0.8},
    "drone lost": _FIELD | {"faults.robot_loss": [{"robot": 1, "step": 25}]},
    "L, batteries": {"faults.reach": 0.9, "faults.fade": 0.2},
}


_WILDLIFE: dict[str, dict[str, Any]] = {
    "Yagi": {},
    "Yagi, exponent +15 %": {"faults.scale": 1.15},
    "Yagi, exponent -15 %": {"faults.scale": 0.85},
    "Yagi, no radio model": {"sensor.power": None, "sensor.exponent": None},
    "Yagi, shadowing": {"faults.shadowing": 4},
    "none": {"sensor.antenna": None},
    "none, exponent +15 %": {"sensor.antenna": None, "faults.scale": 1.15},
    "none, exponent -15 %": {"sensor.antenna": None, "faults.scale": 0.85},
}
_TRACKERBOTS = Published(
    'Published by Nguyen and others in "TrackerBots" (2019), with a Yagi. Ours is a reading of their scenario, not '
    "the same test: their drone stops to turn, and their simulations may have used another pattern.",
    {
        "Rényi divergence": {"steps": 699, "error": 12.5},
        "nearest tag": {"steps": 799, "error": 13.4},
        "uniform sweep": {"steps": 921, "error": 18.8},
    },
)
_RANGE = {"range": 60, "noise_slope": 0, "noise_floor": 0.3}
_BEARING = {"type": "bearing", "range": 60, "noise_angle": 0.1}
_RSSI = {"type": "rssi", "range": 60, "power": 7.7, "exponent": 3.1, "noise_db": 4.22}
_SENSOR_TEAMS = {"range": _RANGE, "bearing": _BEARING, "range, bearing, rssi": [_RANGE, _BEARING, _RSSI]}
_LISTED_TO_3_M = _SEARCHES["listed"] | {"landmarks.accuracy": 3}
_BOTH = "voronoi", "team"
_RIVALS = "team", "voronoi", "descent", "greedy", "central", "offline", "lawnmower"
_PAPER_METHOD = {
    "planner.strategy": "voronoi",
    "estimator.method": "ekf",
    "planner.goal": "all",
    "planner.replan": "on_change",
}
_DEPARTURES = {
    "estimator.method": ("bayes", "posterior"),
    "planner.replan": ("when_stale", "replanning"),
    "planner.goal": ("one", "one goal"),
    "planner.strategy": ("team", "routes"),
}
_PRECISE = {"sensor": {"range": 6, "noise_slope": 0, "noise_floor": 0.03}}
_TREE_MISSIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "benchmark": ("benchmark", {}),
    "short range": ("short_range", _size(3, 30)),
    "1 m steps": ("benchmark", _size(1, 6) | {"robots.speed": 0.5}),
    "precise radio": ("benchmark", _size(1, 6) | _PRECISE | {"planner.strategy": "voronoi", "planner.goal": "all"}),
}


def _strategy_cases() -> list[Case]:
    """Return cases that compare the strategies on four bundled scenarios."""
    cases = []
    for name in ("benchmark", "short_range", "building", "search"):
        cases += _compare({name: {}}, _RIVALS, on=name)
        if name != "search":  # the EKF needs priors
            cases.append(Case(name, "paper", name, _PAPER_METHOD))
    return cases


def _ablation_cases() -> list[Case]:
    """Return cases that add our departures to the paper's method in turn, then remove each alone from ours."""
    cases, keys = [Case("paper", "added in turn", "paper", {})], dict[str, Any]()
    for key, (ours, name) in _DEPARTURES.items():
        keys = keys | {key: ours}
        cases.append(Case(f"+ {name}", "added in turn", "paper", keys))
    for key, (_, name) in list(_DEPARTURES.items())[:-1]:  # without the last, it is the step before
        cases.append(Case(f"- {name}", "removed alone", "benchmark", {key: _PAPER_METHOD[key]}))
    return cases


def _square(side: int, robots: int, tags: int) -> dict[str, Any]:
    """Return overrides for a search of an open square, `side` metres wide, for unlisted tags."""
    team = {"robots.count": robots, "robots.region": [5, 5, 5 + 15 * robots**0.5, 5 + 15 * robots**0.5]}
    return _FIELD | team | {"world.bounds": [0, 0, side, side], "faults.unlisted": tags}


EXPERIMENTS = (
    Experiment("scalability", "N robots start in a corner and localise M landmarks", "N/M", _scalability_cases()),
    Experiment("uniform", "Starts spread over the world, M=100", "N", _UNIFORM),
    Experiment("online", "Online against offline assignment, N=5, M=100", "deployment", _ONLINE),
    Experiment("period", "Steps between exchanges, N=50, M=100", "period", _PERIODS),
    Experiment("mobile", "8 of 100 landmarks drift", "N", _compare({20: {}}, _BOTH, "mobile"), ("steps", "inside")),
    Experiment(
        "estimators",
        "The EKF against the whole posterior, N=10, M=100",
        "range",
        [
            Case(group, method, scenario, {"estimator.method": method})
            for group, scenario in (("2 m", "benchmark"), ("0.4 m", "short_range"))
            for method in ("ekf", "bayes")
        ],
        ("steps", "localised", "inside", "rmse"),
    ),
    Experiment(
        "strategies", "Every strategy, in four scenarios", "scenario", _strategy_cases(), ("steps", "inside", "step_ms")
    ),
    Experiment(
        "ablations",
        "Our departures from the paper, added in turn and removed alone",
        "change",
        _ablation_cases(),
        ("steps", "inside"),
    ),
    Experiment(
        "samples",
        "What the tree's samples buy",
        "mission",
        [
            Case(group, f"samples: {samples}", scenario, keys | {"planner.samples": samples})
            for group, (scenario, keys) in _TREE_MISSIONS.items()
            for samples in (1, 300, 3000)
        ],
        ("steps", "step_ms"),
    ),
    Experiment("short_range", "A 0.4 m sensor, M=100", "N", _compare({10: _size(10), 50: _size(50)}, on="short_range")),
    Experiment(
        "door",
        "Robots of radius 0.15 m pass a 1 m door to 30 landmarks",
        "N",
        _compare({12: {}}, on="door"),
        ("steps", "inside"),
    ),
    Experiment(
        "faults",
        "10 % outliers, 20 % dropout and 7 robots lost at steps 5 to 35, N=20, M=100",
        "faults",
        _compare({group: _size(20) | keys for group, keys in {"none": {}, **_FAULTS, "all": _ALL_FAULTS}.items()}),
        ("steps", "inside"),
    ),
    Experiment(
        "mismatch",
        "The sensor differs from what the robots were told, M=100",
        "mismatch",
        _sensor_mismatch_cases(),
        ("inside", "steps"),
    ),
    Experiment(
        "search",
        "4 drones look for 20 tags that may be anywhere in a 500 m field",
        "search",
        _compare(_SEARCHES, ("voronoi", "lawnmower", "team"), "search"),
        ("steps", "ratio", "localised", "inside"),
    ),
    Experiment(
        "wildlife",
        "One drone finds ten wandering radio tags by their signal strength; a step is a second",
        "antenna",
        [Case(group, "team", "wildlife", keys) for group, keys in _WILDLIFE.items()],
        ("steps", "error", "inside"),
        published=_TRACKERBOTS,
    ),
    Experiment(
        "sensors",
        "4 drones look for 20 listed tags in a 500 m field, to 3 m, with a reach of 60 m",
        "sensors",
        _compare({group: _LISTED_TO_3_M | {"sensor": team} for group, team in _SENSOR_TEAMS.items()}, _BOTH, "search"),
        ("steps", "localised", "inside"),
    ),
    Experiment(
        "search_scale",
        "Ten times the area, drones and unlisted tags",
        "side",
        _compare({"1581 m": _square(1581, 4, 200), "5000 m": _square(5000, 40, 2000)}, on="search"),
        ("step_ms", "peak_mib"),
        most_seeds=1,
        measure_memory=True,
    ),
    Experiment(
        "scale",
        "Ten times the robots, the landmarks and the ground; each ten robots start together",
        "N/M",
        _compare({"100/1000": _tiled(5, 2), "1000/10000": _tiled(10, 10)}),
        ("step_ms", "peak_mib"),
        most_seeds=1,
        measure_memory=True,
    ),
)


def choose_experiments(names: Sequence[str]) -> list[Experiment]:
    """Return the named experiments, or all of them if none is named."""
    known = {experiment.name: experiment for experiment in EXPERIMENTS}
    for name in names:
        if name not in known:
            raise InputError(f"{name}: no such experiment; the names are {', '.join(known)}")
    return [known[name] for name in dict.fromkeys(names or known)]
