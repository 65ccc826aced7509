"""carla-ros-bridge's two lists of traffic lights."""

import math
from collections.abc import Sequence
from typing import Any

from irl_nav.geometry.pose import Pose
from irl_nav.io.messages import Make, read_pose, write_pose, write_vector, xyz
from irl_nav.perception.signals import Signal

INFO, STATUS = "carla_msgs/CarlaTrafficLightInfoList", "carla_msgs/CarlaTrafficLightStatusList"
COLOURS = ("red", "yellow", "green")
"""By their numbers. The others are off and unknown."""
BOX_M = 3.0
"""As long as CARLA makes it, and as far before the line."""


def read_boxes(message: Any) -> dict[int, tuple[Pose, float, float]]:
    """By a light's id: its trigger volume in the world, with the length and the width."""
    boxes = {}
    for light in message.traffic_lights:
        world_from_light, box = read_pose(light.transform), light.trigger_volume
        x, y, _, _ = world_from_light @ (*xyz(box.center), 1)
        yaw = Pose.from_matrix(world_from_light).yaw
        boxes[light.id] = Pose(x, y, yaw), abs(box.size.x), abs(box.size.y)
    return boxes


def read_states(message: Any) -> dict[int, str]:
    names = dict(enumerate(COLOURS))
    return {light.id: names.get(light.state, "unknown") for light in message.traffic_lights}


def write_info(make: Make, lights: Sequence[Signal]) -> Any:
    """Each light stands at one end of its line, and is turned across the road."""
    entries = []
    for number, light in enumerate(lights):
        pole = Pose(*light.stop_line[1], light.heading).moved(0, 0, math.pi / 2)
        centre = pole.offset_of(*Pose(*light.middle, light.heading).moved(-BOX_M)[:2])
        box = make(
            "carla_msgs/CarlaBoundingBox",
            center=write_vector(make, *centre, 0.0),
            size=write_vector(make, BOX_M / 2, BOX_M, 2.0),
        )
        place = write_pose(make, pole)
        entries.append(
            make(INFO.removesuffix("List"), id=number, transform=place, trigger_volume=box)
        )
    return make(INFO, traffic_lights=entries)


def write_status(make: Make, lights: Sequence[Signal]) -> Any:
    states = (COLOURS.index(s.state) if s.state in COLOURS else len(COLOURS) for s in lights)
    entries = [make(STATUS.removesuffix("List"), id=i, state=s) for i, s in enumerate(states)]
    return make(STATUS, traffic_lights=entries)
