"""The one exception, and the one warning, that users are meant to see."""

from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and the cause."""


class InputWarning(UserWarning):
    """Input that is used, but may not mean what its author meant."""


def quoted_names(names: Iterable[str], most: int = 4) -> str:
    """List the first few distinct names, for a message."""
    distinct = [repr(name[:40]) for name in dict.fromkeys(names) if name]
    return ", ".join(distinct[:most]) + (", ..." if len(distinct) > most else "")
