"""The stack, Gazebo and RViz: a car in the demo town, or a robot in a park, drives to its goal."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

from launch.actions import ExecuteProcess, LogInfo
from launch_ros.actions import Node

from irl_nav.errors import IrlNavError
from irl_nav.launching import actions as launching
from irl_nav.launching import gazebo, graph, preflight, simulation

ARGUMENTS = {
    "vehicle": ("car", "car, or robot: a small one with a differential drive."),
    "town": ("", "A level OpenDRIVE file, or park-N. Default: the demo town; park-0 for a robot."),
    "route": ("0", "The seed of the start, the goal and the parked car."),
    "model": ("", "The model file. Default: the shipped one for that vehicle."),
    **launching.PARAMS_FILE,
    **launching.STACK,
    "driver": ("stack", "stack, or person: only the recorder runs, and you publish on cmd_vel."),
    "send_goal": ("true", "Drive to the route's goal. With false, set a goal in RViz."),
    "pace": ("100", "The fastest pace, in percent of real time."),
    "gui": ("auto", "Gazebo's window: true, false, or auto: if there is a display."),
    "rviz": ("auto", "true, false, or auto: if it is installed and there is a display."),
    "domain_id": ("42", "A ROS domain on this host alone."),
}


def actions(given: SimpleNamespace) -> list[Any]:
    vehicle = launching.one_of("vehicle", given.vehicle, *gazebo.CONFIGS)
    by_hand = launching.one_of("driver", given.driver, "stack", "person") == "person"
    gui = launching.one_of("gui", given.gui, "auto", "true", "false")
    domain_id = launching.whole_number("domain_id", given.domain_id, simulation.MAX_DOMAIN_ID)
    if not launching.share_of(gazebo.BRIDGE):
        raise IrlNavError(f"this needs Gazebo and {gazebo.BRIDGE}: install ros_gz, and source it.")
    facts = preflight.check(
        config=[*gazebo.CONFIGS[vehicle], *launching.listed(given.params_file)],
        model=given.model,
        town=given.town,
        route=launching.whole_number("route", given.route, simulation.MAX_ROUTE),
        gazebo_folder=launching.scratch_folder(),
        pace=(launching.whole_number("pace", given.pace, 1000) or 1) / 100,
    )
    parameters = facts["parameters"] | {"use_sim_time": True, "following.start_armed": True}
    if by_hand:
        specs = graph.recording(parameters, {"out": given.record or "bags"})
    else:
        goal = facts["goal"] if launching.flag("send_goal", given.send_goal) else ()
        composed = launching.flag("composed", given.composed)
        specs = graph.stack(parameters, Path(facts["model"]), goal, composed=composed)
        specs += graph.recorder(parameters, given.record)
    has_window = launching.has_screen() if gui == "auto" else gui == "true"
    variables = graph.isolated_environment(domain_id) | gazebo.environment()
    return [
        LogInfo(msg=f"Simulator: Gazebo. Traffic stays on this host, in ROS_DOMAIN_ID={domain_id}"),
        *launching.set_environment(variables),
        ExecuteProcess(
            cmd=gazebo.command(facts["world"], has_window),
            output="screen",
            on_exit=launching.ending_the_launch("Gazebo", on_success=True),
        ),
        Node(
            package=gazebo.BRIDGE,
            executable="parameter_bridge",
            parameters=[gazebo.BRIDGE_PARAMETERS],
            output="screen",
            on_exit=launching.ending_the_launch(gazebo.BRIDGE, on_success=True),
        ),
        *launching.nodes(specs),
        *launching.rviz(given.rviz, facts["layout"], use_sim_time=True),
    ]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, actions)
