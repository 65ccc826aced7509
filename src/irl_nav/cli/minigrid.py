from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.errors import require_within
from irl_nav.io.outputs import writing
from irl_nav.limits import MAX_MINIGRID_MAPS, MAX_MINIGRID_SIZE, MAX_MINIGRID_TILES


def minigrid(
    out: Annotated[Path, typer.Option(help="The .npz file to write.")],
    size: Annotated[int, typer.Option(min=6)] = 16,
    count: Annotated[int, typer.Option(min=1)] = 10_000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Make random minigrid maps. `irl-nav train` takes the file in place of bags."""
    require_within("--size", size, MAX_MINIGRID_SIZE)
    require_within("--count", count, MAX_MINIGRID_MAPS)
    require_within("--count times --size squared", count * size**2, MAX_MINIGRID_TILES)

    import numpy as np

    from irl_nav.sim.minigrid import random_world, save_worlds

    rng = np.random.default_rng([seed, size])
    with writing("minigrid", [out], overwrite):
        save_worlds(out, [random_world(size, rng) for _ in range(count)])
    print(f"Wrote {count} maps to {out}")
