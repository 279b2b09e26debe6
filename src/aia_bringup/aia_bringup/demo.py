"""The mission graph without `ros2 launch`. It takes the same name:=value arguments."""

import os
import signal
import sys
import threading

INTERRUPTED = 130


def main() -> int:
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    for number in numbers:
        signal.signal(number, lambda *_: os._exit(INTERRUPTED))  # nothing has been started yet
    from aia_bringup.options import Options
    from aia_bringup.prepare import prepare
    from aia_bringup.supervisor import Supervisor, private_domain
    from aia_core.errors import InputError

    try:
        mission = prepare(
            Options.of({name: value for name, _, value in (item.partition(":=") for item in sys.argv[1:])})
        )
        stop = threading.Event()
        for number in numbers:
            signal.signal(number, lambda *_: stop.set())
        with private_domain() as free:
            domain = int(os.environ.get("ROS_DOMAIN_ID") or free)
            print(f"Starting {len(mission.processes)} processes on ROS_DOMAIN_ID={domain}", flush=True)
            with Supervisor(mission, domain) as supervisor:
                supervisor.start_all()
                while (status := supervisor.poll()) is None and not stop.wait(0.1):
                    pass
        return INTERRUPTED if status is None else status
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
