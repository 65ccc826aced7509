import importlib.util
import json
import time
from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.cli.scenario import Scenario, simulated
from irl_nav.errors import IrlNavError
from irl_nav.files import DEMO_TOWN, SHIPPED_MODEL
from irl_nav.io.outputs import check_outputs, writing


@simulated
def demo(
    scenario: Scenario,
    out: Annotated[Path, typer.Option(help="The folder for runs.json and drive.gif.")] = Path(
        "out/demo"
    ),
    town: options.Town = DEMO_TOWN,
    routes: options.Routes = None,
    route: Annotated[int, typer.Option(help="The route's index.")] = 0,
    model: options.ModelFile = SHIPPED_MODEL,
    speed: Annotated[
        float, typer.Option(min=0.01, max=1000, help="The fastest pace, in real times.")
    ] = 10.0,
    composed: Annotated[
        bool, typer.Option(help="Run fusion, mapper, cost server and planner in one process.")
    ] = False,
    overwrite: options.Overwrite = False,
    config: options.Config = None,
) -> None:
    """Drive one route with every node as its own process over DDS. Exits 0 only on arrival.

    If the settings name a segmenter.model, the cameras take photos for it.
    """
    from irl_nav.launching import graph
    from irl_nav.launching.processes import Processes, private_domain
    from irl_nav.model.file import read_model_file
    from irl_nav.perception.segmenter import Segmenter
    from irl_nav.sim.park import park_named
    from irl_nav.sim.roads import RoadNetwork
    from irl_nav.sim.route_files import pick_route

    if not importlib.util.find_spec("rclpy"):
        raise IrlNavError("the demo needs rclpy: source ROS 2, or install irl_nav[ros].")
    routes = options.routes_for(town, routes)
    if not park_named(town):
        RoadNetwork(town)
    pick_route(routes, route)
    settings = options.settings_from(config, None, model=model)
    read_model_file(model).numpy_model.check(settings)
    if photos := bool(settings.segmenter.model):
        Segmenter(settings)
    runs, animation = (out / "runs.json").absolute(), (out / "drive.gif").absolute()
    check_outputs("simulator", [runs], overwrite)
    check_outputs("animator", [animation], overwrite)
    out.mkdir(parents=True, exist_ok=True)
    with writing("demo", [out / "simulated_objects.json"], overwrite):
        parameters = graph.bridge_parameters(config or [], scenario.rig_file(out, photos))
    writers = parameters | {"overwrite": overwrite}
    scene = scenario.conditions.model_dump(exclude_defaults=True) | {"real_time_factor": speed}
    nodes = [
        *graph.stack(parameters, model, composed=composed),
        graph.simulator(writers, town, routes, route, runs=str(runs), **scene),
        graph.NodeSpec(
            "animator", writers | {"model": str(model.absolute()), "out": str(animation)}
        ),
    ]
    print("Starting the nodes. The first run compiles kernels, which takes a minute.", flush=True)
    began = time.time()
    with private_domain() as environment, Processes(nodes, environment) as processes:
        ended = processes.wait_for_any()
    if not runs.is_file() or runs.stat().st_mtime < began:
        raise IrlNavError(f"the {ended} node ended before the drive did; its log is above.")
    outcome = json.loads(runs.read_text())["runs"][0]["outcome"]
    if outcome != "arrived":
        raise IrlNavError(f"the vehicle did not arrive ({outcome}). See {animation}.")
    print(f"Arrived, in the embedded simulator. Wrote {runs} and {animation}")
