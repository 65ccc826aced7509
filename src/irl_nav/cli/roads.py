from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options


def roads(
    paths: Annotated[list[Path], typer.Argument(help="Bags, sequences, or folders of them.")],
    out: Annotated[Path, typer.Option(help="The GeoJSON file to write. A picture goes beside it.")],
    labels: options.Labels = None,
    world_frame: options.WorldFrame = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Make a road graph from recorded drives, for the setting routing.map."""
    from irl_nav.geometry.paths import arc_length
    from irl_nav.offline.roads import build_roads

    flags = options.reading_flags(labels, world_frame)
    graph = build_roads(
        paths, options.settings_from(config, assignments, flags, options.READING), out
    )
    length_m = sum(arc_length(line)[-1] for line in graph.lines)
    print(f"Wrote {out} and {out.with_suffix('.png')}: {len(graph.lines)} edges, {length_m:,.0f} m")
