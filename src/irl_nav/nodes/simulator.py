"""The embedded simulator as a node. On the wire it looks like carla-ros-bridge."""

import time
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from irl_nav.files import DEMO_ROUTES, DEMO_TOWN, PAPER_RIG
from irl_nav.io import messages
from irl_nav.perception.rig import load_rig
from irl_nav.planning.plan import Status
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.parameters import Options
from irl_nav.sim.bridge import WORLD, bridge_messages
from irl_nav.sim.expert import Expert
from irl_nav.sim.route_files import pick_route, save_runs
from irl_nav.sim.simulator import PATIENCE_S, Conditions, Simulator

WAIT_FOR_PLAN_S = 1.0
WAIT_FOR_STACK_S = 180.0


class SimulatorOptions(Options):
    town: str = str(DEMO_TOWN)
    """An OpenDRIVE file."""
    routes: str = str(DEMO_ROUTES)
    """A route file."""
    route: int = Field(default=0, ge=0, le=1_000_000)
    """The route's index. The vehicle starts at its start."""
    send_goal: bool = True
    """Whether to send the route's goal once the stack answers."""
    driver: Literal["stack", "expert"] = "stack"
    """The expert sets off when recording starts."""
    real_time_factor: float = Field(default=1.0, gt=0, le=1000)
    """The fastest pace. A tick also waits up to a second for its plan, as on a slow machine."""
    parked_cars: int = Field(default=0, ge=0, le=100)
    """Cars parked in the route's lane."""
    pedestrians: int = Field(default=0, ge=0, le=100)
    """People who cross the route."""
    runs: str = ""
    """If set, the node writes this runs file and exits when the drive is over: 0 on arrival."""


class SimulatorNode(StackNode):
    NAME = "simulator"
    OPTIONS = SimulatorOptions

    def setup(self) -> None:
        options, names = self.options, self.settings.topics
        route, rig = (
            pick_route(Path(options.routes), options.route),
            load_rig(Path(self.settings.frames.rig or PAPER_RIG)),
        )
        conditions = Conditions(
            parked_cars=options.parked_cars, pedestrians=options.pedestrians, seed=options.route
        )
        self.simulator = Simulator(
            Path(options.town), route, rig, self.settings.vehicle, conditions
        )
        self._expert: Expert | None = None
        self._status = ""
        self._goal_sent_at: float | None = None
        self._moved_at = self._ticked_at = self._stamp = 0.0
        self._started_at = time.monotonic()
        self._planned = self._commanded = self._stack_answers = False
        self._clock_out = self.publisher("rosgraph_msgs/Clock", "/clock", qos.QUEUED)
        self._outputs: dict[str, Any] = {}
        for topic, message in self.messages():
            if topic not in self._outputs:
                kind = f"{type(message).__module__.partition('.')[0]}/{type(message).__name__}"
                self._outputs[topic] = self.publisher(
                    kind, topic, qos.TF if topic == "/tf" else qos.QUEUED
                )
        self._goal = self.publisher("geometry_msgs/PoseStamped", topics.GOAL, qos.QUEUED)
        self._waypoints = self.publisher("nav_msgs/Path", topics.WAYPOINTS, qos.QUEUED)
        self.subscribe(
            conversions.COMMAND_TYPES[names.command_type],
            names.command,
            self.on_command,
            qos.QUEUED,
        )
        self.subscribe("nav_msgs/Path", topics.PATH, self._on_path, qos.NEWEST)
        self.subscribe(
            "std_msgs/String",
            topics.STATUS,
            lambda m: setattr(self, "_status", m.data),
            qos.LATCHED,
        )
        self.subscribe("std_msgs/Bool", topics.RECORDING, self._on_recording, qos.LATCHED)
        self.every(0.01, self._tick_if_due, wall=True)

    def stamp(self) -> float:
        return self.simulator.time_s

    def messages(self) -> list[tuple[str, Any]]:
        with_tf = conversions.installed("tf2_msgs/TFMessage")
        return list(
            bridge_messages(
                conversions.make, self.simulator.rig, self.simulator.sense(), self.stamp(), with_tf
            )
        )

    def on_command(self, message: Any) -> None:
        if hasattr(message, "throttle"):
            self.simulator.vehicle.set_pedals(message.throttle, message.brake, message.steer)
        else:
            twist = getattr(message, "twist", message)
            self.simulator.vehicle.set_twist(twist.linear.x, twist.angular.z)
        self._commanded = True

    def _on_recording(self, message: Any) -> None:
        if message.data and self.options.driver == "expert" and not self._expert:
            self._expert = Expert(self.simulator, self.settings)

    def _on_path(self, path: Any) -> None:
        self._stack_answers = True
        if abs(messages.seconds(path.header.stamp) - self._stamp) < 1e-3:
            self._planned = True
        if (
            self.options.send_goal
            and self._goal_sent_at is None
            and self._commanded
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
        waited = time.monotonic() - self._ticked_at
        answered = self._planned and self._commanded
        pace = (
            self.options.real_time_factor
            if answered or self._expert
            else min(1, self.options.real_time_factor)
        )
        if waited < self.simulator.tick_s / pace - 0.005:
            return
        if self._stack_answers and not answered and waited < WAIT_FOR_PLAN_S:
            return
        self._stack_answers = answered
        self._ticked_at, self._planned, self._commanded = time.monotonic(), False, False
        self._tick()

    def _tick(self) -> None:
        if self._expert:
            self.simulator.vehicle.obey(self._expert.command())
        self.simulator.advance()
        outgoing, self._stamp = self.messages(), self.stamp()
        self._clock_out.publish(
            conversions.make(
                "rosgraph_msgs/Clock", clock=messages.write_time(conversions.make, self._stamp)
            )
        )
        for topic, message in outgoing:
            self._outputs[topic].publish(message)
        self.health.set("collision", "the vehicle has collided" if self.simulator.collided else "")
        if self.options.runs and self.exit_code is None and (outcome := self._outcome()):
            save_runs(Path(self.options.runs), [self.simulator.run(self.options.route, outcome)])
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
        if simulator.vehicle.moving:
            self._moved_at = simulator.time_s
        elif status == Status.ARRIVED.value or simulator.time_s - self._moved_at > PATIENCE_S:
            return status
        return (
            "out of time" if simulator.time_s - self._goal_sent_at > simulator.time_limit_s else ""
        )
