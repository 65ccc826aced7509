"""Fully convolutional cost encoders.

No convolution pads. An output cell therefore depends only on the `halo` cells around it, and a
patch computed alone equals the same cells of a whole map, provided that it starts on a block.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import max_pool2d, max_unpool2d, relu

from irl_nav.settings import ModelSpec


class Encoder(nn.Module):
    """[n, inputs, rows + 2 halo, columns + 2 halo] to [n, outputs, rows, columns]."""

    halo: int
    sparse: bool
    """Zero in gives zero out and samples do not interact, so unobserved space can be skipped."""


def trim(features: Tensor, like: Tensor) -> Tensor:
    """The middle of `features`, as large as `like`."""
    rows, columns = like.shape[2:]
    top, left = (features.shape[2] - rows) // 2, (features.shape[3] - columns) // 2
    return features[:, :, top : top + rows, left : left + columns]


class Pyramid(Encoder):
    """Three scales, with most of the work at the coarsest, where a wide view is cheap.

    It has no biases and no norms. Unobserved space thus stays exactly zero through every layer,
    and there is nothing to fold for inference.
    """

    sparse = True

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        fine, middle, coarse = width, 2 * width, 3 * width
        self.halo = 3 + 4 * depth
        self.stem = nn.Conv2d(inputs, fine, 3, bias=False)
        self.to_middle = nn.Conv2d(fine, middle, 2, stride=2, bias=False)
        self.to_coarse = nn.Conv2d(middle, coarse, 2, stride=2, bias=False)
        self.context = nn.ModuleList(nn.Conv2d(coarse, coarse, 3, bias=False) for _ in range(depth))
        self.from_coarse = nn.ConvTranspose2d(coarse, middle, 2, stride=2, bias=False)
        self.blend = nn.Conv2d(middle, middle, 3, bias=False)
        self.from_middle = nn.ConvTranspose2d(middle, fine, 2, stride=2, bias=False)
        self.mix = nn.Conv2d(fine, middle, 1, bias=False)
        self.head = nn.Conv2d(middle, outputs, 1, bias=False)
        for layer in (self.stem, self.to_middle, self.to_coarse, self.blend, self.mix):
            nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
        nn.init.normal_(self.head.weight, std=0.02)
        # At first the wide view is only noise, and the quickest way to be rid of noise is to switch
        # its ReLUs off. So it starts faint.
        self.from_coarse.weight.data.mul_(0.1)

    def forward(self, features: Tensor) -> Tensor:
        fine = self.stem(features).relu_()
        middle = self.to_middle(fine).relu_()
        coarse = self.to_coarse(middle).relu_()
        for layer in self.context:
            coarse = _join(layer(coarse), coarse)
        middle = self.blend(_join(self.from_coarse(coarse), middle)).relu_()
        return self.head(self.mix(_join(self.from_middle(middle), fine)).relu_())


def _join(features: Tensor, skip: Tensor) -> Tensor:
    return features.add_(trim(skip, features)).relu_()


class SegNet(Encoder):
    """The paper's encoder: 32 and 64 channels, batch norm, two poolings, unpooling by indices."""

    sparse = False
    halo = 9

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.down = nn.ModuleList([_normed(inputs, 32), _normed(32, 64)])
        self.up = nn.ModuleList([_normed(64, 32), _normed(32, 32)])
        self.head = nn.Conv2d(32, outputs, 1, bias=False)
        nn.init.normal_(self.head.weight, std=0.02)

    def forward(self, features: Tensor) -> Tensor:
        # Six cells of the halo feed the convolutions; the last three put the output on a block.
        fine, fine_at = max_pool2d(relu(self.down[0](features)), 2, return_indices=True)
        coarse, coarse_at = max_pool2d(relu(self.down[1](fine)), 2, return_indices=True)
        middle = relu(self.up[0](max_unpool2d(coarse, coarse_at, (2, 2))))
        middle = nn.functional.pad(middle, (2, 2, 2, 2))
        fine = relu(self.up[1](max_unpool2d(middle, fine_at, (2, 2))))
        return self.head(fine[:, :, 7:-7, 7:-7])


def _normed(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Conv2d(inputs, outputs, 3, bias=False), nn.BatchNorm2d(outputs))


class ClassCosts(Encoder):
    """One log-cost for each class, whatever the control and the surroundings."""

    sparse = True
    halo = 0

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.outputs = outputs
        self.log_costs = nn.Parameter(torch.zeros(inputs))

    def forward(self, features: Tensor) -> Tensor:
        mixed = torch.einsum("nchw,c->nhw", features, self.log_costs)
        return mixed[:, None].expand(-1, self.outputs, -1, -1)


def build_encoder(spec: ModelSpec, outputs: int) -> Encoder:
    inputs = len(spec.classes)
    if spec.encoder == "pyramid":
        return Pyramid(inputs, outputs, spec.width, spec.depth)
    return SegNet(inputs, outputs) if spec.encoder == "segnet" else ClassCosts(inputs, outputs)
