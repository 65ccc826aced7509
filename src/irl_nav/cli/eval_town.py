import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.cli.scenario import Scenario, simulated
from irl_nav.files import DEMO_TOWN, SHIPPED_MODEL
from irl_nav.io.outputs import writing


@simulated
def town(
    scenario: Scenario,
    runs: Annotated[Path | None, typer.Option(help="Write the driven poses here.")] = None,
    town: options.Town = DEMO_TOWN,
    routes: options.Routes = None,
    motion: options.MotionName = None,
    model: options.ModelFile = SHIPPED_MODEL,
    limit: options.Limit = None,
    pictures: Annotated[
        Path | None, typer.Option(help="A folder for a picture of each drive.")
    ] = None,
    pace: Annotated[
        bool, typer.Option(help="Compare each drive's time with the expert path's.")
    ] = False,
    jobs: options.Jobs = 0,
    overwrite: options.Overwrite = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Drive routes in the embedded simulator, in one process. Prints the scores as JSON."""
    import numpy as np

    from irl_nav.evaluation import park
    from irl_nav.evaluation.agents import new_agent
    from irl_nav.evaluation.drive import run_route
    from irl_nav.evaluation.scoring import score, tally_runs
    from irl_nav.parallel import each
    from irl_nav.sim.park import park_named
    from irl_nav.sim.route_files import load_routes, save_runs
    from irl_nav.sim.simulator import load_network

    settings = options.settings_from(
        config,
        assignments,
        {"planning.motion": motion},
        (*options.DRIVING, "fusion.voxel_m"),
        model,
    )
    network = None if park_named(town) else load_network(town)
    listed = load_routes(options.routes_for(town, routes))[:limit]
    agent = partial(new_agent, model, settings)
    drive = partial(
        run_route,
        town=town,
        rig=scenario.rig(),
        new_agent=agent,
        conditions=scenario.conditions,
        pictures=pictures,
        pace=pace,
    )
    drawn = [pictures / f"route_{index:03}.png" for index in range(len(listed)) if pictures]
    with writing("eval town", [runs, *drawn] if runs else drawn, overwrite):
        driven = each(drive, list(enumerate(listed)), "Driving", jobs)
        if runs:
            save_runs(runs, driven)
    as_car = settings.planning.motion == "vehicle" and not settings.vehicle.turns_in_place
    trails = {run["route"]: np.array(run["poses"]) for run in driven}
    scores = score(network, listed, trails, as_car) if network else park.score(listed, driven)
    print(json.dumps(scores | tally_runs(driven)))
