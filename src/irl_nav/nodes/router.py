"""The router node: the road graph and the planner's questions in; routes out."""

from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Pose
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.health import WARN
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.routes import ROUTE_FIELDS
from irl_nav.routing.graph import RoadGraph
from irl_nav.routing.loading import FROM_BRIDGE, load_graph, parse_graph
from irl_nav.routing.router import Router

MOST_SHOWN_POSES = 2000


class RouterNode(StackNode):
    NAME = "router"

    def setup(self) -> None:
        self._router: Router | None = None
        self._question: Any = None
        self._shown = self.publisher("nav_msgs/Path", topics.ROUTE, qos.LATCHED)
        self._update = self.publisher("sensor_msgs/PointCloud2", topics.ROUTE_UPDATE, qos.LATCHED)
        self._refusal = self.publisher(
            "diagnostic_msgs/DiagnosticArray", topics.ROUTE_REFUSAL, qos.LATCHED
        )
        if not self.settings.routing.map:
            raise IrlNavError("routing.map is empty, so there is no road graph to route along")
        if self.settings.routing.map == FROM_BRIDGE:
            self.subscribe("std_msgs/String", topics.BRIDGE_MAP, self._on_opendrive, qos.LATCHED)
        else:
            self._use_model(load_graph(Path(self.settings.routing.map), self.settings))
        self.subscribe("nav_msgs/Path", topics.ROUTE_REQUEST, self._on_question, qos.LATCHED)
        self.subscribe("nav_msgs/Path", topics.MISSION, self._on_mission, qos.LATCHED)

    def _on_opendrive(self, message: Any) -> None:
        self._use_model(parse_graph(message.data, topics.BRIDGE_MAP, self.settings))

    def _use_model(self, graph: RoadGraph) -> None:
        self._router = Router(graph, self.settings)
        self.health.set("map", "")
        self.get_logger().info(f"routing along the {len(graph.lines):,} edges of {graph.source}")
        if self._question:
            self._on_question(self._question)

    def _on_mission(self, goals: Any) -> None:
        if not goals.poses:
            self._shown.publish(conversions.write_path(self.header(), []))

    def _on_question(self, question: Any) -> None:
        self._question, header = question, question.header
        if self._router is None:
            self.health.set("map", f"waiting for the OpenDRIVE on {topics.BRIDGE_MAP}", WARN)
            return
        start, goal, *closed = (conversions.read_goal(p.pose, np.eye(4)) for p in question.poses)
        pose, *closures = (Pose(x, y, yaw or 0.0) for x, y, yaw in (start, *closed))
        shown = np.empty((0, 3))
        try:
            route = self._router.route(pose, goal, closures)
        except IrlNavError as error:
            why = [conversions.make("diagnostic_msgs/DiagnosticStatus", message=str(error))]
            self._refusal.publish(
                conversions.make("diagnostic_msgs/DiagnosticArray", header=header, status=why)
            )
        else:
            self._update.publish(conversions.write_table(header, ROUTE_FIELDS, route))
            shown = np.column_stack([route[:, :2], paths.headings(route[:, :2])])
        skip = 1 + len(shown) // MOST_SHOWN_POSES
        self._shown.publish(conversions.write_path(self.header(), shown[::skip]))
