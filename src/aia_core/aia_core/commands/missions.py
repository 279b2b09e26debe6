"""`aia run` and `aia recover`."""

from pathlib import Path

import click

from aia_core.commands.common import LANDMARKS_LEFT, common_options, deferred_interrupt, finish_run, no_report_option


@click.command()
@click.argument("scenario")
@common_options
@click.option("--seed", type=int, help="Override the scenario's seed.")
@no_report_option
@click.option("--gif", is_flag=True, help="Also write mission.gif.")
def run(
    scenario: str, out: Path | None, overrides: dict, overwrite: bool, seed: int | None, no_report: bool, gif: bool
) -> int:
    """Simulate a mission.

    SCENARIO is a file, a run folder, or one of: benchmark, paper, short_range, building, door, mobile, search,
    wildlife, drones, drones_small.
    """
    from aia_core.jit.progress import announce_compilation
    from aia_core.loading.store import load_scenario
    from aia_core.mission.first_run import compile_ahead
    from aia_core.mission.loop import simulate
    from aia_core.models.messages import Belief, Status
    from aia_core.output.console import progress_bar
    from aia_core.output.folder import claim_folder

    with progress_bar("localised") as bar:
        task = bar.add_task("starting", total=None)

        def show_progress(step: int, belief: Belief) -> bool:
            """Update the progress bar, and return whether the mission should go on."""
            done = int((belief.status == Status.LOCALISED).sum())
            covered = belief.findings.search.get("covered")
            doing = f"step {step}" + ("" if covered is None else f", {int(100 * covered)} % covered")
            bar.update(task, description=doing, completed=done, total=len(belief.ids))
            return not interrupt.is_set()

        with announce_compilation(lambda doing: bar.update(task, description=doing)):
            loaded = load_scenario(scenario, overrides | ({} if seed is None else {"seed": seed}))
            folder = claim_folder(out, name := Path(scenario).stem, overwrite)
            compile_ahead(loaded)
            with deferred_interrupt() as interrupt:
                record = simulate(loaded, name, watcher=show_progress)
                bar.stop()
                return finish_run(record, folder, not no_report, gif)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@no_report_option
def recover(folder: Path, no_report: bool) -> int:
    """Rebuild the run folder of a ROS mission that was cut off, as by a power loss."""
    from aia_core.jit.progress import announce_compilation
    from aia_core.output.logbook import Logbook

    with announce_compilation():
        record, summary = Logbook.of_folder(folder).write(not no_report)
    click.echo(summary)
    return 0 if record.is_complete else LANDMARKS_LEFT
