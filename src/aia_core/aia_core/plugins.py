"""Finds strategies and sensors in other packages, through their entry points."""

import inspect
from collections.abc import Mapping
from functools import partial
from importlib import metadata
from typing import Any

from aia_core.errors import InputError

GROUPS = {"strategy": "aia.strategies", "sensor": "aia.sensors"}


def installed(kind: str) -> list[str]:
    """Return the names of the installed plug-ins of one kind, "strategy" or "sensor"."""
    return sorted({entry.name for entry in metadata.entry_points(group=GROUPS[kind])})


def load(kind: str, name: str) -> Any:
    """Import the "strategy" or "sensor" of this name, or return None if no package has one. May raise a ValueError."""
    found = [entry for entry in metadata.entry_points(group=GROUPS[kind]) if entry.name.lower() == name.lower()]
    if len({entry.value for entry in found}) > 1:
        packages = " and ".join(sorted(entry.dist.name if entry.dist else entry.value for entry in found))
        raise ValueError(f"{packages} both have a {kind} named '{name}'; uninstall one")
    try:
        return found[0].load() if found else None
    except Exception as error:  # the user's own code can fail in any way
        raise ValueError(f"cannot load {found[0].value}: {type(error).__name__}: {error}") from None


def check_options(name: str, options: Mapping[str, Any]) -> None:
    """Raise a ValueError unless the plug-in strategy of this name takes these options as keyword arguments."""
    strategy = load("strategy", name)
    if not callable(strategy):
        raise ValueError(f"the strategy '{name}' is neither a function nor a class")
    signature, situation = inspect.signature(strategy), [None] * (not isinstance(strategy, type))
    try:
        signature.bind(*situation, **options)
    except TypeError as error:
        known = ", ".join(list(signature.parameters)[len(situation) :]) or "none"
        raise ValueError(f"options do not suit the strategy '{name}', which takes {known}: {error}") from None


def make_strategy(name: str, options: Mapping[str, Any]) -> Any:
    """Return a plug-in strategy with its options bound. A class is instantiated anew, so it may keep state."""
    if (strategy := load("strategy", name)) is None:
        raise InputError(f"planner.strategy: no package here has '{name}'")
    return strategy(**options) if isinstance(strategy, type) else partial(strategy, **options)


def provenance(kind: str, own: Any) -> dict[str, str]:
    """Return the import path of a user's function or class, and its package and version if it is a plug-in."""
    own = own.func if isinstance(own, partial) else own
    own = own if hasattr(own, "__qualname__") else type(own)
    record = {"kind": kind, "object": f"{own.__module__}:{own.__qualname__}"}
    for entry in metadata.entry_points(group=GROUPS[kind]):
        if entry.dist and entry.module.partition(".")[0] == own.__module__.partition(".")[0]:
            return record | {"package": entry.dist.name, "version": entry.dist.version}
    return record
