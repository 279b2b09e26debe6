"""`aia sweep` and `aia bench`."""

from pathlib import Path
from typing import Any

import click

from aia_core.commands.common import (
    INTERRUPTED,
    RUNS_FAILED,
    deferred_interrupt,
    out_option,
    overwrite_option,
    set_option,
)


def _many_runs(command: Any) -> Any:
    options = (
        click.option(
            "--seeds", type=click.IntRange(1, 10_000), default=10, show_default=True, help="Runs of each case."
        ),
        click.option("--first-seed", type=click.IntRange(0, 2**62), default=0, metavar="N", help="[default: 0]"),
        click.option("--jobs", type=click.IntRange(1, 256), help="Local processes [default: one for each core]."),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, as in tcp://10.0.0.1:8786."),
        out_option,
        set_option,
        overwrite_option,
    )
    for option in reversed(options):
        command = option(command)
    return command


def _seeds(options: dict[str, Any]) -> range:
    return range(options["first_seed"], options["first_seed"] + options["seeds"])


def _ending(folder: Path, is_interrupted: bool, has_failures: bool) -> int:
    if is_interrupted:
        click.echo(f"interrupted; the finished runs are in {folder}, and the same command with that --out resumes")
        return INTERRUPTED
    click.echo(f"written to {folder}")
    return RUNS_FAILED if has_failures else 0


@click.command()
@click.argument("scenario")
@click.option("--vary", multiple=True, metavar="KEY=V1,V2", help="Values of a key, as in robots.count=5,10,20.")
@_many_runs
def sweep(scenario: str, vary: tuple[str, ...], **options: Any) -> int:
    """Run a scenario at every combination of the varied keys, over many seeds.

    It writes runs.csv, a table with confidence intervals and a plot. Run it again with the same --out to resume, or
    to add seeds or values.
    """
    from aia_core.bench.engine import Engine, cluster_at
    from aia_core.bench.sweep import Sweep, parse_variations
    from aia_core.jit.progress import announce_compilation
    from aia_core.scenario.parse import parse_overrides

    overrides = parse_overrides(options["settings"])
    with announce_compilation():
        work = Sweep(scenario, parse_variations(vary, overrides), overrides, _seeds(options))
    with cluster_at(options["scheduler"], options["jobs"]) as client:
        folder = work.claim_folder(options["out"], options["overwrite"])
        with deferred_interrupt() as interrupt:
            click.echo(work.run(folder, Engine(options["jobs"], client, interrupt)))
    return _ending(folder, interrupt.is_set(), work.has_failures)


@click.command()
@click.argument("names", nargs=-1, metavar="[EXPERIMENT]...")
@click.option("--list", "listing", is_flag=True, help="Describe the experiments and stop.")
@_many_runs
def bench(names: tuple[str, ...], listing: bool, **options: Any) -> int:
    """Run the paper's experiments and ours, and write a CSV file, a table and a plot for each.

    With no EXPERIMENT, all are run. Ctrl-C keeps the runs that are done.
    """
    from aia_core.bench.experiments import choose

    experiments = choose(names)
    if listing:
        click.echo("\n".join(f"{experiment.name:<13}{experiment.title}" for experiment in experiments))
        return 0

    from aia_core.bench.campaign import Campaign
    from aia_core.bench.engine import Engine, cluster_at
    from aia_core.jit.progress import announce_compilation
    from aia_core.scenario.parse import parse_overrides

    with announce_compilation():
        campaign = Campaign(experiments, _seeds(options), parse_overrides(options["settings"]))
    with cluster_at(options["scheduler"], options["jobs"]) as client:
        folder = campaign.claim_folder(options["out"], options["overwrite"])
        with deferred_interrupt() as interrupt:
            for table in campaign.run(folder, Engine(options["jobs"], client, interrupt)):
                click.echo(table)
    return _ending(folder, interrupt.is_set(), campaign.has_failures)
