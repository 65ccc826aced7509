"""Nav2's actions, and the services behind its RViz panel, wherever nav2_msgs is installed."""

import gc
import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.duration import Duration
from rclpy.task import Future
from std_srvs.srv import Trigger

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Pose
from irl_nav.planning.plan import Plan, Status
from irl_nav.planning.planner import Planner
from irl_nav.ros import conversions, topics
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.nav2_waypoints import Rounds

ACTIONS = {
    "NavigateToPose": "navigate_to_pose",
    "NavigateThroughPoses": "navigate_through_poses",
    "FollowWaypoints": "follow_waypoints",
}
GIVE_UP_S = 60.0
"""An action fails once the vehicle has been blocked for this long."""
UNKNOWN_ERROR = 1
LOOK_FOR_NAV2_S = 1.0


@dataclass
class _Task:
    kind: Any
    handle: Any
    outcome: Future
    """Becomes the reason for failure; empty for success."""
    began_s: float
    free_at_s: float
    rounds: Rounds | None
    manoeuvres: int = 0
    manoeuvring: bool = False


class Nav2Actions:
    """One goal at a time: a new one, from any action or from a topic, aborts the one before."""

    def __init__(
        self, node: StackNode, go: Callable[[Any, list[Any]], None], halt: Callable[[], None]
    ) -> None:
        """`go` takes a header and PoseStampeds, and calls `end` for the goal that they replace.
        `halt` is called when a pause begins."""
        self._node, self._set_goals, self._halt = node, go, halt
        self.paused = False
        self._task: _Task | None = None
        self._outcomes: dict[bytes, _Task] = {}
        self._servers: list[Any] = []
        if not node.settings.routing.nav2_actions:
            return
        try:
            kinds = importlib.import_module("nav2_msgs.action")
            manage = importlib.import_module("nav2_msgs.srv").ManageLifecycleNodes
        except ImportError:
            return
        for type_name, name in ACTIONS.items():
            kind = getattr(kinds, type_name)
            server = ActionServer(
                node,
                kind,
                name,
                execute_callback=partial(self._result, kind),
                callback_group=ReentrantCallbackGroup(),
                goal_callback=self._admit,
                handle_accepted_callback=partial(self._accept, kind),
                cancel_callback=self._cancel,
            )
            self._servers.append(server)
        self._servers.append(node.create_service(Trigger, topics.NAV2_IS_ACTIVE, self._is_active))
        self._servers.append(node.create_service(manage, topics.NAV2_MANAGE, self._manage))
        node.every(LOOK_FOR_NAV2_S, self._give_way_to_nav2)

    def destroy(self) -> None:
        while self._servers:
            server = self._servers.pop()
            if isinstance(server, ActionServer):
                server.destroy()
            else:
                self._node.destroy_service(server)

    def abandon(self, failure: str) -> None:
        """Fails the goal, if there is one, and ends the drive to it."""
        if self._task:
            self.end(failure)
            self._set_goals(self._node.header(), [])

    def end(self, failure: str) -> None:
        task, self._task = self._task, None
        if task:
            task.outcome.set_result(failure)

    def report(self, plan: Plan, pose: Pose, planner: Planner) -> None:
        """Ends the goal, or sends its feedback."""
        task, now_s = self._task, self._node.steady_now()
        if task is None:
            return
        if plan.status not in (Status.BLOCKED, Status.UNREACHABLE):
            task.free_at_s = now_s
        gives_up = self._node.seconds_since(task.free_at_s, steady=True) > GIVE_UP_S
        failure = "" if plan.status is Status.ARRIVED else plan.reason
        if self.paused or (planner.mission.goals and not gives_up):
            task.manoeuvres += plan.manoeuvring and not task.manoeuvring
            task.manoeuvring = plan.manoeuvring
            task.handle.publish_feedback(self._feedback(task, pose, planner))
        elif task.rounds:
            task.rounds.advance(failure)
            task.free_at_s, self._task = now_s, None
            self._begin(task, self._node.header(), task.rounds.current)
        elif planner.mission.goals:
            self.abandon(failure)
        else:
            self.end(failure)

    def _feedback(self, task: _Task, pose: Pose, planner: Planner) -> Any:
        if task.rounds:
            return task.kind.Feedback(current_waypoint=task.rounds.index)
        feedback, left_m = task.kind.Feedback(), planner.metres_left(pose)
        feedback.current_pose = conversions.write_path(self._node.header(), [pose]).poses[0]
        feedback.navigation_time = Duration(
            seconds=max(self._node.seconds_since(task.began_s, steady=True), 0)
        ).to_msg()
        left_s = min(left_m / self._node.settings.following.max_speed_mps, 1e9)
        feedback.estimated_time_remaining = Duration(seconds=left_s).to_msg()
        feedback.number_of_recoveries, feedback.distance_remaining = task.manoeuvres, float(left_m)
        if hasattr(feedback, "number_of_poses_remaining"):
            feedback.number_of_poses_remaining = min(len(planner.mission.goals), 2**15 - 1)
        return feedback

    def _is_active(self, _: Any, response: Any) -> Any:
        response.success = self._node.active and not self.paused
        return response

    def _manage(self, request: Any, response: Any) -> Any:
        """A pause keeps the goal. Reset, and whatever else takes Nav2's nodes down, drops it."""
        self.paused = request.command not in (request.STARTUP, request.RESUME)
        if self.paused and request.command != request.PAUSE:
            self._set_goals(self._node.header(), [])
        if self.paused and self._node.active:
            self._halt()
        response.success = True
        return response

    def _admit(self, _: Any) -> GoalResponse:
        return GoalResponse.ACCEPT if self._node.active and not self.paused else GoalResponse.REJECT

    def _give_way_to_nav2(self) -> None:
        """Two servers of one name would both answer each goal."""
        navigator = "bt_navigator", self._node.get_namespace()
        idle = self._servers and not (self._outcomes or self.paused)
        if idle and navigator in self._node.get_node_names_and_namespaces():
            self._node.get_logger().info("Nav2 is running, so its actions are left to it")
            self.destroy()
            gc.collect()  # a goal that is not yet collected may keep its server on the graph

    def _accept(self, kind: Any, handle: Any) -> None:
        request, header, now_s = handle.request, self._node.header(), self._node.steady_now()
        rounds = Rounds(request) if hasattr(kind.Feedback(), "current_waypoint") else None
        task = _Task(kind, handle, Future(executor=self._node.executor), now_s, now_s, rounds)
        self._outcomes[bytes(handle.goal_id.uuid)] = task
        poses: Any = request.poses if hasattr(request, "poses") else [request.pose]
        if hasattr(poses, "goals"):  # nav_msgs/Goals, from Kilted on
            header, poses = poses.header, poses.goals
        poses = rounds.current if rounds else list(poses)
        self._begin(task, header, poses, if_none="the goal has no poses")
        handle.execute()

    def _begin(self, task: _Task, header: Any, poses: list[Any], if_none: str = "") -> None:
        try:
            self._set_goals(header, poses)
        except IrlNavError as error:
            task.outcome.set_result(str(error))
        else:
            self._task = task
            if not poses:
                self.end(if_none)

    def _cancel(self, handle: Any) -> CancelResponse:
        if self._task and self._task.handle == handle:
            self._set_goals(self._node.header(), [])
        return CancelResponse.ACCEPT

    async def _result(self, kind: Any, handle: Any) -> Any:
        task, result = self._outcomes[bytes(handle.goal_id.uuid)], kind.Result()
        failure = await task.outcome
        if task.rounds:
            result.missed_waypoints = task.rounds.missed(result)
        del self._outcomes[bytes(handle.goal_id.uuid)]
        if handle.is_cancel_requested:
            handle.canceled()
        elif failure:
            self._node.get_logger().warning(f"the action failed: {failure}")
            if hasattr(result, "error_code"):  # Humble's result has neither field
                result.error_code = getattr(kind.Result, "UNKNOWN", UNKNOWN_ERROR)
            if hasattr(result, "error_msg"):
                result.error_msg = failure
            handle.abort()
        else:
            handle.succeed()
        return result
