"""Ties the pyramid's weights, so that a map turned by a quarter gets the same costs, turned.

One sample then teaches all four directions. The network and its file stay as they are: the first
weights and every gradient are made symmetric, and Adam treats all weights alike.
"""

import numpy as np
import torch
from torch import Tensor, nn

from irl_nav.model.network import Model
from irl_nav.search.motion import CHANNEL_HEADINGS


class QuarterTurns:
    def __init__(self, model: Model) -> None:
        self._model = model
        weights = dict(model.named_parameters())
        numbers = torch.arange(sum(weight.numel() for weight in weights.values()))
        parts = numbers.split([weight.numel() for weight in weights.values()])
        turn = torch.cat(
            [
                self._turned(name, part.view(weights[name].shape)).reshape(-1)
                for name, part in zip(weights, parts, strict=True)
            ]
        )
        orbits = torch.stack([numbers, turn, turn[turn], turn[turn[turn]]])
        # Sorted, so that tied weights add the same numbers in the same order and stay equal.
        self._orbits = orbits.sort(dim=0).values.to(model.unobserved.device)

    def average(self, gradient: Tensor) -> Tensor:
        """A flat gradient's mean over the four turns of its samples."""
        return gradient[self._orbits].mean(dim=0)

    @torch.no_grad()
    def tie(self) -> None:
        """Gives each set of tied weights the value of its first."""
        weights = list(self._model.parameters())
        tied = self._flat_weights()[self._orbits[0]]
        for weight, part in zip(weights, tied.split([w.numel() for w in weights]), strict=True):
            weight.copy_(part.view(weight.shape))

    def holds(self) -> bool:
        weights = self._flat_weights()
        return torch.allclose(weights, weights[self._orbits[0]], atol=1e-3)

    def _flat_weights(self) -> Tensor:
        return torch.cat([weight.detach().reshape(-1) for weight in self._model.parameters()])

    def _turned(self, name: str, values: Tensor) -> Tensor:
        if name == "unobserved":
            return values[self._outputs()]
        layer = self._model.get_submodule(name.rpartition(".")[0])
        if not isinstance(layer, nn.Conv2d | nn.ConvTranspose2d):
            return values
        first = self._outputs() if name == "encoder.head.weight" else self._hidden(len(values))
        second = slice(None) if name == "encoder.stem.weight" else self._hidden(values.shape[1])
        return values[first][:, second].rot90(1, (2, 3))

    def _hidden(self, count: int) -> Tensor:
        """Where a turn takes each channel. Some have no direction; the rest come in fours."""
        plain = count - 4 * max(1, (count - self._model.spec.width // 2) // 4)
        order = torch.arange(count)
        return torch.cat([order[:plain], order[plain:].view(-1, 4).roll(1, 1).reshape(-1)])

    def _outputs(self) -> Tensor:
        order = torch.arange(len(self._model.unobserved))
        for motion, channels in self._model.channels.items():
            count = int(np.isfinite(CHANNEL_HEADINGS[motion]).sum())
            headed = slice(channels.start, channels.start + count)
            order[headed] = order[headed].roll(-count // 4)
        return order
