"""Records demonstrations. In a simulator it also brings up a window to drive in. On a vehicle it
never sends a driving command."""

from types import SimpleNamespace
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.launching import actions as launching
from irl_nav.launching import graph, preflight, simulation

ARGUMENTS = {
    "out": ("bags", "The folder in which each recording becomes a bag."),
    "simulator": ("none", "none (a vehicle), carla, external, embedded or auto."),
    "driver": ("person", "person, or expert: CARLA's autopilot or the embedded simulator's."),
    "controls": (
        "auto",
        "In a simulator: window (keys or a gamepad), carla (carla_manual_control), none, or auto.",
    ),
    "start": ("false", "Record from the first scan on, without a call to start_recording."),
    "raw": ("false", "Record the LiDAR and the cameras, rather than labelled clouds."),
    "namespace": ("", "On a vehicle: the namespace of the nodes."),
    "use_sim_time": ("false", "On a vehicle: whether time comes from /clock."),
    "rviz": ("auto", "true, false, or auto: if it is installed and there is a display."),
    "model": ("", "The model whose map and costs RViz shows. Default: the shipped one."),
    **launching.NETWORK,
    **launching.PARAMS_FILE,
    **simulation.ARGUMENTS,
}


def actions(given: SimpleNamespace) -> list[Any]:
    expert = launching.one_of("driver", given.driver, "person", "expert") == "expert"
    recording: dict[str, Any] = {
        name: launching.flag(name, getattr(given, name)) for name in ("start", "raw")
    }
    recording["out"] = given.out
    if given.simulator == "none":
        if expert:
            raise IrlNavError("driver:=expert needs a simulator.")
        use_sim_time = launching.flag("use_sim_time", given.use_sim_time)
        facts = preflight.check(config=launching.listed(given.params_file), model=given.model)
        parameters, layout = facts["parameters"] | {"use_sim_time": use_sim_time}, facts["layout"]
        before = [*launching.network(given.open_network), *launching.transport()]
        namespace = given.namespace
    else:
        controls = launching.one_of("controls", given.controls, "auto", "window", "carla", "none")
        simulator = simulation.Simulation(given, controls="" if expert else controls)
        before = simulator.environment()
        if expert:
            before += simulator.actions(commanded=False, send_goal=False, driver="expert")
        else:
            before += simulator.by_hand(controls)
        if expert and simulator.is_carla:
            recording["autopilot_topic"] = f"/carla/{simulator.vehicle}/enable_autopilot"
        parameters, layout, namespace = simulator.parameters, simulator.layout, ""
    specs = graph.recording(parameters, recording, namespace)
    shown = graph.displays(parameters, launching.optional_path(given.model), namespace)
    return [
        *before,
        *launching.nodes(specs),
        *launching.nodes(shown * launching.wants_rviz(given.rviz), vital=False),
        *launching.rviz(given.rviz, layout, parameters["use_sim_time"], namespace=namespace),
    ]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, actions)
