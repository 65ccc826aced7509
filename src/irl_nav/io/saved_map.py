"""map.npz, and the same map for Nav2's map server."""

from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from irl_nav.errors import IrlNavError
from irl_nav.files import reading_arrays, replacing
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.mapping.semantic_map import SemanticMap
from irl_nav.perception.roles import class_roles
from irl_nav.safety.obstacles import BELIEF, CHANNELS, FAR, LOWEST_TOP_M, RIGHT, TOP
from irl_nav.safety.window import MapWindow
from irl_nav.schema import check_version

FORMAT_VERSION = 1
OCCUPIED, UNKNOWN, FREE = 0, 205, 254
TWO_LOOKS = 1.5
CLEARED = -1.0
"""In the file, the height of a cell that is no obstacle although its labels say so."""


def _labelled_lethal(evidence: Array, obstacles: Array, semantic_map: SemanticMap) -> Array:
    """The cells that have no height, but whose labels make them obstacles in the file."""
    classes = semantic_map.spec.classes
    hits = evidence[..., : len(classes)]
    lethal = hits[..., class_roles(classes, semantic_map.settings.safety).lethal[:-1]].sum(axis=2)
    return np.asarray(
        (lethal >= TWO_LOOKS) & (2 * lethal > hits.sum(axis=2)) & (obstacles[..., TOP] == 0)
    )


def save_map(folder: Path, semantic_map: SemanticMap, window: MapWindow) -> None:
    """Stores evidence rather than log-odds, so that any model with these classes can plan on it."""
    grid = window.log_odds
    evidence = semantic_map.evidence.read(grid.box).values
    obstacles = semantic_map.terrain.obstacles.read(grid.box).values[..., : BELIEF + 1]
    obstacles[_labelled_lethal(evidence, obstacles, semantic_map), TOP] = CLEARED
    obstacles[..., BELIEF] = 0
    with replacing(folder / "map.npz") as scratch:
        np.savez_compressed(
            scratch,
            format_version=FORMAT_VERSION,
            labels=window.likeliest(),
            classes=np.array(semantic_map.spec.classes),
            origin=np.array(grid.origin_m),
            resolution=grid.resolution_m,
            evidence=evidence,
            obstacles=obstacles,
        )
    greys = np.where(window.hazards > 0, OCCUPIED, np.where(window.observed(), FREE, UNKNOWN))
    Image.fromarray(greys[::-1].astype(np.uint8)).save(folder / "map.pgm")
    description = {
        "image": "map.pgm",
        "mode": "trinary",
        "resolution": grid.resolution_m,
        "origin": [*grid.origin_m, 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,  # any higher, and Nav2 reads the unknown grey as free
    }
    (folder / "map.yaml").write_text(yaml.safe_dump(description, sort_keys=False))


def load_map(path: Path, into: SemanticMap) -> None:
    """Fills an empty map from a map.npz, or from the folder that holds one."""
    path = path / "map.npz" if path.is_dir() else path
    if not path.is_file():
        raise IrlNavError(f"{path}: no such map. Make one with `irl-nav map`.")
    with reading_arrays(path, "an irl_nav map") as file:
        check_version(file["format_version"].item(), FORMAT_VERSION, path)
        classes, resolution = tuple(file["classes"].tolist()), float(file["resolution"])
        column, row = np.round(file["origin"] / resolution).astype(int).tolist()
        evidence, obstacles = file["evidence"], file["obstacles"]
    found = classes, resolution, evidence.shape[2]
    needed = into.spec.classes, into.spec.resolution_m, into.evidence.channels
    if found != needed:
        raise IrlNavError(
            f"{path} does not fit the model: its classes, resolution and evidence channels are "
            f"{found}, and the model's {needed}. Run `irl-nav map` with this --model."
        )
    obstacles[_labelled_lethal(evidence, obstacles, into), TOP] = LOWEST_TOP_M
    marks = np.zeros((*obstacles.shape[:2], CHANNELS), np.float32)
    marks[..., TOP] = obstacles[..., TOP].clip(0)
    marks[..., [BELIEF, RIGHT, FAR]] = marks[..., [TOP]] > 0  # each fills its cell
    into.evidence.write(Grid(evidence, column, row, resolution))
    into.terrain.obstacles.write(Grid(marks, column, row, resolution))
