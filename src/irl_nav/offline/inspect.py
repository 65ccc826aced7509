"""What a recording holds, and whether it can be trained on."""

from pathlib import Path
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.replay import Replay
from irl_nav.learning.demonstration import NO_MOTION, cut_episodes
from irl_nav.settings import Settings


def inspect_bag(path: Path, settings: Settings) -> dict[str, Any]:
    """Counts the messages by reading them, and tries all that training would do with them."""
    bag, spec = Bag(path), settings.architecture
    replay, episodes, reason = Replay(bag, settings), 0, ""
    try:
        cuts = cut_episodes(
            replay.observations(spec), spec.resolution_m, settings.training.episode_length_m
        )
        episodes = sum(1 for _ in cuts)
    except IrlNavError as error:
        reason = str(error).removeprefix(f"{bag.path}: ")
    return {
        "messages": sum(replay.counts.values()),
        "topics": {topic: replay.counts[topic] for topic in sorted(bag.topics)},
        "types": dict(sorted(bag.topics.items())),
        "trainable": episodes > 0,
        "episodes": episodes,
        "reason": "" if episodes else reason or NO_MOTION,
        "warnings": bag.warnings,
    }
