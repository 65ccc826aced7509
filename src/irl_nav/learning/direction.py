"""The warm-up of the loss's direction term.

An untrained network gives all directions the same cost, and the direction term is flat there.
Beside the other terms' noise, a run may take thousands of steps to leave that state. With the
warm-up it takes about 200. A model that has left it needs none, and would forget what it knows.
"""

import numpy as np
import torch

from irl_nav.learning.batches import Batches
from irl_nav.learning.gradients import window_scores
from irl_nav.model.network import Model
from irl_nav.search.motion import CHANNEL_HEADINGS
from irl_nav.settings import Training

WARM_UP_GAIN = 10.0
SAMPLES = 12
MIN_LOG_ODDS = 0.15
CHECK_EVERY_STEPS = 50
MOST_WARM_UPS = 3
"""Ground that is driven both ways has no direction to learn, so the warm-up must end anyway."""


def still_warms_up(model: Model, batches: Batches, step: int, training: Training) -> bool:
    """The warm-up lasts its set steps, and then until the model has learned directions."""
    least = training.direction_warm_up_steps
    if not training.learns_direction or step >= MOST_WARM_UPS * least:
        return False
    if step < least or (step - least) % CHECK_EVERY_STEPS:
        return True
    return not tells_directions_apart(model, batches)


@torch.no_grad()
def tells_directions_apart(model: Model, batches: Batches) -> bool:
    """Whether one way costs more than the opposite one, along the demonstrated paths."""
    motion = model.spec.motions[-1]
    headings, log_odds = int(np.isfinite(CHANNEL_HEADINGS[motion]).sum()), []
    for slot in range(SAMPLES):
        sample = batches.draw(0, slot, augment=False)
        scores = window_scores(model, sample)[np.nonzero(sample.off_path_cells < 1)]
        log_costs = model.costs(scores, motion)[:, :headings].log()
        log_odds.append((log_costs - log_costs.roll(headings // 2, dims=1)).amax(dim=1))
    return float(torch.cat(log_odds).mean()) > MIN_LOG_ODDS
