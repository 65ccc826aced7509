"""Inputs that several nodes take: poses, and the model that the cost server runs."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Pose
from irl_nav.io.messages.images import info_topic
from irl_nav.io.messages.locator import Locator
from irl_nav.io.messages.signals import read_signals
from irl_nav.model.file import read_model_file
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.perception.signals import Signal, SignalMemory
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.health import WARN
from irl_nav.ros.lifecycle import StackNode
from irl_nav.settings import ModelSpec

HISTORY_S = 10.0
DISCOVERY_PERIOD_S = 1.0
POSE_PATIENCE_S = 2.0
STAMP_END = 12
"""A serialised message that starts with a header has 4 bytes of encoding, and 8 of its stamp."""


class PosePatience:
    """A node's first inputs may be older than the first pose that it heard. That is no fault,
    unless the poses stay missing."""

    def __init__(self) -> None:
        self._missing_since_s = math.inf

    def excuses(self, stamp_s: float) -> bool:
        """Whether an input with this stamp and no pose may be passed over in silence."""
        self._missing_since_s = min(self._missing_since_s, stamp_s)
        return stamp_s - self._missing_since_s <= POSE_PATIENCE_S

    def end(self) -> None:
        """An input had its pose, so no later one is excused."""
        self._missing_since_s = -math.inf


class _PoseFeed:
    """Composed nodes share one Locator. Each is handed the same message, and the first adds it."""

    def __init__(self, locator: Locator) -> None:
        self.locator = locator
        self._added: Any = None

    def add_once(self, message: Any, add: Callable[[Any], None]) -> None:
        if message is not self._added:
            add(message)
            self._added = message


def listen_for_poses(
    node: StackNode,
    on_odometry: Callable[[Any], object] = lambda _: None,
    on_tf: Callable[[], object] = lambda: None,
    base_only: bool = False,
) -> Locator:
    """A Locator that odometry keeps current, and TF too where tf2_msgs is installed.

    With `base_only` the node needs no other frame's pose. It then leaves /tf, which is often a
    busy topic, for as long as the odometry alone places the base in the world.
    """
    frames, tf_wins = node.settings.frames, not node.settings.topics.odometry
    feed = node.one_per_process(frames, lambda: _PoseFeed(Locator(frames, HISTORY_S, tf_wins)))
    locator = feed.locator

    def odometry(message: Any) -> None:
        feed.add_once(message, locator.add_odometry)
        on_odometry(message)

    def tf(message: Any) -> None:
        feed.add_once(message, partial(locator.add_tf, static=False))
        on_tf()

    def needs_tf() -> bool:
        return not (base_only and locator.odometry_suffices())

    topic = node.settings.topics.odometry or topics.DEFAULT_ODOMETRY
    node.subscribe("nav_msgs/Odometry", topic, odometry, qos.SENSOR_QUEUE, shared=True, plain=True)
    if conversions.installed("tf2_msgs/TFMessage"):
        node.subscribe(
            "tf2_msgs/TFMessage",
            "/tf",
            tf,
            qos.SENSOR_QUEUE,
            shared=not base_only,
            plain=True,
            wanted=needs_tf,
        )
        listen_for_mounts(node, partial(locator.add_tf, static=True))
    return locator


def listen_for_mounts(node: StackNode, take: Callable[[Any], object], raw: bool = False) -> None:
    """A latched reader hears nothing from a volatile writer, such as a bridge or a bag may be."""
    for profile in (qos.TF_STATIC, qos.SENSOR_QUEUE):
        node.subscribe("tf2_msgs/TFMessage", "/tf_static", take, profile, raw=raw)


def listen_for_signals(node: StackNode, locator: Locator) -> Callable[[Pose], tuple[Signal, ...]]:
    """Gives those in force around a pose."""
    memory = SignalMemory()

    def hear(message: Any) -> None:
        memory.hear(read_signals(message, locator), node.steady_now())

    node.subscribe("sensor_msgs/PointCloud2", topics.SIGNALS, hear, qos.SENSOR_QUEUE, plain=True)
    return lambda pose: memory.in_force(pose, node.steady_now())


def mask_topic(camera: int) -> str:
    """Where the segmenter publishes the masks of this one of `topics.cameras`."""
    return f"irl_nav/mask/camera_{camera}"


def listen_for_camera_infos(
    node: StackNode,
    keep: Callable[[str, Any], object],
    look_further: Callable[[], bool] = lambda: True,
    raw: bool = False,
) -> None:
    """Takes the CameraInfo topics that are set. If none is, it takes the one beside each camera
    and, whenever `look_further` says so, all others in the graph.

    With `raw`, `keep` gets the bytes of every message. Without, it gets a message only if more than
    the stamp has changed: drivers repeat theirs with each image, and reading it delays the scan.
    """
    names, taken, kind = node.settings.topics, set[str](), "sensor_msgs/CameraInfo"
    kept: dict[str, bytes] = {}

    def keep_if_changed(topic: str, serialised: bytes) -> None:
        if serialised[STAMP_END:] != kept.get(topic):
            keep(topic, conversions.plain_from_bytes(kind, serialised))
            kept[topic] = serialised[STAMP_END:]

    def take(topic: str) -> None:
        if (resolved := node.resolve_topic_name(topic)) not in taken:
            taken.add(resolved)
            on_info = partial(keep if raw else keep_if_changed, topic)
            node.subscribe(kind, topic, on_info, qos.SENSOR, raw=True)

    def discover() -> None:
        for topic, types in node.get_topic_names_and_types() if look_further() else ():
            if "sensor_msgs/msg/CameraInfo" in types:
                take(topic)

    for topic in names.camera_infos or map(info_topic, names.cameras):
        take(topic)
    if names.cameras and not names.camera_infos:
        node.every(DISCOVERY_PERIOD_S, discover)


def follow_model(node: StackNode, adopt: Callable[[NumpyModel], None]) -> None:
    """Adopts the node's own model now, and then each one that the cost server announces."""

    def load(path: str) -> None:
        numpy_model = read_model_file(Path(path)).numpy_model
        numpy_model.check(node.settings)
        overruled = node.settings.architecture not in (ModelSpec(), numpy_model.spec)
        text = "the `architecture` settings have no effect: the model file has its own"
        node.health.set("architecture", text if overruled else "", WARN)
        adopt(numpy_model)

    load(node.options.model)
    node.subscribe("std_msgs/String", topics.MODEL, lambda message: load(message.data), qos.LATCHED)


def require_world_frame(node: StackNode, message: Any) -> None:
    world = node.settings.frames.world
    if message.header.frame_id != world:
        raise IrlNavError(
            f"the message is in the frame '{message.header.frame_id}', not '{world}'."
        )
