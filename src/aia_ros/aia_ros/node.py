"""The base of every node: parameters, the scenario, guarded subscriptions and diagnostics."""

import time
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from aia_msgs.msg import MissionStatus
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node
from std_msgs.msg import Header

from aia_core.errors import InputError
from aia_core.loading.store import load_scenario
from aia_core.models.problem import Problem
from aia_ros import topics
from aia_ros.convert import Malformed, time_message
from aia_ros.topics import Topic

Value = TypeVar("Value", bool, int, float, str)
_SAY_AFTER = 5.0  # seconds of waiting, and again each time that has tripled
_START_UP = 30.0  # seconds for which a wait is not logged, since the other processes may still be starting


@lru_cache
def _load_problem(path: str) -> Problem:
    return Problem(load_scenario(path))


class AiaNode(Node):
    def __init__(self, name: str, namespace: str | None) -> None:
        """Start a node that loads the scenario named by its `scenario` parameter, and publishes diagnostics."""
        super().__init__(name, namespace=namespace)
        self.exit_status: int | None = None  # set it to end the process
        self.scenario_path = self.setting("scenario", "", "The scenario file, or a bundled name.")
        if not self.scenario_path:
            raise InputError(f"{name}: the parameter 'scenario' is required")
        self.problem = _load_problem(self.scenario_path)
        self.step_time = self.problem.settings.robots.step_time
        self.figures: dict[str, object] = {}  # shown in the diagnostics
        self.status, self.hears_mission = MissionStatus(step=-1), False  # kept up to date by follow_mission
        self._rejected = 0
        self._awaited: tuple[object, float, float] = (None, 0.0, 0.0)  # what, since when, and when to say so
        self._quiet_until = time.monotonic() + _START_UP
        self._diagnostics = self.advertise(topics.DIAGNOSTICS)
        self.every(1.0, self._publish_diagnostics)

    def setting(self, name: str, default: Value, description: str) -> Value:
        """Declare a read-only parameter and return its value, of `default`'s type. An integer will do for a float."""
        descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
        value = self.declare_parameter(name, default, descriptor).value
        kind = type(default)
        if type(value) is not kind and (type(value), kind) != (int, float):
            raise self.bad_parameter(name, f"be of type {kind.__name__}, not {value!r}")
        return kind(value)

    def bad_parameter(self, name: str, must: str) -> InputError:
        """Return the error that says what a parameter must be or do."""
        return InputError(f"{self.get_name()}: the parameter '{name}' must {must}")

    @cached_property
    def robot(self) -> int:
        """Return the index of the robot whose namespace this node is in."""
        name, names = self.get_namespace().strip("/"), self.problem.names
        if name not in names:
            raise InputError(f"{self.get_name()}: its namespace must be one of {names[0]} to {names[-1]}, not '{name}'")
        return names.index(name)

    def now(self) -> int:
        """Return the time on the ROS clock, in nanoseconds."""
        return int(self.get_clock().now().nanoseconds)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call `callback` at this period of wall time, even while a simulated clock stands still."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def advertise(self, topic: Topic) -> Any:
        # Default event handlers would double what the executor polls at each spin.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(topic.type, topic.name, topic.qos(), event_callbacks=events)

    def listen(self, topic: Topic, callback: Callable[..., None], *context: Any) -> None:
        """Subscribe `callback(*context, message)` to a topic. A message for which it raises `Malformed` is logged."""

        def call_unless_malformed(message: Any) -> None:
            try:
                callback(*context, message)
            except Malformed as error:
                self._rejected += 1
                self.get_logger().warning(f"ignored a message on {topic.name}: {error}", throttle_duration_sec=5)

        qos, events = topic.qos(subscriber=True), SubscriptionEventCallbacks(use_default_callbacks=False)
        self.create_subscription(topic.type, topic.name, call_unless_malformed, qos, event_callbacks=events)

    def follow_mission(self, callback: Callable[[], None]) -> None:
        """Keep the mission's latest status in `self.status`, and call `callback` after each."""

        def store_and_call(status: MissionStatus) -> None:
            self.status, self.hears_mission = status, True
            callback()

        self.listen(topics.STATUS, store_and_call)

    def listen_to_all(self, topic: Topic, callback: Callable[[int, Any], None]) -> None:
        """Subscribe `callback(robot, message)` to this topic in every robot's namespace."""
        for robot, name in enumerate(self.problem.names):
            self.listen(topic.of(name), callback, robot)

    def advertise_to_all(self, topic: Topic) -> list[Any]:
        """Return a publisher for this topic in each robot's namespace."""
        return [self.advertise(topic.of(name)) for name in self.problem.names]

    def topics_of(self, topic: Topic, robots: Any) -> list[str]:
        """Return this topic's full name for each of the robot indices given."""
        return [topic.of(self.problem.names[robot]).name for robot in sorted(robots)]

    def missing_topics(self) -> list[str]:
        """Return the topics whose message is due and has not come. Before the start, only a missing node counts."""
        return []

    def close(self) -> None:
        """Finish the node's work, once, before the process ends."""

    def _publish_diagnostics(self) -> None:
        """Publish the node's figures and the topics that it waits on, and log a wait that goes on."""
        now, awaited = time.monotonic(), self.missing_topics()
        key = awaited[:1], self.figures.get("step")
        if key != self._awaited[0]:
            self._awaited = key, now, _SAY_AFTER
        _, since, say_at = self._awaited
        text = "ok"
        if awaited and now - since > 0.5:
            text = "waiting on " + ", ".join(map(self.resolve_topic_name, awaited[:4]))
            text += f" and {len(awaited) - 4} more" if len(awaited) > 4 else ""
            if now - since > say_at and (now > self._quiet_until or self.figures.get("step")):
                self._awaited = key, since, 3 * (now - since)
                self.get_logger().info(text)
        status = DiagnosticStatus(name=self.get_fully_qualified_name(), message=text, hardware_id="aia")
        status.level = DiagnosticStatus.OK if text == "ok" else DiagnosticStatus.WARN
        figures = self.figures | {"rejected": self._rejected}
        status.values = [KeyValue(key=key, value=str(value)) for key, value in figures.items()]
        self._diagnostics.publish(DiagnosticArray(header=Header(stamp=time_message(self.now())), status=[status]))
