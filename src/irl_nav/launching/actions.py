"""What the launch files share. Imported only where launch_ros is installed."""

import atexit
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from irl_nav.errors import IrlNavError
from irl_nav.launching import graph
from irl_nav.launching.preflight import NODE_PROGRAM

Arguments = dict[str, tuple[str, str]]
"""Each launch argument's default and description."""
PARAMS_FILE: Arguments = {
    "params_file": ("", "Settings files, separated by commas. Later ones win.")
}
MODEL: Arguments = {"model": ("", "The model file. Default: the shipped one.")}
STACK: Arguments = {
    "composed": ("false", "Run fusion, mapper, cost server and planner in one process."),
    "record": ("", "A folder to record the drive in, with who was driving."),
}
NETWORK: Arguments = {
    "open_network": ("false", "Whether other hosts may reach the nodes. Any can then arm them.")
}
ROAD_MAP: Arguments = {
    "map": ("", "Sets routing.map: an OpenDRIVE or GeoJSON file, or carla for the bridge's.")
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


def whole_number(name: str, value: str, most: int) -> int:
    if not (value.isdecimal() and int(value) <= most):
        raise IrlNavError(f"{name}:={value} is not a whole number from 0 to {most}.")
    return int(value)


def optional_path(value: str) -> Path | None:
    return Path(value) if value else None


def road_map(value: str) -> dict[str, str]:
    """The change of settings that the `map` argument asks for."""
    if value in ("", "carla"):
        return {"routing.map": value} if value else {}
    if not Path(value).is_file():
        raise IrlNavError(f"map:={value} is neither a file nor carla.")
    return {"routing.map": str(Path(value).absolute())}


def share_of(package: str) -> Path | None:
    try:
        return Path(get_package_share_directory(package))
    except (PackageNotFoundError, OSError):
        return None


def fail(why: str) -> NoReturn:
    """Ends the launch with an exit code of 1. The reason is also its last line, below all that the
    dying nodes print."""
    atexit.register(print, f"error: {why}", file=sys.stderr)
    raise IrlNavError(why)


def ending_the_launch(name: str, on_success: bool) -> Callable[[Any, Any], Any]:
    """An `on_exit` for a process without which the launch has failed."""

    def on_exit(event: Any, context: Any) -> Any:
        if event.returncode and not context.is_shutdown:
            fail(f"the {name} node ended with exit code {event.returncode}; its log is above.")
        return Shutdown() if on_success and not context.is_shutdown else None

    return on_exit


def scratch_folder() -> str:
    """It lasts as long as the launch."""
    folder = tempfile.mkdtemp(prefix="irl_nav-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def scratch_file(name: str, content: Any) -> str:
    """JSON, which is YAML too."""
    (file := Path(scratch_folder(), name)).write_text(
        json.dumps(content, ensure_ascii=False), "utf-8"
    )
    return str(file)


def nodes(
    specs: Sequence[graph.NodeSpec], last: str = "", vital: bool = True, **arguments: Any
) -> list[Any]:
    """launch_ros actions. The launch ends when the node named `last` does and, if they are
    `vital`, fails when any fails."""
    return [
        Node(
            package="irl_nav",
            executable=NODE_PROGRAM,
            name=None if spec.name == graph.COMPOSED else spec.name,  # it would rename all four
            exec_name=spec.name,
            arguments=[spec.name],
            parameters=[spec.parameters],
            namespace=spec.namespace or "/",
            output="screen",
            on_exit=ending_the_launch(spec.name, spec.name == last) if vital else None,
            **arguments,
        )
        for spec in specs
    ]


def set_environment(variables: dict[str, str]) -> list[Any]:
    return [SetEnvironmentVariable(name, value) for name, value in variables.items()]


def transport(foreign_sensors: bool = True) -> list[Any]:
    foreign = {graph.FOREIGN_SENSORS: "1"} if foreign_sensors else {}
    return set_environment(graph.transport_environment() | foreign)


def network(is_open: str) -> list[Any]:
    opened = flag("open_network", is_open)
    note = (
        "The nodes are open to the network: any host that reaches them can command them."
        if opened
        else "The nodes are confined to this host. For drivers elsewhere, pass open_network:=true."
    )
    return [LogInfo(msg=note), *set_environment(graph.network_environment(opened))]


def has_screen() -> bool:
    return any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")))


def wants_rviz(asked: str) -> bool:
    asked = one_of("rviz", asked, "auto", "true", "false")
    return bool(share_of("rviz2") and has_screen()) if asked == "auto" else asked == "true"


def rviz(asked: str, layout: dict[str, Any], use_sim_time: bool, **arguments: Any) -> list[Any]:
    if not wants_rviz(asked):
        note = LogInfo(msg="RViz is not started: rviz2 or a display is missing.")
        return [note] * (asked.lower() == "auto")
    node = Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", scratch_file("irl_nav.rviz", layout)],
        parameters=[{"use_sim_time": use_sim_time}],
        **arguments,
    )
    return [node]
