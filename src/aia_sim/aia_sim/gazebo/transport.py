"""Gazebo Transport for Python, where its own bindings cannot be had. Messages are protobuf objects.

A child process, relay.cc, speaks to Gazebo. That also keeps Gazebo's C++ libraries apart from those of ROS.
"""

import os
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from aia_sim.gazebo.installation import Gazebo


class Transport:
    """A connection to Gazebo. Callbacks run in its own thread, as does `on_end` if the relay ends unasked."""

    def __init__(self, on_end: Callable[[], None]) -> None:
        """Start the relay process that talks to Gazebo, and a thread that reads it. `on_end` is called if it dies."""
        gazebo = Gazebo.find()
        self._pool = descriptor_pool.DescriptorPool()
        for file in descriptor_pb2.FileDescriptorSet.FromString(gazebo.descriptor_file().read_bytes()).file:
            self._pool.Add(file)
        command, environment = [gazebo.compile("relay.cc")], os.environ | gazebo.environment()
        self._relay = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        assert self._relay.stdin and self._relay.stdout
        self._to_relay, self._from_relay, self._on_end = self._relay.stdin, self._relay.stdout, on_end
        self._callbacks: dict[str, tuple[Any, Callable[[Any], None]]] = {}
        self._reader = threading.Thread(target=self._dispatch_from_relay, daemon=True)
        self._reader.start()

    def message_type(self, name: str) -> Any:
        """Return the protobuf class for a name such as "gz.msgs.Twist"."""
        return message_factory.GetMessageClass(self._pool.FindMessageTypeByName(name))

    def subscribe(self, topic: str, type_name: str, callback: Callable[[Any], None]) -> None:
        self._callbacks[topic] = self.message_type(type_name), callback
        self._write_to_relay("subscribe", topic, type_name)

    def advertise(self, topic: str, type_name: str) -> None:
        self._write_to_relay("advertise", topic, type_name)

    def publish(self, topic: str, message: Any) -> None:
        self._write_to_relay("publish", topic, message.DESCRIPTOR.full_name, message.SerializeToString())

    def request(self, service: str, message: Any, callback: Callable[[bool], None]) -> None:
        """Call a service that answers with a Boolean. The callback gets that, or False after a second without it."""
        self._callbacks[service] = self.message_type("gz.msgs.Boolean"), lambda reply: callback(reply.data)
        self._write_to_relay("request", service, message.DESCRIPTOR.full_name, message.SerializeToString())

    def close(self) -> None:
        with suppress(BrokenPipeError):
            self._to_relay.close()
        self._relay.kill()  # it holds nothing to save, and its library takes a second to wind down
        self._relay.wait()
        self._reader.join()

    def _write_to_relay(self, verb: str, name: str, type_name: str, body: bytes = b"") -> None:
        with suppress(BrokenPipeError):  # the reader reports it
            self._to_relay.write(f"{verb} {name} {type_name} {len(body)}\n".encode() + body)
            self._to_relay.flush()

    def _dispatch_from_relay(self) -> None:
        """Pass each message from the relay to its topic's callback, until the relay ends."""
        try:
            while (line := self._from_relay.readline()).endswith(b"\n"):
                name, size = line.decode().split()
                body, (kind, callback) = self._from_relay.read(int(size)), self._callbacks[name]
                if len(body) == int(size):
                    callback(kind.FromString(body))
        finally:
            if not self._to_relay.closed:
                self._on_end()
