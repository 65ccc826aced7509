"""Every setting, once: the schema behind YAML files, command-line flags and ROS parameters."""

from irl_nav.settings.driving import Following, Planning
from irl_nav.settings.inputs import Frames, FusionSettings, SegmenterSettings, Topics
from irl_nav.settings.loading import CARRIED, Settings, find_config, load_settings
from irl_nav.settings.mapping import MapSettings, Safety
from irl_nav.settings.model import ModelSpec, Motion
from irl_nav.settings.training import Minigrid, Training
from irl_nav.settings.vehicle import Vehicle

__all__ = [
    "CARRIED",
    "Following",
    "Frames",
    "FusionSettings",
    "MapSettings",
    "Minigrid",
    "ModelSpec",
    "Motion",
    "Planning",
    "Safety",
    "SegmenterSettings",
    "Settings",
    "Topics",
    "Training",
    "Vehicle",
    "find_config",
    "load_settings",
]
