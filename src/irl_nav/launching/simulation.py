"""The simulator of a launch: CARLA through its bridge, or the embedded one."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import GroupAction, IncludeLaunchDescription, LogInfo, RegisterEventHandler
from launch.event_handlers import OnProcessExit, OnProcessIO
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from irl_nav.errors import IrlNavError
from irl_nav.launching import actions as launching
from irl_nav.launching import bridge, graph, preflight

CARLA_TOWN = "Town01"
MAX_DOMAIN_ID, MAX_PORT, MAX_ROUTE = 232, 65535, 1_000_000
ARGUMENTS: launching.Arguments = {
    "town": ("", "An OpenDRIVE file, or a town's name for CARLA. Default: the demo town; Town01."),
    "routes": ("", "A route file for that town. Without, another town has a random start."),
    "route": ("0", "The route's index."),
    "rig": ("", "The objects.json that defines the vehicle and its sensors. Default: the paper's."),
    "traffic": (
        "",
        "Embedded simulator: road users, as in slower,oncoming; or mixed, or city.",
    ),
    "host": ("localhost", "CARLA's host."),
    "port": ("2000", "CARLA's port."),
    "domain_id": ("42", "A ROS domain on this host alone. none: the shell's, open to the network."),
}


class Simulation:
    """As the `simulator` and `params_file` arguments ask, and those in ARGUMENTS."""

    def __init__(
        self, given: SimpleNamespace, changes: dict[str, Any] | None = None, controls: str = ""
    ) -> None:
        """`controls` is that argument of record.launch.py, if a person is to drive."""
        asked = launching.one_of(
            "simulator", given.simulator, "auto", "carla", "external", "embedded"
        )
        has_bridge = launching.share_of(bridge.BRIDGE) and launching.share_of(bridge.SPAWNER)
        if asked == "carla" and not has_bridge:
            raise IrlNavError(
                f"simulator:=carla needs {bridge.BRIDGE} and {bridge.SPAWNER}; source them."
            )
        self._given, self._is_external = given, asked == "external"
        self.is_carla = self._is_external or (asked != "embedded" and bool(has_bridge))
        if given.town and not self.is_carla and not Path(given.town).is_file():
            raise IrlNavError(
                f"town:={given.town}: the embedded simulator needs an OpenDRIVE file."
            )
        if given.traffic and self.is_carla:
            raise IrlNavError("traffic:= is for the embedded simulator, not for CARLA.")
        self._route = launching.whole_number("route", given.route, MAX_ROUTE)
        self._facts = preflight.check(
            config=launching.listed(given.params_file),
            changes=changes,
            simulator="carla" if self.is_carla else "embedded",
            rig=given.rig,
            routes=given.routes,
            route=self._route,
            traffic=given.traffic,
            town=given.town,
            model=given.model,
            controls=controls,
        )
        self.layout = self._facts["layout"]
        self.parameters = {"use_sim_time": True, **self._facts["parameters"]}
        self.vehicle, self.goal = self.parameters["frames.base"], self._facts["goal"]

    def environment(self) -> list[Any]:
        if self._given.domain_id == "none":
            transport = launching.transport(foreign_sensors=self._is_external)
            return [*launching.network(is_open="true"), *transport]
        domain_id = launching.whole_number("domain_id", self._given.domain_id, MAX_DOMAIN_ID)
        note = f"ROS traffic stays on this host, in ROS_DOMAIN_ID={domain_id}"
        variables = graph.isolated_environment(domain_id)
        if self._is_external:
            note += ". For a bridge in another domain or container, pass domain_id:=none."
            variables[graph.FOREIGN_SENSORS] = "1"
        return [LogInfo(msg=note), *launching.set_environment(variables)]

    def actions(self, commanded: bool = True, **embedded_options: Any) -> list[Any]:
        """`commanded` says whether the stack sends a command for every tick."""
        if self._is_external:
            return [LogInfo(msg="Simulator: CARLA, through a bridge that was started elsewhere.")]
        if self.is_carla:
            return self._bridge(commanded)
        spec = graph.simulator(
            self.parameters,
            launching.optional_path(self._given.town),
            launching.optional_path(self._facts["routes"]),
            self._route,
            wait_for_command=commanded,
            traffic=self._given.traffic,
            **embedded_options,
        )
        note = LogInfo(msg="Simulator: the embedded one, not CARLA.")
        return [note, *launching.nodes([spec], last="simulator")]

    def by_hand(self, asked: str) -> list[Any]:
        """The simulator, paced by a person's commands, and the window that they come from."""
        controls, why_none = self._controls(asked)
        actions = self.actions(controls != "none", send_goal=False, by_hand=True)
        teleop = graph.NodeSpec("teleop", self.parameters | {"controls": controls})
        actions += launching.nodes([teleop], last="teleop")
        if why_none:
            actions.append(LogInfo(msg=f"There is no window to drive in: {why_none}"))
        if controls == "carla":
            prefix = f"/carla/{self.vehicle}/vehicle_control"
            window = Node(
                package=bridge.MANUAL_CONTROL,
                executable=bridge.MANUAL_CONTROL,
                parameters=[{"role_name": self.vehicle}],
                remappings=[
                    (f"{prefix}_cmd_manual", bridge.HAND_COMMAND),
                    (f"{prefix}_manual_override", f"{bridge.HAND_COMMAND}_on"),
                ],
                output="screen",
                on_exit=launching.ending_the_launch(bridge.MANUAL_CONTROL, on_success=True),
            )
            actions.append(window)
        return actions

    def _controls(self, asked: str) -> tuple[str, str]:
        """Which window a person drives in and, if `auto` finds none, why."""
        if asked == "none":
            return asked, ""
        lacks = {
            "window": not self._facts["has_pygame"] and "pygame is missing. Install irl_nav[hand].",
            "carla": not (self.is_carla and launching.share_of(bridge.MANUAL_CONTROL))
            and f"it needs CARLA, and the package {bridge.MANUAL_CONTROL}. Source it.",
        }
        if not launching.has_screen():
            lacks = dict.fromkeys(lacks, "there is no display. Set DISPLAY.")
        if asked != "auto" and lacks[asked]:
            raise IrlNavError(f"controls:={asked}: {lacks[asked]}")
        usable = [name for name in lacks if not lacks[name] and asked in (name, "auto")]
        return (usable[0], "") if usable else ("none", str(lacks["window"]))

    def _bridge(self, commanded: bool) -> list[Any]:
        given, facts = self._given, self._facts
        rig = launching.scratch_file("objects.json", facts["spawned"])
        of_bridge, of_spawner = bridge.arguments(
            self.vehicle, rig, facts["sweep_s"], facts["start"], commanded
        )
        of_bridge |= {"host": given.host, "port": given.port, "town": given.town or CARLA_TOWN}
        address = f"{given.host}:{given.port}"
        note = f"Simulator: CARLA at {address}, through carla-ros-bridge."
        if not bridge.server_answers(
            given.host, launching.whole_number("port", given.port, MAX_PORT)
        ):
            note += " Nothing answers there: start CARLA first, or pass simulator:=embedded."
        return [
            LogInfo(msg=note),
            *_include(bridge.BRIDGE, of_bridge, address),
            *_include(bridge.SPAWNER, of_spawner, address),
        ]


def _include(package: str, arguments: dict[str, str], address: str) -> list[Any]:
    """One of the bridge's launch files. If its process fails, the launch ends and says why."""
    output = bridge.Output(package, address)

    def is_ours(event: Any) -> bool:
        return any(f"/lib/{package}/" in word for word in event.cmd)

    def on_output(event: Any) -> None:
        if is_ours(event) and not output.failure():
            output.add(event.text)
            if failure := output.failure():
                launching.fail(failure)

    def on_exit(event: Any, context: Any) -> None:
        # The bridge exits with 0 even on an error. A spawner that has done its work may.
        failed = package == bridge.BRIDGE or event.returncode
        if is_ours(event) and failed and not (context.is_shutdown or output.failure()):
            launching.fail(output.ending(event.returncode))

    source = PythonLaunchDescriptionSource(
        f"{get_package_share_directory(package)}/{package}.launch.py"
    )
    return [
        RegisterEventHandler(OnProcessIO(on_stdout=on_output, on_stderr=on_output)),
        RegisterEventHandler(OnProcessExit(on_exit=on_exit)),
        GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())]),
    ]
