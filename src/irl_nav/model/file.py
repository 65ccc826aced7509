"""The model file, as arrays: one safetensors file with a JSON header and a checksum. No torch."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from irl_nav.errors import IrlNavError
from irl_nav.files import SHIPPED_MODEL, replacing
from irl_nav.geometry.pose import Array
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.schema import check_version, validate
from irl_nav.settings import ModelSpec
from irl_nav.settings.model import PLAIN_POLICY
from irl_nav.trajectory.scorer import Scorer

FORMAT_VERSION = 3


@dataclass(frozen=True)
class ModelFile:
    numpy_model: NumpyModel
    weights: dict[str, Array]
    optimiser: dict[str, Array]
    """What `--resume` needs; may be empty."""
    provenance: dict[str, Any]


def _checksum(metadata: dict[str, str], tensors: dict[str, Array]) -> str:
    digest = hashlib.sha256(json.dumps(metadata, sort_keys=True).encode())
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].tobytes())
    return digest.hexdigest()


def write_model_file(path: Path, content: ModelFile) -> None:
    numpy_model = content.numpy_model
    groups: dict[str, dict[Any, Array]] = {
        "weights": content.weights,
        "optimiser": content.optimiser,
        "card": {
            "increments": numpy_model.increments,
            "course": np.array(numpy_model.course_weight),
        },
        "horizon": numpy_model.horizon_weights,
        "prior": numpy_model.control_priors,
        "temperature": {name: np.array(t) for name, t in numpy_model.temperatures.items()},
    }
    tensors = {
        f"{group}/{name}": np.array(array, order="C")
        for group, arrays in groups.items()
        for name, array in arrays.items()
    }
    if not all(np.isfinite(array).all() for array in tensors.values()):
        raise IrlNavError(f"the weights are no longer finite; {path} is left as it was.")
    metadata = {
        "format": "irl_nav",
        "format_version": str(FORMAT_VERSION),
        "architecture": numpy_model.spec.model_dump_json(),
        "halo": str(numpy_model.halo),
        "driven": json.dumps(numpy_model.driven),
        "soft": json.dumps(numpy_model.soft),
        "provenance": json.dumps(content.provenance),
        "scorer": json.dumps(numpy_model.scorer and asdict(numpy_model.scorer)),
    }
    with replacing(path) as scratch:
        scratch.write_bytes(save(tensors, metadata | {"sha256": _checksum(metadata, tensors)}))


def read_model_file(path: Path) -> ModelFile:
    if not path.is_file():
        raise IrlNavError(f"{path}: no such model file. Train one with `irl-nav train`.")
    try:
        with safe_open(path, "numpy") as file:
            metadata = dict(file.metadata() or {})
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, OSError, TypeError) as error:
        raise IrlNavError(f"{path}: damaged, or not a safetensors file ({error}).") from None
    if metadata.get("format") != "irl_nav":
        raise IrlNavError(f"{path}: a safetensors file, but not an irl_nav model.")
    version = metadata.get("format_version", "")
    check_version(int(version) if version.isdecimal() else version, FORMAT_VERSION, path)
    if metadata.pop("sha256", None) != _checksum(metadata, tensors):
        raise IrlNavError(f"{path}: damaged: its contents do not match its checksum.")

    def group(prefix: str) -> dict[Any, Array]:
        return {
            name.partition("/")[2]: t
            for name, t in tensors.items()
            if name.startswith(f"{prefix}/")
        }

    architecture = PLAIN_POLICY | json.loads(metadata["architecture"])  # version 1 lacks these keys
    spec = validate(ModelSpec, architecture, path)
    driven = tuple(json.loads(metadata["driven"]))
    numpy_model = NumpyModel(
        spec,
        int(metadata["halo"]),
        tensors["card/increments"],
        group("horizon"),
        driven,
        group("prior"),
        {name: float(value) for name, value in group("temperature").items()},
        float(tensors.get("card/course", 0)),
        Scorer(**scorer) if (scorer := json.loads(metadata.get("scorer", "null"))) else None,
        json.loads(metadata.get("soft", "{}")),
    )
    return ModelFile(
        numpy_model, group("weights"), group("optimiser"), json.loads(metadata["provenance"])
    )


@cache
def shipped_scorer() -> Scorer:
    """For a model that has none: one of version 1 or 2, or one that was never trained."""
    return read_model_file(SHIPPED_MODEL).numpy_model.scorer or Scorer()
