"""The teleop node: a person drives a simulated vehicle at real time, episode after episode.

The bridge's ticks run as fast as they can, but it can be told to wait for a command. So this node
sends the only one of each tick, and sends it once the wall clock has caught up.
"""

import time
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from std_srvs.srv import Trigger

from irl_nav.control.command import Command
from irl_nav.control.hands import Hands
from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Pose
from irl_nav.io import messages
from irl_nav.io.messages.images import read_photo
from irl_nav.launching.bridge import HAND_COMMAND, SPAWN_HEIGHT_M
from irl_nav.perception.rig import CONTROL, VIEW
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.commands import CommandOutput
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.parameters import Options
from irl_nav.routing.opendrive_lanes import read_starts

if TYPE_CHECKING:
    from irl_nav.viz.window import Window

POLL_S = 0.005
LONGEST_TICK_S = 0.5
SETTLE_S = 0.5
"""At a new start the vehicle drops onto the road, and is braked for so long."""


class TeleopOptions(Options):
    controls: Literal["window", "carla", "none"] = "window"
    """Its own window; carla_manual_control's commands, passed on; or it only offers new starts."""


class TeleopNode(StackNode):
    NAME = "teleop"
    OPTIONS = TeleopOptions
    ENDS_IF_UNCONFIGURED = True

    def setup(self) -> None:
        odometry, controls = self.settings.topics.odometry, self.options.controls
        if not topics.of_bridge(odometry, VIEW):
            raise IrlNavError("it drives only a simulator: topics.odometry must be the bridge's")
        self._starts, self._rng = np.empty((0, 4)), np.random.default_rng()
        self._hands, self._relayed = Hands(self.settings), Command()
        self._recording = self._may_start = self._owes_command = False
        self._stamp_s = self._tick_s = self._speed_mps = self._due = self._held_until_s = 0.0
        self._news, self._asked_at_s = "", -SETTLE_S
        self._window: Window | None = None
        self._recorder: dict[str, Any] = {
            name: self.create_client(Trigger, name)
            for name in (topics.START_RECORDING, topics.STOP_RECORDING, topics.DISCARD_RECORDING)
        }
        self._place, self._halt = (
            self.publisher(kind, topics.of_bridge(odometry, f"{CONTROL}/{name}"), qos.QUEUED)
            for kind, name in (
                ("geometry_msgs/Pose", "set_transform"),
                ("geometry_msgs/Twist", "set_target_velocity"),
            )
        )
        self.subscribe("std_msgs/String", topics.BRIDGE_MAP, self._on_map, qos.LATCHED)
        self.subscribe("std_msgs/Bool", topics.RECORDING, self._on_recording, qos.LATCHED)
        self.subscribe("nav_msgs/Odometry", odometry, self._on_tick, qos.QUEUED, plain=True)
        self.serve(Trigger, topics.NEW_START, lambda *_: self._new_start())
        if controls == "window":
            self._open_window(topics.of_bridge(odometry, f"{VIEW}/image"))
        elif controls == "carla":
            kind = conversions.COMMAND_TYPES["carla"]
            self.subscribe(kind, HAND_COMMAND, self._on_hand_command, qos.QUEUED)
            self.get_logger().info("press B in carla_manual_control's window, and then drive")
        if controls != "none":
            self._commands = CommandOutput(self)
            self.every(POLL_S, self._poll)

    def _open_window(self, view: str) -> None:
        from irl_nav.viz.window import Window

        self._window = window = Window()
        self.on_tear_down(window.close)
        window.show(None, 0.0, False, "Waiting for the simulator")

        def show(image: Any) -> None:
            window.show(read_photo(image), self._speed_mps, self._recording, self._news)

        self.subscribe("sensor_msgs/Image", view, show, qos.SENSOR, plain=True)

    def _on_map(self, message: Any) -> None:
        self._starts = read_starts(message.data, topics.BRIDGE_MAP)

    def _on_hand_command(self, message: Any) -> None:
        brake = 1.0 if message.hand_brake else message.brake
        self._relayed = Command(0, 0, message.throttle, brake, message.steer, "", message.reverse)

    def _on_recording(self, message: Any) -> None:
        """However an episode ends, the next begins elsewhere."""
        ended, self._recording = self._recording and not message.data, message.data
        if ended and self.options.controls != "none":
            self._new_start()

    def _on_tick(self, odometry: Any) -> None:
        stamp_s = messages.seconds(odometry.header.stamp)
        self._tick_s = min(max(stamp_s - self._stamp_s, 0.0), LONGEST_TICK_S)
        self._stamp_s, self._speed_mps = stamp_s, odometry.twist.twist.linear.x
        self._due = max(self._due + self._tick_s, time.monotonic() - self._tick_s)
        self._owes_command = True

    def _poll(self) -> None:
        for wish in self._window.wishes() if self._window else ():
            if wish is wish.QUIT:
                self.exit_code = 0
            elif wish is wish.NEW_START:
                self._new_start()
            elif wish is wish.DISCARD:
                self._call(topics.DISCARD_RECORDING)
            else:
                self._call(topics.STOP_RECORDING if self._recording else topics.START_RECORDING)
        if self._owes_command and time.monotonic() >= self._due:
            self._owes_command = False
            self._commands.publish(self.header(self._stamp_s), self._command())

    def _command(self) -> Command:
        """Setting off starts an episode. A key that is still down from the last one does not."""
        if self._window:
            asked = self._window.input()
            pressed = bool(asked.faster)
        else:
            pressed = self._relayed.throttle > 0
        self._may_start |= not pressed
        if not self._may_start or self._stamp_s < self._held_until_s:
            return Command()
        if pressed and not self._recording:
            if self._stamp_s > self._asked_at_s + SETTLE_S:
                self._asked_at_s = self._stamp_s
                self._call(topics.START_RECORDING)
            return Command()
        if self._window:
            return self._hands.command(asked, self._speed_mps, self._tick_s)
        return self._relayed

    def _call(self, service: str) -> None:
        def answered(future: Any) -> None:
            self._news = future.result().message

        if not self._recorder[service].service_is_ready():
            self._news = "Waiting for the recorder"
        else:
            self._recorder[service].call_async(Trigger.Request()).add_done_callback(answered)

    def _new_start(self) -> None:
        """An episode under way is kept first."""
        if self._recording and self.options.controls != "none":
            self._call(topics.STOP_RECORDING)
            return
        if not len(self._starts):
            raise IrlNavError(f"there is no new start: no town has come on {topics.BRIDGE_MAP}")
        x, y, z, yaw = self._rng.choice(self._starts).tolist()
        pose = messages.write_pose(conversions.make, Pose(x, y, yaw))
        pose.position.z = z + SPAWN_HEIGHT_M
        self._halt.publish(messages.write_twist(conversions.make, 0.0, 0.0))
        self._place.publish(pose)
        self._hands, self._may_start = Hands(self.settings), False
        self._held_until_s = self._stamp_s + SETTLE_S
        if self._window:
            self._window.shift_forward()
