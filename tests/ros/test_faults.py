import json
import math
import os
import signal
from collections import Counter
from copy import deepcopy

import numpy as np

from ros_support import assert_equals_aia_run, graph, rows

# isort: split
from aia_msgs.msg import Assignment, Belief, Plan, RangeScan

import aia_core
from aia_estimator.journal import Journal
from aia_ros import topics
from support import scan

TEAM = "robots.count=3 landmarks.count=15"


def journalled_ranges(folder):
    batches = [
        batch for line in (folder / "journal.jsonl").read_text().splitlines() for batch in json.loads(line)["scans"]
    ]
    return Counter(
        (batch["step"], robot, landmark)
        for batch in batches
        for robot, first, end in zip(batch["robots"], batch["first"], batch["first"][1:], strict=False)
        for landmark in batch["landmarks"][first:end]
    )


def kill_and_restart(mission, label):
    victim = mission.pid(label)
    os.kill(victim, signal.SIGKILL)
    mission.until(lambda: mission.supervisor.poll() is None and mission.pid(label) != victim)


def test_a_killed_estimator_resumes_as_if_nothing_had_happened(tmp_path):
    with graph(tmp_path, set=TEAM, real_time_factor=40) as mission:
        mission.supervisor.start_all()
        mission.reach_step(20)
        kill_and_restart(mission, "estimator")
        assert mission.finish() == 0
    assert "resumed at step" in mission.log.read_text()
    assert_equals_aia_run(mission.out)


def test_on_the_wall_clock_killed_nodes_rejoin_and_every_range_counts_once(tmp_path):
    with graph(tmp_path, set=f"{TEAM} robots.step_time=0.25 robots.speed=0.8", clock="wall") as mission:
        plans = mission.collect(topics.PLAN.of("robot_1"))
        mission.supervisor.start_all()
        for step, label in ((8, "planner-robot_1"), (16, "estimator"), (24, "voronoi")):
            mission.reach_step(step)
            kill_and_restart(mission, label)
        assert mission.finish() == 0
    assert max(np.diff([plan.step for plan in plans])) > 1 and plans[-1].step > 30
    taken = Counter(
        (round(float(row["time"]) / 0.25), int(row["robot"][-1]), int(row["landmark"]))
        for row in rows(mission.out / "ranges.csv")
    )
    last = aia_core.read_result(mission.out).steps
    fused = journalled_ranges(mission.out)
    assert set(fused.values()) == {1}
    assert {key for key in taken if key[0] < last} <= set(fused) <= set(taken)


def test_repeated_and_malformed_messages_change_nothing(tmp_path):
    with graph(tmp_path, set=TEAM, real_time_factor=30) as mission:
        scans = mission.collect(topics.SCAN.of("robot_0"))
        kinds = {
            RangeScan: topics.SCAN.of("robot_0"),
            Belief: topics.BELIEF,
            Assignment: topics.ASSIGNMENT.of("robot_0"),
            Plan: topics.PLAN.of("robot_0"),
        }
        mission.supervisor.start_all()
        mission.reach_step(1)
        send = {
            kind: mission.node.create_publisher(kind, topic.name, topic.qos()).publish for kind, topic in kinds.items()
        }
        mission.reach_step(15)
        old = next(message for message in scans if len(message.ranges))
        broken = [deepcopy(old) for _ in range(6)]
        broken[0].ranges[0], broken[1].pose.position.x = math.nan, math.inf
        broken[2].ranges.append(1.0)
        broken[3].step, broken[4].step, broken[5].header.frame_id = -4, 1999, "odom"
        strays = [
            Belief(step=16, means=[1.0]),
            Assignment(targets=[99]),
            Assignment(fences=[1.0]),
            Plan(step=3, role=77),
        ]
        for message in [*scans[:12], *broken, *strays]:
            send[type(message)](message)
            mission.idle(0.03)
        assert mission.finish() == 0
    assert "ignored a message" in mission.log.read_text()
    assert_equals_aia_run(mission.out)


def test_a_journal_line_cut_short_is_dropped(tmp_path):
    path = tmp_path / "journal.jsonl"
    Journal(path).append(5, 70, [scan(0, 1, 2, 0.1 + 0.2)])
    path.write_bytes(path.read_bytes() * 2)
    os.truncate(path, path.stat().st_size - 9)
    journal = Journal(path)
    assert journal.replay(6) == []
    journal.append(5, 80, [scan(1, 1, 2)])
    (first, (batch,)), (second, _) = Journal(path).replay(5)
    assert (first, second, batch.values[0, 0]) == (70, 80, 0.1 + 0.2)
