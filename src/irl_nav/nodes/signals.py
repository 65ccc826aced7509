"""The signals node: the road graph and the bridge's traffic lights in; stop lines out."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.io.messages import lights
from irl_nav.io.messages.signals import write_signals
from irl_nav.perception.signals import STATES
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.health import WARN
from irl_nav.ros.lifecycle import StackNode
from irl_nav.routing.graph import RoadGraph
from irl_nav.routing.lights import Trigger, lines_of
from irl_nav.routing.loading import FROM_BRIDGE, load_graph, parse_graph

PERIOD_S, POLL_S = 0.2, 0.05


class SignalsNode(StackNode):
    NAME = "signals"

    def setup(self) -> None:
        self._graph: RoadGraph | None = None
        self._triggers: dict[int, Trigger] = {}
        self._states: dict[int, str] = {}
        self._out = self.publisher("sensor_msgs/PointCloud2", topics.SIGNALS, qos.QUEUED)
        if self.settings.routing.map in ("", FROM_BRIDGE):
            self.subscribe("std_msgs/String", topics.BRIDGE_MAP, self._on_opendrive, qos.LATCHED)
        else:
            self._graph = load_graph(Path(self.settings.routing.map), self.settings)
        self._match()
        if conversions.installed(lights.INFO):
            self.subscribe(lights.INFO, topics.LIGHT_INFO, self._on_info, qos.LATCHED)
            self.subscribe(lights.STATUS, topics.LIGHT_STATUS, self._on_status, qos.LATCHED)
        self._sent_at = -math.inf
        self.every(POLL_S, self._repeat)

    def _repeat(self) -> None:
        """Simulated time may run several times as fast as the timer's."""
        if abs(self.steady_now() - self._sent_at) > PERIOD_S - POLL_S / 2:
            self._publish()

    def _on_opendrive(self, message: Any) -> None:
        self._graph = parse_graph(message.data, topics.BRIDGE_MAP, self.settings)
        self._match()

    def _on_info(self, message: Any) -> None:
        self._triggers = {light: Trigger(*box) for light, box in lights.read_boxes(message).items()}
        self._match()

    def _on_status(self, message: Any) -> None:
        self._states = lights.read_states(message)
        self._publish()

    def _match(self) -> None:
        self._lines, indices = lines_of(list(self._triggers.values()), self._graph)
        self._lights = np.array(list(self._triggers), int)[indices].tolist()

    def _publish(self) -> None:
        """The bridge sends only what changes. Its lights hold for as long as it is there."""
        self._sent_at = self.steady_now()
        is_gone = bool(self._states) and not self.count_publishers(topics.LIGHT_STATUS)
        text = f"nothing publishes {topics.LIGHT_STATUS} now, so each light counts as a stop sign"
        self.health.set("lights", text if is_gone else "", WARN)
        states = {} if is_gone else self._states
        self._lines[:, 5] = [STATES.index(states.get(light, "unknown")) for light in self._lights]
        rows = np.vstack([self._lines, *([self._graph.signals] if self._graph else [])])
        if len(rows) and self.active:
            self._out.publish(write_signals(conversions.make, self.header(), rows))
