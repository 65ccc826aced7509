"""Questions to the router node, and its answers.

A question is a Path: the vehicle, the goal, and then the closures. Its stamp is just a number that
the answer repeats. The answer is a table of the rows of `Router.route`, or a DiagnosticStatus that
says why there is none. All are latched, so either node may restart.
"""

import time
from collections.abc import Sequence
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, Goal, Pose
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.lifecycle import StackNode

ROUTE_FIELDS = ("x", "y", "width", "limit", "lane", "one_way")


def number_of(header: Any) -> tuple[int, int]:
    return header.stamp.sec, header.stamp.nanosec


class RemoteRouter:
    """A `FindRoute` that never blocks: a large graph takes longer than a plan may."""

    def __init__(self, node: StackNode) -> None:
        self._node = node
        self._question: object = None
        self._number = 0, 0
        self._answer: Array | str | None = None
        self._ask = node.publisher("nav_msgs/Path", topics.ROUTE_REQUEST, qos.LATCHED)
        node.subscribe("sensor_msgs/PointCloud2", topics.ROUTE_UPDATE, self._on_route, qos.LATCHED)
        node.subscribe(
            "diagnostic_msgs/DiagnosticArray", topics.ROUTE_REFUSAL, self._on_refusal, qos.LATCHED
        )

    def __call__(self, pose: Pose, goal: Goal, closures: Sequence[Pose]) -> Array | None:
        if (pose, goal, closures) != self._question:
            self._question, self._answer = (pose, goal, closures), None
            header = self._node.header(time.time())
            self._number = number_of(header)
            poses = [Goal(*place) for place in (pose, goal, *closures)]
            self._ask.publish(conversions.write_path(header, poses))
        if isinstance(self._answer, str):
            raise IrlNavError(self._answer)
        return self._answer

    def _on_route(self, message: Any) -> None:
        if number_of(message.header) == self._number:
            self._answer = conversions.read_table(message, ROUTE_FIELDS)

    def _on_refusal(self, message: Any) -> None:
        if number_of(message.header) == self._number:
            self._answer = message.status[0].message
