"""The `aia` command: its subcommands, and how its errors and warnings are shown."""

import gc
import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from aia_core.commands.common import BAD_INPUT, INTERRUPTED
from aia_core.commands.compiling import compile_all
from aia_core.commands.experiments import bench, sweep
from aia_core.commands.missions import recover, run
from aia_core.commands.survey import estimate, plan, rehearse, sample
from aia_core.errors import InputError, InputWarning


@click.group(
    commands=[run, sweep, bench, estimate, plan, rehearse, sample, recover, compile_all],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option("0.1.0")
def aia() -> None:
    """Localise uncertain landmarks with a team of robots. Try: aia run benchmark

    Exit status: 0 all localised, 2 bad input, 3 landmarks left.
    """


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Within the block, print each distinct `InputWarning` once, as one line with no source location."""
    usual, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *place)
        elif str(message) not in shown:
            shown.add(str(message))
            click.echo(f"warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def main() -> None:
    """Run the command in `sys.argv` and exit with its status. Bad input is reported without a traceback."""
    gc.set_threshold(1_000_000)  # importing numba makes so many objects that the default spends 0.5 s on scans
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id need not fit the terminal's encoding
    try:
        with _plain_warnings():
            status = aia.main(prog_name="aia", standalone_mode=False)
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        status = BAD_INPUT
    except click.ClickException as error:
        error.show()
        status = BAD_INPUT
    except click.Abort:
        status = INTERRUPTED
    gc.freeze()
    sys.exit(status)
