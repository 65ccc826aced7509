"""The embedded simulator as a node. In its topics and its pacing it is carla-ros-bridge.

The first command after a tick releases the next one. It knows nothing of plans.
"""

import math
import time
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from irl_nav.files import DEMO_ROUTES, DEMO_TOWN, PAPER_RIG, read_text
from irl_nav.geometry.pose import Pose
from irl_nav.io import messages
from irl_nav.io.messages.images import write_image
from irl_nav.io.messages.typestore import COLLISION
from irl_nav.io.outputs import check_outputs, writing
from irl_nav.perception.rig import COLLISION_TOPIC, CONTROL, VIEW, load_rig
from irl_nav.planning.plan import Status
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.lights import LightsOut
from irl_nav.ros.parameters import Options
from irl_nav.sim.bridge import WORLD, bridge_messages, collision
from irl_nav.sim.route_files import pick_route, save_runs
from irl_nav.sim.routes import draw_routes
from irl_nav.sim.simulator import PATIENCE_S, Conditions, Simulator, packed
from irl_nav.sim.teachers.expert import Expert

WAIT_FOR_COMMAND_S = 1.0
WAIT_FOR_STACK_S = 180.0


class SimulatorOptions(Options, Conditions):
    town: str = str(DEMO_TOWN)
    """An OpenDRIVE file, or park-N."""
    routes: str = str(DEMO_ROUTES)
    """A route file. Empty: a random route, whose seed is `route`."""
    route: int = Field(default=0, ge=0, le=1_000_000)
    """The route's index. The vehicle starts at its start."""
    send_goal: bool = True
    """Whether to send the route's goal once the stack answers."""
    driver: Literal["stack", "expert"] = "stack"
    """The expert sets off when recording starts."""
    real_time_factor: float = Field(default=1.0, gt=0, le=1000)
    """The fastest pace."""
    wait_for_command: bool = True
    """Whether each tick waits up to a second for a command. The expert's ticks never do."""
    by_hand: bool = False
    """Whether to publish a view to drive by, and to stop dead at a contact."""
    runs: str = ""
    """If set, the node writes this runs file and exits when the drive is over: 0 on arrival."""
    overwrite: bool = False
    """Whether to replace a `runs` that this node did not write, or that was edited."""


