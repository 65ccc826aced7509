"""One pass over a bag: its poses, and for each sensor its stamps and a few of its messages."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.pose_history import PoseHistory
from irl_nav.io.bags.storage import Record
from irl_nav.io.messages import seconds
from irl_nav.io.messages.signals import SIGNALS

CLOUD = "sensor_msgs/msg/PointCloud2"
IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
INFO = "sensor_msgs/msg/CameraInfo"
ODOMETRY = "nav_msgs/msg/Odometry"
POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
BOOL = "std_msgs/msg/Bool"
NOT_THE_VEHICLE = "goal|initialpose|target|setpoint|waypoint|lookahead|carrot"
BUMPER = r"(^|/)(bumper|collision|contact)$"
"""A Bool of this name is true while the vehicle touches something."""
CLOUDS_KEPT = 24
IMAGES_KEPT = 4
PAIR_APART = 5
"""Clouds are kept in pairs this many apart, to compare them."""


@dataclass
class Stream:
    """A topic of clouds, images or CameraInfo."""

    frame: str
    stamps: list[float] = field(default_factory=list)
    arrivals: list[float] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)
    """Each message's place among all the records of the bag."""
    samples: dict[int, Any] = field(default_factory=dict)
    """Some messages by their index: clouds and images evenly spaced, and each new CameraInfo."""
    _stride: int = PAIR_APART

    def __len__(self) -> int:
        return len(self.stamps)

    @property
    def sample(self) -> Any:
        """One from the middle, since a sensor's first messages may be empty."""
        return list(self.samples.values())[len(self.samples) // 2]

    def add(self, record: Record, position: int, message: Any) -> None:
        if record.type_name == INFO:
            if not self.samples or _lens(message) != _lens(next(reversed(self.samples.values()))):
                self.samples[len(self)] = message
        elif len(self) % PAIR_APART == 0:
            most = CLOUDS_KEPT if record.type_name == CLOUD else IMAGES_KEPT
            places = (0, PAIR_APART) if record.type_name == CLOUD else (0,)
            self.samples[len(self)] = message
            self._stride *= 2 if len(self.samples) > most + 1 else 1
            self.samples = {i: m for i, m in self.samples.items() if i % self._stride in places}
        self.stamps.append(seconds(message.header.stamp))
        self.arrivals.append(record.time_s)
        self.positions.append(position)


def _lens(info: Any) -> tuple[Any, ...]:
    k, roi = info.k if hasattr(info, "k") else info.K, info.roi
    return info.width, info.binning_x, roi.x_offset, roi.y_offset, roi.width, k.tobytes()


class Survey:
    def __init__(self, bag: Bag, ignored: Collection[str] = ()) -> None:
        self.bag, self._ignored = bag, ignored
        self.counts: Counter[str] = Counter()
        self.poses = PoseHistory()
        self.streams: dict[str, Stream] = {}
        self.switches: dict[str, list[tuple[float, bool]]] = {}
        """For each std_msgs/Bool topic: when each message was recorded, and its value."""
        self.signals: list[tuple[float, Any]] = []
        """Each message of stop lines, and when it was recorded."""
        self.contacts_s: list[float] = []
        """When a collision sensor's or a bumper's reports were recorded."""
        for record in bag.latched_earlier():
            self._take(record, -1)
        for position, record in enumerate(bag.records()):
            self.counts[record.topic] += 1
            self._take(record, position)

    def _take(self, record: Record, position: int) -> None:
        if record.topic in self._ignored:
            return
        try:
            is_goal = record.type_name in POSES and re.search(NOT_THE_VEHICLE, record.topic)
            if record.type_name in (*TF, ODOMETRY, *POSES) and not is_goal:
                self.poses.add(record.topic, record.message(), record.time_s)
            elif record.type_name == CLOUD and record.topic.endswith(SIGNALS):
                self.signals.append((record.time_s, record.message()))
            elif record.type_name in (CLOUD, INFO, *IMAGES):
                message = record.message()
                if record.topic not in self.streams:
                    self.streams[record.topic] = Stream(message.header.frame_id.lstrip("/"))
                self.streams[record.topic].add(record, position, message)
            elif record.type_name == BOOL:
                change = record.time_s, bool(record.message().data)
                self.switches.setdefault(record.topic, []).append(change)
                if change[1] and re.search(BUMPER, record.topic):
                    self.contacts_s.append(record.time_s)
            elif record.type_name.endswith("/CarlaCollisionEvent"):
                self.contacts_s.append(record.time_s)
        except IrlNavError as error:
            self.bag.warn(f"{record.topic}: {error}")

    def topics(self, *types: str) -> list[str]:
        """Those of these types that have a message that can be read."""
        read = self.streams.keys() | self.poses.topics()
        return sorted(t for t, kind in self.bag.topics.items() if kind in types and t in read)
