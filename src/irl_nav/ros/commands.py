"""The command topic: its type is that of the base that reads it."""

import re
import select
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from irl_nav.control.command import Command
from irl_nav.ros import conversions, qos
from irl_nav.ros.health import UNREAD
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.lockstep import PERIOD_S
from irl_nav.ros.readers import MATCH_PERIOD_S

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks

TOOLS = re.compile(
    r"ros2cli|ros2?_?bag|record|echo|logg|rqt|rviz|plotjuggler|foxglove|rosbridge", re.IGNORECASE
)
"""The names of nodes that only watch a topic. They copy the type that they first find on it."""
NAME_UNKNOWN = "_NODE_NAME_UNKNOWN_"
"""Any reader, until its node is discovered."""
LONGEST_LAST_STOP_S = 4.0
"""`ros2 launch` loses patience 5 s after Ctrl-C."""


class Audience(NamedTuple):
    """Who reads the command topic."""

    bases: int
    """The readers that are no tools."""
    kind: str | None
    """The row of `conversions.COMMANDS` to send. None if the readers do not settle it."""
    problem: str
    """Why commands may not reach the base. Empty if there is no reason to think so."""


def audience(node: Any, topic: str, setting: str) -> Audience:
    """`topic` is a resolved name, and `setting` is `topics.command_type`."""
    everyone = node.get_subscriptions_info_by_topic(topic)
    bases = [reader for reader in everyone if not TOOLS.search(reader.node_name)]
    readers = [reader for reader in bases if reader.node_name != NAME_UNKNOWN] or bases or everyone
    read = {reader.topic_type.replace("/msg/", "/") for reader in readers}
    kinds = [
        kind
        for kind, row in conversions.COMMANDS.items()
        if row.type_name in read and conversions.installed(row.type_name)
    ]
    if len(kinds) == 1 or not bases:
        return Audience(len(bases), kinds[0] if len(kinds) == 1 else None, "")
    found = " and ".join(sorted({f"{r.topic_type} by {r.node_name}" for r in readers}))
    cure = (
        "One type can be sent: give the other reader a topic of its own"
        if kinds
        else "That cannot be sent: convert it in a node, or set topics.command to another topic"
    )
    sent = conversions.COMMAND_TYPES[setting]
    problem = f"{topic} is read as {found}, and topics.command_type is {setting} ({sent}). {cure}"
    return Audience(len(bases), None, problem)


class CommandOutput:
    """Publishes commands in the reader's type, and in that of `topics.command_type` until there is
    a reader. Readers that disagree change nothing, so a base that was driven hears the brake."""

    def __init__(self, node: StackNode) -> None:
        self._node, self._names = node, node.settings.topics
        self._topic = node.resolve_topic_name(self._names.command)
        self.problem = ""
        self._open(conversions.command_kind(self._names.command_type))
        node.on_tear_down(lambda: node.destroy_publisher(self._publisher))
        node.every(MATCH_PERIOD_S, self.match_readers)

    def _open(self, kind: str) -> None:
        """An executor holds on to event handlers, which would keep the old type's writer alive."""
        self._publisher = self._node.create_publisher(
            conversions.message_type(conversions.COMMAND_TYPES[kind]),
            self._names.command,
            qos.QUEUED,
            event_callbacks=PublisherEventCallbacks(use_default_callbacks=False),
        )
        self._kind, self._row = kind, conversions.COMMANDS[kind]

    def match_readers(self) -> None:
        bases, kind, self.problem = audience(self._node, self._topic, self._names.command_type)
        self._node.health.facts[UNREAD] = "" if bases else self._topic
        self._node.health.set("command", self.problem)
        if kind and kind != self._kind:
            self._node.destroy_publisher(self._publisher)  # a process has one type for a topic
            self._open(kind)
            self._node.get_logger().info(f"{self._topic} is read as {self._row.type_name}")

    def publish(self, header: Any, command: Command) -> None:
        self._publisher.publish(self._row.write(header, command, self._node.settings.vehicle))

    def last_stop(self, brake: Callable[[], Command], send: Callable[[Command], None]) -> None:
        """Sends `brake()` while that crawls to keep the arc, and then an exact zero: a base may
        hold the last message for ever."""
        holds_arc = not (self._row.has_steering or self._node.simulated)
        deadline = time.monotonic() + LONGEST_LAST_STOP_S * holds_arc
        while (command := brake()).speed_mps and time.monotonic() < deadline:
            send(command)
            select.select([], [], [], PERIOD_S)  # time.sleep fails under libfaketime
        send(replace(command, speed_mps=0.0, yaw_rate_radps=0.0))
