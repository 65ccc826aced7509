"""The pyramid encoder on MinkowskiEngine's sparse tensors, with the dense one's own weights."""

import collections
import collections.abc
import warnings
from functools import cache
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import max_pool2d

from irl_nav.costs.encoders import Encoder, Pyramid
from irl_nav.errors import IrlNavError


@cache
def engine() -> Any:
    warnings.filterwarnings("ignore", category=DeprecationWarning, module="Minkowski")
    collections.Sequence = collections.abc.Sequence  # type: ignore[attr-defined]  # it predates Python 3.10
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import MinkowskiEngine
    except ImportError as error:
        raise IrlNavError(
            f"MinkowskiEngine cannot be imported ({error}). Build it with `make minkowski`."
        ) from None
    return MinkowskiEngine


class MinkowskiPyramid(Encoder):
    """The pyramid is exactly zero beyond its halo from any observation. On the cells within that
    halo, sparse convolutions, which take a missing cell as zero, thus give the same result."""

    sparse = True

    def __init__(self, dense: Encoder) -> None:
        super().__init__()
        if not isinstance(dense, Pyramid):
            raise IrlNavError(
                "MinkowskiEngine runs only the pyramid encoder: it has no unpooling by indices."
            )
        self.dense, self.halo = dense, dense.halo
        self._twins: dict[nn.Module, Any] = {}
        for layer in dense.modules():
            if isinstance(layer, nn.Conv2d | nn.ConvTranspose2d):
                kind = (
                    "MinkowskiConvolutionTranspose" if layer.transposed else "MinkowskiConvolution"
                )
                shape = layer.in_channels, layer.out_channels, layer.kernel_size[0], layer.stride[0]
                self._twins[layer] = getattr(engine(), kind)(*shape, dimension=2)

    def _run(self, layer: nn.Module, tensor: Any) -> Any:
        twin, weight = self._twins[layer], layer.get_parameter("weight")
        kernel = weight.permute(3, 2, 0, 1) if layer.transposed else weight.permute(3, 2, 1, 0)
        return torch.func.functional_call(
            twin, {"kernel": kernel.reshape(twin.kernel.shape).contiguous()}, tensor
        )

    def forward(self, features: Tensor) -> Tensor:
        net, run, halo, relu = self.dense, self._run, self.halo, engine().MinkowskiFunctional.relu
        batch, _, rows, columns = features.shape
        scores = features.new_zeros(batch, rows, columns, net.head.out_channels)
        near = (features != 0).any(dim=1, keepdim=True).float()
        for size, pad in (((2 * halo + 7, 1), (halo + 3, 0)), ((1, 2 * halo + 7), (0, halo + 3))):
            near = max_pool2d(near, size, 1, pad)
        cells = near[:, 0].nonzero()
        if len(cells):
            # The dense stem does not pad, so its strides start one cell in.
            coordinates = (cells - torch.tensor([0, 1, 1])).int().contiguous()
            tensor = engine().SparseTensor(
                features.permute(0, 2, 3, 1)[tuple(cells.T)], coordinates
            )
            fine = relu(run(net.stem, tensor))
            middle = relu(run(net.to_middle, fine))
            coarse = relu(run(net.to_coarse, middle))
            for layer in net.context:
                coarse = relu(run(layer, coarse) + coarse)
            middle = relu(run(net.blend, relu(run(net.from_coarse, coarse) + middle)))
            output = run(net.head, relu(run(net.mix, relu(run(net.from_middle, middle) + fine))))
            scores[tuple((output.C.long() + torch.tensor([0, 1, 1])).T)] = output.F
        return scores[:, halo:-halo, halo:-halo].permute(0, 3, 1, 2)
