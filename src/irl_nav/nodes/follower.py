"""The follower node: the path and the pose in, vehicle commands out.

On real time a command answers each new path and odometry, and is repeated at least every PERIOD_S.
Under simulated time there is one a tick.
"""

import math
from collections import deque
from typing import Any

import numpy as np
from std_srvs.srv import SetBool

from irl_nav.control.command import Command
from irl_nav.control.follower import CHANGING_GEAR, NO_PATH, PATH_ENDS, Follower
from irl_nav.geometry.jumps import JumpDetector
from irl_nav.geometry.pose import Array, Pose, distance
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.messages import seconds
from irl_nav.io.messages.locator import CORRECTION_HOLD_S
from irl_nav.perception.observation import body_pose
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.health import WARN
from irl_nav.ros.inputs import listen_for_poses, require_world_frame
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.lockstep import PERIOD_S, Lockstep
from irl_nav.ros.peers import watch_peers
from irl_nav.ros.stop_latch import StopLatch

OVERTAKEN_S = 1.0


class FollowerNode(StackNode):
    NAME = "follower"

    def setup(self) -> None:
        names = self.settings.topics
        Follower(self.settings).follow(np.outer(np.arange(9.0), (1, 0, 0)))  # compiles the kernels
        self._follower = Follower(self.settings)
        self._armed = self.settings.following.start_armed
        self._odometry: tuple[float, float] | None = None
        self._recent: deque[tuple[float, Pose]] = deque(maxlen=5)
        self._jumps = JumpDetector(self.settings.following.max_speed_mps)
        self._jumped_at = self._sent_at = -math.inf
        self._path_stamp: float | None = None
        """None while there is no path to follow."""
        self._driving = False
        self._lockstep = Lockstep()
        self._latch = StopLatch(self)
        self._commands = self.publisher(
            conversions.COMMAND_TYPES[names.command_type], names.command, qos.QUEUED
        )
        self._heartbeat = self.publisher("std_msgs/Float32", topics.HEARTBEAT, qos.NEWEST)
        self._armed_out = self.publisher("std_msgs/Bool", topics.ARMED, qos.LATCHED)
        self._announced: bool | None = None
        self._locator = listen_for_poses(self, self._on_odometry, self._on_tf, base_only=True)
        self._trajectory_stamp = self._last_path_stamp = math.nan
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
        if self.simulated:  # the clock stands still until this node answers
            self.every(PERIOD_S, self._act, wall=True)
        watch_peers(self, ["watchdog"])

    def halt(self) -> None:
        self._send(self._follower.stop("the follower is shutting down"))

    def _arm(self, armed: bool) -> None:
        self._armed = armed
        self._act()

    def _emergency_stop(self, stopped: bool) -> None:
        self._latch.set(stopped)
        self._act()

    def _on_odometry(self, message: Any) -> None:
        self._odometry = seconds(message.header.stamp), message.twist.twist.linear.x
        self._act()

    def _on_tf(self) -> None:
        if self.simulated and self._odometry is None:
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
        before_a_jump = 0 < self._jumped_at - stamp < self.settings.following.timeout_s
        if len(poses) and not before_a_jump:
            self._follower.follow(poses, stamp, speeds)
            self._path_stamp = stamp
        self._act()

    def _drop_path(self) -> None:
        self._follower.follow(np.empty((0, 3)))
        self._path_stamp = None

    def _repeat(self) -> None:
        if self.simulated or abs(self.now() - self._sent_at) >= PERIOD_S:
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

    def _command_due(self) -> bool:
        """The first brake after a fault waits for nothing."""
        if not self.simulated or self._lockstep.due(self.now(), self._pose_stamp()):
            return True
        return self._driving and bool(
            self._reason_to_stop() or not self._recent_enough(self._path_stamp)
        )

    def _pose_stamp(self) -> float | None:
        return self._odometry[0] if self._odometry else self._locator.tf.newest(self._locator.base)

    def _recent_enough(self, stamp: float | None) -> bool:
        return stamp is not None and abs(self.now() - stamp) <= self.settings.following.timeout_s

    def _reason_to_stop(self) -> str:
        """Whatever the path is. Empty if there is none."""
        if self._latch.stopped:
            return "the emergency stop is on"
        if not self._latch.known:
            return "waiting to hear whether the emergency stop is on"
        if not self._armed:
            return f"disarmed; call {self.resolve_service_name(topics.ARM)} to drive"
        return "" if self._recent_enough(self._pose_stamp()) else "no recent odometry"

    def _decide(self) -> Command:
        now, stop, stamp = self.now(), self._follower.stop, self._pose_stamp()
        if (reason := self._reason_to_stop()) or stamp is None:
            return stop(reason)
        try:
            pose = body_pose(
                self._locator.world_from_base(stamp, CORRECTION_HOLD_S), self.settings.vehicle
            )
        except TransformError as error:
            return stop(str(error))
        if self._jumps.jumped(pose, stamp):
            self._jumped_at = stamp
            self._recent.clear()
            self._drop_path()
            return stop("the pose jumped")
        speed = self._odometry[1] if self._odometry else self._speed_from_poses(stamp, pose)
        return self._follower.command(pose, speed, now)

    def _speed_from_poses(self, stamp: float, pose: Pose) -> float:
        if not self._recent or self._recent[-1][0] != stamp:
            self._recent.append((stamp, pose))
        then, there = self._recent[0]
        ahead_m = (pose.x - there.x) * math.cos(pose.yaw) + (pose.y - there.y) * math.sin(pose.yaw)
        return (
            math.copysign(distance(pose, there), ahead_m) / (stamp - then) if stamp > then else 0.0
        )

    def _send(self, command: Command) -> None:
        self._sent_at, self._driving = self.now(), not command.stop_reason
        self._lockstep.note_command(self._sent_at)
        header = self.header(self._sent_at)
        header.frame_id = self._locator.base
        self._commands.publish(
            conversions.write_command(self.settings.topics.command_type, header, command)
        )
        self._heartbeat.publish(conversions.make("std_msgs/Float32", data=float(command.steer)))
