"""The stack, a simulator and RViz: a car with learned weights drives to its goal."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

from irl_nav.launching import actions as launching
from irl_nav.launching import graph

ARGUMENTS = {
    "simulator": (
        "auto",
        "carla, embedded, external (a running bridge), or auto: carla if installed.",
    ),
    **launching.SIMULATION,
    **launching.MODEL,
    **launching.PARAMS_FILE,
    "send_goal": ("true", "Drive to the route's goal. With false, set a goal in RViz."),
    "rviz": ("auto", "true, false, or auto: if it is installed and there is a display."),
    "runs": ("", "Embedded simulator: write this runs file and end when the drive is over."),
}


def actions(given: SimpleNamespace) -> list[Any]:
    simulation, send_goal = (
        launching.Simulation(given),
        launching.flag("send_goal", given.send_goal),
    )
    goal = simulation.route.goal if send_goal and simulation.is_carla else ()
    return [
        *simulation.environment(),
        *simulation.actions(send_goal=send_goal, runs=given.runs),
        *launching.nodes(graph.stack(simulation.parameters, Path(given.model), goal)),
        *launching.rviz(given.rviz, use_sim_time=True),
    ]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, actions)
