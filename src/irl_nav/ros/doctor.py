"""Checks a live graph: the stack's nodes, their inputs, the frames, and the command's reader."""

import time
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor

from irl_nav.errors import IrlNavError
from irl_nav.io.messages import seconds
from irl_nav.io.messages.locator import Locator
from irl_nav.launching.graph import STACK
from irl_nav.ros import confinement, conversions, qos, topics
from irl_nav.ros.commands import audience
from irl_nav.ros.health import CONFINED, OK, UNHEARD, UNREAD, full_name
from irl_nav.ros.readers import MATCH_PERIOD_S, Reader
from irl_nav.settings import Settings

PATIENCE = 5
"""On a busy machine the first message comes late. It is waited for this many times as long."""
DISCOVERY_S = 7.0
"""Fast DDS announces a process every 3 s. Nothing is called missing before two of those rounds."""
CLOCKS_APART_S = 10.0
"""The stack's time comes with its diagnostics, and a simulation may run on between two."""
Finding = tuple[bool, str]
"""Whether all is well, and what was found."""


def examine_graph(settings: Settings, namespace: str, listen_s: float) -> Iterator[Finding]:
    """Only listens. Yields nothing if no other node is running."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    try:
        yield from _Doctor(
            rclpy.create_node("irl_nav_doctor", namespace=namespace, context=context), settings
        ).examine(listen_s)
    finally:
        context.try_shutdown()


class _Doctor:
    def __init__(self, node: Any, settings: Settings) -> None:
        self._node, self._settings, names = node, settings, settings.topics
        self._locator = Locator(settings.frames)
        self._heard: dict[str, Any] = {}
        self._statuses: dict[str, Any] = {}
        self._stack_time_s: float | None = None
        self._refused: set[str] = set()
        self._lidars = names.clouds or (topics.DEFAULT_LIDAR,)
        self._odometry = names.odometry or topics.DEFAULT_ODOMETRY
        self._inputs = dict.fromkeys(self._lidars, "sensor_msgs/PointCloud2")
        self._inputs[self._odometry] = "nav_msgs/Odometry"
        self._inputs |= {camera: conversions.image_type(camera) for camera in names.cameras}
        # A CameraInfo that is not named may be anywhere. Fusion says so if it finds none.
        self._inputs |= dict.fromkeys(names.camera_infos, "sensor_msgs/CameraInfo")
        frames = dict.fromkeys(
            ["/tf", "/tf_static"] if conversions.installed("tf2_msgs/TFMessage") else [],
            "tf2_msgs/TFMessage",
        )
        self._readers = []
        for topic, kind in (
            self._inputs | frames | {topics.DIAGNOSTICS: "diagnostic_msgs/DiagnosticArray"}
        ).items():
            read = node, conversions.message_type(kind), topic, partial(self._on_message, topic)
            for profile in [qos.SENSOR_QUEUE] + [qos.TF_STATIC] * (topic == "/tf_static"):
                self._readers.append(Reader(*read, profile))
        node.create_timer(MATCH_PERIOD_S, self._match_publishers)

    def _match_publishers(self) -> None:
        for reader in self._readers:
            reader.match_publishers()

    def _on_message(self, topic: str, message: Any) -> None:
        self._heard[topic] = message
        try:
            if topic == topics.DIAGNOSTICS:
                self._statuses |= {status.name: status for status in message.status}
                if any(s.name == full_name(self._node, "follower") for s in message.status):
                    self._stack_time_s = seconds(message.header.stamp)
            elif topic == self._odometry:
                self._locator.add_odometry(message)
            elif topic.startswith("/tf"):
                self._locator.add_tf(message, static=topic == "/tf_static")
        except IrlNavError as error:
            self._refused.add(f"{topic}: {error}")

    def examine(self, listen_s: float) -> Iterator[Finding]:
        executor = SingleThreadedExecutor(context=self._node.context)
        executor.add_node(self._node)
        began = time.monotonic()
        while self._listens_on(time.monotonic() - began, listen_s):
            executor.spin_once(timeout_sec=0.1)
        return self._findings()

    def _listens_on(self, elapsed_s: float, listen_s: float) -> bool:
        if elapsed_s < listen_s or (elapsed_s < PATIENCE * listen_s and self._expects_more()):
            return True
        verdicts = {well for well, _ in self._findings()}
        return elapsed_s < DISCOVERY_S and verdicts != {True}

    def _findings(self) -> Iterator[Finding]:
        node = self._node
        if len(node.get_node_names()) == 1:
            return
        optional = ["segmenter"] if self._settings.segmenter.model else []
        for name in (full_name(node, name) for name in (*STACK, *optional)):
            status = self._statuses.get(name)
            yield (
                (status.level == OK, f"{name}: {status.message}")
                if status
                else (False, f"{name} is not running. Launch the stack, or pass --namespace")
            )
        yield from self._check_inputs()
        yield from self._check_clock()
        yield from self._check_frames()
        yield self._check_command()
        if self._settings.routing.nav2_actions and not find_spec("nav2_msgs"):
            yield True, "nav2_msgs is not installed, so Nav2's actions and panel are not served"

    def _check_command(self) -> Finding:
        names = self._settings.topics
        topic, setting = self._node.resolve_topic_name(names.command), names.command_type
        bases, kind, problem = audience(self._node, topic, setting)
        if problem:
            return False, problem
        if not (bases and kind):
            return False, f"no base reads {topic}. Set topics.command to the vehicle's topic"
        if topic in self._facts(UNREAD) and self._facts(CONFINED):
            return False, f"{topic} has a reader that the stack cannot reach. {confinement.CURE}"
        read = conversions.COMMAND_TYPES[kind]
        if setting in ("auto", kind):
            return True, f"{topic} has {bases} reader(s), of {read}"
        return False, (
            f"{topic} is read as {read}, but topics.command_type is {setting} "
            f"({conversions.COMMAND_TYPES[setting]}). The stack changes over when it finds the "
            f"reader. Set it to {kind} or auto"
        )

    def _facts(self, key: str) -> list[str]:
        """What the nodes of this namespace's stack say under that key."""
        stack = (self._statuses.get(full_name(self._node, name)) for name in STACK)
        return [v.value for status in stack if status for v in status.values if v.key == key]

    def _expects_more(self) -> bool:
        """Whether a node or a publisher has been discovered, but not yet heard."""
        node = self._node
        stack = {full_name(node, name) for name in STACK}
        running = {
            f"{space.rstrip('/')}/{name}" for name, space in node.get_node_names_and_namespaces()
        }
        unheard = (node.resolve_topic_name(t) for t in self._inputs.keys() - self._heard.keys())
        return bool(stack & running - self._statuses.keys()) or any(
            map(node.count_publishers, unheard)
        )

    def _check_inputs(self) -> Iterator[Finding]:
        on_offer = self._node.get_topic_names_and_types()
        is_open = bool(self._facts(UNHEARD)) and not self._facts(CONFINED)
        unheard = " ".join(self._facts(UNHEARD)).split()
        for topic, kind in self._inputs.items():
            name = self._node.resolve_topic_name(topic)
            others = [
                t
                for t, kinds in on_offer
                if kind.replace("/", "/msg/") in kinds
                and self._node.count_publishers(t)
                and f"/{topics.OWN}" not in t
            ]
            cure = f"Start its driver, or name one of these under `topics`: {others}"
            if topic not in self._heard:
                cure += "" if is_open else f". {confinement.CURE}"
                yield False, f"no {kind} on {name}. {cure}"
            elif name in unheard and not is_open:
                yield False, f"{name} delivers here, but not to the stack. {confinement.CURE}"
            else:
                yield True, f"{name} delivers"
        yield from ((False, text) for text in sorted(self._refused))

    def _check_clock(self) -> Iterator[Finding]:
        """The follower takes a pose from another clock for a stale one, and stands still."""
        if (stack_s := self._stack_time_s) is None:
            return
        has_clock, pose = self._node.count_publishers("/clock"), self._heard.get(self._odometry)
        apart_s = seconds(pose.header.stamp) - stack_s if pose else 0.0
        on_wall = abs(stack_s - time.time()) < CLOCKS_APART_S
        if not stack_s and not has_clock:
            yield (
                False,
                (
                    "the stack waits for simulated time, but nothing publishes /clock. Start the "
                    "simulator, or launch with use_sim_time:=false"
                ),
            )
        elif abs(apart_s) < CLOCKS_APART_S:
            yield from [(True, "the stack and the odometry keep one clock")] * bool(pose)
        elif on_wall and has_clock:
            yield (
                False,
                (
                    "the odometry is stamped with simulated time, from /clock, but the stack keeps "
                    "the system's clock. Launch it with use_sim_time:=true"
                ),
            )
        else:
            cure = "Synchronise the two clocks" if on_wall else "Give both the same use_sim_time"
            yield False, f"the odometry is {apart_s:+.0f} s off the stack's clock. {cure}"

    def _check_frames(self) -> Iterator[Finding]:
        locator = self._locator
        stamp = (
            seconds(self._heard[self._odometry].header.stamp)
            if self._odometry in self._heard
            else locator.tf.newest(locator.base) or 0.0
        )
        sensors = [
            self._heard[t].header.frame_id
            for t in (*self._lidars, *self._settings.topics.cameras)
            if t in self._heard
        ]
        lookups = {
            f"'{locator.base}' in '{locator.world}'": partial(locator.world_from_base, stamp, 1.0)
        }
        lookups |= {
            f"the mount of '{frame}'": partial(locator.mount, frame, stamp) for frame in sensors
        }
        for what, lookup in lookups.items():
            try:
                lookup()
                yield True, f"{what} is known"
            except IrlNavError as error:
                yield False, f"{error}. Check frames.world and frames.base"
