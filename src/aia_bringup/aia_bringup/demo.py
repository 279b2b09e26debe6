"""The mission graph without `ros2 launch`. It takes the same name:=value arguments."""

import os
import sys
import threading

from aia_ros.entry import BAD_INPUT, INTERRUPTED, exit_on_stop_signals, handle_stop_signals


def main() -> int:
    """Run a mission with the command line's name:=value arguments, and return its exit status."""
    exit_on_stop_signals(INTERRUPTED)  # before the slow imports
    from aia_bringup.options import Options
    from aia_bringup.prepare import prepare
    from aia_bringup.supervisor import Supervisor, private_domain
    from aia_core.errors import InputError

    try:
        options = Options.of({name: value for name, _, value in (item.partition(":=") for item in sys.argv[1:])})
        mission, stop = prepare(options), threading.Event()
        handle_stop_signals(lambda *_: stop.set())
        with private_domain() as free:
            domain = int(os.environ.get("ROS_DOMAIN_ID") or free)
            print(f"Starting {len(mission.processes)} processes on ROS_DOMAIN_ID={domain}", flush=True)
            with Supervisor(mission, domain) as supervisor:
                supervisor.start_all()
                while supervisor.poll() is None and not stop.wait(0.1):
                    pass
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    if supervisor.outcome.cause:
        print(f"error: {supervisor.outcome.cause}", file=sys.stderr)
    return supervisor.outcome.status or 0
