"""A scan's scene, from the mapper to the planner, as four clouds of named numbers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.pose import Pose
from irl_nav.io import messages
from irl_nav.io.messages.objects import read_objects, write_objects
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.inputs import require_world_frame
from irl_nav.ros.intra_process import Unpacked, publish_unpacked
from irl_nav.ros.lifecycle import StackNode
from irl_nav.safety.health import Fault
from irl_nav.stages.scene import Scene

EGO_FIELDS = ("x", "y", "yaw", "speed", "curvature", "time", "jumps", "fault", "sees_behind")
OBSTACLE_FIELDS = (*conversions.OBSTACLE_FIELDS, "is_object")
FAR_FIELDS = ("x", "y", "shows")
SCANS_KEPT = 10


def _write_ego(header: Any, scene: Scene) -> Any:
    row = [*scene.ego.pose, *scene.ego[1:], scene.fault, scene.sees_behind]
    return conversions.write_table(header, EGO_FIELDS, np.array([row], float))


def _read_ego(message: Any) -> dict[str, Any]:
    table = conversions.read_table(message, EGO_FIELDS)
    if len(table) != 1 or not np.isfinite(table).all():
        raise IrlNavError("expected one point, with finite values.")
    x, y, yaw, speed, curvature, time_s, jumps, fault, sees_behind = table[0].tolist()
    ego = EgoState(Pose(x, y, yaw), speed, curvature, time_s, int(jumps))
    return {"ego": ego, "fault": Fault(int(fault)), "sees_behind": bool(sees_behind)}


def _write_obstacles(header: Any, scene: Scene) -> Any:
    xy = np.concatenate([scene.obstacles, scene.object_returns])
    is_object = np.arange(len(xy)) >= len(scene.obstacles)
    return conversions.write_table(header, OBSTACLE_FIELDS, np.column_stack([xy, is_object]))


def _read_obstacles(message: Any) -> dict[str, Any]:
    table = conversions.read_table(message, OBSTACLE_FIELDS)
    if not np.isfinite(table).all():
        raise IrlNavError("an obstacle's place is not finite.")
    is_object = table[:, 2] > 0
    return {"obstacles": table[~is_object, :2], "object_returns": table[is_object, :2]}


def _read_far(message: Any) -> dict[str, Any]:
    if not np.isfinite(table := conversions.read_table(message, FAR_FIELDS)).all():
        raise IrlNavError("a return's place is not finite.")
    return {"far": table}


_PARTS: dict[str, tuple[Callable[[Any, Scene], Any], Callable[[Any], dict[str, Any]]]] = {
    topics.EGO_STATE: (_write_ego, _read_ego),
    topics.OBSTACLES: (_write_obstacles, _read_obstacles),
    topics.FAR_RETURNS: (
        lambda header, scene: conversions.write_table(header, FAR_FIELDS, scene.far),
        _read_far,
    ),
    topics.OBJECTS: (
        lambda header, scene: write_objects(conversions.make, header, scene.objects),
        lambda message: {"objects": tuple(read_objects(message))},
    ),
}


class ScenePublisher:
    def __init__(self, node: StackNode) -> None:
        self._publishers = {
            topic: node.publisher("sensor_msgs/PointCloud2", topic, qos.QUEUED) for topic in _PARTS
        }

    def publish(self, header: Any, scene: Scene) -> None:
        for topic, (write, _) in _PARTS.items():
            publish_unpacked(self._publishers[topic], header, scene, partial(write, header, scene))


class SceneFeed:
    """Joins the parts of each scene, and hands it over with the costs of the same scan.

    DDS keeps no order between topics. A planner that has fallen behind gets the newest costs while
    older scenes are still queued.
    """

    def __init__(self, node: StackNode) -> None:
        self._node = node
        self._parts: dict[float, dict[str, Any]] = {}
        self._held: tuple[float, Callable[[Scene | None], None]] | None = None
        self._held_since_s = 0.0
        for topic, (_, read) in _PARTS.items():
            take = partial(self._take, read)
            node.subscribe("sensor_msgs/PointCloud2", topic, take, qos.QUEUED, plain=True)

    def once_heard(self, stamp_s: float, callback: Callable[[Scene | None], None]) -> None:
        """Calls back with that scan's scene, unless newer costs come first. When scenes have been
        missing for `following.timeout_s`, it calls back with None."""
        if self._held is None:
            self._held_since_s = stamp_s
        self._held = stamp_s, callback
        self._release()

    def _take(self, read: Callable[[Any], dict[str, Any]], message: Any) -> None:
        require_world_frame(self._node, message)
        part = message.content._asdict() if isinstance(message, Unpacked) else read(message)
        self._parts.setdefault(messages.seconds(message.header.stamp), {}).update(part)
        if len(self._parts) > SCANS_KEPT:
            del self._parts[next(iter(self._parts))]
        self._release()

    def _release(self) -> None:
        if self._held is None:
            return
        stamp_s, callback = self._held
        parts = self._parts.get(stamp_s, {})
        is_whole = parts.keys() >= set(Scene._fields) - {"signals"}  # the sources send those
        if is_whole or abs(stamp_s - self._held_since_s) > self._node.settings.following.timeout_s:
            self._held = None
            callback(Scene(**parts) if is_whole else None)
