"""What makes a training run the run that it is, so that a resumed one is the same or is refused."""

import hashlib
import json
import logging
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.learning.demonstration import Demonstration
from irl_nav.settings import Settings

OF_THE_MACHINE = ("training.workers", "training.device", "training.sparse", "planning.backend")
OF_THE_SCHEDULE = ("training.max_steps", "training.checkpoint_every", "training.open_classes")
"""These two kinds may change as a run goes on."""
OF_THE_RUN = ("training.", "vehicle.", "planning.horizon_m", "planning.use_goal_heading")
OF_THE_DATA = ("topics.", "frames.", "fusion.", "segmenter.", "safety.", "tracking.", "minigrid.")
"""A change of these shows in the episodes."""
CURE = "To train on from its weights, pass it as --init and name a new --out."
log = logging.getLogger(__name__)


def describe_run(
    settings: Settings, training: Sequence[Demonstration], validation: Sequence[Demonstration]
) -> dict[str, Any]:
    """For a model's provenance."""

    def digest(episodes: Sequence[Demonstration]) -> str:
        return hashlib.sha256("".join(each.digest for each in episodes).encode()).hexdigest()[:16]

    return {
        "settings": settings.departures(*OF_THE_RUN, *OF_THE_DATA, "architecture."),
        "digests": {"demonstrations": digest(training), "validation drives": digest(validation)},
    }


def _stored_settings(provenance: dict[str, Any]) -> dict[str, Any]:
    """Models before version 3 have only the `training` section."""
    section = {f"training.{name}": value for name, value in provenance.get("training", {}).items()}
    stored = section | provenance.get("settings", {})
    return {key: value for key, value in stored.items() if key not in OF_THE_MACHINE}


def resumed_settings(
    provenance: dict[str, Any], settings: Settings, named: Collection[str], path: Path
) -> Settings:
    """The run's own settings, for each key that is at its default and was not `named`."""
    stored = _stored_settings(provenance)
    if provenance.get("steps", 0) >= stored.get("training.max_steps", 0):
        stored.pop("training.max_steps", None)  # it has ended, so this asks for a longer run
    filled = settings.filled({key: v for key, v in stored.items() if key not in named}, path)
    if taken := filled.departures().keys() - settings.departures().keys():
        listed = ", ".join(f"{key}={json.dumps(stored[key])}" for key in sorted(taken))
        log.info("The run goes on with its own settings: %s", listed)
    return filled


def check_same_run(
    provenance: dict[str, Any], run: dict[str, Any], episodes: int, path: Path
) -> None:
    """`run` is from `describe_run`."""
    known = OF_THE_RUN if "settings" in provenance else ("training.",) * ("training" in provenance)
    then = Settings().changed(_stored_settings(provenance), path).departures()
    for key in sorted(then.keys() | run["settings"].keys()):
        was, asked = (values.get(key, "the default") for values in (then, run["settings"]))
        if was != asked and key.startswith(known) and key not in OF_THE_MACHINE + OF_THE_SCHEDULE:
            raise IrlNavError(f"{path} was trained with {key} = {was}, and not {asked}. {CURE}")
    differing = [k for k, v in provenance.get("digests", {}).items() if v != run["digests"][k]]
    if differing or provenance.get("episodes", episodes) != episodes:
        what = " and ".join(differing) or "demonstrations"
        raise IrlNavError(f"{path} cannot be resumed: its run had other {what}. {CURE}")
