"""What the launch files share. Imported only where launch_ros is installed."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description import LaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from irl_nav.errors import IrlNavError
from irl_nav.files import ASSETS_DIR, DEMO_ROUTES, DEMO_TOWN, PAPER_RIG, SHIPPED_MODEL
from irl_nav.launching import graph
from irl_nav.perception.rig import load_rig
from irl_nav.sim.route_files import pick_route

Arguments = dict[str, tuple[str, str]]
"""Each launch argument's default and description."""
CARLA_TOWN, CARLA_ROUTES = "Town01", ASSETS_DIR / "carla_town01_routes.json"
PARAMS_FILE: Arguments = {
    "params_file": ("", "Settings files, separated by commas. Later ones win.")
}
MODEL: Arguments = {"model": (str(SHIPPED_MODEL), "The model file.")}
SIMULATION: Arguments = {
    "town": ("", "An OpenDRIVE file, or a town's name for CARLA. Default: the demo town; Town01."),
    "routes": ("", "A route file for that town."),
    "route": ("0", "The route's index."),
    "rig": (str(PAPER_RIG), "The objects.json that defines the vehicle and its sensors."),
    "host": ("localhost", "CARLA's host."),
    "port": ("2000", "CARLA's port."),
    "domain_id": ("42", "A ROS domain on this host alone. none: keep the shell's own setup."),
}


def describe(
    arguments: Arguments, actions: Callable[[SimpleNamespace], list[Any]]
) -> LaunchDescription:
    """A launch description that hands `actions` the arguments' values."""

    def build(context: Any) -> list[Any]:
        return actions(
            SimpleNamespace(**{name: context.launch_configurations[name] for name in arguments})
        )

    declared = [
        DeclareLaunchArgument(name, default_value=value, description=text)
        for name, (value, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=build)])


def listed(value: str) -> list[str]:
    return [item.strip() for item in value.split(",") if item.strip()]


def one_of(name: str, value: str, *choices: str) -> str:
    if value.lower() not in choices:
        raise IrlNavError(f"{name}:={value} is none of {', '.join(choices)}.")
    return value.lower()


def flag(name: str, value: str) -> bool:
    return one_of(name, value, "true", "false") == "true"


def share_of(package: str) -> Path | None:
    try:
        return Path(get_package_share_directory(package))
    except (PackageNotFoundError, OSError):
        return None


def nodes(specs: Sequence[graph.NodeSpec], last: str = "", **arguments: Any) -> list[Any]:
    """launch_ros actions. The launch ends when the node named `last` does."""
    return [
        Node(
            package="irl_nav",
            executable="irl-nav-node",
            name=spec.name,
            exec_name=spec.name,
            arguments=[spec.name],
            parameters=[spec.parameters],
            namespace=spec.namespace or "/",
            output="screen",
            on_exit=Shutdown() if spec.name == last else None,
            **arguments,
        )
        for spec in specs
    ]


def set_environment(variables: dict[str, str]) -> list[Any]:
    return [SetEnvironmentVariable(name, value) for name, value in variables.items()]


def shared_memory() -> list[Any]:
    """Leaves a user's own Fast DDS profile alone."""
    has_own = any(name.endswith("_DEFAULT_PROFILES_FILE") for name in os.environ)
    return [] if has_own else set_environment(graph.shared_memory_environment())


def rviz(wanted: str, use_sim_time: bool, **arguments: Any) -> list[Any]:
    wanted = one_of("rviz", wanted, "auto", "true", "false")
    has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if wanted == "auto" and not (share_of("rviz2") and has_screen):
        return [LogInfo(msg="RViz is not started: rviz2 or a display is missing.")]
    layout = Path(get_package_share_directory("irl_nav")) / "rviz" / "irl_nav.rviz"
    node = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(layout)],
        parameters=[{"use_sim_time": use_sim_time}],
        **arguments,
    )
    return [] if wanted == "false" else [node]


class Simulation:
    """CARLA through its bridge, or the embedded simulator, as the SIMULATION arguments ask."""

    def __init__(self, given: SimpleNamespace) -> None:
        asked = one_of("simulator", given.simulator, "auto", "carla", "external", "embedded")
        has_bridge = share_of("carla_ros_bridge") and share_of("carla_spawn_objects")
        if asked == "carla" and not has_bridge:
            raise IrlNavError(
                "simulator:=carla needs carla_ros_bridge and carla_spawn_objects; source them."
            )
        if given.town and not given.routes:
            raise IrlNavError("town:= needs routes:= too, for the start and the goal.")
        self._is_external = asked == "external"
        self.is_carla = self._is_external or (asked != "embedded" and bool(has_bridge))
        self._given, self.rig = given, load_rig(Path(given.rig))
        self._routes = Path(given.routes or (CARLA_ROUTES if self.is_carla else DEMO_ROUTES))
        self.route = pick_route(self._routes, int(given.route))
        self.parameters = graph.bridge_parameters(
            listed(given.params_file), Path(given.rig), self.is_carla
        )

    def environment(self) -> list[Any]:
        if self._given.domain_id == "none":
            return shared_memory()
        variables = graph.isolated_environment(int(self._given.domain_id))
        note = f"ROS traffic stays on this host, in ROS_DOMAIN_ID={self._given.domain_id}"
        return [LogInfo(msg=note), *set_environment(variables)]

    def actions(self, commanded: bool = True, **embedded_options: Any) -> list[Any]:
        """`commanded` says whether the stack sends a command for every tick."""
        given = self._given
        if not self.is_carla:
            spec = graph.simulator(
                self.parameters,
                Path(given.town or DEMO_TOWN),
                self._routes,
                int(given.route),
                **embedded_options,
            )
            return [
                LogInfo(msg="Simulator: the embedded one, not CARLA."),
                *nodes([spec], last="simulator"),
            ]
        if self._is_external:
            return [LogInfo(msg="Simulator: CARLA, through a bridge that was started elsewhere.")]
        bridge, spawner = graph.carla_arguments(
            self.rig, Path(given.rig), self.route.start, commanded
        )
        bridge |= {"host": given.host, "port": given.port, "town": given.town or CARLA_TOWN}
        note = LogInfo(
            msg=f"Simulator: CARLA at {given.host}:{given.port}, through carla-ros-bridge."
        )
        return [
            note,
            _include("carla_ros_bridge", bridge),
            _include("carla_spawn_objects", spawner),
        ]


def _include(package: str, arguments: dict[str, str]) -> Any:
    source = PythonLaunchDescriptionSource(
        f"{get_package_share_directory(package)}/{package}.launch.py"
    )
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])
