from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from irl_nav.cli import options
from irl_nav.files import SHIPPED_MODEL
from irl_nav.io.outputs import writing

if TYPE_CHECKING:
    from irl_nav.model.numpy_model import NumpyModel

FILES = ("map.npz", "map.png", "classes.png", "map.yaml", "map.pgm")
SAFETY_KEYS = tuple(
    f"safety.{key}" for key in ("obstacle_height_m", "max_slope", "lethal_", "keep_to_", "blind_")
)


def map_(
    path: Annotated[Path, typer.Argument(help="A bag, or a sequence in KITTI's layout.")],
    out: Annotated[Path, typer.Option(help="The folder to write the map to.")],
    labels: options.Labels = None,
    model: options.ModelFile = SHIPPED_MODEL,
    part: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="Which part to map, of a drive whose pose jumps.",
            show_default="the last long one",
        ),
    ] = None,
    world_frame: options.WorldFrame = None,
    overwrite: options.Overwrite = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Build a semantic map: pictures, a Nav2 map and map.npz.

    With no --model, the settings' `architecture` gives its classes and resolution.
    """
    from irl_nav.model.file import read_model_file
    from irl_nav.offline.build_map import build_map

    flags = {"fusion.labels": labels, "frames.world": world_frame}
    uses = (*options.READING, *SAFETY_KEYS, "architecture.")
    own_model = None if model == SHIPPED_MODEL else model
    settings = options.settings_from(config, assignments, flags, uses, own_model)
    numpy_model = read_model_file(model).numpy_model
    if not own_model and (asked := options.asked_architecture(settings, assignments)):
        numpy_model = _with_architecture(numpy_model, asked)
    with writing("map", [out / name for name in FILES], overwrite):
        build_map(path, numpy_model, settings, out, part)
    print(f"Wrote {', '.join(FILES[:-1])} and {FILES[-1]} in {out}")


def _with_architecture(numpy_model: "NumpyModel", asked: dict[str, Any]) -> "NumpyModel":
    """What was learned of the classes carries over as long as they stay the same."""
    spec = numpy_model.spec.model_copy(update=asked)
    if (
        spec.classes == numpy_model.spec.classes
        and spec.observation == numpy_model.spec.observation == "endpoint"
    ):
        return replace(numpy_model, spec=spec)

    from irl_nav.model.network import Model

    return Model(spec).without_torch()
