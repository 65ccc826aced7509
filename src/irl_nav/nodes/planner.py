"""The planner node: costs and goals in; the path, the policy and a status out."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from irl_nav.control.collision_monitor import clear_of_obstacles
from irl_nav.control.sight import within_sight
from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose
from irl_nav.geometry.transforms import TransformError
from irl_nav.io import messages
from irl_nav.io.messages import grids, typestore
from irl_nav.io.messages.locator import CORRECTION_HOLD_S
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.perception.observation import body_pose
from irl_nav.planning.mission import Mission
from irl_nav.planning.plan import Plan, Status
from irl_nav.planning.smoothing import Smoother
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.health import WARN
from irl_nav.ros.inputs import PosePatience, follow_model, listen_for_poses, require_world_frame
from irl_nav.ros.intra_process import Unpacked, packed
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.nav2_actions import Nav2Actions
from irl_nav.ros.objects import ObjectFeed
from irl_nav.ros.parameters import Options
from irl_nav.ros.routes import RemoteRouter
from irl_nav.ros.warm_up import warm_up_planner
from irl_nav.routing.horizon import planning_box
from irl_nav.yielding.rules import Yielding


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
        self._actions = Nav2Actions(self, self._set_goals)
        self._cleanups.append(self._actions.destroy)
        follow_model(self, self._use_model)
        self._locator, self._objects = listen_for_poses(self), ObjectFeed(self)
        self._patience = PosePatience()
        self._smoother = Smoother(self.settings)
        self._yielding = Yielding(self.settings)
        self._path = self.publisher("nav_msgs/Path", topics.PATH, qos.NEWEST)
        self._trajectory = self.publisher("sensor_msgs/PointCloud2", topics.TRAJECTORY, qos.NEWEST)
        self._policy = self.publisher("visualization_msgs/MarkerArray", topics.POLICY, qos.NEWEST)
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

    def _use_model(self, numpy_model: NumpyModel) -> None:
        planner = numpy_model.new_planner(self.settings, self._router)
        resolution = numpy_model.spec.resolution_m
        warm_up_planner(numpy_model, self.settings)
        box = planning_box(Pose(0, 0), self.settings.planning.horizon_m, resolution)
        planner.start(self._mission)
        channels = len(planner.motion.channel_headings)
        self._planner, self._layout = planner, (resolution, channels, box.rows)

    def _on_kept_mission(self, path: Any) -> None:
        """After a restart, goes on with the goals that the watchdog has kept."""
        if not self._has_mission and path.poses:
            self._set_goals(path.header, path.poses)

    def _set_goals(self, header: Any, poses: list[Any]) -> None:
        """A goal that cannot be used still ends the drive to the one before it."""
        self._actions.end("another goal took its place" if poses else "it was cancelled")
        self._has_mission, self._mission = True, Mission(self.settings)
        try:
            goals = []
            for stamped in poses:
                frame = stamped.header.frame_id or header.frame_id or self._locator.world
                goals.append(conversions.read_goal(stamped.pose, self._locator.world_from(frame)))
            self._mission = Mission(self.settings, goals)
        except IrlNavError as error:
            raise IrlNavError(f"refused the goal: {error}") from None
        finally:
            self._planner.start(self._mission)

    def _on_costs(self, message: Any) -> None:
        with self._stopping_on_error():
            require_world_frame(self, message)
            costs, space = self._read(message)
        plan = self.guarded(self.resolve_topic_name(topics.COST_UPDATE), self._plan)
        stamp = messages.seconds(message.header.stamp)
        self._objects.once_heard(stamp, partial(plan, message.header, costs, space))

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except IrlNavError:
            self._publish(self.header(), Plan(Status.BLOCKED))
            raise

    def _plan(self, header: Any, costs: Grid, space: Array | None) -> None:
        stamp = messages.seconds(header.stamp)
        with self._stopping_on_error():
            if (pose := self._pose_at(stamp)) is None:
                self._publish(self.header(), Plan(Status.BLOCKED))
                return
            if not costs.contains(pose.x, pose.y):
                raise IrlNavError("the vehicle lies outside these costs: its pose has jumped")
            objects = self._objects.at(stamp)
            with_objects = self._yielding.costs_with_objects(costs, objects, pose)
            plan = self._planner.plan(with_objects, pose, space, stamp)
            plan = self._smoother.smooth(plan, costs, pose)
            if space is not None:
                seen, odometer = costs.with_values(space), self._planner.odometer
                plan = within_sight(plan, seen, pose, self.settings, odometer.speed_mps)
                plan = clear_of_obstacles(plan, seen, pose, odometer, self.settings)
            plan = self._yielding.apply(plan, objects, pose, stamp, costs)
        self._publish(header, plan)
        self._publish_status(plan)
        self._actions.report(plan, pose, self._planner)
        self._objects.show(header, objects, self._yielding.predictions)
        if self.display_due("policy", self._policy):
            self._policy.publish(_markers(header, plan))

    def _pose_at(self, stamp_s: float) -> Pose | None:
        """None for costs that are older than the first pose."""
        try:
            world_from_base = self._locator.world_from_base(stamp_s, CORRECTION_HOLD_S)
        except TransformError:
            if self._patience.excuses(stamp_s):
                return None
            raise
        self._patience.end()
        return body_pose(world_from_base, self.settings.vehicle)

    def _read(self, message: Any) -> tuple[Grid, Array | None]:
        """The costs, and the free space if the update has it."""
        resolution_m, channels, side = self._layout
        if isinstance(message, Unpacked) and message.content[0].fits(
            (side, side, channels), resolution_m
        ):
            return message.content
        message = packed(message)
        return grids.read_cost_update(message, *self._layout), grids.read_space(message)

    def _publish(self, header: Any, plan: Plan) -> None:
        """A Path has no gear, and its reader may know none: it is empty while reversing.

        Both go out as bytes, which are several times quicker to make than rclpy's messages.
        """
        table, fields = np.column_stack([plan.path, plan.speeds]), conversions.TRAJECTORY_FIELDS
        trajectory = conversions.write_table(header, fields, table, typestore.make)
        self._trajectory.publish(typestore.to_bytes(trajectory))
        forward = plan.path[:0] if (plan.speeds < 0).any() else plan.path
        self._path.publish(conversions.path_to_bytes(header, forward))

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
        if self._mission.goals != self._shared:
            self._has_mission, self._shared = True, list(self._mission.goals)
            self._mission_out.publish(conversions.write_path(self.header(), self._shared))


def _markers(header: Any, plan: Plan) -> Any:
    """Each control's first move, thicker and greener the likelier it is."""
    marker = conversions.message_type("visualization_msgs/Marker")
    markers = [marker(header=header, action=marker.DELETEALL)]
    for control, (move, chance) in enumerate(zip(plan.moves, plan.policy.tolist(), strict=True)):
        line = marker(
            header=header, ns="policy", id=control, type=marker.LINE_STRIP, text=f"{chance:.3f}"
        )
        line.points = [
            messages.write_vector(conversions.make, x, y, 0.2, "Point")
            for x, y in move[[0, *range(len(move))]]
        ]
        line.scale.x = 0.05 + 0.3 * chance
        line.color.r, line.color.g, line.color.a = 1 - chance, chance, 1.0
        markers.append(line)
    return conversions.make("visualization_msgs/MarkerArray", markers=markers)
