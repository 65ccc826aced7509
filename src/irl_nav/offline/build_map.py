"""Builds a semantic map from a recorded drive, and saves it."""

from pathlib import Path

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Box
from irl_nav.io.recordings import read_observations
from irl_nav.io.saved_map import save_map
from irl_nav.limits import MAX_MAP_CELLS
from irl_nav.mapping.transients import Transients
from irl_nav.model.card import ModelCard
from irl_nav.settings import Settings

KEEP_EVERYTHING = {"mapping.keep_radius_m": 100_000, "safety.memory_scans": 1_000_000}


def build_map(path: Path, card: ModelCard, settings: Settings, out: Path) -> None:
    from irl_nav.viz.maps import draw_layers, draw_map

    semantic_map, spec = card.new_map(settings.changed(KEEP_EVERYTHING)), card.spec
    transients = Transients(spec.resolution_m, settings)
    trail, bounds = [], np.array([[np.inf] * 2, [-np.inf] * 2])
    for observation in read_observations(path, settings, spec):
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
    transients.clear_from(semantic_map.obstacles)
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
