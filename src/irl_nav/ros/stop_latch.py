"""The emergency stop's state, held by the follower and the watchdog so that it outlives either."""

import time
from typing import Any

from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.lifecycle import StackNode

WAIT_FOR_PEER_S = 10.0


class StopLatch:
    """The state is one number: twice the time at which it was set, plus one if stopped.

    The highest number wins, and each holder passes on a higher one than it had.
    """

    def __init__(self, node: StackNode) -> None:
        self._state = 0
        self._assume_free_at = time.monotonic() + WAIT_FOR_PEER_S
        self._publisher = node.publisher("std_msgs/Int64", topics.STOP_STATE, qos.LATCHED)
        node.subscribe("std_msgs/Int64", topics.STOP_STATE, self._learn, qos.TF_STATIC)

    @property
    def stopped(self) -> bool:
        return self._state % 2 == 1

    @property
    def known(self) -> bool:
        """False just after a start, until the other holder has spoken or has had time to."""
        return time.monotonic() >= self._assume_free_at

    def announce(self) -> None:
        self._publisher.publish(conversions.make("std_msgs/Int64", data=self._state))

    def set(self, stopped: bool) -> None:
        moment = max(time.time_ns(), self._state // 2 + 1)
        self._learn(conversions.make("std_msgs/Int64", data=2 * moment + stopped))

    def _learn(self, message: Any) -> None:
        self._assume_free_at = 0.0
        if message.data > self._state:
            self._state = message.data
            self.announce()
