from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.io.outputs import writing


def roads(
    paths: Annotated[list[Path], typer.Argument(help="Bags, sequences, or folders of them.")],
    out: Annotated[Path, typer.Option(help="The GeoJSON file to write. A picture goes beside it.")],
    labels: options.Labels = None,
    world_frame: options.WorldFrame = None,
    overwrite: options.Overwrite = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Make a road graph from recorded drives, for the setting routing.map."""
    from irl_nav.geometry.paths import arc_length
    from irl_nav.offline.roads import build_roads

    flags = options.reading_flags(labels, world_frame)
    settings = options.settings_from(config, assignments, flags, options.READING)
    picture = out.parent / f"{out.stem}.png"
    with writing("roads", [out, picture], overwrite):
        graph = build_roads(paths, settings, out)
    length_m = sum(arc_length(line)[-1] for line in graph.lines)
    print(f"Wrote {out} and {picture}: {len(graph.lines)} edges, {length_m:,.0f} m")
