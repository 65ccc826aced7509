"""`irl-nav-node --check`: reads a launch's files for it. JSON in, and JSON out."""

import importlib
import importlib.util
import json
import sys
from pathlib import Path
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.files import ASSETS_DIR, DEMO_ROUTES, PAPER_RIG
from irl_nav.launching.graph import OPTIONAL_NODES
from irl_nav.schema import validate
from irl_nav.settings import Settings, find_config, load_settings
from irl_nav.sim.conditions import Conditions

CARLA_ROUTES = ASSETS_DIR / "carla_town01_routes.json"


def answer(
    config: list[str],
    changes: dict[str, Any] | None = None,
    simulator: str = "",
    rig: str | None = None,
    routes: str | None = None,
    route: int | None = None,
    traffic: str = "",
) -> dict[str, Any]:
    """`parameters` for every node. With a `simulator`, carla or embedded, also the rig's
    `sweep_s`. With a `route`, also its `start` and `goal`, and its file as `routes`."""
    settings = load_settings(*config).changed(changes or {}, "launch arguments")
    values = {name: value for name, _, value in settings.entries()}
    parameters = {key: values[key] for key in OPTIONAL_NODES.values() if values.get(key)}
    parameters |= changes or {}
    if config:
        parameters["config"] = [str(find_config(name).absolute()) for name in config]
    facts: dict[str, Any] = {"parameters": parameters}
    if simulator:
        connections, facts["sweep_s"] = _simulator_parameters(
            Path(rig or PAPER_RIG), settings, simulator == "carla"
        )
        parameters |= connections
    validate(Conditions, {"traffic": traffic}, "launch arguments")
    if route is not None:
        facts |= _route(routes, route, simulator == "carla")
    return facts


def _simulator_parameters(
    rig_file: Path, settings: Settings, is_carla: bool
) -> tuple[dict[str, Any], float]:
    """Without carla_msgs, as in a bare pip install, the embedded simulator takes Twist instead."""
    from irl_nav.perception.rig import OVERRIDE_TOPIC, load_rig

    rig = load_rig(rig_file)
    pedals = is_carla or (
        importlib.util.find_spec("carla_msgs") and not settings.vehicle.turns_in_place
    )
    connections = rig.topics() | {
        "topics.command": rig.topic("vehicle_control_cmd" if pedals else "twist"),
        "topics.command_type": "carla" if pedals else "twist",
        "topics.manual_override": settings.topics.manual_override or rig.topic(OVERRIDE_TOPIC),
        "frames.rig": str(rig_file.absolute()),
        "frames.base": rig.vehicle,
        "frames.world": "map",
        "following.start_armed": True,
    }
    return connections, 1 / rig.lidar.rotation_frequency


def _route(routes: str | None, index: int, is_carla: bool) -> dict[str, Any]:
    from irl_nav.sim.route_files import pick_route

    if not is_carla:  # says so if the `sim` extra is missing
        importlib.import_module("irl_nav.sim.simulator")
    file = Path(routes or (CARLA_ROUTES if is_carla else DEMO_ROUTES)).absolute()
    route = pick_route(file, index)
    return {"routes": str(file), "start": route.start, "goal": route.goal}


def main() -> None:
    try:
        print(json.dumps(answer(**json.load(sys.stdin))))
    except IrlNavError as error:
        print(json.dumps({"error": str(error)}))
