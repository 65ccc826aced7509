"""A simulator's traffic lights, sent as carla-ros-bridge sends them."""

from collections.abc import Callable, Sequence

from irl_nav.io.messages import lights
from irl_nav.io.messages.signals import write_signals
from irl_nav.perception.signals import Signal, to_rows
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.lifecycle import StackNode


class LightsOut:
    """Where carla_msgs is missing, they go out as a detector's would."""

    def __init__(self, node: StackNode, current: Callable[[], Sequence[Signal]]) -> None:
        self._node, self._current, self._sent = node, current, list[Signal]()
        self._as_bridge = conversions.installed(lights.INFO)
        if self._as_bridge:
            info = lights.write_info(conversions.make, current())
            node.publisher(lights.INFO, topics.LIGHT_INFO, qos.LATCHED).publish(info)
            self._out = node.publisher(lights.STATUS, topics.LIGHT_STATUS, qos.LATCHED)
        else:
            self._out = node.publisher("sensor_msgs/PointCloud2", topics.SIGNALS, qos.QUEUED)

    def __call__(self, stamp_s: float) -> None:
        shown, make = list(self._current()), conversions.make
        if not self._as_bridge:
            self._out.publish(write_signals(make, self._node.header(stamp_s), to_rows(shown)))
        elif shown != self._sent:
            self._out.publish(lights.write_status(make, shown))
        self._sent = shown
