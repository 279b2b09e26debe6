"""Options and exit statuses that several commands share."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from aia_core.output.record import Record

RUNS_FAILED, BAD_INPUT, LANDMARKS_LEFT, INTERRUPTED = 1, 2, 3, 130
PATH = click.Path(path_type=Path)


def _parse_set_option(context: click.Context, option: click.Parameter, settings: tuple[str, ...]) -> dict[str, Any]:
    if not settings:
        return {}
    from aia_core.scenario.parse import parse_overrides

    return parse_overrides(settings)


def stack_options(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Combine click options into one decorator, which lists them in this order."""

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


_SET_HELP = "Override a key, as in robots.count=20."
common_options = stack_options(
    click.option("--out", type=PATH, metavar="DIR", help="Folder for the results [default: a new one in runs/]."),
    click.option("--set", "overrides", multiple=True, callback=_parse_set_option, metavar="KEY=VALUE", help=_SET_HELP),
    click.option("--overwrite", is_flag=True, help="Replace the results that --out already holds."),
)
no_report_option = click.option("--no-report", is_flag=True, help="Do not write report.html.")


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Yield an event that the first Ctrl-C or SIGTERM sets, so that work can end cleanly. A second one interrupts."""
    asked = threading.Event()

    def set_or_interrupt(*_: Any) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    before = {number: signal.signal(number, set_or_interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def finish_run(record: "Record", folder: Path, report: bool, gif: bool = False) -> int:
    """Write the run folder, print the summary, and return the exit status."""
    from aia_core.output.console import summary_text
    from aia_core.output.folder import write_run

    write_run(record, folder, report=report, gif=gif)
    click.echo(summary_text(record, folder))
    return 0 if record.is_complete else LANDMARKS_LEFT
