"""Gazebo, the relay and live nodes, as gazebo_demo.launch.py starts them."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor

from irl_nav import Pose, load_settings
from irl_nav.io import messages
from irl_nav.launching import gazebo, preflight
from irl_nav.launching.processes import Processes
from irl_nav.ros import conversions, qos, topics
from irl_nav.sim.actors import Actor
from irl_nav.sim.gazebo.scene import scene_for
from support.base import another_context

PREFIX = os.environ.get("IRL_NAV_GAZEBO", "")
RELAY = Path(__file__).parents[1] / "gazebo" / "relay.py"
PACE, STALLED_S, TOUCHES_M = 0.6, 30, 0.02


class Run:
    """Has Gazebo's own poses of the body's centre as its `trail`."""

    def __init__(self, folder, vehicle, seed, town="", model=""):
        config = gazebo.CONFIGS[vehicle]
        asked = {"town": town, "route": seed, "model": model, "gazebo_folder": folder, "pace": PACE}
        self.facts, self.settings = preflight.check(config=config, **asked), load_settings(*config)
        own = {"use_sim_time": True, "following.start_armed": True}
        self.parameters, self.folder = self.facts["parameters"] | own, folder
        self.scene = scene_for(town, seed, self.settings.vehicle)
        self.trail, self.status, self.time_s = [], "", 0.0

    @contextmanager
    def running(self, nodes):
        variables = gazebo.environment() | {"LP_NUM_THREADS": "1"}
        pairs = [f"{key}:={value}" for key, value in gazebo.BRIDGE_PARAMETERS.items()]
        relay = [sys.executable, RELAY, "--ros-args", *(w for pair in pairs for w in ("-p", pair))]
        with ExitStack() as stack:
            log = stack.enter_context((self.folder / "log.txt").open("w"))
            stack.enter_context(Processes(nodes, {}, log))
            stack.enter_context(_process(relay, variables, log))
            variables["PATH"] = f"{PREFIX}/bin:{os.environ['PATH']}"
            stack.enter_context(_process(gazebo.command(self.facts["world"]), variables, log))
            context = stack.enter_context(another_context())
            self.node, self._runner = (
                rclpy.create_node("referee", context=context),
                SingleThreadedExecutor(context=context),
            )
            self._runner.add_node(self.node)
            kinds = map(conversions.message_type, ("nav_msgs/Odometry", "std_msgs/String"))
            self.node.create_subscription(next(kinds), "odom", self._on_odometry, qos.TF)
            self.node.create_subscription(
                next(kinds),
                topics.STATUS,
                lambda m: setattr(self, "status", m.data.partition(":")[0]),
                qos.LATCHED,
            )
            yield self
            self.node.destroy_node()

    def _on_odometry(self, odometry):
        if (stamp_s := messages.seconds(odometry.header.stamp)) > self.time_s + 0.095:
            base = Pose.from_matrix(messages.read_pose(odometry.pose.pose))
            self.trail.append(base.moved(self.settings.vehicle.centre_x_m))
            self.time_s = stamp_s

    def ticks(self, for_s):
        """Yields at each new pose, for so long on Gazebo's clock."""
        end_s = self.time_s + for_s
        while self.time_s < end_s:
            seen, began = len(self.trail), time.monotonic()
            while len(self.trail) == seen:
                assert time.monotonic() < began + STALLED_S, (self.folder / "log.txt").read_text()
                self._runner.spin_once(0.1)
            yield self.trail[-1]

    def replayed(self):
        """The embedded simulator, after the same drive. Gazebo lets no body into another, so this
        one is a little larger."""
        scene, body = self.scene, self.settings.vehicle
        grown = {name: getattr(body, name) + 2 * TOUCHES_M for name in ("length_m", "width_m")}
        scene.vehicle.vehicle = body.model_copy(update=grown)
        scene.actors[:] = [
            Actor(a.material, a.pose, a.length_m, a.width_m, a.height_m) for a in scene.actors
        ]
        for pose in self.trail:
            scene.vehicle.speed = 0.0
            scene.teleport(pose)
        return scene


@contextmanager
def _process(command, variables, log):
    process = subprocess.Popen(
        command, env=os.environ | variables, stdout=log, stderr=log, start_new_session=True
    )
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
