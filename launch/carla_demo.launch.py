"""The stack, a simulator and RViz: a car with learned weights drives to its goal."""

from types import SimpleNamespace
from typing import Any

from launch.actions import LogInfo

from irl_nav.launching import actions as launching
from irl_nav.launching import graph, simulation

ARGUMENTS = {
    "simulator": (
        "auto",
        "carla, embedded, external (a running bridge), or auto: carla if installed.",
    ),
    **simulation.ARGUMENTS,
    **launching.MODEL,
    **launching.PARAMS_FILE,
    **launching.ROAD_MAP,
    **launching.STACK,
    "send_goal": ("true", "Drive to the route's goal. With false, set a goal in RViz."),
    "rviz": ("auto", "true, false, or auto: if it is installed and there is a display."),
    "runs": ("", "Embedded simulator: write this runs file and end when the drive is over."),
    "overwrite": ("false", "Replace a runs file of your own."),
}


def actions(given: SimpleNamespace) -> list[Any]:
    send_goal = launching.flag("send_goal", given.send_goal)
    simulator = simulation.Simulation(given, launching.road_map(given.map))
    goal = simulator.goal if send_goal and simulator.is_carla else ()
    model, composed = (
        launching.optional_path(given.model),
        launching.flag("composed", given.composed),
    )
    stack = graph.stack(simulator.parameters, model, goal, composed=composed)
    stack += graph.recorder(simulator.parameters, given.record)
    no_goal = LogInfo(msg="With no routes:= there is no goal. Set one in RViz.")
    return [
        *[no_goal] * (send_goal and simulator.is_carla and not goal),
        *simulator.environment(),
        *simulator.actions(
            send_goal=send_goal,
            runs=given.runs,
            overwrite=launching.flag("overwrite", given.overwrite),
        ),
        *launching.nodes(stack),
        *launching.rviz(given.rviz, simulator.layout, use_sim_time=True),
    ]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, actions)
