"""The learned inverse observation models, each as a table of log-odds increments."""

import torch
from torch import Tensor, nn

from irl_nav.mapping.evidence import distance_bins
from irl_nav.settings import ModelSpec

FIRST_CONFIDENCE = 2.0
EVEN_SHARE = 0.15
"""A class with this share of the points starts at FIRST_CONFIDENCE."""
CONFIDENCE_RANGE = (1.2, 4.0)
HIDDEN = 32


class InverseObservationModel(nn.Module):
    """What a point of class k says about a cell `delta` cells before the end of its ray.

    endpoint: a learned vector for the hit cell alone.
    linear:   that, less `delta` times a learned slope. The paper has only the slope, which leaves
              the hit cell, where `delta` is zero, nothing to learn.
    network:  the linear model plus a two-layer network of the class and `delta`.
    """

    inputs: Tensor

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__()
        classes, bins = len(spec.classes), distance_bins(spec)
        self.hit = nn.Parameter(FIRST_CONFIDENCE * torch.eye(classes))
        self.slope = nn.Parameter(self.hit.detach() * 0.6) if bins > 1 else None
        self.network = None
        if spec.observation == "network":
            last = nn.Linear(HIDDEN, classes)
            nn.init.normal_(last.weight, std=0.01)
            self.network = nn.Sequential(nn.Linear(classes + 1, HIDDEN), nn.Tanh(), last)
        delta = torch.arange(bins).repeat_interleave(classes)[:, None].float()
        inputs = torch.cat([torch.eye(classes).repeat(bins, 1), delta], dim=1)
        self.register_buffer("inputs", inputs, persistent=False)

    @torch.no_grad()
    def favour_rare_classes(self, shares: Tensor) -> None:
        """Starts each class's confidence by its share [classes] of the points.

        A painted line covers a third of a cell. At equal confidence the road around it would hide
        it from the cost network, and training takes thousands of steps to find that out.
        """
        if self.slope is None:
            confidence = FIRST_CONFIDENCE * (EVEN_SHARE / shares) ** 0.4
            self.hit.diagonal().copy_(
                confidence.clamp(*CONFIDENCE_RANGE).where(shares > 0, FIRST_CONFIDENCE)
            )

    def forward(self) -> Tensor:
        """Increments [bins * classes, classes]. Those of the first class, the reference, are 0."""
        one_hot, delta = self.inputs[:, :-1], self.inputs[:, -1:]
        scores = one_hot @ self.hit
        if self.slope is not None:
            scores = scores - delta * (one_hot @ self.slope)
        if self.network is not None:
            scores = scores + self.network(self.inputs)
        return scores - scores[:, :1]
