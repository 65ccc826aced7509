import importlib.util
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.errors import IrlNavError
from irl_nav.files import PAPER_RIG, SHIPPED_MODEL

OPTIONAL = {
    "rclpy": "The nodes need it: source ROS 2, or install irl_nav[ros].",
    "carla": "The embedded simulator needs it: install irl_nav[sim].",
    "pygame": "Driving by hand needs it: install irl_nav[hand].",
    "launch_ros": "`ros2 launch` needs it; `irl-nav demo` does not.",
    "tf2_msgs": "Without it, mounts come from frames.rig and poses from odometry.",
    "carla_msgs": "Driving CARLA needs it; it comes with carla-ros-bridge.",
    "MinkowskiEngine": "Only planning.backend=minkowski needs it: `make minkowski`.",
}


def doctor(
    model: options.ModelFile = SHIPPED_MODEL,
    namespace: Annotated[str, typer.Option(help="The stack's namespace.")] = "",
    simulated: Annotated[bool, typer.Option(help="Expect carla_demo.launch.py's topics.")] = False,
    rig: options.RigFile = PAPER_RIG,
    listen: Annotated[
        float, typer.Option(min=0, help="Seconds to listen to the graph, at least; 0 skips it.")
    ] = 3.0,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Check the install, the model and the live graph, and say how to mend what is wrong."""
    from irl_nav.launching.graph import bridge_parameters
    from irl_nav.model.file import read_model_file

    settings = options.settings_from(config, assignments)
    if not config:  # as vehicle.launch.py does
        with suppress(IrlNavError):  # it is reported below
            settings = settings.filled(read_model_file(model).provenance.get("recorded_with", {}))
    if simulated:
        connections = bridge_parameters(config or [], rig)
        settings = settings.changed(
            {key: value for key, value in connections.items() if "." in key}
        )
    present = {name: importlib.util.find_spec(name) is not None for name in OPTIONAL}
    for name, purpose in OPTIONAL.items():
        print(f"ok       {name} is installed" if present[name] else f"absent   {name}. {purpose}")
    findings = _check_model(model, settings)
    if present["rclpy"] and listen:
        from irl_nav.ros.doctor import examine_graph

        findings += list(examine_graph(settings, namespace, listen)) or [
            (
                True,
                "no node is running in this ROS_DOMAIN_ID, so there is no graph to check. A stack "
                "on another host is confined to it, unless launched with open_network:=true",
            )
        ]
    for well, text in findings:
        print(f"{'ok' if well else 'PROBLEM':8} {text}")
    if problems := sum(not well for well, _ in findings):
        raise IrlNavError(f"found {problems} problem(s).")


def _check_model(path: Path, settings: options.Settings) -> list[tuple[bool, str]]:
    from irl_nav.model.checkpoints import load_model
    from irl_nav.navigator import Navigator
    from irl_nav.perception.labels import PALETTE_SCHEME, load_scheme
    from irl_nav.perception.roles import describe_roles

    try:
        model = load_model(path)
        Navigator(model, settings)
        load_scheme(settings.fusion.labels or PALETTE_SCHEME).class_table(model.spec.classes)
        roles = describe_roles(model.spec.classes, settings.safety)
    except IrlNavError as error:
        return [(False, str(error))]
    return [(True, f"{path.name} loads, and fits the settings and the label scheme"), (True, roles)]