class SimulatorNode(StackNode):
    NAME = "simulator"
    OPTIONS = SimulatorOptions
    ENDS_IF_UNCONFIGURED = True

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        if self.options.runs:
            check_outputs(self.NAME, [Path(self.options.runs)], self.options.overwrite)

    def setup(self) -> None:
        options, names = self.options, self.settings.topics
        if options.routes:
            route = pick_route(Path(options.routes), options.route)
        else:
            (route,) = draw_routes(Path(options.town), 1, options.route)
        rig = load_rig(Path(self.settings.frames.rig or PAPER_RIG))
        chosen = options.model_dump(include=set(Conditions.model_fields))
        conditions = Conditions(**chosen).for_route(options.route)
        self.simulator = Simulator(
            Path(options.town), route, rig, self.settings.vehicle, conditions
        )
        self.simulator.solid = options.by_hand
        self._expert: Expert | None = None
        self._status = ""
        self._goal_sent_at: float | None = None
        self._moved_at = self._ticked_at = self._stamp = 0.0
        self._started_at = time.monotonic()
        self._published_at = 0.0
        self._commands_this_tick = 0
        self._stack_commands = False
        self._clock_out = self.publisher("rosgraph_msgs/Clock", "/clock", qos.QUEUED)
        self._outputs: dict[str, Any] = {}
        for topic, message in self.messages():
            if topic not in self._outputs:
                kind = f"{type(message).__module__.partition('.')[0]}/{type(message).__name__}"
                self._outputs[topic] = self.publisher(
                    kind, topic, qos.TF if topic == "/tf" else qos.QUEUED
                )
        if conversions.installed(COLLISION):
            topic = rig.topic(COLLISION_TOPIC)
            self._outputs[topic] = self.publisher(COLLISION, topic, qos.QUEUED)
        placing = rig.topic(f"{CONTROL}/set_transform")
        self.subscribe("geometry_msgs/Pose", placing, self._on_placing, qos.QUEUED)
        if not self.simulator.park:
            opendrive = conversions.make("std_msgs/String", data=read_text(Path(options.town)))
            self.publisher("std_msgs/String", topics.BRIDGE_MAP, qos.LATCHED).publish(opendrive)
        self._show_lights = LightsOut(self, city.lights) if (city := self.simulator.city) else None
        self._goal = self.publisher("geometry_msgs/PoseStamped", topics.GOAL, qos.QUEUED)
        self._waypoints = self.publisher("nav_msgs/Path", topics.WAYPOINTS, qos.QUEUED)
        self.subscribe(
            conversions.COMMAND_TYPES[names.command_type],
            names.command,
            self.on_command,
            qos.QUEUED,
        )
        self.subscribe("nav_msgs/Path", topics.PATH, self._on_path, qos.NEWEST, raw=True)
        self.subscribe(
            "std_msgs/String",
            topics.STATUS,
            lambda m: setattr(self, "_status", m.data),
            qos.LATCHED,
        )
        self.subscribe("std_msgs/Bool", topics.RECORDING, self._on_recording, qos.LATCHED)
        self.every(0.01, self._tick_if_due)

    def stamp(self) -> float:
        return self.simulator.time_s

    def messages(self) -> list[tuple[str, Any]]:
        simulator, make, stamp = self.simulator, conversions.make, self.stamp()
        rig, with_tf = simulator.rig, conversions.installed("tf2_msgs/TFMessage")
        found = list(bridge_messages(make, rig, simulator.sense(), stamp, with_tf))
        if simulator.touching and conversions.installed(COLLISION):
            found.append((rig.topic(COLLISION_TOPIC), collision(make, rig, stamp)))
        if self.options.by_hand:
            header = messages.write_header(make, stamp, f"{rig.vehicle}/{VIEW}")
            view = write_image(make, header, packed(simulator.chase_view()))
            found.append((rig.topic(f"{VIEW}/image"), view))
        return found

    def _on_placing(self, pose: Any) -> None:
        self.simulator.start_afresh(Pose.from_matrix(messages.read_pose(pose)), pose.position.z)

    def on_command(self, message: Any) -> None:
        if hasattr(message, "throttle"):
            self.simulator.vehicle.set_pedals(
                message.throttle, message.brake, message.steer, message.reverse
            )
        elif hasattr(message, "drive"):
            speed_mps, angle_rad = message.drive.speed, message.drive.steering_angle
            wheelbase_m = self.settings.vehicle.wheelbase_m or math.inf
            self.simulator.vehicle.set_twist(
                speed_mps, speed_mps * math.tan(angle_rad) / wheelbase_m
            )
        else:
            twist = getattr(message, "twist", message)
            self.simulator.vehicle.set_twist(twist.linear.x, twist.angular.z)
        self._stack_commands = True
        self._commands_this_tick += 1
        if self._commands_this_tick > 1 and self._waits_for_commands():
            self.get_logger().warning("Unexpected vehicle control command: this tick has had one")

    def _waits_for_commands(self) -> bool:
        return self.options.wait_for_command and self.options.driver == "stack"

    def _on_recording(self, message: Any) -> None:
        if message.data and self.options.driver == "expert" and not self._expert:
            self._expert = Expert(self.simulator, self.settings)

    def _on_path(self, _: bytes) -> None:
        """A path shows that the stack is up, and ready for the goal."""
        if (
            self.options.send_goal
            and self._goal_sent_at is None
            and self._stack_commands
            and self._goal.get_subscription_count()
        ):
            goals = conversions.write_path(
                messages.write_header(conversions.make, self._stamp, WORLD), self.simulator.goals()
            )
            if len(goals.poses) > 1:
                self._waypoints.publish(goals)
            else:
                self._goal.publish(goals.poses[0])
            self._goal_sent_at = self._moved_at = self.simulator.time_s

    def _tick_if_due(self) -> None:
        now, pace = time.monotonic(), self.options.real_time_factor
        if self._waits_for_commands():
            if not self._commands_this_tick and now - self._published_at < WAIT_FOR_COMMAND_S:
                return
        elif not self._expert:  # a person drives, or nobody yet
            pace = min(1, pace)
        if now - self._ticked_at >= self.simulator.tick_s / pace - 0.005:
            self._ticked_at, self._commands_this_tick = now, 0
            self._tick()
            self._published_at = time.monotonic()

    def _tick(self) -> None:
        if self._expert:
            self.simulator.vehicle.obey(self._expert.command())
        self.simulator.advance()
        self._stamp = self.stamp()
        self._clock_out.publish(
            conversions.make(
                "rosgraph_msgs/Clock", clock=messages.write_time(conversions.make, self._stamp)
            )
        )
        if self._show_lights:
            self._show_lights(self._stamp)
        for topic, message in self.messages():
            self._outputs[topic].publish(message)
        self.health.set("collision", "the vehicle has collided" if self.simulator.collided else "")
        if self.options.runs and self.exit_code is None and (outcome := self._outcome()):
            self.exit_code = 1  # also if the file cannot be written
            with writing(self.NAME, [runs := Path(self.options.runs)], self.options.overwrite):
                save_runs(runs, [self.simulator.run(self.options.route, outcome)])
            self.get_logger().info(f"the drive is over: {outcome}")
            self.exit_code = int(outcome != Status.ARRIVED.value)

    def _outcome(self) -> str:
        """Empty while the drive goes on."""
        simulator, status = self.simulator, self._status.partition(":")[0]
        if simulator.collided:
            return "collided"
        if self._expert:
            return Status.ARRIVED.value if self._expert.done else ""
        if self._goal_sent_at is None:
            return (
                "the stack never answered"
                if time.monotonic() - self._started_at > WAIT_FOR_STACK_S
                else ""
            )
        if simulator.vehicle.moving or status == Status.WAITING.value:
            self._moved_at = simulator.time_s
        elif status == Status.ARRIVED.value or simulator.time_s - self._moved_at > PATIENCE_S:
            return status
        return (
            "out of time" if simulator.time_s - self._goal_sent_at > simulator.time_limit_s else ""
        )
