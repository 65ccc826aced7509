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


class Reader:
    """A subscription. Given a best-effort profile, it is best-effort only while a publisher is."""

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        profile: QoSProfile,
        raw: bool = False,
    ) -> None:
        self._node, self._kind, self._topic = node, kind, topic
        self._callback, self._profile, self._raw = callback, profile, raw
        self._name = node.resolve_topic_name(topic)
        self._adapts = profile.reliability == ReliabilityPolicy.BEST_EFFORT
        self._subscription = self._subscribe(self._offered() or ReliabilityPolicy.RELIABLE)

    def match_publishers(self) -> None:
        """Call this every MATCH_PERIOD_S: publishers come and go."""
        offered = self._offered()
        if offered and offered != self._subscription.qos_profile.reliability:
            self.destroy()
            self._subscription = self._subscribe(offered)

    def destroy(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _offered(self) -> ReliabilityPolicy | None:
        """The most that every publisher offers. None if there is nothing to adapt to."""
        publishers = self._node.get_publishers_info_by_topic(self._name) if self._adapts else []
        offers = {publisher.qos_profile.reliability for publisher in publishers}
        if ReliabilityPolicy.BEST_EFFORT in offers:
            return ReliabilityPolicy.BEST_EFFORT
        return ReliabilityPolicy.RELIABLE if offers else None

    def _subscribe(self, reliability: ReliabilityPolicy) -> Any:
        profile = copy.copy(self._profile)
        profile.reliability = reliability
        # rclpy would warn of a mismatch that the next match_publishers mends.
        events = SubscriptionEventCallbacks(use_default_callbacks=not self._adapts)
        return self._node.create_subscription(
            self._kind, self._topic, self._callback, profile, event_callbacks=events, raw=self._raw
        )
