"""Hands messages from node to node within one process. rclpy has no such path of its own.

What is published on a direct topic is passed as it is, and goes over DDS as well only while someone
outside the process reads it. The readers run once the publisher's callback has returned.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from irl_nav.ros import topics
from irl_nav.ros.readers import Callback, SharedReader

DIRECT_TOPICS = (
    topics.LABELLED,
    topics.EGO_STATE,
    topics.FAR_RETURNS,
    topics.OBSTACLES,
    topics.OBJECTS,
    topics.MAP_UPDATE,
    topics.COST_UPDATE,
)


class Unpacked(NamedTuple):
    """Stands in for a large message. Its reader must not change `content`."""

    header: Any
    content: Any
    pack: Callable[[], Any]
    """Makes the message itself."""


class IntraProcess:
    def __init__(self, option_names: set[str]) -> None:
        self.option_names = option_names
        """The options of all the nodes in the process, which share one file of parameters."""
        self.readers: defaultdict[str, list[Callback]] = defaultdict(list)
        self.shared: defaultdict[str, SharedReader] = defaultdict(SharedReader)
        """By topic: what comes over DDS and several of the nodes read."""
        self.objects: dict[Hashable, Any] = {}
        """See `StackNode.one_per_process`."""
        self.deferred: deque[Callable[[], object]] = deque()
        """Runs once every message has been delivered."""
        self._queue: deque[tuple[str, Any]] = deque()

    def send(self, topic: str, message: Any) -> None:
        self._queue.append((topic, message))

    def deliver(self) -> None:
        """Runs the readers of all that was sent, and of all that they send in turn."""
        while self._queue:
            topic, message = self._queue.popleft()
            for reader in self.readers[topic]:
                reader(message)
        while self.deferred:
            self.deferred.popleft()()


class DirectPublisher:
    def __init__(self, publisher: Any, topic: str, bus: IntraProcess) -> None:
        self._publisher, self._topic, self._bus = publisher, topic, bus

    def publish(self, message: Any) -> None:
        self._bus.send(self._topic, message)
        if self._publisher.get_subscription_count():
            self._publisher.publish(packed(message))


def publish_unpacked(publisher: Any, header: Any, content: Any, pack: Callable[[], Any]) -> None:
    """Packs the message only if it has to go over DDS."""
    direct = isinstance(publisher, DirectPublisher)
    publisher.publish(Unpacked(header, content, pack) if direct else pack())


def packed(message: Any) -> Any:
    return message.pack() if isinstance(message, Unpacked) else message
