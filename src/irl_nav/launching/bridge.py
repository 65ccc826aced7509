"""What carla-ros-bridge is asked for, and why it failed if it does."""

import math
import re
import socket
from collections.abc import Sequence

BRIDGE, SPAWNER = "carla_ros_bridge", "carla_spawn_objects"
MANUAL_CONTROL, HAND_COMMAND = "carla_manual_control", "/irl_nav/hand_command"
"""The bridge's own window to drive in, and where its commands are led for the teleop node."""
SPAWN_HEIGHT_M = 0.5
"""Above the road."""
KEPT_CHARACTERS = 8000
_PACKAGES = {"pkg_resources": "setuptools<80", "distutils": "setuptools<80"}
_FATAL = {
    r"CARLA python module version (\S+) required\. Found: (\S+)\n": (
        "it needs the Python package carla=={0}, and its environment has {1}"
    ),
    r"The 'carla' distribution was not found": "its environment lacks the Python package carla",
    r"(?m)^ModuleNotFoundError: No module named '([\w.]+)'": (
        "its environment lacks the Python package {0}"
    ),
    r"binary mode of fromstring is removed": "it calls numpy.fromstring: give it numpy<2",
    r"time-out of \d+ms while waiting for the simulator": "no CARLA server answers at {address}",
    r"Exception caught: (.+)\n": "{0}",
}
"""Patterns in the output, and their meaning. Some end only a thread, and leave a stopped clock."""


def arguments(
    vehicle: str, rig_file: str, sweep_s: float, start: Sequence[float] | None, commanded: bool
) -> tuple[dict[str, str], dict[str, str]]:
    """The launch arguments of the bridge and of the spawner. `start` is x, y, yaw and the road's
    height. With none, CARLA chooses one of the town's spawn points."""
    bridge = {
        "timeout": "60",
        "synchronous_mode": "True",
        # The bridge does not join sweeps: a tick must last one turn of the LiDAR.
        "fixed_delta_seconds": str(sweep_s),
        # Otherwise its ticks run as fast as they can, and leave the stack behind.
        "synchronous_mode_wait_for_vehicle_control_command": str(commanded),
        "ego_vehicle_role_name": vehicle,
    }
    spawner = {"objects_definition_file": rig_file}
    if start:
        x, y, yaw, z = start
        place = f"{x},{y},{z + SPAWN_HEIGHT_M},0.0,0.0,{math.degrees(yaw):.2f}"
        spawner["spawn_point_ego_vehicle"] = place
    return bridge, spawner


def server_answers(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=2).close()
    except (OSError, UnicodeError):
        return False
    return True


class Output:
    """The end of what one of the bridge's processes has printed."""

    def __init__(self, package: str, address: str) -> None:
        self._package, self._address, self._text = package, address, ""

    def add(self, text: bytes) -> None:
        joined = self._text + text.decode(errors="replace")
        self._text = re.sub(r"\x1b\[[\d;]*m|\r", "", joined)[-KEPT_CHARACTERS:]

    def failure(self) -> str:
        """One line, if the output shows that the process cannot work. Else empty."""
        for pattern, meaning in _FATAL.items():
            if found := re.search(pattern, self._text):
                names = [_PACKAGES.get(name, name) for name in found.groups()]
                why = meaning.format(*names, address=self._address)
                return f"{self._package} cannot run: {why.rstrip('.')}."
        return ""

    def ending(self, exit_code: int) -> str:
        """One line on a process that has ended by itself."""
        lines = self._text.strip().splitlines() or ["it printed nothing"]
        errors = [line for line in lines if re.search("error|fatal", line, re.IGNORECASE)]
        return f"{self._package} ended with exit code {exit_code}: {(errors or lines)[-1].strip()}"
