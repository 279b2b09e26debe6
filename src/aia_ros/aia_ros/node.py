"""The base of every node: parameters, the scenario, guarded subscriptions and diagnostics."""

import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node

from aia_core.errors import InputError
from aia_core.loading.store import load_scenario
from aia_core.models.problem import Problem
from aia_ros import topics
from aia_ros.convert import Malformed
from aia_ros.topics import Topic

Value = TypeVar("Value", bool, int, float, str)
# Default event handlers would double what the executor polls at each spin.
_NO_EVENTS: dict[str, Any] = {"use_default_callbacks": False}
_SAY_AFTER = 5.0  # seconds of waiting, and again each time that has tripled
_START_UP = 30.0  # seconds for which a wait is not logged, since the other processes may still be starting


@lru_cache
def _problem(path: str) -> Problem:
    return Problem(load_scenario(path))


class AiaNode(Node):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.exit_status: int | None = None  # set it to end the process
        self.scenario_path = self.setting("scenario", "", "The scenario file, or a bundled name.")
        if not self.scenario_path:
            raise InputError(f"{name}: the parameter 'scenario' is required")
        self.problem = _problem(self.scenario_path)
        self.step_time = self.problem.settings.robots.step_time
        self.figures: dict[str, object] = {}  # shown in the diagnostics
        self._rejected = 0
        self._awaited: tuple[object, float, float] = (None, 0.0, 0.0)  # what, since when, and when to say so
        self._quiet_until = time.monotonic() + _START_UP
        self._diagnostics = self.advertise(topics.DIAGNOSTICS)
        self.every(1.0, self._diagnose)

    def setting(self, name: str, default: Value, description: str) -> Value:
        """Declare a read-only parameter. An integer will do for a float."""
        descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
        value = self.declare_parameter(name, default, descriptor).value
        kind = type(default)
        if type(value) is not kind and (type(value), kind) != (int, float):
            raise InputError(
                f"{self.get_name()}: the parameter '{name}' must be of type {kind.__name__}, not {value!r}"
            )
        return kind(value)

    @property
    def robot(self) -> int:
        """The index of the robot whose namespace this node is in."""
        name, names = self.get_namespace().strip("/"), self.problem.names
        if name not in names:
            raise InputError(f"{self.get_name()}: its namespace must be one of {names[0]} to {names[-1]}, not '{name}'")
        return names.index(name)

    def now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """A timer that runs even while a simulated clock stands still."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def advertise(self, topic: Topic) -> Any:
        return self.create_publisher(
            topic.type, topic.name, topic.qos(), event_callbacks=PublisherEventCallbacks(**_NO_EVENTS)
        )

    def listen(self, topic: Topic, callback: Callable[..., None], *context: Any) -> None:
        def guarded(message: Any) -> None:
            try:
                callback(*context, message)
            except Malformed as error:
                self._rejected += 1
                self.get_logger().warning(f"ignored a message on {topic.name}: {error}", throttle_duration_sec=5)

        self.create_subscription(
            topic.type,
            topic.name,
            guarded,
            topic.qos(subscriber=True),
            event_callbacks=SubscriptionEventCallbacks(**_NO_EVENTS),
        )

    def listen_to_all(self, topic: Topic, callback: Callable[[int, Any], None]) -> None:
        for robot, name in enumerate(self.problem.names):
            self.listen(topic.of(name), callback, robot)

    def advertise_to_all(self, topic: Topic) -> list[Any]:
        return [self.advertise(topic.of(name)) for name in self.problem.names]

    def topics_of(self, topic: Topic, robots: Any) -> list[str]:
        return [topic.of(self.problem.names[robot]).name for robot in sorted(robots)]

    def waiting_on(self) -> list[str]:
        """The topics on which something is due that has not come. Before the start, only a missing node is due."""
        return []

    def close(self) -> None:
        """Called once before the process ends."""

    def _diagnose(self) -> None:
        now, awaited = time.monotonic(), self.waiting_on()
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
        values = [
            KeyValue(key=key, value=str(value)) for key, value in (self.figures | {"rejected": self._rejected}).items()
        ]
        level = DiagnosticStatus.OK if text == "ok" else DiagnosticStatus.WARN
        status = DiagnosticStatus(
            level=level, name=self.get_fully_qualified_name(), message=text, hardware_id="aia", values=values
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)
