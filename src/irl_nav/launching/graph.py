"""The list of nodes and their parameters, written once for the launch files and for the demo."""

import importlib.util
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from irl_nav.files import CONFIG_DIR, PAPER_RIG
from irl_nav.perception.rig import Rig, load_rig
from irl_nav.settings import find_config, load_settings

STACK = ("fusion", "mapper", "cost_server", "planner", "follower", "watchdog")
SHARED_MEMORY_PROFILE = CONFIG_DIR / "fastdds.xml"
SPAWN_HEIGHT_M = 0.5


@dataclass(frozen=True)
class NodeSpec:
    name: str
    parameters: dict[str, Any]
    namespace: str = "/"


def common_parameters(config: Sequence[str], use_sim_time: bool) -> dict[str, Any]:
    """Checks the settings files here, so that a bad one stops the launch with one message."""
    load_settings(*config)
    files = [str(find_config(name).absolute()) for name in config]
    return {"use_sim_time": use_sim_time} | ({"config": files} if files else {})


def bridge_parameters(
    config: Sequence[str], rig: Path = PAPER_RIG, needs_carla_msgs: bool = False
) -> dict[str, Any]:
    """Connects the nodes to carla-ros-bridge, or to the embedded simulator that stands for it.

    Without carla_msgs, as in a bare pip install, the embedded simulator takes Twist instead.
    """
    loaded, settings = load_rig(rig), load_settings(*config)
    pedals = needs_carla_msgs or (
        importlib.util.find_spec("carla_msgs") and not settings.vehicle.turns_in_place
    )
    wiring = loaded.topics() | {
        "topics.command": loaded.topic("vehicle_control_cmd" if pedals else "twist"),
        "topics.command_type": "carla" if pedals else "twist",
        "frames.rig": str(rig.absolute()),
        "frames.base": loaded.vehicle,
        "frames.world": "map",
        "following.start_armed": True,
    }
    return common_parameters(config, use_sim_time=True) | wiring


def stack(
    parameters: dict[str, Any], model: Path, goal: Sequence[float] = (), namespace: str = "/"
) -> list[NodeSpec]:
    parameters = parameters | {"model": str(model.absolute())}
    first_goal = {"goal": list(goal)} if goal else {}
    return [
        NodeSpec(name, parameters | (first_goal if name == "planner" else {}), namespace)
        for name in STACK
    ]


def simulator(
    parameters: dict[str, Any], town: Path, routes: Path, route: int, **options: Any
) -> NodeSpec:
    place = {"town": str(town.absolute()), "routes": str(routes.absolute()), "route": route}
    return NodeSpec("simulator", parameters | place | options | {"use_sim_time": False})


def carla_arguments(
    rig: Rig, rig_file: Path, start: Sequence[float], commanded: bool
) -> tuple[dict[str, str], dict[str, str]]:
    """The launch arguments of carla_ros_bridge and of carla_spawn_objects."""
    bridge = {
        "timeout": "60",
        "synchronous_mode": "True",
        # The bridge does not join sweeps: a tick must last one turn of the LiDAR.
        "fixed_delta_seconds": str(1 / rig.lidar.rotation_frequency),
        # Otherwise its ticks run as fast as they can, and leave the stack behind.
        "synchronous_mode_wait_for_vehicle_control_command": str(commanded),
        "ego_vehicle_role_name": rig.vehicle,
    }
    spawn_point = f"{start[0]},{start[1]},{SPAWN_HEIGHT_M},0.0,0.0,{math.degrees(start[2]):.2f}"
    return bridge, {
        "objects_definition_file": str(rig_file.absolute()),
        "spawn_point_ego_vehicle": spawn_point,
    }


def shared_memory_environment() -> dict[str, str]:
    """Fast DDS then carries large messages through shared memory. Kilted renamed the variable."""
    old = os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")
    return {f"FAST{'RTPS' if old else 'DDS'}_DEFAULT_PROFILES_FILE": str(SHARED_MEMORY_PROFILE)}


def isolated_environment(domain_id: int) -> dict[str, str]:
    """Keeps a simulation on this host and in its own domain, away from any real vehicle."""
    local = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
    if os.environ.get("ROS_DISTRO") == "humble":
        local = {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_DOMAIN_ID": str(domain_id)} | local | shared_memory_environment()
