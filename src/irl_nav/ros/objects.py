"""The planner node's side of the tracked objects: taking them from the mapper, and showing them."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.io import messages
from irl_nav.io.messages.objects import read_objects
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.inputs import require_world_frame
from irl_nav.ros.intra_process import Unpacked
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.lockstep import SAME_TICK_S
from irl_nav.tracking.objects import TrackedObject


class ObjectFeed:
    def __init__(self, node: StackNode) -> None:
        self._node = node
        self._recent: deque[tuple[float, list[TrackedObject]]] = deque(maxlen=10)
        self._needed = node.settings.tracks_objects
        self._held: tuple[float, Callable[[], None]] | None = None
        self._held_since_s = 0.0
        self._markers = node.publisher(
            "visualization_msgs/MarkerArray", topics.OBJECT_MARKERS, qos.NEWEST
        )
        node.subscribe("sensor_msgs/PointCloud2", topics.OBJECTS, self._take, qos.QUEUED)

    def _take(self, message: Any) -> None:
        require_world_frame(self._node, message)
        objects = message.content if isinstance(message, Unpacked) else read_objects(message)
        self._recent.append((messages.seconds(message.header.stamp), objects))
        self._release()

    def once_heard(self, stamp_s: float, callback: Callable[[], None]) -> None:
        """Calls back when that scan's objects are here, unless newer costs come first.

        DDS keeps no order between topics. A planner that has fallen behind gets the newest costs
        while older objects are still queued.
        """
        if self._held is None:
            self._held_since_s = stamp_s
        self._held = stamp_s, callback
        self._release()

    def _release(self) -> None:
        if self._held is None:
            return
        stamp_s, callback = self._held
        heard = bool(self._recent) and self._recent[-1][0] > stamp_s - SAME_TICK_S
        overdue = abs(stamp_s - self._held_since_s) > self._node.settings.following.timeout_s
        if heard or overdue or not self._needed:
            self._held = None
            callback()

    def at(self, stamp_s: float) -> list[TrackedObject]:
        """Those of the scan nearest in time. They are not in the costs, so none is an error."""
        if not self._needed:
            return []
        then_s, objects = min(self._recent, key=lambda e: abs(e[0] - stamp_s), default=(np.inf, []))
        if abs(then_s - stamp_s) > self._node.settings.following.timeout_s:
            raise IrlNavError(f"no objects on {topics.OBJECTS} go with these costs")
        return objects

    def show(self, header: Any, objects: Sequence[TrackedObject], futures: Sequence[Array]) -> None:
        """An outline for each object, and a line along each predicted path."""
        if not self._markers.get_subscription_count():
            return
        marker = conversions.message_type("visualization_msgs/Marker")
        lines = [("objects", tracked.corners()[[0, 1, 2, 3, 0]]) for tracked in objects]
        lines += [("predictions", future[:, :2]) for future in futures]
        markers = [marker(header=header, action=marker.DELETEALL)]
        for number, (namespace, xy) in enumerate(lines):
            line = marker(header=header, ns=namespace, id=number, type=marker.LINE_STRIP)
            line.points = [
                messages.write_vector(conversions.make, x, y, 0.3, "Point") for x, y in xy
            ]
            line.scale.x = 0.15
            line.color.r, line.color.g, line.color.a = 1.0, float(namespace == "objects"), 1.0
            markers.append(line)
        self._markers.publish(conversions.make("visualization_msgs/MarkerArray", markers=markers))
