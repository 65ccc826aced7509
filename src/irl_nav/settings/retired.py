"""Keys that a release had, and that no longer mean anything. Files that name them still open."""

import logging
from collections.abc import Mapping
from typing import Any

RETIRED = {
    "safety.memory_scans": "an obstacle stays until its place is seen free",
    "safety.blind_radius_m": "an obstacle stays until its place is seen free",
    "tracking.prediction_s": "objects are predicted for as long as a trajectory lasts",
    "planning.inertia_s": "the trajectory scorer weighs a swerve",
    "safety.hidden_classes": "the cost network sees parked vehicles",
}


def without_retired(changes: Mapping[str, Any], source: object) -> dict[str, Any]:
    """The changes that still apply. It says which it dropped."""
    for key in sorted(changes.keys() & RETIRED.keys()):
        logging.getLogger("irl_nav").warning("%s: dropped '%s': %s.", source, key, RETIRED[key])
    return {key: value for key, value in changes.items() if key not in RETIRED}
