from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.files import DEMO_TOWN


def routes(
    out: Annotated[Path, typer.Option(help="The route file to write.")],
    town: options.Town = DEMO_TOWN,
    count: Annotated[int, typer.Option(min=1)] = 20,
    length: Annotated[
        float | None,
        typer.Option(
            min=30,
            help="Metres of a tour with waypoints.",
            show_default="shortest routes of 50 to 150 m",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Make random routes along a road network's lanes."""
    from irl_nav.sim.roads import RoadNetwork
    from irl_nav.sim.route_files import save_routes
    from irl_nav.sim.routes import random_routes

    save_routes(out, town.stem, random_routes(RoadNetwork(town), count, seed, length))
    print(f"Wrote {count} routes to {out}")
