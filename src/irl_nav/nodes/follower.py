"""The follower node: the path, the pose and the obstacles in, vehicle commands out.

On real time a command answers each new path and odometry, and is repeated at least every PERIOD_S.
Under simulated time there is one a tick.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from std_srvs.srv import SetBool

from irl_nav.control.command import Command
from irl_nav.control.follower import CHANGING_GEAR, NO_PATH, PATH_ENDS
from irl_nav.control.guarded_follower import GuardedFollower
from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, Pose
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.messages import seconds
from irl_nav.io.messages.locator import CORRECTION_HOLD_S
from irl_nav.perception.observation import body_pose
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.commands import CommandOutput
from irl_nav.ros.health import CONFINED, WARN
from irl_nav.ros.inputs import listen_for_poses, require_world_frame
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.lockstep import PERIOD_S, Lockstep
from irl_nav.ros.peers import watch_peers
from irl_nav.ros.readers import MATCH_PERIOD_S
from irl_nav.ros.stop_latch import StopLatch

OVERTAKEN_S = 1.0
TWIST_DOUBTED = "the odometry's twist disagrees with its poses, so the poses give the speed"


class Stamp(NamedTuple):
    """When an input was made. By default, never."""

    ros_s: float = -math.inf
    steady_s: float = -math.inf


class FollowerNode(StackNode):
    NAME = "follower"

    def setup(self) -> None:
        trial = GuardedFollower(self.settings)  # compiles the kernels
        trial.follow(np.outer(np.arange(9.0), (1, 0, 0)))
        trial.command(Pose(0.0, 0.0), 1.0, 0.0)
        self._follower = GuardedFollower(self.settings)
        self._armed = self.settings.following.start_armed
        self._twist_mps: float | None = None
        """None while the poses come from TF alone."""
        self._posed = self._planned = Stamp()
        self._sensed: Stamp | None = None
        """Of the obstacles. None for as long as their topic has never had a publisher."""
        self._speed_mps, self._jumps = 0.0, 0
        self._jumped_at = self._sent_at = -math.inf
        self._driving = False
        self._lockstep = Lockstep()
        self._latch = StopLatch(self)
        self._commands = CommandOutput(self)
        self._heartbeat = self.publisher("std_msgs/Float32", topics.HEARTBEAT, qos.NEWEST)
        self._armed_out = self.publisher("std_msgs/Bool", topics.ARMED, qos.LATCHED)
        self._announced: bool | None = None
        self._locator = listen_for_poses(self, self._on_odometry, self._on_tf, base_only=True)
        self._odometry_topic = self.resolve_topic_name(
            self.settings.topics.odometry or topics.DEFAULT_ODOMETRY
        )
        self._trajectory_stamp = self._last_path_stamp = math.nan
        self.subscribe(
            "sensor_msgs/PointCloud2", topics.OBSTACLES, self._on_obstacles, qos.NEWEST, plain=True
        )
        self.every(MATCH_PERIOD_S, self._look_for_obstacles)
        self.subscribe(
            "sensor_msgs/PointCloud2",
            topics.TRAJECTORY,
            self._on_trajectory,
            qos.NEWEST,
            plain=True,
        )
        self.subscribe(
            "nav_msgs/Path", topics.PATH, self._on_path, qos.NEWEST, watch=True, raw=True
        )
        self.serve(SetBool, topics.ARM, lambda request, _: self._arm(request.data))
        self.serve(
            SetBool, topics.EMERGENCY_STOP, lambda request, _: self._emergency_stop(request.data)
        )
        self.every(PERIOD_S, self._repeat)
        watch_peers(self, ["watchdog"])

    def halt(self) -> None:
        self._commands.last_stop(lambda: self._stop("the follower is shutting down"), self._send)

    def _arm(self, armed: bool) -> None:
        self._commands.match_readers()
        if armed and self._commands.problem:
            raise IrlNavError(f"not armed: {self._commands.problem}")
        self._armed = armed
        self._act()

    def _emergency_stop(self, stopped: bool) -> None:
        self._latch.set(stopped)
        self._act()

    def _stamp(self, stamp_s: float, last: Stamp | None) -> Stamp:
        """A stamp that comes again is no newer, whatever the system's clock has done since."""
        return (
            last if last and last.ros_s == stamp_s else Stamp(stamp_s, self.steady_stamp(stamp_s))
        )

    def _on_odometry(self, message: Any) -> None:
        if self._locator.odometry_frames:
            self._posed = self._stamp(seconds(message.header.stamp), self._posed)
        self._twist_mps = message.twist.twist.linear.x
        self._act()

    def _on_tf(self) -> None:
        stamp = self._locator.tf.newest(self._locator.base)
        if not self._locator.odometry_frames and stamp is not None:
            self._posed = self._stamp(stamp, self._posed)
            if self.simulated:
                self._act()

    def _look_for_obstacles(self) -> None:
        if self._sensed is None and self.count_publishers(
            self.resolve_topic_name(topics.OBSTACLES)
        ):
            self._sensed = Stamp()

    def _on_obstacles(self, message: Any) -> None:
        last, self._sensed = self._sensed, Stamp()  # so it stays if the message is refused
        require_world_frame(self, message)
        follower = self._follower
        follower.obstacles = conversions.read_table(message, conversions.OBSTACLE_FIELDS)
        self._sensed = self._stamp(seconds(message.header.stamp), last)
        pose = follower.speedometer.ego.state.pose
        if self._driving and follower.on_collision_course(pose, self._speed_mps):
            self._act()

    def _on_trajectory(self, message: Any) -> None:
        self._trajectory_stamp = seconds(message.header.stamp)
        self._drop_path()
        table = conversions.read_table(message, conversions.TRAJECTORY_FIELDS)
        self._follow(message, table[:, :3], table[:, 3])

    def _on_path(self, serialised: bytes) -> None:
        """The planner sends each plan as a trajectory too, and either may arrive first. A path is
        followed only when it comes alone, as from another planner. Only then are its poses read,
        which takes rclpy longer than a command does."""
        header = conversions.from_bytes("std_msgs/Header", serialised)  # a Path starts with one
        before, self._last_path_stamp = self._last_path_stamp, seconds(header.stamp)
        has_trajectory = self._trajectory_stamp in (before, self._last_path_stamp)
        overtaken = 0 < self._trajectory_stamp - self._last_path_stamp < OVERTAKEN_S
        if not (has_trajectory or overtaken):
            path = conversions.from_bytes("nav_msgs/Path", serialised)
            self._follow(path, conversions.read_path(path))

    def _follow(self, message: Any, poses: Array, speeds: Array | None = None) -> None:
        stamp = seconds(message.header.stamp)
        self._lockstep.note_path(stamp)
        self._drop_path()
        require_world_frame(self, message)
        if len(poses) and not self._before_a_jump(stamp):
            planned = self._stamp(stamp, None)
            self._follower.follow(poses, planned.steady_s, speeds)
            self._planned = planned
        self._act()

    def _before_a_jump(self, stamp_s: float) -> bool:
        return bool(0 < self._jumped_at - stamp_s <= self.settings.following.timeout_s)

    def _drop_path(self) -> None:
        self._follower.follow(np.empty((0, 3)))
        self._planned = Stamp()

    def _repeat(self) -> None:
        if self.simulated or self.steady_now() - self._sent_at >= PERIOD_S:
            self._act()

    def _announce(self) -> None:
        """A recording needs this to tell the stack's driving from a person's."""
        in_control = self._armed and not self._latch.stopped
        if in_control != self._announced:
            self._announced = in_control
            self._armed_out.publish(conversions.make("std_msgs/Bool", data=in_control))

    def _act(self) -> None:
        self._announce()
        if self.active and self._command_due():
            command = self._decide()
            self._send(command)
            routine = command.stop_reason in ("", NO_PATH, PATH_ENDS, CHANGING_GEAR)
            self.health.set("stop", "" if routine else f"stopped: {command.stop_reason}", WARN)
            doubted = self._follower.speedometer.doubts_twist
            self.health.set("twist", TWIST_DOUBTED if doubted else "", WARN)

    def _command_due(self) -> bool:
        """The first brake after a fault waits for nothing."""
        if not self.simulated or self._lockstep.due(self.now(), self._posed.ros_s):
            return True
        return self._driving and bool(
            self._reason_to_stop() or self._obstacles_unknown() or not self._fresh(self._planned)
        )

    def _fresh(self, stamp: Stamp, now: float | None = None) -> bool:
        return abs((now or self.steady_now()) - stamp.steady_s) <= self.settings.following.timeout_s

    def _obstacles_unknown(self) -> bool:
        sensed = self._sensed
        return sensed is not None and (not self._fresh(sensed) or self._before_a_jump(sensed.ros_s))

    def _pose_fault(self) -> str:
        if self._twist_mps is not None and self._odometry_topic in self.failures:
            return f"bad odometry: {self.failures[self._odometry_topic]}"
        if self._posed == Stamp() and CONFINED in self.health.facts and not self.simulated:
            return f"no recent odometry. {self.health.facts[CONFINED]}"
        return "" if self._fresh(self._posed) else "no recent odometry"

    def _reason_to_stop(self) -> str:
        """Whatever the path is. Empty if there is none."""
        if self._latch.stopped:
            return "the emergency stop is on"
        if not self._latch.known:
            return "waiting to hear whether the emergency stop is on"
        if self._commands.problem:
            return "commands may not reach the base"
        if not self._armed:
            return f"disarmed; call {self.resolve_service_name(topics.ARM)} to drive"
        return self._pose_fault()

    def _decide(self) -> Command:
        """The pose is read even while it must stand, so that the speed is known when it may go."""
        reason, speedometer = self._reason_to_stop(), self._follower.speedometer
        if fault := self._pose_fault():
            return self._stop(reason or fault)
        try:
            base = self._locator.world_from_base(self._posed.ros_s, CORRECTION_HOLD_S)
        except TransformError as error:
            return self._stop(reason or str(error))
        pose = body_pose(base, self.settings.vehicle)
        self._speed_mps = speedometer.read(pose, self._twist_mps, self._posed.steady_s)
        if speedometer.ego.state.jumps != self._jumps:
            self._jumps, self._jumped_at = speedometer.ego.state.jumps, self._posed.ros_s
            self._drop_path()
            reason = reason or "the pose jumped"
        now = self.steady_now()
        if not reason and self._obstacles_unknown() and self._fresh(self._planned, now):
            reason = f"no recent obstacles on {self.resolve_topic_name(topics.OBSTACLES)}"
        if reason:
            return self._stop(reason)
        return self._follower.command(pose, self._twist_mps, now, self._posed.steady_s)

    def _stop(self, reason: str) -> Command:
        return self._follower.stop(reason, self.steady_now())

    def _send(self, command: Command) -> None:
        self._sent_at, self._driving = self.steady_now(), not command.stop_reason
        self._lockstep.note_command(self._sent_at)
        header = self.header()
        header.frame_id = self._locator.base
        self._commands.publish(header, command)
        held = self._follower.held_steer if self._driving or command.speed_mps else 0.0
        self._heartbeat.publish(conversions.make("std_msgs/Float32", data=float(held)))
