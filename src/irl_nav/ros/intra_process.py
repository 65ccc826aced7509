"""Hands messages from node to node within one process. rclpy has no such path of its own.

A message on a direct topic is passed as it is, and goes over DDS as well only while someone outside
the process reads it. The readers run once the publisher's callback has returned.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from irl_nav.ros import topics

DIRECT_TOPICS = (topics.LABELLED, topics.OBJECTS, topics.MAP_UPDATE, topics.COST_UPDATE)
Callback = Callable[[Any], object]


class IntraProcess:
    def __init__(self, option_names: set[str]) -> None:
        self.option_names = option_names
        """The options of all the nodes in the process, which share one file of parameters."""
        self.readers: defaultdict[str, list[Callback]] = defaultdict(list)
        self._queue: deque[tuple[str, Any]] = deque()

    def send(self, topic: str, message: Any) -> None:
        self._queue.append((topic, message))

    def deliver(self) -> None:
        """Runs the readers of all that was sent, and of all that they send in turn."""
        while self._queue:
            topic, message = self._queue.popleft()
            for reader in self.readers[topic]:
                reader(message)


class DirectPublisher:
    def __init__(self, publisher: Any, topic: str, bus: IntraProcess) -> None:
        self._publisher, self._topic, self._bus = publisher, topic, bus

    def publish(self, message: Any) -> None:
        self._bus.send(self._topic, message)
        if self._publisher.get_subscription_count():
            self._publisher.publish(message)
