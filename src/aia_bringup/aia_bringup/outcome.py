"""Decides what the end of each process means for the mission. `ros2 launch` and the supervisor both follow it."""

import shlex
import signal
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from aia_bringup.graph import MISSION, RVIZ
from aia_bringup.process import Process
from aia_core import read_result
from aia_core.errors import InputError
from aia_core.output.logbook import Logbook
from aia_ros.entry import BAD_INPUT, FAILED, INTERRUPTED, LANDMARKS_LEFT

MOST_RESTARTS = 10  # of each process
_ORDINARY = 0, LANDMARKS_LEFT


def _exit_text(process: Process, code: int) -> str:
    if code >= 0:
        return f"{process.label} exited with status {code}"
    return f"{process.label} was killed by signal {-code} ({signal.strsignal(-code)})"


class Outcome:
    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        """Start judging the processes of a mission that writes to `folder`. `say` prints a line for the user."""
        self.status: int | None = None  # set once the mission has ended
        self.cause = ""  # of a failure
        self._folder, self._say = folder, say
        self._rviz_is_open = False
        self._restarts: Counter[str] = Counter()

    @property
    def is_final(self) -> bool:
        """Return whether the mission has ended and no process is needed any more."""
        return self.status is not None and not self._rviz_is_open

    def wants(self, process: Process) -> bool:
        """Return whether the process should still run: all do in the mission, and some while RViz shows its result."""
        return self.status is None or (process.shows_result and self._rviz_is_open)

    def interrupt(self) -> None:
        """Record a stop signal, after which no process is needed."""
        self._rviz_is_open = False
        if self.status is None:
            self.status = INTERRUPTED

    def note_start(self, process: Process) -> None:
        """Record that a process has started, which tells whether RViz is open."""
        self._rviz_is_open |= process.label == RVIZ and self.status is None

    def note_end(self, process: Process, code: int) -> bool:
        """Record a process's exit, and return whether to restart it. A negative `code` is the signal that killed it."""
        self._rviz_is_open &= process.label != RVIZ
        if process.label == MISSION:
            return self._note_mission_end(process, code)
        if self.status is not None:
            return False
        if process.respawn and code != BAD_INPUT and self._take_restart(process, code):
            return True
        if not process.optional:
            self._fail_because_of(process, code)
        elif code:
            self._say(f"{_exit_text(process, code)}; the mission goes on without it")
        return False

    def _note_mission_end(self, process: Process, code: int) -> bool:
        """Set the status from the mission node's exit and the state of its run folder. Return whether to restart it."""
        has_result = (self._folder / "result.json").exists()
        is_whole = has_result and (code in _ORDINARY or not self._is_unwritten())
        if is_whole and code < 0:  # killed on its way out
            code = 0 if read_result(self._folder).complete else LANDMARKS_LEFT
        if self.status is None:
            # One that failed by itself would only fail again, on the same logbook.
            if code < 0 and self._take_restart(process, code):
                return True
            if code in _ORDINARY:
                self.status = code
            else:
                self._fail_because_of(process, code)
        if not is_whole and self._is_unwritten():
            cause = self.cause or "the mission node ended before it had written the run folder"
            self._set_failure(f"{cause}. To rebuild the folder: aia recover {shlex.quote(str(self._folder))}", FAILED)
        elif self._rviz_is_open:
            self._say("The mission has ended. RViz stays open on the result: close it, or press Ctrl-C.")
        return False

    def _is_unwritten(self) -> bool:
        """Return whether the logbook holds steps that the run folder lacks."""
        try:
            return not Logbook.of_folder(self._folder).progress.written
        except InputError:  # it never began
            return False

    def _take_restart(self, process: Process, code: int) -> bool:
        """Count and announce a restart of the process, or return False if it has used them all."""
        if self._restarts[process.label] == MOST_RESTARTS:
            return False
        self._restarts[process.label] += 1
        self._say(f"{_exit_text(process, code)}; restart {self._restarts[process.label]} of at most {MOST_RESTARTS}")
        return True

    def _fail_because_of(self, process: Process, code: int) -> None:
        status = BAD_INPUT if code == BAD_INPUT else FAILED
        spent = f", after {MOST_RESTARTS} restarts" * (self._restarts[process.label] == MOST_RESTARTS)
        self._set_failure(f"stopped because {_exit_text(process, code)}{spent}", status)

    def _set_failure(self, cause: str, status: int) -> None:
        self.status, self.cause, self._rviz_is_open = status, cause, False
