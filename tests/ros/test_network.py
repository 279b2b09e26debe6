"""A station and three robots, each in a network namespace, joined by a bridge in a fifth."""

import os
import shutil
import subprocess
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import aia_core
from ros_support import Options, Supervisor, prepare, rows

HOSTS = ["station", "robot_0", "robot_1", "robot_2"]
SETTINGS = "robots.count=3 landmarks.count=9 robots.step_time=0.5 robots.speed=0.6 robots.model=holonomic"

pytestmark = pytest.mark.skipif(
    not (shutil.which("ip") and shutil.which("nft")) or os.geteuid() != 0,
    reason="needs the programs ip and nft, run as root",
)


def inside(host):
    return ["ip", "netns", "exec", f"aia{os.getpid()}-{host}"]


def run(host, command):
    return subprocess.run([*inside(host), *command.split()], check=True, capture_output=True, text=True).stdout


@contextmanager
def network():
    with ExitStack() as made:
        for host in ["switch", *HOSTS]:
            subprocess.run(["ip", "netns", "add", inside(host)[-1]], check=True)
            made.callback(subprocess.run, ["ip", "netns", "delete", inside(host)[-1]])
        run("switch", "ip link add name air up type bridge mcast_snooping 0")
        for number, host in enumerate(HOSTS, 1):
            run(
                "switch",
                f"ip link add name port{number} up master air type veth peer name radio netns {inside(host)[-1]}",
            )
            for command in (
                "link set lo up",
                f"addr add 10.77.0.{number}/24 dev radio",
                "link set radio up",
                "route add 224.0.0.0/4 dev radio",
            ):
                run(host, f"ip {command}")
        yield


def lose_packets(host):
    run(host, "nft add table ip air")
    run(host, "nft add chain ip air noise { type filter hook input priority 0 ; }")
    run(host, "nft add rule ip air noise iifname radio numgen random mod 100 < 20 counter drop")


def start(host, options, output):
    mission = prepare(Options.of(options))
    supervisor = Supervisor(mission, 0, output)
    for process in mission.processes:
        supervisor.start(process, inside(host))
    return supervisor


def wait_for(condition, seconds, log):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, log.read_text()
        time.sleep(0.1)


def test_without_multicast_a_robot_finds_every_process_of_its_static_peer(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    log, out = tmp_path / "log.txt", tmp_path / "run"
    shared = {"set": "robots.count=1 landmarks.count=2 robots.step_time=0.25 max_steps=6"}
    with network(), log.open("w") as output, ExitStack() as stack:
        for port in ("port1", "port2"):
            run("switch", f"ip link set {port} type bridge_slave mcast_flood off")
        station = stack.enter_context(start("station", shared | {"part": "station", "out": str(out)}, output))
        assert len(station.running) > 4  # all that Fast DDS seeks by default
        monkeypatch.setenv("ROS_STATIC_PEERS", "10.77.0.1")
        stack.enter_context(start("robot_0", shared | {"part": "robot", "robot": "robot_0"}, output))
        wait_for(lambda: station.poll() is not None, 60, log)
    assert len({(row["x"], row["y"]) for row in rows(out / "poses.csv")}) > 1  # which takes every one of them


@pytest.mark.long
def test_a_mission_survives_packet_loss_and_a_partition(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")  # which is the bridge, and nothing else
    log, out = tmp_path / "log.txt", tmp_path / "run"
    shared = {"scenario": "door", "set": SETTINGS}
    parts = {"station": {"part": "station", "out": str(out)}} | {
        host: {"part": "robot", "robot": host} for host in HOSTS[1:]
    }
    with network(), log.open("w") as output, ExitStack() as stack:
        supervisors = {}
        for host, part in parts.items():
            lose_packets(host)
            supervisors[host] = stack.enter_context(start(host, shared | part, output))
        wait_for(lambda: "step 10:" in log.read_text(), 120, log)
        run("switch", "ip link set port3 nomaster")
        time.sleep(10)
        run("switch", "ip link set port3 master air")
        wait_for(lambda: supervisors["station"].poll() is not None, 180, log)
        assert "packets 0 " not in run("robot_0", "nft list ruleset")
    assert "Traceback" not in log.read_text()
    assert aia_core.read_result(out).complete

    places = np.array([complex(float(row["x"]), float(row["y"])) for row in rows(out / "poses.csv")]).reshape(-1, 3)
    moved = np.abs(np.diff(places, axis=0)) > 1e-6
    assert not moved[14:26, 1].any() and moved[14:26, [0, 2]].any(0).all()
    assert {row["role"] for row in rows(out / "poses.csv")[3 * 26 + 1 :: 3]} - {"hold", "lost"}  # it rejoined
    tracks = places[:-1] + np.linspace(0, 1, 21)[:, None, None] * np.diff(places, axis=0)
    assert np.abs(tracks - np.roll(tracks, 1, axis=2)).min() >= 0.3 - 1e-5
