"""Whether demonstrations fit the model and the vehicle that they are to train."""

import logging
from collections.abc import Iterable

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.learning.demonstration import Demonstration
from irl_nav.settings import ModelSpec, Vehicle

BACKWARD_SHARE = 0.02
TIGHTER, SLACK_RAD = 1.5, 0.25
"""A turn counts as too tight only beyond what noise in the poses could add."""
log = logging.getLogger(__name__)


def check_fitness(episodes: Iterable[Demonstration], spec: ModelSpec, vehicle: Vehicle) -> None:
    """Refuses what would be learned wrongly, and warns of what cannot be learned."""
    wanted, corners = spec.model_dump(mode="json"), 0
    for number, episode in enumerate(episodes):
        for key, value in episode.source.get("architecture", {}).items():
            if value != wanted[key]:
                raise IrlNavError(
                    f"episode {number} was loaded with architecture.{key} = {value}, and not "
                    f"{wanted[key]}. Pass load_demonstrations the same settings as train."
                )
        if episode.classes.max(initial=0) >= len(spec.classes):
            raise IrlNavError(f"episode {number} has more classes than architecture.classes.")
        if "vehicle" not in spec.motions:
            continue
        moves, yaws = np.diff(episode.path, axis=0), episode.poses[episode.steps, 2]
        lengths_m = np.hypot(*moves.T)
        ahead_m = moves[:, 0] * np.cos(yaws[1:]) + moves[:, 1] * np.sin(yaws[1:])
        if (back_m := lengths_m[ahead_m < -lengths_m / 2].sum()) > BACKWARD_SHARE * lengths_m.sum():
            raise IrlNavError(
                f"episode {number} moves backward for {back_m:.1f} m, against its poses' yaw. Only "
                "forward driving is learned: cut it where it reverses, or mend the yaw."
            )
        if not vehicle.turns_in_place:
            most_rad = TIGHTER * lengths_m / vehicle.min_turn_radius_m + SLACK_RAD
            tight = np.abs(np.diff(np.unwrap(yaws))) > most_rad
            corners += int((np.diff(tight, prepend=False) & tight).sum())
    if corners:
        log.warning(
            "%d corner(s) of the demonstrations are tighter than vehicle.min_turn_radius_m = %g "
            "allows, and are not learned. Pass your own vehicle's settings with --config.",
            corners,
            vehicle.min_turn_radius_m,
        )
