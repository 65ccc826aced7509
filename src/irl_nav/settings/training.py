"""Training, and the minigrid protocol."""

from typing import Literal

from pydantic import Field

from irl_nav.schema import Schema


class Training(Schema):
    init: str = ""
    """A model file whose weights training starts from, or `shipped`. Empty: from scratch."""
    open_classes: tuple[str, ...] = ()
    """Classes that the model may drive on, however little the demonstrations did."""
    max_steps: int = Field(default=4000, ge=0, le=100_000_000)
    """Optimiser steps."""
    batch_size: int = Field(default=8, ge=1, le=4096)
    """Samples in a step, over all ranks."""
    learning_rate: float = Field(default=5e-3, gt=0, le=1)
    """Peak of Adam's warm-up and cosine schedule."""
    path_weight: float = Field(default=0.25, ge=0, le=100)
    """Weight, beside the likelihood, of what the expert's path costs beyond the best."""
    margin: float = Field(default=0.9, ge=0, le=0.99)
    """Share of the cost's floor that training takes off cells away from the expert's path."""
    direction_weight: float = Field(default=1.0, ge=0, le=1000)
    """Weight, within the path term, of the direction of travel. It needs `augment: full`."""
    direction_warm_up_steps: int = Field(default=250, ge=0, le=100_000_000)
    """For at least this many steps it weighs ten times as much, to get the direction learned."""
    augment: Literal["none", "quarter_turns", "full"] = "full"
    """`full`: any rotation, bends, other histories, wrong labels, nearer goals, shifted starts."""
    mirror: bool = False
    """Learn from the demonstrations' mirror image, as for the other side of the road."""
    episode_length_m: float = Field(default=150.0, ge=2, le=5000)
    """A longer drive is cut into episodes."""
    checkpoint_every: int = Field(default=500, ge=1, le=100_000_000)
    """Steps between validation and saving."""
    validation_samples: int = Field(default=300, ge=1, le=100_000_000)
    """Samples in each validation."""
    keep: Literal["best", "last"] = "best"
    """Which checkpoint becomes the model: that of least validation loss, or the last."""
    seed: int = Field(default=0, ge=0, le=2**31 - 1)
    """Fixes the first weights and every sample."""
    sparse: bool = True
    """Backpropagate only through patches. For tiny windows one dense batch is faster."""
    device: str = "cpu"
    """The torch device of the networks. Searches run on the CPU."""
    workers: int = Field(default=0, ge=0, le=256)
    """Threads that share a batch. 0: one for each core."""

    @property
    def learns_direction(self) -> bool:
        """Without the oncoming maps of `full`, the edge of the map would be all that is learned."""
        return self.augment == "full" and self.path_weight * self.direction_weight > 0


class Minigrid(Schema):
    empty_cost: float = Field(default=1.0, gt=0, le=1000)
    """What the minigrid expert pays to arrive on an empty tile."""
    lava_cost: float = Field(default=10.0, gt=0, le=1000)
    """The same for lava."""
    lawn_cost: float = Field(default=0.5, gt=0, le=1000)
    """The same for lawn."""
    rays: int = Field(default=72, ge=1, le=3600)
    """The sensor's rays, evenly spaced."""
    range_cells: float = Field(default=3.0, gt=0, le=64)
    """The sensor's range."""
