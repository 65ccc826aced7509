"""`irl-nav-node --check`: reads a launch's files for it. JSON in, and JSON out."""

import importlib
import importlib.util
import json
import sys
from pathlib import Path
from typing import Any

from irl_nav.errors import IrlNavError, naming_the_kernel_cache
from irl_nav.files import ASSETS_DIR, DEMO_ROUTES, PAPER_RIG, SHIPPED_MODEL, SHIPPED_MODELS
from irl_nav.launching.graph import OPTIONAL_NODES
from irl_nav.perception.rig import OVERRIDE_TOPIC, VIEW, load_rig, to_spawn
from irl_nav.ros import topics
from irl_nav.ros.rviz import layout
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
    town: str = "",
    model: str | None = None,
    takes_models_settings: bool = False,
    controls: str = "",
    gazebo_folder: str = "",
    pace: float = 1.0,
) -> dict[str, Any]:
    """`parameters` for every node, and whether they send `commands_to_carla`.

    With a `model`, or "" for the shipped one, also RViz's `layout`. With a `simulator`, carla or
    embedded, also the rig's `sweep_s`, and the objects to be `spawned`.
    With a `route`, also its `start` and `goal`, if it has a
    file, and that file as `routes`. With `controls`, also `has_pygame`. With a `gazebo_folder`, the
    `world` that is written there, the `goal` in it, and the `model` that suits its vehicle.
    """
    content = None
    if gazebo_folder and not model and load_settings(*config).vehicle.turns_in_place:
        model = str(SHIPPED_MODELS["sidewalk"])
    if model is not None:
        from irl_nav.model.file import read_model_file

        content = read_model_file(Path(model or SHIPPED_MODEL))
    recorded = content.provenance.get("recorded_with", {}) if content else {}
    carried = recorded if takes_models_settings and not config else {}
    settings = load_settings(*config).changed(carried, model)
    settings = settings.changed(changes or {}, "launch arguments")
    values = {name: value for name, _, value in settings.entries()}
    parameters = {key: values[key] for key in OPTIONAL_NODES.values() if values.get(key)}
    if topics.of_bridge(settings.topics.odometry, ""):
        parameters["topics.odometry"] = settings.topics.odometry
    parameters |= carried | (changes or {})
    if config:
        parameters["config"] = [str(find_config(name).absolute()) for name in config]
    facts: dict[str, Any] = {"parameters": parameters, "carried": carried}
    if simulator:
        rig_file, is_carla = Path(rig or PAPER_RIG), simulator == "carla"
        connections, facts["sweep_s"] = _simulator_parameters(rig_file, settings, is_carla)
        parameters |= connections
        settings = settings.changed(connections)
    if with_view := controls not in ("", "none"):
        facts["has_pygame"] = importlib.util.find_spec("pygame") is not None
    if simulator:
        facts["spawned"] = to_spawn(rig_file, settings.vehicle.length_m, bool(controls), with_view)
    if content:
        content.numpy_model.check(settings)
        view = topics.of_bridge(settings.topics.odometry, f"{VIEW}/image") if with_view else ""
        facts["layout"] = layout(settings, content.numpy_model.spec.classes, view)
    validate(Conditions, {"traffic": traffic}, "launch arguments")
    if gazebo_folder:
        facts |= _gazebo(Path(gazebo_folder), town, route or 0, settings, pace)
        facts["model"] = model or str(SHIPPED_MODEL)
    elif route is not None:
        facts |= _route(routes, route, town, simulator == "carla")
    return facts | {"commands_to_carla": settings.topics.command_type == "carla"}


def _simulator_parameters(
    rig_file: Path, settings: Settings, is_carla: bool
) -> tuple[dict[str, Any], float]:
    """Without carla_msgs, as in a bare pip install, the embedded simulator takes Twist instead."""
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


def _route(routes: str | None, index: int, town: str, is_carla: bool) -> dict[str, Any]:
    from irl_nav.sim.route_files import pick_route

    if not is_carla:  # says so if the `sim` extra is missing
        importlib.import_module("irl_nav.sim.simulator")
    if town and not routes:
        return {"routes": "", "start": None, "goal": ()}
    file = Path(routes or (CARLA_ROUTES if is_carla else DEMO_ROUTES)).absolute()
    route = pick_route(file, index)
    return {"routes": str(file), "start": (*route.start, route.start_z), "goal": route.goal}


def _gazebo(folder: Path, town: str, seed: int, settings: Settings, pace: float) -> dict[str, Any]:
    from irl_nav.sim.gazebo.scene import scene_for
    from irl_nav.sim.gazebo.world import write_world

    scene = scene_for(town, seed, settings.vehicle)
    return {"world": str(write_world(folder, scene, settings, pace)), "goal": scene.route.goal}


def main() -> None:
    try:
        with naming_the_kernel_cache():
            print(json.dumps(answer(**json.load(sys.stdin))))
    except IrlNavError as error:
        print(json.dumps({"error": str(error)}))
