"""Flies two drones on real firmware, through real MAVROS, by the commands of docs/field.md.

    firmware.py px4|arducopter pad|hover SEED FOLDER

The autopilots open network ports, so this runs only in a network namespace that has nothing but loopback.
It leaves the run folder, every program's log and seen.json in FOLDER.
"""

import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import yaml
from pymavlink import mavutil

from autopilots import Pilot, faults_in
from ros_support import Graph, launch_command, observer, private_domain

# isort: split
from aia_msgs.msg import MissionStatus
from mavros_msgs.srv import SetMode

from aia_ros import topics

STARTS = [[4, 4], [12, 4]]
WAIT = {"pad": 120, "hover": 30}  # s, armed and obeying, before the start
CORNER = 47.4, 8.5, 490.0  # the map's origin: latitude, longitude and height
METRES_PER_DEGREE = np.array([math.cos(math.radians(CORNER[0])), 1]) * 111195
MAVROS_PORT, TRUTH_PORT = 14540, 19410  # PX4's own, for its first instance


def write_site(folder, seed):
    """SIH's GPS has 0.2 m of noise, and the guide asks for that figure."""
    robots = {"model": "holonomic", "speed": 2, "step_time": 2, "radius": 1.5, "altitude": 3, "position_sigma": 0.2}
    settings = {
        "seed": seed,
        "world": {"bounds": [0, 0, 40, 40], "obstacles": [[[15, 16], [23, 16], [23, 22], [15, 22]]]},
        "robots": robots | {"starts": STARTS},
        "sensor": {"range": 10, "noise_slope": 0.05},
        "landmarks": {"accuracy": 1, "count": 4, "region": [6, 8, 36, 36], "sigma": 2},
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(settings))


def home(robot):
    east, north = np.divide(STARTS[robot], METRES_PER_DEGREE)
    return CORNER[0] + north, CORNER[1] + east, CORNER[2]


def px4(robot, folder):
    """Its system id is one more than its instance, and its port for MAVROS is Onboard already."""
    settings = {"SYS_AUTOSTART": 10040, "SIMULATOR": "sihsim", "PARAM_COM_DISARM_PRFLT": -1}
    settings |= dict(zip(("HOME_LAT", "HOME_LON", "HOME_ALT"), home(robot), strict=True))
    command = ["px4", "-d", "-i", str(robot), "-w", str(folder), f"{os.environ['PX4_BUILD']}/etc"]
    return command, {f"PX4_{key}": str(value) for key, value in settings.items()}


def arducopter(robot, folder):
    settings = {"SYSID_THISMAV": robot + 1, "SR0_POSITION": 20, "SR0_EXTRA1": 20}
    settings |= {"DISARM_DELAY": 0, "GUID_TIMEOUT": 0.5}
    (folder / "guide.parm").write_text("".join(f"{key} {value}\n" for key, value in settings.items()))
    command = ["arducopter", "--model", "+", "--speedup", "1", "--wipe", "--instance", str(robot)]
    command += ["--home", ",".join(map(str, (*home(robot), 0)))]
    command += ["--defaults", f"{os.environ['ARDUCOPTER_PARAMS']},guide.parm"]
    for serial, port in enumerate((MAVROS_PORT, TRUTH_PORT)):
        command += [f"--serial{serial}", f"udpclient:127.0.0.1:{port + robot}"]
    return command, {}


class MavrosPilot(Pilot):
    def ask_for_mode(self, mode):
        """PX4 acknowledges a change of mode twice, which kills MAVROS 2.12 if it was sent as a command."""
        self._mission.call(f"/{self._name}/mavros/set_mode", SetMode, custom_mode=mode)


class Truth:
    """Where the autopilot's simulator really has the drone, in the map. It comes by a port of its own."""

    def __init__(self, robot, is_px4):
        self._port = mavutil.mavlink_connection(f"udpin:127.0.0.1:{TRUTH_PORT + robot}")
        self._system, self._is_px4 = robot + 1, is_px4
        self.track = []  # time, x, y, z

    def read(self):
        while message := self._port.recv_msg():
            kind = message.get_type()
            if kind == "HIL_STATE_QUATERNION":
                self._add(message.lon, message.lat, message.alt / 1000)
            elif kind == "SIM_STATE":
                self._add(message.lon_int, message.lat_int, message.alt)
            elif kind == "HEARTBEAT" and not (self.track or self._is_px4):
                stream = mavutil.mavlink.MAVLINK_MSG_ID_SIM_STATE, 50_000, 0, 0, 0, 0, 0
                self._port.mav.command_long_send(
                    self._system, 1, mavutil.mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 0, *stream
                )

    def _add(self, longitude, latitude, height):
        degrees = longitude / 1e7 - CORNER[1], latitude / 1e7 - CORNER[0]
        self.track.append([time.time(), *degrees * METRES_PER_DEGREE, height - CORNER[2]])


