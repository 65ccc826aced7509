"""A reader that is as reliable as its topic's publishers allow.

A best-effort reader drops a whole cloud for one lost fragment, which over UDP is every cloud. A
reliable reader has fragments sent again, but hears nothing from a best-effort publisher.
"""

import copy
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

MATCH_PERIOD_S = 0.25
Callback = Callable[[Any], Any]


class Reader:
    """A subscription. Given a best-effort profile, it is best-effort only while a publisher is.
    It lapses while it is not `wanted`, so that the messages are not even sent."""

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        callback: Callback,
        profile: QoSProfile,
        raw: bool = False,
        wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        self._node, self._kind, self._topic = node, kind, topic
        self._callback, self._profile, self._raw = callback, profile, raw
        self._wanted = wanted
        self._name = node.resolve_topic_name(topic)
        self._adapts = profile.reliability == ReliabilityPolicy.BEST_EFFORT
        self._subscription = self._subscribe(self._offered())

    def match_publishers(self) -> None:
        """Call this every MATCH_PERIOD_S: publishers come and go."""
        if not self._wanted():
            self.destroy()
            return
        offered, current = self._offered(), self._subscription
        if current is None or (offered and offered != current.qos_profile.reliability):
            self.destroy()
            self._subscription = self._subscribe(offered)

    def destroy(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _offered(self) -> ReliabilityPolicy | None:
        """The most that every publisher offers. None if there is nothing to adapt to."""
        publishers = self._node.get_publishers_info_by_topic(self._name) if self._adapts else []
        offers = {publisher.qos_profile.reliability for publisher in publishers}
        if ReliabilityPolicy.BEST_EFFORT in offers:
            return ReliabilityPolicy.BEST_EFFORT
        return ReliabilityPolicy.RELIABLE if offers else None

    def _subscribe(self, reliability: ReliabilityPolicy | None) -> Any:
        profile = copy.copy(self._profile)
        profile.reliability = reliability or ReliabilityPolicy.RELIABLE
        # rclpy would warn of a mismatch that match_publishers, or a second reader, mends.
        warns = not self._adapts and self._name != "/tf_static"
        events = SubscriptionEventCallbacks(use_default_callbacks=warns)
        return self._node.create_subscription(
            self._kind, self._topic, self._callback, profile, event_callbacks=events, raw=self._raw
        )


class SharedReader:
    """One subscription for all the nodes of a process that read a topic. It belongs to the first
    of them, and passes to the next when that one leaves."""

    def __init__(self) -> None:
        self._members: dict[Callback, Callable[[Callback], Reader]] = {}
        self._reader: Reader | None = None

    def join(self, callback: Callback, new_reader: Callable[[Callback], Reader]) -> None:
        """`new_reader` subscribes on the callback's own node."""
        self._reader = self._reader or new_reader(self._hand_round)
        self._members[callback] = new_reader

    def leave(self, callback: Callback) -> None:
        was_owner = callback == next(iter(self._members))
        del self._members[callback]
        if was_owner and self._reader:
            self._reader.destroy()
            heir = next(iter(self._members.values()), None)
            self._reader = heir(self._hand_round) if heir else None

    def match_publishers(self) -> None:
        if self._reader:
            self._reader.match_publishers()

    def _hand_round(self, message: Any) -> None:
        for callback in list(self._members):
            callback(message)
