"""How Gazebo and ros_gz_bridge are started."""

import os
from pathlib import Path

CONFIGS = {"car": ["gazebo", "gazebo_car"], "robot": ["gazebo", "sidewalk"]}
BRIDGE = "ros_gz_bridge"
BRIDGE_PARAMETERS = {
    "config_file": str(Path(__file__).parents[1] / "config" / "gazebo" / "bridge.yaml"),
    "qos_overrides./tf_static.publisher.durability": "transient_local",
}


def command(world: str, has_window: bool = False) -> list[str]:
    return ["gz", "sim", "-r", *([] if has_window else ["-s", "--headless-rendering"]), world]


def environment() -> dict[str, str]:
    """Keeps Gazebo's own traffic on this host, and apart from any other run's."""
    return {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"irl_nav-{os.getpid()}"}
