"""The stack alone, on a vehicle. It starts disarmed and closed to the network, and a node that dies
is started again."""

from types import SimpleNamespace
from typing import Any

from launch.actions import LogInfo

from irl_nav.errors import IrlNavError
from irl_nav.launching import actions as launching
from irl_nav.launching import graph, preflight

ARGUMENTS = {
    **launching.PARAMS_FILE,
    **launching.MODEL,
    **launching.ROAD_MAP,
    **launching.STACK,
    **launching.NETWORK,
    "namespace": ("", "The namespace of the nodes, and of their relative topics."),
    "remap": ("", "Remappings for every node, as in points:=/velodyne_points,/tf:=tf"),
    "use_sim_time": ("auto", "Whether time comes from /clock. auto: if the commands go to CARLA."),
    "autostart": ("true", "With false, a lifecycle manager configures and activates the nodes."),
    "respawn": ("true", "Whether to restart a node that dies."),
    "rviz": ("false", "true, false, or auto: if it is installed and there is a display."),
}


def actions(given: SimpleNamespace) -> list[Any]:
    config, changes = launching.listed(given.params_file), launching.road_map(given.map)
    facts = preflight.check(
        config=config, changes=changes, model=given.model, takes_models_settings=True
    )
    clock = launching.one_of("use_sim_time", given.use_sim_time, "auto", "true", "false")
    use_sim_time = facts["commands_to_carla"] if clock == "auto" else clock == "true"
    parameters = facts["parameters"] | {"use_sim_time": use_sim_time}
    carried = LogInfo(msg=f"With no params_file, the settings are the model's: {facts['carried']}")
    parameters["autostart"] = launching.flag("autostart", given.autostart)
    remappings = [tuple(rule.split(":=")) for rule in launching.listed(given.remap)]
    if any(len(rule) != 2 for rule in remappings):
        raise IrlNavError(f"remap:={given.remap} is not a list of FROM:=TO.")
    model, composed = (
        launching.optional_path(given.model),
        launching.flag("composed", given.composed),
    )
    specs = graph.stack(parameters, model, namespace=given.namespace, composed=composed)
    specs += graph.recorder(parameters, given.record, given.namespace)
    respawn = {"respawn": launching.flag("respawn", given.respawn), "respawn_delay": 1.0}
    place = {"namespace": given.namespace, "remappings": remappings}
    return [
        *[carried] * bool(facts["carried"]),
        *launching.network(given.open_network),
        *launching.transport(),
        *launching.nodes(specs, vital=False, remappings=remappings, **respawn),
        *launching.rviz(given.rviz, facts["layout"], use_sim_time, **place),
    ]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, actions)
