"""Builds a semantic map from a recorded drive, and saves it."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Box
from irl_nav.geometry.levels import Levels
from irl_nav.io.posed_scan import PosedScan
from irl_nav.io.recordings import Recording
from irl_nav.io.saved_map import save_map
from irl_nav.limits import MAX_MAP_CELLS
from irl_nav.mapping.semantic_map import SemanticMap
from irl_nav.mapping.transients import Transients
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.perception.observation import Observation
from irl_nav.settings import Settings

KEEP_EVERYTHING = {"mapping.keep_radius_m": 100_000}
LATER_PART_WORTH = 2
"""A later part is in the localiser's newer frame: it wins unless this many times shorter."""


class _Part(NamedTuple):
    """The map of the drive from one jump of the pose to the next."""

    number: int
    semantic_map: SemanticMap
    trail: list[tuple[float, ...]]


def _map_part(
    number: int,
    scans: Iterator[tuple[PosedScan, Observation]],
    numpy_model: NumpyModel,
    recording: Recording,
) -> _Part:
    settings, path, levels, overhead = recording.settings, recording.path, Levels(), 0
    semantic_map, spec = numpy_model.new_map(settings.changed(KEEP_EVERYTHING)), numpy_model.spec
    transients = Transients(spec.resolution_m, settings)
    trail, bounds = [], np.array([[np.inf] * 2, [-np.inf] * 2])
    for posed, observation in scans:
        if levels.is_on_another(posed.world_from_base):
            overhead += 1
            continue
        trail.append(observation.pose[:2])
        bounds = np.array([np.minimum(bounds[0], trail[-1]), np.maximum(bounds[1], trail[-1])])
        box = Box.covering(bounds / spec.resolution_m).grown(
            round(spec.max_range_m / spec.resolution_m)
        )
        if box.rows * box.columns > MAX_MAP_CELLS:
            raise IrlNavError(
                f"{path}: by scan {len(trail)} the map spans {box.columns:,} x {box.rows:,} cells; "
                f"the limit is {MAX_MAP_CELLS:,}. If the drive is not that large, a pose is wrong."
            )
        semantic_map.integrate(observation)
        transients.note(observation)
    if overhead:
        recording.notes.warn(
            "the drive passes over itself, as on decks or a bridge, or its height drifts. The map "
            f"is of the level that came first, and leaves out {overhead} scans"
        )
    transients.clear_from(semantic_map.terrain.obstacles)
    return _Part(number, semantic_map, [*trail])


def _choose_part(
    path: Path, numpy_model: NumpyModel, settings: Settings, wanted: int | None
) -> _Part:
    recording, chosen, count, longest = Recording(path, settings), None, 0, 0
    for count, stretch in enumerate(recording.stretches(numpy_model.spec), 1):
        if wanted in (None, count):
            part = _map_part(count, stretch, numpy_model, recording)
            longest = max(longest, len(part.trail))
            chosen = part if LATER_PART_WORTH * len(part.trail) >= longest else chosen
    if chosen is None:
        raise IrlNavError(f"{path}: --part is {wanted}, but the drive has {count} part(s).")
    if count > 1:
        recording.notes.warn(
            f"the map is of part {chosen.number} of {count}, with {len(chosen.trail)} scans, as "
            "the parts do not fit together. --part chooses another"
        )
    recording.log_warnings()
    return chosen


def build_map(
    path: Path, numpy_model: NumpyModel, settings: Settings, out: Path, part: int | None = None
) -> None:
    from irl_nav.viz.maps import draw_layers, draw_map

    _, semantic_map, trail = _choose_part(path, numpy_model, settings, part)
    spec = numpy_model.spec
    if not semantic_map.evidence.tiles:
        raise IrlNavError(f"{path}: no labelled point lies within range, so the map is empty.")
    semantic_map.pose = None  # no vehicle stands on a saved map
    window = semantic_map.window(semantic_map.evidence.extent())
    save_map(out, semantic_map, window)
    draw_map(window, spec.classes, np.array(trail), out / "map.png")
    known = np.where(window.observed()[..., None], window.probabilities(), np.nan)
    draw_layers(
        window.log_odds.with_values(known), spec.classes, out / "classes.png", vmin=0, vmax=1
    )
