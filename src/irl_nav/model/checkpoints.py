"""Saves and loads torch models."""

from pathlib import Path

import torch

from irl_nav.errors import IrlNavError
from irl_nav.files import SHIPPED_MODEL
from irl_nav.geometry.pose import Array
from irl_nav.model.file import ModelFile, read_model_file, write_model_file
from irl_nav.model.network import Model


def save_model(model: Model, path: Path | str, optimiser: dict[str, Array] | None = None) -> None:
    """Writes the file whole or not at all."""
    weights = {name: tensor.cpu().numpy() for name, tensor in model.state_dict().items()}
    write_model_file(
        Path(path), ModelFile(model.without_torch(), weights, optimiser or {}, model.provenance)
    )


def load_model(path: Path | str = SHIPPED_MODEL) -> Model:
    """The model in a file; by default the shipped driving model."""
    return model_from(read_model_file(Path(path)), path)


def model_from(content: ModelFile, source: object) -> Model:
    model = Model(content.numpy_model.spec)
    try:
        model.load_state_dict(
            {name: torch.from_numpy(array) for name, array in content.weights.items()}
        )
    except RuntimeError:
        raise IrlNavError(
            f"{source}: its weights do not fit the architecture that it names."
        ) from None
    model.driven, model.provenance = content.numpy_model.driven, content.provenance
    model.scorer, model.soft = content.numpy_model.scorer, content.numpy_model.soft
    return model
