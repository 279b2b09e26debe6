"""`aia estimate`, `aia plan`, `aia rehearse` and `aia sample`."""

from pathlib import Path
from typing import Any

import click

from aia_core.commands.common import PATH, common_options, finish_run, no_report_option
from aia_core.errors import InputError


class _WildcardCommand(click.Command):
    """A command that accepts `--ranges *.csv`, which a shell turns into one option and many arguments."""

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        """Repeat a file option before each following argument with the same suffix, then parse as usual."""
        expanded: list[str] = []
        for argument in arguments:
            option, last = expanded[-2:] if len(expanded) > 1 else ("", "")
            is_alike = Path(argument).suffix.lower() == Path(last).suffix.lower() != "" and argument[0] != "-"
            expanded += [option, argument] if option in ("--poses", "--ranges", "--log") and is_alike else [argument]
        return super().parse_args(context, expanded)


def _file_option(name: str, text: str) -> Any:
    """Return a repeatable click option that takes a file, with `text` as its help."""
    return click.option(name, multiple=True, type=PATH, metavar="FILE", help=text)


@click.command(cls=_WildcardCommand)
@click.argument("scenario", required=False)
@_file_option("--log", "A table with poses and readings.")
@_file_option("--poses", "A table, GPX track, PX4 or ArduPilot log, or ROS bag.")
@_file_option("--ranges", "A table of ranges, signal strengths or bearings.")
@click.option("--bag", type=PATH, metavar="PATH", help="A ROS 2 bag with poses and readings.")
@click.option("--column", "columns", multiple=True, metavar="KEY=NAME", help="A heading or a number, as in time=1.")
@click.option("--unit", "units", multiple=True, metavar="KEY=UNIT", help="As in range=mm, time=ms or heading=compass.")
@click.option("--topic", "topics", multiple=True, metavar="NAME", help="A bag's topic of poses, if it has several.")
@click.option("--timezone", default="", metavar="ZONE", help="Of times that name none: +02:00 or Europe/Zurich.")
@click.option("--clock-offset", type=float, default=0.0, metavar="SECONDS", help="To add to the times of --ranges.")
@click.option("--encoding", default="", metavar="NAME", help="Of tables that are not Unicode, such as cp1250.")
@common_options
@no_report_option
def estimate(
    scenario: str | None, out: Path | None, overrides: dict, no_report: bool, overwrite: bool, **hints: Any
) -> int:
    """Localise landmarks from recorded poses and readings. Each FILE option may be repeated.

    SCENARIO is a file or a run folder, and is optional. The summary says what was assumed in its place.
    """
    log, poses, ranges, bag = map(hints.pop, ("log", "poses", "ranges", "bag"))
    if bool(poses) != bool(ranges) or bool(bag) == bool(poses or log):
        raise InputError("give --log, or both --poses and --ranges, or --bag alone")

    from aia_core.jit.progress import announce_compilation
    from aia_core.logs.command import Hints, prepare
    from aia_core.logs.sources import Files, expand_wildcards
    from aia_core.output.console import stage_progress
    from aia_core.output.folder import claim_log_folder

    files = Files(expand_wildcards(poses), expand_wildcards(ranges), expand_wildcards(log), bag)
    with announce_compilation():
        with stage_progress() as progress:
            job = prepare(scenario, overrides, files, Hints(**hints), progress)
            folder = claim_log_folder(out, job.name, overwrite, job.inputs)
            record = job.estimate(progress)
        return finish_run(record, folder, not no_report)


@click.command()
@click.argument("scenario")
@click.option(
    "--autopilot", type=click.Choice(["px4", "ardupilot"], case_sensitive=False), default="px4", show_default=True
)
@common_options
@no_report_option
def plan(scenario: str, autopilot: str, out: Path | None, overrides: dict, no_report: bool, overwrite: bool) -> int:
    """Write a QGroundControl mission for each drone and battery.

    SCENARIO is a file, or a run folder to plan only for the landmarks and the ground that it left.
    """
    from aia_core.flightplan.brief import load_brief
    from aia_core.flightplan.folder import claim_plan_folder, summary_text, write_plans
    from aia_core.flightplan.planner import plan_flights
    from aia_core.jit.progress import announce_compilation
    from aia_core.output.console import stage_progress

    with announce_compilation(), stage_progress() as progress:
        brief = load_brief(scenario, overrides)
        progress("laying out the flights", 0.0)
        planned = plan_flights(brief)
        folder = claim_plan_folder(out, brief, overwrite)
        write_plans(planned, folder, autopilot, not no_report)
    click.echo(summary_text(planned, folder))
    return 0


@click.command()
@click.argument("scenario")
@click.argument("plans", type=PATH)
@common_options
def rehearse(scenario: str, plans: Path, out: Path | None, overrides: dict, overwrite: bool) -> int:
    """Fly the folder PLANS in the simulator, and write each flight's log as a radio would."""
    from aia_core.flightplan.brief import load_brief
    from aia_core.jit.progress import announce_compilation
    from aia_core.simulation.dry_run import fly_plans

    with announce_compilation():
        written = fly_plans(load_brief(scenario, overrides).scenario, plans, out, overwrite)
    click.echo("\n".join(f"{path}: {count:,} readings" for path, count in written.items()))
    return 0


@click.command()
@click.argument("folder", type=PATH)
def sample(folder: Path) -> int:
    """Write a made-up site to practise on: KML files and a scenario."""
    from aia_core.flightplan.sample import write_sample

    click.echo("\n".join(map(str, write_sample(folder))))
    return 0
