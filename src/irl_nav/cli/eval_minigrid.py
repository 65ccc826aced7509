import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.io.outputs import writing


def minigrid(
    maps: Annotated[Path, typer.Option(help="A .npz of maps, starts and goals.")],
    runs: Annotated[Path | None, typer.Option(help="Write the visited cells here.")] = None,
    model: options.MinigridModel = None,
    limit: options.Limit = None,
    jobs: options.Jobs = 0,
    overwrite: options.Overwrite = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """The paper's four metrics on minigrid maps, with 95% intervals. Prints JSON."""
    from irl_nav.evaluation.agents import new_agent
    from irl_nav.evaluation.controls import score_model
    from irl_nav.evaluation.minigrid import rollout_metrics
    from irl_nav.learning.minigrid import expert_demonstration
    from irl_nav.model.checkpoints import load_model
    from irl_nav.sim.minigrid import load_worlds
    from irl_nav.sim.route_files import save_runs

    worlds = load_worlds(maps)[:limit]
    model = model or options.minigrid_model(len(worlds[0].tiles))
    uses = ("minigrid.", "planning.", "mapping.", "safety.")
    settings = options.settings_from(["minigrid", *(config or ())], assignments, None, uses)
    with writing("eval minigrid", [runs] if runs else [], overwrite):
        rollouts, visited = rollout_metrics(worlds, partial(new_agent, model, settings), jobs)
        if runs:
            save_runs(runs, visited)
    demonstrations = [expert_demonstration(world, settings.minigrid) for world in worlds]
    controls = score_model(demonstrations, load_model(model), settings)["grid"]
    print(json.dumps({"maps": len(worlds)} | controls | rollouts))
