"""The launch files' descriptions. This file imports little, so that Ctrl-C is quiet from the first moment."""

import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from aia_bringup.launch_exit import end_launch
from aia_ros.entry import BAD_INPUT, exit_on_stop_signals, stop_signals
from launch import LaunchContext, LaunchDescription


@contextmanager
def _exiting_on_signals() -> Iterator[None]:
    """Exit at once on a stop signal within this block, in which launch's event loop cannot run to hear one."""
    handlers = {number: signal.getsignal(number) for number in stop_signals()}
    exit_on_stop_signals(0)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def describe(*names: str, defaults: Mapping[str, str] = {}, **fixed: object) -> LaunchDescription:
    """Return a launch description whose arguments are the named options, or else all that are not `fixed`."""
    with _exiting_on_signals():
        from aia_bringup.launch_supervisor import LaunchSupervisor
        from aia_bringup.options import Options
        from aia_bringup.prepare import prepare
        from aia_core.errors import InputError
    names = names or tuple(name for name in Options.model_fields if name not in fixed)

    def prepare_and_start(context: LaunchContext) -> list[Any]:
        try:
            with _exiting_on_signals():
                options = Options.of({name: context.launch_configurations[name] for name in names} | fixed)
                mission = prepare(options)
        except InputError as error:
            return end_launch(BAD_INPUT, str(error))
        return LaunchSupervisor(mission, context).start_all()

    arguments = []
    for name in names:
        field = Options.model_fields[name]
        default = defaults.get(name, "" if field.default is None else str(field.default).lower())
        arguments.append(DeclareLaunchArgument(name, default_value=default, description=field.description))
    return LaunchDescription([*arguments, OpaqueFunction(function=prepare_and_start)])
