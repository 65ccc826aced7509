"""Everything that is learned, as one torch module."""

import copy
import math
from typing import Any

import torch
from torch import Tensor, nn

from irl_nav.costs.encoders import Encoder, build_encoder, trim
from irl_nav.costs.minkowski import MinkowskiPyramid
from irl_nav.mapping.inverse_models import InverseObservationModel
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.routing.horizon import MEASURES
from irl_nav.search.course import Course
from irl_nav.search.motion import CHANNEL_HEADINGS, GRID_MOVES
from irl_nav.settings import ModelSpec, Motion
from irl_nav.trajectory.scorer import Scorer

MIN_COST = 0.25
MAX_COST = 1000.0
LIKELY = 0.3
"""A class's own cost sets in when its probability is this far above chance."""
NEVER_ENTERED_SCORE = 5.0
# Adam moves each weight at about the same pace. These few must cross several units, not tenths.
SCALAR_GAIN = 4.0


class Model(nn.Module):
    """The map's increments, the cost encoder, and the cost-to-go beyond the horizon.

    Arrays are channels-last: [..., rows, columns, channels].
    """

    def __init__(self, spec: ModelSpec | None = None) -> None:
        super().__init__()
        self.spec = spec = spec or ModelSpec()
        self.driven: tuple[str, ...] = ()
        """The classes that the demonstrations drove on."""
        self.soft: dict[str, float] = {}
        """Those that they drove through, and up to what height."""
        self.scorer: Scorer | None = None
        """The policy over trajectories. None: the shipped one."""
        self.provenance: dict[str, Any] = {}
        self.channels: dict[Motion, slice] = {}
        outputs = 0
        for motion in spec.motions:
            self.channels[motion] = slice(
                outputs, outputs := outputs + len(CHANNEL_HEADINGS[motion])
            )
        self.increments = InverseObservationModel(spec)
        self.encoder: Encoder = build_encoder(spec, outputs)
        self.encoder.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.unobserved = nn.Parameter(torch.zeros(outputs))
        """The score of a cell with nothing observed near it."""
        self.horizon = nn.Parameter(
            torch.full((len(spec.motions), 2 * len(MEASURES)), -1 / SCALAR_GAIN)
        )
        self.priors = nn.ParameterDict(
            {"grid": torch.zeros(len(GRID_MOVES))} if spec.control_prior else {}
        )
        self.class_scores = (
            nn.Parameter(torch.zeros(len(spec.classes))) if spec.class_costs else None
        )
        uses_course = spec.course_prior and "grid" in spec.motions
        self.log_course_weight = nn.Parameter(torch.zeros(())) if uses_course else None
        self.log_temperatures = (
            nn.Parameter(torch.zeros(len(spec.motions))) if spec.fit_temperature else None
        )
        self.eval()

    @torch.no_grad()
    def start_from(self, driven: tuple[str, ...]) -> None:
        """Notes which classes were driven on. Likelihood alone makes the others only as costly as
        the demonstrations' detours need, which is too little for an agent in a dead end."""
        self.driven = driven
        if self.class_scores is not None:
            for index, name in enumerate(self.spec.classes[1:], 1):
                self.class_scores[index] = (name not in driven) * NEVER_ENTERED_SCORE / SCALAR_GAIN

    def scores(self, log_odds: Tensor) -> Tensor:
        """The encoder's output for log-odds that include its halo; zero far from observations."""
        batch = log_odds if log_odds.ndim == 4 else log_odds[None]
        # Softmax is many times faster over a leading axis than over a short last one.
        features = batch.permute(0, 3, 1, 2).contiguous().softmax(dim=1) - 1 / batch.shape[3]
        scores = self.encoder(features.contiguous(memory_format=torch.channels_last))
        if self.has_class_costs:
            scores = scores + self.class_term(trim(features, scores))
        return scores.permute(0, 2, 3, 1) if log_odds.ndim == 4 else scores[0].permute(1, 2, 0)

    @property
    def has_class_costs(self) -> bool:
        return self.class_scores is not None

    def class_term(self, features: Tensor) -> Tensor:
        """What the classes' own costs add to each score: [n, classes, ...] to [n, 1, ...]."""
        assert self.class_scores is not None
        likely = (features - LIKELY).relu() / (1 - LIKELY)
        return SCALAR_GAIN * (likely.movedim(1, -1) @ self.class_scores).unsqueeze(1)

    def costs(self, scores: Tensor, motion: Motion) -> Tensor:
        """One motion model's costs, from the scores of all."""
        return self.bounded(scores[..., self.channels[motion]], motion)

    def bounded(self, scores: Tensor, motion: Motion) -> Tensor:
        """About exp(score), but bounded, and with a floor so that no loop of moves is ever free."""
        offset = SCALAR_GAIN * self.unobserved[self.channels[motion]] - math.log(MAX_COST)
        return (scores + offset).sigmoid_().mul(MAX_COST).add_(MIN_COST)

    def horizon_weights(self, motion: Motion) -> Tensor:
        return torch.exp(SCALAR_GAIN * self.horizon[self.spec.motions.index(motion)])

    def prior(self, motion: Motion) -> Tensor:
        """What the policy adds to each control's Q, whatever the course."""
        learned = self.priors.get(motion)
        return self.unobserved.new_zeros(()) if learned is None else SCALAR_GAIN * learned

    def temperature(self, motion: Motion) -> Tensor:
        """The policy's. Costs are learned at `spec.temperature`, and this is fitted to them."""
        if self.log_temperatures is None:
            return self.unobserved.new_tensor(self.spec.temperature)
        learned = self.log_temperatures[self.spec.motions.index(motion)]
        return self.spec.temperature * torch.exp(SCALAR_GAIN * learned)

    def course_weight(self) -> Tensor:
        if self.log_course_weight is None:
            return self.unobserved.new_zeros(())
        return torch.exp(SCALAR_GAIN * self.log_course_weight)

    def offsets(self, motion: Motion, course: Course | None) -> Tensor:
        """All that the policy adds to each control's Q."""
        departures = self.unobserved.new_tensor(course.departures() if course else 0)
        return self.prior(motion) + self.course_weight() * departures

    @torch.no_grad()
    def without_torch(self) -> NumpyModel:
        """The parts that the mapper and the planner need, as arrays."""
        weights = {m: self.horizon_weights(m).double().cpu().numpy() for m in self.spec.motions}
        increments = self.increments().cpu().numpy()
        priors = {m: self.prior(m).cpu().numpy() for m in self.spec.motions if m in self.priors}
        temperatures = {m: float(self.temperature(m)) for m in self.spec.motions}
        return NumpyModel(
            self.spec, self.encoder.halo, increments, weights, self.driven, priors, temperatures,
            float(self.course_weight()), self.scorer, self.soft,
        )  # fmt: skip


def on_backend(model: Model, backend: str) -> Model:
    """The model with its encoder run by `planning.backend`. The two share every weight."""
    if backend != "minkowski":
        return model
    shared = {id(tensor): tensor for tensor in model.state_dict(keep_vars=True).values()}
    twin = copy.deepcopy(model, shared)
    twin.encoder = MinkowskiPyramid(twin.encoder)
    return twin
