"""What the end of each process means for the mission. `ros2 launch` and the supervisor both follow it."""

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


def _describe(process: Process, code: int) -> str:
    if code >= 0:
        return f"{process.label} exited with status {code}"
    return f"{process.label} was killed by signal {-code} ({signal.strsignal(-code)})"


class Outcome:
    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        self.status: int | None = None  # set once the mission has ended
        self.cause = ""  # of a failure
        self._folder, self._say = folder, say
        self._rviz_is_open = False
        self._restarts: Counter[str] = Counter()

    @property
    def is_final(self) -> bool:
        """Whether no process is wanted any more."""
        return self.status is not None and not self._rviz_is_open

    def wants(self, process: Process) -> bool:
        return self.status is None or (process.shows_result and self._rviz_is_open)

    def interrupt(self) -> None:
        self._rviz_is_open = False
        if self.status is None:
            self.status = INTERRUPTED

    def note_start(self, process: Process) -> None:
        self._rviz_is_open |= process.label == RVIZ and self.status is None

    def note_end(self, process: Process, code: int) -> bool:
        """Returns whether to start it again. A negative `code` is the signal that killed it."""
        self._rviz_is_open &= process.label != RVIZ
        if process.label == MISSION:
            return self._note_mission_end(process, code)
        if self.status is not None:
            return False
        if process.respawn and code != BAD_INPUT and self._may_restart(process, code):
            return True
        if not process.optional:
            self._stop_for(process, code)
        elif code:
            self._say(f"{_describe(process, code)}; the mission goes on without it")
        return False

    def _note_mission_end(self, process: Process, code: int) -> bool:
        has_result = (self._folder / "result.json").exists()
        is_whole = has_result and (code in _ORDINARY or not self._is_unwritten())
        if is_whole and code < 0:  # killed on its way out
            code = 0 if read_result(self._folder).complete else LANDMARKS_LEFT
        if self.status is None:
            # One that failed by itself would only fail again, on the same logbook.
            if code < 0 and self._may_restart(process, code):
                return True
            if code in _ORDINARY:
                self.status = code
            else:
                self._stop_for(process, code)
        if not is_whole and self._is_unwritten():
            cause = self.cause or "the mission node ended before it had written the run folder"
            self._fail(f"{cause}. To rebuild the folder: aia recover {shlex.quote(str(self._folder))}", FAILED)
        elif self._rviz_is_open:
            self._say("The mission has ended. RViz stays open on the result: close it, or press Ctrl-C.")
        return False

    def _is_unwritten(self) -> bool:
        """Whether the logbook holds steps that the run folder lacks."""
        try:
            return not Logbook.of_folder(self._folder).progress.written
        except InputError:  # it never began
            return False

    def _may_restart(self, process: Process, code: int) -> bool:
        if self._restarts[process.label] == MOST_RESTARTS:
            return False
        self._restarts[process.label] += 1
        self._say(f"{_describe(process, code)}; restart {self._restarts[process.label]} of at most {MOST_RESTARTS}")
        return True

    def _stop_for(self, process: Process, code: int) -> None:
        spent = f", after {MOST_RESTARTS} restarts" * (self._restarts[process.label] == MOST_RESTARTS)
        self._fail(f"stopped because {_describe(process, code)}{spent}", BAD_INPUT if code == BAD_INPUT else FAILED)

    def _fail(self, cause: str, status: int) -> None:
        self.status, self.cause, self._rviz_is_open = status, cause, False
