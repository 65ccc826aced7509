from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.errors import IrlNavError, require_within
from irl_nav.files import DEMO_TOWN
from irl_nav.io.outputs import writing
from irl_nav.limits import MAX_ROUTE_M, MAX_ROUTES, MAX_ROUTES_TOTAL_M

MOST_SHORTEST_M = 1000


def routes(
    out: Annotated[Path, typer.Option(help="The route file to write.")],
    town: options.Town = DEMO_TOWN,
    count: Annotated[int, typer.Option(min=1)] = 20,
    length: Annotated[
        float | None,
        typer.Option(
            min=30,
            help="Metres of a tour with waypoints.",
            show_default="shortest routes",
        ),
    ] = None,
    between: Annotated[
        tuple[float, float], typer.Option(help="The least and the most metres of a shortest route.")
    ] = (50, 150),
    seed: Annotated[int, typer.Option(min=0)] = 0,
    hills: Annotated[
        bool,
        typer.Option(help="Routes that each take in a grade of 5 to 20% of the network's own."),
    ] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Make random routes along a road network's lanes, or through a park."""
    require_within("--count", count, MAX_ROUTES)
    require_within("--length", length or 0, MAX_ROUTE_M)
    require_within("--count times --length", count * (length or 0), MAX_ROUTES_TOTAL_M)
    if not 10 <= between[0] <= between[1] <= MOST_SHORTEST_M:
        raise IrlNavError(f"--between takes two rising lengths from 10 to {MOST_SHORTEST_M} m.")

    from irl_nav.sim.route_files import save_routes
    from irl_nav.sim.routes import draw_routes

    with writing("routes", [out], overwrite):
        drawn = draw_routes(town, count, seed, length, hills, between)
        save_routes(out, town.stem, drawn)
    print(f"Wrote {count} routes to {out}")
