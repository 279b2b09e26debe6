"""Runs real nodes as separate processes, in a ROS domain of their own on this machine."""

import csv
import json
import os
import subprocess
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pytest

rclpy = pytest.importorskip("rclpy", reason="ROS 2 (rclpy) is not installed")
pytest.importorskip("aia_msgs", reason="the ROS workspace is not built: run `make test`")

from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

import aia_core  # noqa: E402
from aia_bringup.options import Options  # noqa: E402
from aia_bringup.prepare import prepare  # noqa: E402
from aia_bringup.process import executable_path  # noqa: E402
from aia_bringup.supervisor import Supervisor, private_domain  # noqa: E402
from aia_core.models.margins import tracking_margin  # noqa: E402
from aia_ros import topics  # noqa: E402
from forks import Fork, is_python  # noqa: E402

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
SMALL = "robots.count=2 landmarks.count=4 landmarks.region=[1,1,5,5]"
SEARCH = "world.bounds=[0,0,260,240] landmarks.area= robots.starts=[[10,10],[25,10]] faults.unlisted=6"


class ForkingSupervisor(Supervisor):
    """Forks each of our Python nodes at its first start. A restart is from nothing, and as slow as a user's."""

    def start(self, process, prefix=()):
        is_ours = process.package.startswith("aia_") and is_python(executable_path(process))
        is_plain = is_ours and not prefix and process.label not in self._prefixes
        with patch.object(subprocess, "Popen", Fork if is_plain else subprocess.Popen):
            super().start(process, prefix)


class Graph:
    """A mission's processes, and a node of the test's own among them."""

    def __init__(self, mission, supervisor, node, executor, log):
        self.mission, self.supervisor, self.node, self.log = mission, supervisor, node, log
        self.out, self._executor = mission and mission.out, executor

    def process(self, label):
        return next(process for process in self.mission.processes if process.label == label)

    def start(self, label, **parameters):
        process = self.process(label)
        self.supervisor.start(replace(process, parameters=process.parameters | parameters))

    def pid(self, label):
        return self.supervisor.running[label][1].pid

    def collect(self, topic):
        heard = []
        self.node.create_subscription(
            topic.type, topic.name, heard.append, replace(topic, depth=1000).qos(subscriber=True)
        )
        return heard

    def until(self, condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"timed out\n{self.log.read_text()}"
            self._executor.spin_once(0.02)

    def idle(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, seconds + 5)

    def call(self, name, kind=Trigger, **fields):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def reach_step(self, step):
        statuses = self.collect(topics.STATUS)
        self.until(lambda: statuses and statuses[-1].step >= step)
        return statuses

    def finish(self, seconds=120):
        self.until(lambda: self.supervisor.poll() is not None, seconds)
        assert "Traceback" not in self.log.read_text(), self.log.read_text()
        return self.supervisor.poll()


@contextmanager
def observer(domain):
    """A node of the test's own, and its executor."""
    context = rclpy.Context()
    rclpy.init(context=context, domain_id=domain)
    node, executor = rclpy.create_node("tester", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield node, executor
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()


@contextmanager
def graph(folder, **arguments):
    mission = prepare(Options.of({"out": str(folder / "ros")} | arguments))
    log = folder / "log.txt"
    with (
        private_domain() as domain,
        log.open("w") as output,
        ForkingSupervisor(mission, domain, output) as supervisor,
        observer(domain) as (node, executor),
    ):
        yield Graph(mission, supervisor, node, executor, log)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def assert_equals_aia_run(folder):
    alone = folder.parent / "alone"
    result = aia_core.run(aia_core.load(folder), out=alone, report=False)
    for name in ("poses.csv", "ranges.csv", "landmarks.csv", "scenario.yaml"):
        assert (folder / name).read_text().splitlines() == (alone / name).read_text().splitlines(), name
    assert aia_core.read_result(folder).steps == result.steps


def assert_flown_well(folder, rms=0.2):
    flight, result = json.loads((folder / "flight.json").read_text()), aia_core.read_result(folder)
    assert result.complete
    assert 0 < flight["tracking_rms"] <= rms
    assert flight["tracking_max"] < tracking_margin(aia_core.load(folder)) == 0.435
    assert flight["least_separation"] >= 1
    assert all(abs(item.mean - item.truth).max() < 2 for item in result.landmarks)


def processes_marked(mark):
    """The live processes whose environment holds `mark`."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            if mark.encode() in path.read_bytes():
                found.append(int(path.parent.name))
        except OSError:
            continue
    return found


def launch_command(file="mission.launch.py", **arguments):
    return ["ros2", "launch", "aia_bringup", file, *(f"{name}:={value}" for name, value in arguments.items())]
