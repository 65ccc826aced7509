"""The minigrid expert's demonstrations."""

from collections.abc import Sequence
from pathlib import Path

from irl_nav.learning.demonstration import Demonstration
from irl_nav.settings import Minigrid, Settings
from irl_nav.sim.minigrid import World, check_model, load_worlds


def expert_demonstration(world: World, rules: Minigrid) -> Demonstration:
    observations = [world.sense(cell, rules) for cell in world.expert_path(rules)]
    return Demonstration.from_observations(observations, 1.0)


def minigrid_demonstrations(files: Sequence[Path], settings: Settings) -> list[Demonstration]:
    check_model(settings.architecture)
    worlds = [world for file in files for world in load_worlds(file)]
    return [expert_demonstration(world, settings.minigrid) for world in worlds]
