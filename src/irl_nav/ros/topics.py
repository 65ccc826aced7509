"""The graph's names. Those without a leading slash follow the namespace."""

import re
from collections.abc import Sequence

OWN = "irl_nav/"
"""The stack's own topics lie under this."""
LABELLED = "irl_nav/labelled_points"
OBJECTS = "irl_nav/objects"
OBSTACLES = "irl_nav/obstacles"
FAR_RETURNS = "irl_nav/far_returns"
EGO_STATE = "irl_nav/ego_state"
SIGNALS = "irl_nav/signals"
SIGNAL_MARKERS = "irl_nav/signal_markers"
OBJECT_MARKERS = "irl_nav/object_markers"
VEHICLE_MARKERS = "irl_nav/vehicle_markers"
MAP_UPDATE = "irl_nav/map_update"
COST_UPDATE = "irl_nav/cost_update"
COST = "irl_nav/cost"
PATH = "irl_nav/path"
TRAJECTORY = "irl_nav/trajectory"
POLICY = "irl_nav/policy"
PROPOSALS = "irl_nav/proposals"
ROUTE = "irl_nav/route"
ROUTE_REQUEST = "irl_nav/route_request"
ROUTE_UPDATE = "irl_nav/route_update"
ROUTE_REFUSAL = "irl_nav/route_refusal"
BRIDGE_MAP = "/carla/map"
LIGHT_INFO, LIGHT_STATUS = "/carla/traffic_lights/info", "/carla/traffic_lights/status"
STATUS = "irl_nav/status"
MODEL = "irl_nav/model"
MISSION = "irl_nav/mission"
KEPT_MISSION = "irl_nav/kept_mission"
HEARTBEAT = "irl_nav/heartbeat"
ARMED = "irl_nav/armed"
STOP_STATE = "irl_nav/emergency_stop_state"
RECORDING = "irl_nav/recording"
TRAINING = "irl_nav/training_progress"
GOAL = "goal_pose"
WAYPOINTS = "waypoints"
DEFAULT_LIDAR = "points"
DEFAULT_ODOMETRY = "odom"
DIAGNOSTICS = "/diagnostics"

GET_COST = "irl_nav/get_cost"
RELOAD_MODEL = "irl_nav/reload_model"
ARM = "irl_nav/arm"
EMERGENCY_STOP = "irl_nav/emergency_stop"
CANCEL = "irl_nav/cancel"
NAV2_IS_ACTIVE = "lifecycle_manager_navigation/is_active"
NAV2_MANAGE = "lifecycle_manager_navigation/manage_nodes"
START_RECORDING = "irl_nav/start_recording"
STOP_RECORDING = "irl_nav/stop_recording"
DISCARD_RECORDING = "irl_nav/discard_recording"
NEW_START = "irl_nav/new_start"


def of_bridge(odometry: str, name: str) -> str:
    """The bridge's topic of this name, for the vehicle with that odometry. Empty if none has it."""
    return f"{odometry.rpartition('/')[0]}/{name}" if odometry.startswith("/carla/") else ""


def class_grids(classes: Sequence[str]) -> list[str]:
    """A topic for each class: its name, with `_` for each sign that a topic may not hold. Where
    that is no valid name, or is another's, it is `class_` and the class's index."""
    names = [re.sub(r"[^A-Za-z0-9]", "_", name) for name in classes]
    for index, name in enumerate(names.copy()):
        is_valid = re.fullmatch(r"(?!.*__)_?[A-Za-z]\w{0,150}", name)
        if not is_valid or (name != classes[index] and names.count(name) > 1):
            names[index] = f"class_{index}"
            while names.count(names[index]) > 1:
                names[index] += "x"
    return [f"irl_nav/map/{name}" for name in names]
