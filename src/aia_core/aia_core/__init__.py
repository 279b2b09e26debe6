"""A team of robots localises radio tags and other landmarks. Only these names are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aia_core.api import Landmark, Mission, Result, load, read_result, run
    from aia_core.assignment.situation import Situation, Strategy
    from aia_core.errors import InputError
    from aia_core.output.history import History
    from aia_core.scenario.schema import Scenario
    from aia_core.sensing.sensor import Sensor

__all__ = [
    "History",
    "InputError",
    "Landmark",
    "Mission",
    "Result",
    "Scenario",
    "Sensor",
    "Situation",
    "Strategy",
    "load",
    "read_result",
    "run",
]
_MODULES = {  # the other names come from `api`
    "InputError": "errors",
    "Scenario": "scenario.schema",
    "Sensor": "sensing.sensor",
    "Situation": "assignment.situation",
    "Strategy": "assignment.situation",
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that `aia --help` is quick and a planner never loads the simulator."""
    if name not in __all__:
        raise AttributeError(f"module 'aia_core' has no attribute '{name}'")
    return getattr(import_module(f"aia_core.{_MODULES.get(name, 'api')}"), name)
