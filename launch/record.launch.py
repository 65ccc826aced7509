"""Records demonstrations, on a vehicle or in a simulator. It never sends a driving command."""

from types import SimpleNamespace
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.launching import actions as launching
from irl_nav.launching import graph, simulation

ARGUMENTS = {
    "out": ("bags", "The folder in which each recording becomes a bag."),
    "simulator": ("none", "none (a vehicle), carla, external, embedded or auto."),
    "driver": ("person", "person, or expert: CARLA's autopilot or the embedded simulator's."),
    "start": ("false", "Record from the first scan on, without a call to start_recording."),
    "raw": ("false", "Record the LiDAR and the cameras, rather than labelled clouds."),
    "namespace": ("", "On a vehicle: the namespace of the nodes."),
    "use_sim_time": ("false", "On a vehicle: whether time comes from /clock."),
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
        parameters = graph.common_parameters(launching.listed(given.params_file), use_sim_time)
        before = [*launching.network(given.open_network), *launching.transport()]
        namespace = given.namespace
    else:
        simulator = simulation.Simulation(given)
        if expert and simulator.is_carla:
            recording["autopilot_topic"] = f"/carla/{simulator.vehicle}/enable_autopilot"
        driver = "expert" if expert else "stack"
        before = [
            *simulator.environment(),
            *simulator.actions(commanded=False, send_goal=False, driver=driver),
        ]
        parameters, namespace = simulator.parameters, ""
    return [*before, *launching.nodes(graph.recording(parameters, recording, namespace))]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, actions)
