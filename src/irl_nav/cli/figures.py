from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.errors import IrlNavError
from irl_nav.files import DEMO_TOWN, PAPER_RIG, SHIPPED_MODEL


def figures(
    out: Annotated[Path, typer.Option(help="The folder for the pictures.")],
    model: options.MinigridModel = None,
    maps: Annotated[Path | None, typer.Option(help="Minigrid maps, in place of a town.")] = None,
    town: options.Town = DEMO_TOWN,
    routes: options.Routes = None,
    route: Annotated[int, typer.Option(min=0, help="The index of the route or the map.")] = 0,
    step: Annotated[int, typer.Option(min=0, help="The step that the stills show.")] = 40,
    motion: options.MotionName = None,
    overwrite: options.Overwrite = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Draw the paper's figures: classes, costs, subgradient, a rollout, and its appendix."""
    from irl_nav.evaluation import drive, minigrid
    from irl_nav.evaluation.agents import new_agent
    from irl_nav.evaluation.figures import draw_figures
    from irl_nav.perception.rig import load_rig
    from irl_nav.sim.minigrid import load_worlds
    from irl_nav.sim.route_files import pick_route
    from irl_nav.sim.simulator import Simulator

    config = ["minigrid"] * bool(maps) + (config or [])
    settings = options.settings_from(
        config,
        assignments,
        {"planning.motion": motion},
        (*options.DRIVING, "fusion.voxel_m", "minigrid."),
        model,
    )
    if maps:
        worlds = load_worlds(maps)
        if route >= len(worlds):
            raise IrlNavError(f"{maps} has maps 0 to {len(worlds) - 1}; there is no map {route}.")
        world = worlds[route]
        navigator = new_agent(model or options.minigrid_model(len(world.tiles)), settings)
        steps = minigrid.roll_out(world, navigator, 2 * len(world.expert_path(settings.minigrid)))
        draw_figures(navigator, (taken[:2] for taken in steps), step, out, overwrite)
    else:
        navigator = new_agent(model or SHIPPED_MODEL, settings)
        simulator = Simulator(
            town,
            pick_route(options.routes_for(town, routes), route),
            load_rig(PAPER_RIG),
            settings.vehicle,
        )
        draw_figures(navigator, drive.drive(simulator, navigator), step, out, overwrite)
    print(f"Wrote the figures in {out}")
