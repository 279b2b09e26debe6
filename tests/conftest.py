import gc
import os
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, on cores that other tests need
gc.set_threshold(100_000)  # as the command does: the default spends much of a compilation on scans

_ROS = Path(__file__).parent / "ros"
_GIVES_WAY = pytest.StashKey[bool]()


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """One more for the ROS tests, which mostly wait."""
    return (yield) + (config.option.dist == "loadgroup")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Many ROS tests run on the wall clock, so one worker takes them all, first, and never two at once."""
    if getattr(config.option, "loadgroup", False):
        items.sort(key=lambda item: _ROS not in item.path.parents)
        for item in items:
            if _ROS in item.path.parents:
                item.add_marker(pytest.mark.xdist_group("ros"))
                config.stash[_GIVES_WAY] = True


def pytest_runtest_setup(item):
    """A worker with other tests gives way to them. It cannot take its priority back, which is why they are first."""
    if item.config.stash.get(_GIVES_WAY, False) and _ROS not in item.path.parents:
        item.config.stash[_GIVES_WAY] = False
        os.nice(10)


@pytest.fixture(autouse=True)
def _no_compile_notice():
    """What a command prints in this process must not depend on which loops the cache happens to hold."""
    from aia_core.jit.progress import quietly  # numpy must not be loaded before its threads are limited

    with quietly():
        yield
