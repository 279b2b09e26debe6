"""`aia sweep` and `aia bench`."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import click

from aia_core.commands.common import INTERRUPTED, RUNS_FAILED, common_options, deferred_interrupt, stack_options
from aia_core.errors import InputError

_batch_options = stack_options(
    click.option("--seeds", type=click.IntRange(1, 10_000), default=10, show_default=True, help="Runs of each case."),
    click.option("--first-seed", type=click.IntRange(0, 2**62), default=0, metavar="N", help="[default: 0]"),
    click.option("--jobs", type=click.IntRange(1, 256), help="Local processes [default: one for each core]."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, as in tcp://10.0.0.1:8786."),
    common_options,
)


def _run_batch(make_batch: Callable[[range], Any], options: dict[str, Any]) -> int:
    """Run the `Sweep` or `Campaign` that `make_batch` builds from the seeds, print its tables, return the status."""
    from aia_core.bench.cluster import dask_client
    from aia_core.bench.engine import Engine
    from aia_core.jit.progress import announce_compilation

    address, jobs, first_seed = options["scheduler"], options["jobs"], options["first_seed"]
    if address and jobs:
        raise InputError("give --jobs or --scheduler, not both; a cluster runs as many at once as it has threads")
    with announce_compilation():
        batch = make_batch(range(first_seed, first_seed + options["seeds"]))
    with dask_client(address) if address else nullcontext() as client:
        journal = batch.open_journal(options["out"], options["overwrite"])
        with deferred_interrupt() as interrupt:
            for table in batch.run(journal, Engine(jobs, client, interrupt)):
                click.echo(table)
    folder = journal.path.parent
    if interrupt.is_set():
        click.echo(f"interrupted; the finished runs are in {folder}, and the same command with that --out resumes")
        return INTERRUPTED
    click.echo(f"written to {folder}")
    return RUNS_FAILED if journal.failures else 0


@click.command()
@click.argument("scenario")
@click.option("--vary", multiple=True, metavar="KEY=V1,V2", help="Values of a key, as in robots.count=5,10,20.")
@_batch_options
def sweep(scenario: str, vary: tuple[str, ...], overrides: dict, **options: Any) -> int:
    """Run a scenario at every combination of the varied keys, over many seeds.

    It writes runs.csv, a table with confidence intervals and a plot. Run it again with the same --out to resume, or
    to add seeds or values.
    """
    from aia_core.bench.sweep import Sweep, parse_variations

    return _run_batch(partial(Sweep, scenario, parse_variations(vary, overrides), overrides), options)


@click.command()
@click.argument("names", nargs=-1, metavar="[EXPERIMENT]...")
@click.option("--list", "listing", is_flag=True, help="Describe the experiments and stop.")
@_batch_options
def bench(names: tuple[str, ...], listing: bool, overrides: dict, **options: Any) -> int:
    """Run the paper's experiments and ours, and write a CSV file, a table and a plot for each.

    With no EXPERIMENT, all are run. Ctrl-C keeps the runs that are done.
    """
    from aia_core.bench.experiments import choose_experiments

    experiments = choose_experiments(names)
    if listing:
        click.echo("\n".join(f"{experiment.name:<13}{experiment.title}" for experiment in experiments))
        return 0

    from aia_core.bench.campaign import Campaign

    return _run_batch(partial(Campaign, experiments, overrides=overrides), options)
