"""Compares `team` with Stone Soup's sensor managers on the same missions. README.md says how they are set up."""

import importlib.util
import time
from dataclasses import replace
from typing import TYPE_CHECKING

import click
import numpy as np

from aia_core.bench.metrics import markdown_table, metric_columns
from aia_core.bench.trial import Result
from aia_core.errors import InputError
from aia_core.loading.store import load_scenario
from aia_core.mission.loop import Loop, simulate
from aia_core.mission.rehearsal import rehearse
from aia_core.models.messages import Plan, Role
from aia_core.output.record import Record
from aia_core.scenario.schema import Scenario

if TYPE_CHECKING:
    from soup_team import Tuning

MANAGERS = "greedy", "greedy-numpy", "mcts", "mcts-numpy"


class PeerLoop(Loop):
    """Our mission loop, with Stone Soup's managers in place of the strategy and the planners."""

    def __init__(self, scenario: Scenario, manager: str, tuning: "Tuning") -> None:
        from soup_team import SoupTeam

        super().__init__(scenario)
        self._team = SoupTeam(self.problem, manager, tuning)

    def plan(self) -> dict[int, Plan]:
        """A step for each robot, to the pose that its manager chooses."""
        poses = self._team.step(self.belief, self.poses)
        return {robot: Plan(Role.GATHER, -1, pose[None]) for robot, pose in enumerate(poses)}


def simulate_peer(scenario: Scenario, manager: str, tuning: "Tuning", most_seconds: float) -> Record:
    """Simulate a mission that one of `MANAGERS` steers, until it ends or `most_seconds` have passed."""
    np.random.seed(scenario.seed % 2**32)  # the tree search draws from the global generator
    loop, deadline = PeerLoop(scenario, manager, tuning), time.perf_counter() + most_seconds
    while not loop.is_over and time.perf_counter() <= deadline:
        loop.advance({})
    return loop.record(manager)


def _comparison_table(results: dict[str, list[Result]]) -> str:
    """Return a Markdown row for each planner's runs, with its time for a step against the first planner's."""
    pace = [sum(run.seconds for run in runs) / sum(run.steps + 1 for run in runs) for runs in results.values()]
    counts = [f"{sum(r.localised for r in runs)}/{sum(r.landmarks for r in runs)}" for runs in results.values()]
    return markdown_table(
        {"planner": list(results), "landmarks": counts}
        | metric_columns(list(results.values()))
        | {"step time / team's": [f"{seconds / pace[0]:.1f}" for seconds in pace]}
    )


_COUNT, _AMOUNT = click.IntRange(1), click.FloatRange(0, min_open=True)


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option("--scenario", "name", type=click.Choice(["benchmark", "short_range"]), default="benchmark")
@click.option("--robots", type=_COUNT, default=10, help="N.")
@click.option("--landmarks", type=_COUNT, default=100, help="M.")
@click.option("--seeds", type=_COUNT, default=1, help="Missions for each planner.")
@click.option("--first-seed", type=click.IntRange(0), default=0)
@click.option("--manager", "managers", type=click.Choice(MANAGERS), multiple=True, default=MANAGERS, help="Repeatable.")
@click.option("--max-steps", type=_COUNT, default=400, help="Cap on each mission.")
@click.option("--max-seconds", type=_AMOUNT, default=300.0, help="Cap on each of a manager's missions.")
@click.option("--tracks", type=_COUNT, default=4, help="Nearest open landmarks that a robot weighs.")
@click.option("--worth", type=_AMOUNT, default=0.003, help="Fall in uncertainty, in m², worth a stride to the goal.")
@click.option("--iterations", type=_COUNT, default=40, help="Of the tree search, for each robot and step.")
def main(  # noqa: PLR0913
    name: str,
    robots: int,
    landmarks: int,
    seeds: int,
    first_seed: int,
    managers: tuple[str, ...],
    max_steps: int,
    max_seconds: float,
    tracks: int,
    worth: float,
    iterations: int,
) -> None:
    """Run `team` and Stone Soup's managers on the same missions, one after another, and print a table."""
    if importlib.util.find_spec("stonesoup") is None:
        raise click.ClickException("Stone Soup is not installed: pip install '.[peer]'")
    from soup_team import Tuning

    tuning = Tuning(tracks, worth, iterations)
    size = {"robots.count": robots, "landmarks.count": landmarks, "max_steps": max_steps, "planner.strategy": "team"}
    try:
        scenarios = [load_scenario(name, size | {"seed": seed}) for seed in range(first_seed, first_seed + seeds)]
    except InputError as error:
        raise click.UsageError(str(error)) from None
    results: dict[str, list[Result]] = {planner: [] for planner in ("team", *managers)}
    rehearse(scenarios[0])
    simulate_peer(scenarios[0].model_copy(update={"max_steps": 1}), "greedy", replace(tuning, tracks=1), max_seconds)
    for scenario in scenarios:
        for planner, runs in results.items():
            record = simulate(scenario) if planner == "team" else simulate_peer(scenario, planner, tuning, max_seconds)
            runs.append(run := Result.of("", planner, record))
            click.echo(f"seed {run.seed}, {planner}: {run.steps} steps in {run.seconds:.1f} s", err=True)
    click.echo(_comparison_table(results))


if __name__ == "__main__":
    main()
