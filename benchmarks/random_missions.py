"""Referees random missions for contact, hangs and honest ellipses: python benchmarks/random_missions.py --help."""

import json
import math
import threading
from collections import defaultdict
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

import click

from aia_core.bench.engine import Engine, Journal
from aia_core.bench.metrics import METRICS, markdown_table
from aia_core.bench.trial import Outcome, Result, Trial
from aia_core.errors import InputError
from aia_core.scenario.schema import STRATEGIES

MAX_STEPS = 4000  # a mission that gets this far has hung; the usual one takes 50
Keys = dict[str, Any]


def _box(x: float, y: float, width: float, height: float) -> list[list[float]]:
    """Return the corners of a rectangle whose lower left is (x, y)."""
    return [[x, y], [x + width, y], [x + width, y + height], [x, y + height]]


def _random_world(random: Random, kind: str, side: float) -> Keys:
    """Draw the keys of a square world of this kind. Its lower left quarter, where the robots start, stays clear."""
    world: Keys = {"bounds": [0, 0, side, side]}
    if kind == "blocks":
        corners = [(random.uniform(0.3, 0.85), random.uniform(0, 0.85))[:: random.choice((1, -1))] for _ in range(6)]
        sizes = [(random.uniform(0.03, 0.2), random.uniform(0.03, 0.2)) for _ in corners]
        world["obstacles"] = [_box(*(side * v for v in (*c, *s))) for c, s in zip(corners, sizes, strict=True)]
    elif kind == "door":
        low, gap = side * random.uniform(0.1, 0.7), side * random.uniform(0.1, 0.2)
        world["obstacles"] = [
            _box(side / 2, -1, side / 40, low + 1),
            _box(side / 2, low + gap, side / 40, side),
        ]
    elif kind == "L":
        cut = side * random.uniform(0.35, 0.6)
        world["area"] = [[0, 0], [side, 0], [side, cut], [cut, cut], [cut, side], [0, side]]
    return world


def _random_sensor(random: Random, kind: str, side: float) -> tuple[Any, float]:
    """Draw the keys of a sensor of this kind. Return them, and an accuracy in metres that it can reach."""
    reach, floor = side * random.uniform(0.15, 0.4), side * random.uniform(0.001, 0.003)
    metric = {"range": reach, "noise_floor": floor, "noise_slope": random.choice((0, 0.02, 0.1))}
    bearing = {"type": "bearing", "range": reach, "noise_angle": random.uniform(0.05, 0.15)}
    rssi = {"type": "rssi", "range": 2 * reach, "power": 7.7, "exponent": 3.1, "noise_db": random.uniform(2, 4)}
    sensors = {"range": metric, "position": metric | {"type": "position"}, "bearing": bearing, "rssi": rssi}
    return (sensors | {"mixed": [metric, bearing]})[kind], side * {"rssi": 0.04, "bearing": 0.02}.get(kind, 0.012)


def _random_fault_keys(random: Random, kind: str, robots: int, is_metric: bool, side: float) -> Keys:
    faults: dict[str, Keys] = {
        "none": {},
        "outliers": {"outliers": random.uniform(0.03, 0.15)},
        "dropout": {"dropout": random.uniform(0.1, 0.5)},
        "reach": {"reach": random.uniform(0.75, 1.25), "reach_spread": random.choice((0, 0.1))},
        "fade": {"fade": random.uniform(0.1, 0.3)},
        "calibration": {"scale": random.uniform(0.95, 1.05), "offset": side * random.uniform(0, 0.003) * is_metric},
        "lost robot": {
            "robot_loss": [{"robot": random.randrange(robots), "step": random.randrange(30)}] * (robots > 1)
        },
    }
    return faults[kind]


