"""Entry points of the node executables. This file imports little, so that Ctrl-C is quiet from the first moment."""

import argparse
import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any

FAILED, BAD_INPUT, LANDMARKS_LEFT, INTERRUPTED = 1, 2, 3, 130  # exit statuses
_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"


def stop_signals() -> list[signal.Signals]:
    """Return the signals that ask a process to stop: SIGINT, SIGTERM and, unless under nohup, SIGHUP."""
    under_nohup = signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *[signal.SIGHUP] * (not under_nohup)]


def handle_stop_signals(handler: Callable[..., Any] | signal.Handlers) -> None:
    for number in stop_signals():
        signal.signal(number, handler)


def exit_on_stop_signals(status: int) -> None:
    """Make a stop signal end the process at once, with `status`.

    This is for start-up, when an exception could land in an import or the compiler, and be printed or swallowed.
    """

    def clean_up_and_exit(*_: object) -> None:
        atexit._run_exitfuncs()  # which remove scratch folders
        os._exit(status)

    handle_stop_signals(clean_up_and_exit)


def _select_dds_profile() -> None:
    """Use our Fast DDS profiles, unless the user has chosen a profile or another middleware."""
    environment = os.environ
    if _PROFILE in environment or "fastrtps" not in environment.get("RMW_IMPLEMENTATION", "fastrtps"):
        return
    local = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("LOCALHOST", "OFF")
    environment[_PROFILE] = os.path.join(os.path.dirname(__file__), "dds", "loopback.xml" if local else "network.xml")
    if local:  # the profile is stricter, and LOCALHOST would add shared memory back
        environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"
        environment.pop("ROS_STATIC_PEERS", None)


def _make_executor() -> Any:
    """Return rclpy's events executor if it has one. The classic one's wait set costs more than our callbacks."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:  # early releases of Jazzy
        from rclpy.executors import SingleThreadedExecutor

        return SingleThreadedExecutor()
    return EventsExecutor()


def _run_nodes(target: str) -> int:
    """Spin a node of class "module:Class" in each `--robots` namespace until it stops, and return the exit status."""
    handle_stop_signals(lambda *_: os._exit(0))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _select_dds_profile()
    gc.disable()  # the imports make many objects, and all live on
    import rclpy
    from rclpy.signals import SignalHandlerOptions
    from rclpy.utilities import remove_ros_args

    parser = argparse.ArgumentParser()
    parser.add_argument("--robots", nargs="+", default=[None], help="run one node in each of these namespaces")
    namespaces = parser.parse_args(remove_ros_args()[1:]).robots
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)

    from aia_core.errors import InputError

    module, name = target.split(":")
    try:
        nodes = [getattr(import_module(module), name)(namespace=namespace) for namespace in namespaces]
        executor, stop = _make_executor(), threading.Event()
        for node in nodes:
            executor.add_node(node)
        gc.freeze()  # numba's many objects would otherwise be scanned in mid-step
        gc.enable()
        handle_stop_signals(lambda *_: stop.set())
        while not stop.is_set() and nodes[0].exit_status is None:
            executor.spin_once(0.5)
        for node in nodes:
            node.close()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    finally:
        rclpy.try_shutdown()
    return nodes[0].exit_status or 0


def executable(target: str) -> Callable[[], int]:
    """Return the `main` function of an executable that runs the node class "module:Class"."""
    return lambda: _run_nodes(target)
