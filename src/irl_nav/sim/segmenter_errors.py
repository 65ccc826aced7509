"""The mistakes of a segmentation network, made on the simulator's true labels."""

from dataclasses import dataclass

import numpy as np

from irl_nav.geometry.pose import Array
from irl_nav.sim.conditions import Conditions
from irl_nav.sim.mesh import Material

PATCH_M = 1.5
PATCH_S = 0.5


@dataclass(frozen=True)
class SegmenterErrors:
    """The errors at one moment."""

    conditions: Conditions
    time_s: float
    rng: np.random.Generator

    def bleed_offsets(self) -> list[tuple[int, int]]:
        """A pixel takes the label of a nearer object that it has this many rows and columns away.

        Objects so spread to both sides, and down onto the ground at their feet.
        """
        pixels = self.conditions.label_bleed_px
        return [(-pixels, -pixels), (-pixels, pixels)] if pixels else []

    def apply(self, materials: Array, places: Array) -> Array:
        """Mislabels the materials [n] of the surfaces at `places` [n, 3], in place."""
        if share := self.conditions.label_patches:
            patch = _hash(
                np.full(len(places), self.conditions.seed), *np.floor(places / PATCH_M + 0.5).T
            )
            # Each patch keeps its own time, so that they do not all change at once.
            draw = _hash(patch, np.floor(self.time_s / PATCH_S + _fraction(patch)))
            wrong = (_fraction(draw) < share) & (materials != Material.SKY)
            materials[wrong] = _another(materials[wrong], _fraction(_hash(draw[wrong])))
        if share := self.conditions.label_noise:
            wrong = self.rng.random(len(materials)) < share
            materials[wrong] = _another(materials[wrong], self.rng.random(wrong.sum()))
        return materials


def _another(materials: Array, fractions: Array) -> Array:
    return (materials + 1 + (fractions * (Material.SKY - 1)).astype(np.uint8)) % Material.SKY


def _hash(*keys: Array) -> Array:
    """SplitMix64's mixing, over whole numbers: the same keys give the same random bits."""
    bits = np.zeros(len(keys[0]), np.uint64)
    for key in keys:
        bits += key.astype(np.int64).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits


def _fraction(bits: Array) -> Array:
    return (bits >> np.uint64(40)) / 2.0**24