def random_mission(seed: int) -> tuple[dict[str, str], Keys]:
    """Draw a mission. Return its kind of world, sensor, strategy and so on, and its scenario's keys."""
    random = Random(seed)
    kinds = {
        "world": random.choice(("open", "blocks", "door", "L")),
        "sensor": random.choice(("range", "range", "range", "position", "bearing", "rssi", "mixed")),
        "strategy": random.choice(("team", "team", *STRATEGIES)),
        "fault": random.choice(("none", "outliers", "dropout", "reach", "fade", "calibration", "lost robot")),
        "period": random.choice(("1", "1", "2", "5", "10")),
        "landmarks": random.choice(("priors", "priors", "priors", "unlisted", "moving")),
    }
    side, count, tags = random.choice((8, 40, 200)), random.randint(1, 6), random.randint(3, 10)
    sensor, accuracy = _random_sensor(random, kinds["sensor"], side)
    robots: Keys = {"model": random.choice(("diff_drive", "holonomic")), "speed": side * random.uniform(0.012, 0.025)}
    robots |= {"count": count, "region": [0.03 * side] * 2 + [0.25 * side] * 2, "radius": random.choice((0, side / 70))}
    robots |= {"altitude": random.choice((0, 0, side / 25)), "endurance": random.choice((None, None, None, 500))}
    faults = _random_fault_keys(random, kinds["fault"], count, kinds["sensor"] in ("range", "position"), side)
    landmarks: Keys = {"accuracy": accuracy, "count": tags, "sigma": side * random.uniform(0.02, 0.06)}
    if kinds["landmarks"] == "unlisted":
        landmarks, faults = {"accuracy": accuracy, "discover": True}, faults | {"unlisted": tags}
    elif kinds["landmarks"] == "moving":
        landmarks["mobile"] = {"count": math.ceil(tags / 3), "speed": side / 2000, "noise": side / 4000}
        landmarks["finish"] = random.choice(("together", "once"))
    return kinds, {
        "seed": seed, "max_steps": MAX_STEPS, "world": _random_world(random, kinds["world"], side), "robots": robots,
        "sensor": sensor, "landmarks": landmarks, "planner": {"strategy": kinds["strategy"]},
        "comms": {"period": int(kinds["period"])}, "faults": faults,
    }  # fmt: skip


def _failure(outcome: Outcome | None) -> str:
    """Return a run's error message, "contact" or "hang", or an empty string if it was sound."""
    if not isinstance(outcome, Result):
        return outcome or "not run"
    return "contact" if not outcome.lawful else "hang" if outcome.steps >= MAX_STEPS else ""


def _metrics_table(groups: dict[str, list[Result]]) -> str:
    columns = {"missions": list(groups), "runs": [str(len(runs)) for runs in groups.values()]}
    for name in ("steps", "localised", "inside"):
        columns[METRICS[name].heading] = [METRICS[name].text(runs) for runs in groups.values()]
    return markdown_table(columns)


@click.command()
@click.option("--count", default=1000, show_default=True, help="Missions.")
@click.option("--first-seed", default=0, show_default=True)
@click.option("--out", type=click.Path(path_type=Path), default="runs/random", help="For the journal and the failures.")
def main(count: int, first_seed: int, out: Path) -> None:
    """Run random missions, and save each that fails. A scenario that aia refuses is replaced by the next seed's."""
    out.mkdir(parents=True, exist_ok=True)
    trials, seed, journal, groups = list[Trial](), first_seed, Journal(out / "journal.jsonl"), defaultdict(list)
    with TemporaryDirectory() as folder:
        while len(trials) < count:
            (path := Path(folder, "mission.yaml")).write_text(json.dumps(random_mission(seed)[1]))
            try:
                trials.append(Trial.of("", "", path, {}))
            except InputError as error:
                click.echo(f"seed {seed} is refused: {str(error).removeprefix(f'{path}: ')}")
            seed += 1
    Engine(None, None, threading.Event()).run("missions", trials, journal)
    for trial in trials:
        (kinds, keys), outcome = random_mission(seed := trial.scenario.seed), journal.outcome(trial)
        if failure := _failure(outcome):
            (out / f"{seed}.yaml").write_text(json.dumps(keys, indent=1))
            click.echo(f"{out / f'{seed}.yaml'}: {failure}")
        if isinstance(outcome, Result):
            for label in ("all", *map(": ".join, kinds.items())):
                groups[label].append(outcome)
    failures = sum(bool(_failure(journal.outcome(trial))) for trial in trials)
    click.echo(_metrics_table(dict(sorted(groups.items()))))
    click.echo(f"\n{failures} of {count} had a contact, a hang or an error.")
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
