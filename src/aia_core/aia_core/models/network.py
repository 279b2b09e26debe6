"""Who can talk to whom, and when."""

from aia_core.numerics.arrays import Floats, Ints
from aia_core.scenario.schema import Scenario


class Network:
    """Robots talk only to the station, at an *exchange*: they hand in their scans, and get a belief and an order."""

    def __init__(self, scenario: Scenario) -> None:
        self._period, self._last_step = scenario.comms.period, scenario.max_steps

    def is_exchange(self, step: int) -> bool:
        """Whether robots and station talk at this step. They do at the last, so that every scan is handed in."""
        return step % self._period == 0 or step >= self._last_step

    def last_briefing(self, step: int) -> int:
        """The step at which the station gave the orders that hold at `step`."""
        return step - step % self._period

    def in_touch(self, robots: Ints, positions: Floats) -> Ints:
        """Those of `robots`, at `positions` (n, 2), that reach the station at an exchange. Its range is unlimited."""
        return robots
