"""The emergency stop's state, held by the follower and the watchdog so that it outlives either."""

import time
from typing import Any

from irl_nav.nodes import topics, wire
from irl_nav.nodes.base import StackNode


class StopLatch:
    """The state is one number: twice the time at which it was set, plus one if stopped.

    The highest number wins, and each holder passes on a higher one than it had.
    """

    def __init__(self, node: StackNode) -> None:
        self._state = 0
        self._publisher = node.publisher("std_msgs/Int64", topics.STOP_STATE, wire.LATCHED)
        node.subscribe("std_msgs/Int64", topics.STOP_STATE, self._learn, wire.TF_STATIC)

    @property
    def stopped(self) -> bool:
        return self._state % 2 == 1

    def set(self, stopped: bool) -> None:
        moment = max(time.time_ns(), self._state // 2 + 1)
        self._learn(wire.make("std_msgs/Int64", data=2 * moment + stopped))

    def _learn(self, message: Any) -> None:
        if message.data > self._state:
            self._state = message.data
            self._publisher.publish(message)
