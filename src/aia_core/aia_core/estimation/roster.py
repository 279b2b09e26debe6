"""Gives each unlisted id a number when it is first heard."""

from aia_core import limits
from aia_core.models.messages import Scans
from aia_core.models.problem import Problem


def is_id(name: str) -> bool:
    """Whether a scenario could list it."""
    return 0 < len(name) <= limits.ID_LENGTH and name == name.strip() and min(name) >= " "


class Roster:
    def __init__(self, problem: Problem) -> None:
        self._index_of = dict(problem.index_of)
        self.refused = 0  # readings, since counting ids would mean keeping them

    def enrol(self, scans: Scans) -> tuple[Scans, tuple[str, ...]]:
        """The scans with every landmark numbered, and the ids that are new."""
        new = []
        for name in scans.unlisted:
            if name in self._index_of:
                continue
            if len(self._index_of) < limits.LANDMARKS and is_id(name):
                self._index_of[name] = len(self._index_of)
                new.append(name)
            else:
                self.refused += 1
        return scans.numbered(self._index_of), tuple(new)
