"""Draws training samples from demonstrations."""

from collections.abc import Sequence

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.learning.augmentation import Augmentation
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.samples import Sample, Sampler

TRIES = 200


class Batches:
    """Each sample is fixed by the seed, the step and its place in the batch, so neither
    resuming nor the number of threads and ranks changes what is learned."""

    def __init__(self, demonstrations: Sequence[Demonstration], sampler: Sampler) -> None:
        self._demonstrations, self._sampler = demonstrations, sampler
        self._ends = np.cumsum(
            [0, *(len(demonstration.steps) - 1 for demonstration in demonstrations)]
        )
        if self._ends[-1] == 0:
            raise IrlNavError("the demonstrations hold no motion to learn from.")

    def draw(self, step: int, slot: int, augment: bool = True) -> Sample:
        training = self._sampler.settings.training
        rng = np.random.default_rng([training.seed, step, slot])
        for _ in range(TRIES):
            index = int(rng.integers(self._ends[-1]))
            episode = int(np.searchsorted(self._ends, index, side="right")) - 1
            augmentation = (
                Augmentation.draw(training, rng)
                if augment
                else Augmentation(mirror=training.mirror)
            )
            sample = self._sampler.sample(
                self._demonstrations[episode], index - self._ends[episode], augmentation
            )
            if sample.problems:
                return sample
        raise IrlNavError(
            "no demonstrated path fits the motion model. Check vehicle.min_turn_radius_m."
        )
