"""A node's problems: each logged once, and published on /diagnostics while it lasts."""

import math
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from irl_nav.ros import qos, topics

PERIOD_S = 0.5
EVENT_S = 3.0
"""How long a passing event, such as a jump, stays in the diagnostics."""
CONFINED, UNHEARD, UNREAD = "confined", "unheard", "unread"
"""Keys of `Health.facts`: the node hears only this host; the inputs that it has never heard; the
command topic, while it finds no base there."""
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


def full_name(node: Node, name: str | None = None) -> str:
    """The node's full name, or that of another in its namespace."""
    return f"{node.get_namespace().rstrip('/')}/{name or node.get_name()}"


class Health:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._problems: dict[str, tuple[bytes, str, float]] = {}
        self.facts: dict[str, str] = {}
        """Published beside the problems, for `irl-nav doctor`."""
        self._publisher = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, qos.QUEUED)
        self.wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        """One for each node: the events executor warns of a clock with more than eight timers."""
        node.create_timer(PERIOD_S, self.publish, clock=self.wall_clock)

    def report(
        self, key: str, message: str, level: bytes = ERROR, lasts_s: float = math.inf
    ) -> None:
        """A problem's numbers may change from scan to scan; only its wording makes it news."""
        before = self._problems.get(key, (OK, "", 0.0))[1]
        self._problems[key] = level, message, time.monotonic() + lasts_s
        if [c for c in message if c.isalpha()] != [c for c in before if c.isalpha()]:
            if level == ERROR:
                self._node.get_logger().error(message)
            else:
                self._node.get_logger().warning(message)
            self.publish()

    def event(self, key: str, message: str) -> None:
        self.report(key, message, WARN, EVENT_S)

    def set(self, key: str, message: str, level: bytes = ERROR) -> None:
        """Reports the problem or, if `message` is empty, clears it."""
        if message:
            self.report(key, message, level)
        else:
            self._problems.pop(key, None)

    def publish(self) -> None:
        now = time.monotonic()
        self._problems = {
            key: problem for key, problem in self._problems.items() if problem[2] > now
        }
        problems = sorted(self._problems.items(), key=lambda item: item[1][0], reverse=True)
        values = {key: problem[1] for key, problem in problems} | self.facts
        status = DiagnosticStatus(
            level=problems[0][1][0] if problems else OK,
            name=full_name(self._node),
            hardware_id="irl_nav",
            message="; ".join(problem[1] for _, problem in problems) or "ok",
            values=[KeyValue(key=key, value=text) for key, text in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)