def end(program):
    if program.poll() is None:
        os.killpg(program.pid, signal.SIGINT)
    try:
        program.wait(30)
    except subprocess.TimeoutExpired:
        os.killpg(program.pid, signal.SIGKILL)


def launch_all(stack, firmware, folder):
    """Returns the station's process."""

    def run(label, command, environment=None, inside=folder):
        log = stack.enter_context((folder / f"{label}.log").open("w"))
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        environment = os.environ | (environment or {})
        program = subprocess.Popen(command, cwd=inside, env=environment, start_new_session=True, **streams)
        stack.callback(end, program)
        return program

    site = {"scenario": "site.yaml", "vehicle": "mavros", "sensors": "sim"}
    for robot in range(len(STARTS)):
        name, inside = f"robot_{robot}", folder / f"autopilot_{robot}"
        inside.mkdir()
        run(inside.name, *{"px4": px4, "arducopter": arducopter}[firmware](robot, inside), inside)
        link = [f"namespace:={name}/mavros", f"fcu_url:=udp://127.0.0.1:{MAVROS_PORT + robot}@"]
        file = "px4.launch" if firmware == "px4" else "apm.launch"
        run(f"mavros_{robot}", ["ros2", "launch", "mavros", file, *link, f"tgt_system:={robot + 1}"])
        run(name, launch_command("robot.launch.py", robot=name, **site))
    return run("station", launch_command("station.launch.py", out="run", **site))


def call_start():
    command = ["ros2", "service", "call", "/mission/start", "std_srvs/srv/Trigger"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def fly(mission, station, is_px4, handover):
    names = [f"robot_{robot}" for robot in range(len(STARTS))]
    pilots = [MavrosPilot(mission, name, is_px4) for name in names]
    truths = [Truth(robot, is_px4) for robot in range(len(names))]
    statuses, reports = mission.collect(topics.STATUS), [mission.collect(topics.VEHICLE_STATUS.of(n)) for n in names]
    mission.node.create_timer(0.05, lambda: [truth.read() for truth in truths])

    def start():
        call = call_start()
        mission.until(lambda: call.poll() is not None)
        return call.stdout.read()

    mission.until(lambda: statuses and all(reports) and all(pilot.log.odometry for pilot in pilots), 300)
    refusal, handed_over = start(), []
    for pilot in pilots:
        if handover == "hover":
            pilot.take_off()
        pilot.hand_over()
        pilot.arm()
        handed_over.append(time.time())
    mission.idle(WAIT[handover])
    started, reply = time.time(), start()
    assert "success=True" in reply, reply
    mission.until(lambda: station.poll() is not None, 400)
    mission.idle(2)
    tracks = [np.array(truth.track) for truth in truths]
    waits = [(track[:, 0] > began) & (track[:, 0] < started) for track, began in zip(tracks, handed_over, strict=True)]
    return {
        "refusal": refusal,
        "exit_status": station.returncode,
        "faults": sorted(faults_in(status for status in statuses if status.state != MissionStatus.WAITING)),
        "armed": [pilot.log.states[-1].armed for pilot in pilots],
        "link_error": [max(report.error for report in heard) for heard in reports],
        "pad": [track[0, 1:].tolist() for track in tracks],
        "waiting": [track[wait, 1:].tolist() for track, wait in zip(tracks, waits, strict=True)],
        "flown": [track[track[:, 0] > started].tolist() for track in tracks],
    }


def main(firmware, handover, seed, folder):
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run this under `unshare -rn`"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    folder = Path(folder).absolute()
    write_site(folder, int(seed))
    with private_domain() as domain, observer(domain) as (node, executor), ExitStack() as stack:
        os.environ["ROS_DOMAIN_ID"] = str(domain)
        station = launch_all(stack, firmware, folder)
        seen = fly(Graph(None, None, node, executor, folder / "station.log"), station, firmware == "px4", handover)
    (folder / "seen.json").write_text(json.dumps(seen))


if __name__ == "__main__":
    main(*sys.argv[1:])
