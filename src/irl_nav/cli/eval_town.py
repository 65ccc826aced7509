import json
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.files import DEMO_TOWN, PAPER_RIG, SHIPPED_MODEL


def town(
    runs: Annotated[Path | None, typer.Option(help="Write the driven poses here.")] = None,
    town: options.Town = DEMO_TOWN,
    routes: options.Routes = None,
    motion: options.MotionName = None,
    model: options.ModelFile = SHIPPED_MODEL,
    limit: options.Limit = None,
    label_noise: Annotated[float, typer.Option(help="Share of wrong image pixels.")] = 0.0,
    range_noise: Annotated[float, typer.Option(help="Metres.")] = 0.0,
    pose_noise: Annotated[float, typer.Option(help="Metres.")] = 0.0,
    rotate: Annotated[float, typer.Option(help="Degrees to turn the town by.")] = 0.0,
    parked_cars: Annotated[int, typer.Option(help="In the lane of each route.")] = 0,
    pedestrians: Annotated[int, typer.Option(help="Who cross each route.")] = 0,
    pictures: Annotated[
        Path | None, typer.Option(help="A folder for a picture of each drive.")
    ] = None,
    rig: options.RigFile = PAPER_RIG,
    jobs: options.Jobs = 0,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Drive routes in the embedded simulator, in one process. Prints the scores as JSON."""
    import numpy as np

    from irl_nav.evaluation.agents import new_agent
    from irl_nav.evaluation.drive import run_route
    from irl_nav.evaluation.scoring import score
    from irl_nav.parallel import each
    from irl_nav.perception.rig import load_rig
    from irl_nav.schema import validate
    from irl_nav.sim.route_files import load_routes, save_runs
    from irl_nav.sim.simulator import Conditions, load_network

    settings = options.settings_from(config, assignments, {"planning.motion": motion})
    asked = {
        "label_noise": label_noise,
        "range_noise_m": range_noise,
        "pose_noise_m": pose_noise,
        "rotation_deg": rotate,
        "parked_cars": parked_cars,
        "pedestrians": pedestrians,
    }
    conditions = validate(Conditions, asked, "command line")
    network, listed = load_network(town), load_routes(options.routes_for(town, routes))[:limit]
    agent = partial(new_agent, model, settings)
    drive = partial(
        run_route,
        town=town,
        rig=load_rig(rig),
        new_agent=agent,
        conditions=conditions,
        pictures=pictures,
    )
    driven = each(drive, list(enumerate(listed)), "Driving", jobs)
    if runs:
        save_runs(runs, driven)
    as_car = settings.planning.motion == "vehicle" and not settings.vehicle.turns_in_place
    scores = score(
        network, listed, {run["route"]: np.array(run["poses"]) for run in driven}, as_car
    )
    print(json.dumps(scores | {"outcomes": Counter(run["outcome"] for run in driven)}))
