"""Growing the arrays that have a row for each landmark."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def appending(owner: object) -> Iterator[None]:
    """Whatever array the block assigns to an attribute of `owner` goes below the old one, not in its place."""
    before = dict(vars(owner))
    yield
    for name, rows in vars(owner).items():
        if name in before and rows is not before[name]:
            setattr(owner, name, np.concatenate([before[name], rows]))
