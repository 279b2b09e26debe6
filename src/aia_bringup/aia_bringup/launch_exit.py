"""Gives `ros2 launch` an exit status. By itself it returns 0 whatever became of its processes."""

import atexit
import os
import sys
from typing import Any

from launch.actions import EmitEvent
from launch.events import Shutdown
from launch.logging import get_logger

_statuses: list[int] = []


@atexit.register  # on import, so that it runs after the scratch folders are removed
def _exit_with_first_failure_status() -> None:
    if any(_statuses):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(next(filter(None, _statuses)))


def end_launch(status: int, cause: str = "") -> list[Any]:
    """Return the actions that end the launch with this exit status. `cause` is that of a failure."""
    if "ros2launch" in sys.modules:
        _statuses.append(status)
    elif cause:  # another program runs the launch service, and its exit status is not ours to set
        raise RuntimeError(cause)
    if cause:
        get_logger("aia").error(cause)
    # The Shutdown action would blame whichever process happened to end last.
    return [EmitEvent(event=Shutdown(reason=cause or "the mission has ended"))]
