import gc

import pytest


@pytest.fixture(scope="module")
def no_collections():
    """A pause to scan the messages collected would look to the link like a lost autopilot."""
    gc.disable()
    yield
    gc.enable()
