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
    """Callbacks run in a thread of its own, and so does `on_end`, if the relay ends before it is closed."""

    def __init__(self, on_end: Callable[[], None]) -> None:
        gazebo = Gazebo.find()
        self._pool = descriptor_pool.DescriptorPool()
        for file in descriptor_pb2.FileDescriptorSet.FromString(gazebo.descriptor_file().read_bytes()).file:
            self._pool.Add(file)
        self._relay = subprocess.Popen(
            [gazebo.compile("relay.cc")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | gazebo.environment(),
        )
        assert self._relay.stdin and self._relay.stdout
        self._to_relay, self._from_relay, self._on_end = self._relay.stdin, self._relay.stdout, on_end
        self._callbacks: dict[str, tuple[Any, Callable[[Any], None]]] = {}
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def message_type(self, name: str) -> Any:
        """The class for a name such as "gz.msgs.Twist"."""
        return message_factory.GetMessageClass(self._pool.FindMessageTypeByName(name))

    def subscribe(self, topic: str, type_name: str, callback: Callable[[Any], None]) -> None:
        self._callbacks[topic] = self.message_type(type_name), callback
        self._send("subscribe", topic, type_name)

    def advertise(self, topic: str, type_name: str) -> None:
        self._send("advertise", topic, type_name)

    def publish(self, topic: str, message: Any) -> None:
        self._send("publish", topic, message.DESCRIPTOR.full_name, message.SerializeToString())

    def request(self, service: str, message: Any, callback: Callable[[bool], None]) -> None:
        """Calls a service that answers with a Boolean. The callback gets False if it has not within a second."""
        self._callbacks[service] = self.message_type("gz.msgs.Boolean"), lambda reply: callback(reply.data)
        self._send("request", service, message.DESCRIPTOR.full_name, message.SerializeToString())

    def close(self) -> None:
        with suppress(BrokenPipeError):
            self._to_relay.close()
        self._relay.kill()  # it holds nothing to save, and its library takes a second to wind down
        self._relay.wait()
        self._reader.join()

    def _send(self, verb: str, name: str, type_name: str, body: bytes = b"") -> None:
        with suppress(BrokenPipeError):  # the reader reports it
            self._to_relay.write(f"{verb} {name} {type_name} {len(body)}\n".encode() + body)
            self._to_relay.flush()

    def _read(self) -> None:
        try:
            while (line := self._from_relay.readline()).endswith(b"\n"):
                name, size = line.decode().split()
                body, (kind, callback) = self._from_relay.read(int(size)), self._callbacks[name]
                if len(body) == int(size):
                    callback(kind.FromString(body))
        finally:
            if not self._to_relay.closed:
                self._on_end()
