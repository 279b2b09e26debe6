"""The launch files' descriptions. This file imports little, so that Ctrl-C is quiet from the first moment."""

import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from aia_bringup.launch_exit import end_launch
from aia_ros.entry import BAD_INPUT, leave_on_stop_signals, stop_signals
from launch import LaunchContext, LaunchDescription


@contextmanager
def _starting() -> Iterator[None]:
    """Imports and compilation keep launch's event loop from running, and so from hearing a signal."""
    handlers = {number: signal.getsignal(number) for number in stop_signals()}
    leave_on_stop_signals(0)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def describe(*names: str, defaults: Mapping[str, str] = {}, **fixed: object) -> LaunchDescription:
    """A launch description with the named options as arguments, and the others `fixed`. By default, all the rest."""
    with _starting():
        from aia_bringup.launch_supervisor import LaunchSupervisor
        from aia_bringup.options import Options
        from aia_bringup.prepare import prepare
        from aia_core.errors import InputError
    names = names or tuple(name for name in Options.model_fields if name not in fixed)

    def start(context: LaunchContext) -> list[Any]:
        try:
            with _starting():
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
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])
