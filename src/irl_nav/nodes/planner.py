"""The planner node: costs and goals in; the path, the policy and a status out."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Goal, Pose
from irl_nav.io import messages
from irl_nav.io.messages import grids, typestore
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.planning.mission import Mission
from irl_nav.planning.plan import Plan, Status
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.health import WARN
from irl_nav.ros.inputs import (
    follow_model,
    listen_for_poses,
    listen_for_signals,
    require_world_frame,
)
from irl_nav.ros.intra_process import Unpacked, packed
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.markers import object_markers, policy_markers, proposal_markers, vehicle_markers
from irl_nav.ros.nav2_actions import Nav2Actions
from irl_nav.ros.parameters import Options
from irl_nav.ros.routes import RemoteRouter
from irl_nav.ros.scenes import SceneFeed
from irl_nav.ros.warm_up import warm_up_planner
from irl_nav.routing.horizon import planning_box
from irl_nav.stages.planning import PlanningStage
from irl_nav.stages.scene import CostWindow, Scene

PAUSED = Plan(Status.WAITING, "paused")


class PlannerOptions(Options):
    goal: tuple[()] | tuple[float, float] | tuple[float, float, float] = ()
    """A first goal: x, y and, if it counts, the heading."""


class PlannerNode(StackNode):
    NAME = "planner"
    OPTIONS = PlannerOptions

    def setup(self) -> None:
        self._mission = Mission(
            self.settings, [Goal(*self.options.goal)] if self.options.goal else []
        )
        self._has_mission = False
        self._shared: list[Goal] = []
        self._status = ""
        self._logged: Status | None = None
        self._router = RemoteRouter(self) if self.settings.routing.map else None
        self._actions = Nav2Actions(self, self._set_goals, self._pause)
        self._cleanups.append(self._actions.destroy)
        follow_model(self, self._use_model)
        self._locator, self._scenes = listen_for_poses(self), SceneFeed(self)
        self._signals = listen_for_signals(self, self._locator)
        self._path = self.publisher("nav_msgs/Path", topics.PATH, qos.NEWEST)
        self._trajectory = self.publisher("sensor_msgs/PointCloud2", topics.TRAJECTORY, qos.NEWEST)
        self._policy = self.publisher("visualization_msgs/MarkerArray", topics.POLICY, qos.NEWEST)
        self._objects = self.publisher(
            "visualization_msgs/MarkerArray", topics.OBJECT_MARKERS, qos.NEWEST
        )
        self._proposals = self.publisher(
            "visualization_msgs/MarkerArray", topics.PROPOSALS, qos.NEWEST
        )
        self._vehicle = self.publisher(
            "visualization_msgs/MarkerArray", topics.VEHICLE_MARKERS, qos.QUEUED
        )
        self._status_out = self.publisher("std_msgs/String", topics.STATUS, qos.LATCHED)
        self._mission_out = self.publisher("nav_msgs/Path", topics.MISSION, qos.LATCHED)
        self.subscribe(
            "geometry_msgs/PoseStamped",
            topics.GOAL,
            lambda m: self._set_goals(m.header, [m]),
            qos.QUEUED,
        )
        self.subscribe(
            "nav_msgs/Path",
            topics.WAYPOINTS,
            lambda m: self._set_goals(m.header, m.poses),
            qos.QUEUED,
        )
        self.subscribe("nav_msgs/Path", topics.KEPT_MISSION, self._on_kept_mission, qos.LATCHED)
        self.subscribe(
            "sensor_msgs/PointCloud2", topics.COST_UPDATE, self._on_costs, qos.NEWEST, watch=True
        )
        self.serve(Trigger, topics.CANCEL, lambda *_: self._set_goals(self.header(), []))

    def halt(self) -> None:
        self._actions.abandon("the planner is no longer active")

    def _pause(self) -> None:
        self._publish(self.header(), PAUSED)
        self._publish_status(PAUSED)

    def _use_model(self, numpy_model: NumpyModel) -> None:
        stage = PlanningStage(numpy_model, self.settings, self._router)
        planner = stage.planner
        resolution = numpy_model.spec.resolution_m
        warm_up_planner(numpy_model, self.settings)
        box = planning_box(Pose(0, 0), self.settings.planning.horizon_m, resolution)
        planner.start(self._mission)
        channels = len(planner.motion.channel_headings)
        self._stage, self._layout = stage, (resolution, channels, box.rows)

    def _on_kept_mission(self, path: Any) -> None:
        """After a restart, goes on with the goals that the watchdog has kept."""
        if not self._has_mission and path.poses:
            self._set_goals(path.header, path.poses)

    def _set_goals(self, header: Any, poses: list[Any]) -> None:
        """A goal that cannot be used still ends the drive to the one before it."""
        self._actions.end("another goal took its place" if poses else "it was cancelled")
        self._has_mission, planner, goals = True, self._stage.planner, []
        try:
            for stamped in poses:
                frame = stamped.header.frame_id or header.frame_id or self._locator.world
                goals.append(conversions.read_goal(stamped.pose, self._locator.world_from(frame)))
            planner.set_goals(goals)
        except IrlNavError as error:
            planner.set_goals([])
            raise IrlNavError(f"refused the goal: {error}") from None
        finally:
            self._mission = planner.mission

    def _on_costs(self, message: Any) -> None:
        with self._stopping_on_error():
            require_world_frame(self, message)
            window = self._read(message)
        plan = self.guarded(self.resolve_topic_name(topics.COST_UPDATE), self._plan)
        stamp = messages.seconds(message.header.stamp)
        self._scenes.once_heard(stamp, partial(plan, message.header, window))

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except IrlNavError:
            self._publish(self.header(), Plan(Status.BLOCKED))
            raise

    def _plan(self, header: Any, window: CostWindow, scene: Scene | None) -> None:
        with self._stopping_on_error():
            if scene is None:
                raise IrlNavError("the mapper's ego state, obstacles or objects are missing")
            if not window.costs.contains(*scene.ego.pose[:2]):
                raise IrlNavError("the vehicle lies outside these costs")
            scene = scene._replace(signals=self._signals(scene.ego.pose))
            plan = PAUSED if self._actions.paused else self._stage.update(scene, window)
        self._publish(header, plan)
        self._publish_status(plan)
        self._actions.report(plan, scene.ego.pose, self._stage.planner)
        if self._objects.get_subscription_count():
            futures = self._stage.trajectories.futures
            self._objects.publish(object_markers(header, scene.objects, futures))
        if self._vehicle.get_subscription_count():
            shown = scene.ego.pose, self.settings.vehicle, self._status, self._mission.goals
            self._vehicle.publish(vehicle_markers(header, self.NAME, *shown))
        if self._proposals.get_subscription_count():
            marks = self._stage.trajectories.choice.marks()
            self._proposals.publish(proposal_markers(header, *marks))
        if self.display_due("policy", self._policy):
            self._policy.publish(policy_markers(header, plan))

    def _read(self, message: Any) -> CostWindow:
        resolution_m, channels, side = self._layout
        if isinstance(message, Unpacked) and message.content.costs.fits(
            (side, side, channels), resolution_m
        ):
            return message.content
        message = packed(message)
        costs = grids.read_cost_update(message, *self._layout)
        return CostWindow(costs, costs.with_values(grids.read_space(message)))

    def _publish(self, header: Any, plan: Plan) -> None:
        """A Path has no gear, and its reader may know none: it is empty while reversing.

        Both go out as bytes, which are several times quicker to make than rclpy's messages.
        """
        table, fields = np.column_stack([plan.path, plan.speeds]), conversions.TRAJECTORY_FIELDS
        trajectory = conversions.write_table(header, fields, table, typestore.make)
        self._trajectory.publish(typestore.to_bytes(trajectory))
        forward = plan.path[:0] if (plan.speeds < 0).any() else plan.path
        self._path.publish(
            typestore.to_bytes(conversions.write_path(header, forward, typestore.make))
        )

    def _publish_status(self, plan: Plan) -> None:
        status = ": ".join(filter(None, [plan.status.value, plan.reason]))
        stuck = plan.status in (Status.BLOCKED, Status.UNREACHABLE)
        self.health.set("plan", status if stuck else "", WARN)
        if status != self._status:
            self._status = status
            self._status_out.publish(conversions.make("std_msgs/String", data=status))
            if not stuck and plan.status is not self._logged:
                self.get_logger().info(status)
            self._logged = plan.status
        kept = [] if self._actions.paused else self._mission.goals  # a restart must not drive on
        if kept != self._shared:
            self._has_mission, self._shared = True, list(kept)
            self._mission_out.publish(conversions.write_path(self.header(), self._shared))
