from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options


def explain(
    model: Annotated[str, typer.Argument(help="A model file, or `shipped`.")],
    out: Annotated[Path, typer.Option(help="The folder for the page.")] = Path("out/explain"),
    overwrite: options.Overwrite = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Say what a model has learned: its side, speeds and gaps, as a page with plots."""
    from irl_nav.files import SHIPPED_MODEL
    from irl_nav.io.outputs import writing
    from irl_nav.model.checkpoints import load_model
    from irl_nav.offline.explain import FILES, explain

    path = SHIPPED_MODEL if model == "shipped" else Path(model)
    settings = options.settings_from(config, assignments, {}, ("following.", "tracking."), path)
    loaded = load_model(path)
    with writing("explain", [out / name for name in FILES], overwrite):
        rows = explain(loaded, path.name, settings, out)
    for row in rows:
        print(f"{row.habit}: {row.value} ({row.rests_on})")
    print(f"Wrote {out / FILES[0]}")
