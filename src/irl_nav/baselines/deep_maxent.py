"""The DeepMaxEnt baseline (Wulfmeier et al.): an FCN over point statistics, and soft values.

It gets our samples, our multi-scale network and our learned cost-to-go beyond the horizon. What
differs is what makes it DeepMaxEnt: no semantic map, one cost for a cell whatever the control,
and the maximum-entropy likelihood of whole paths.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import torch
from scipy.special import log_softmax
from torch import Tensor, nn

from irl_nav.baselines.soft_values import TOLERANCE, path_sums
from irl_nav.costs.encoders import Pyramid
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Goal
from irl_nav.geometry.tiles import TiledGrid
from irl_nav.learning.samples import Sample, Sampler, Scans
from irl_nav.model.network import SCALAR_GAIN
from irl_nav.perception.observation import Observation
from irl_nav.planning.mission import Mission
from irl_nav.planning.plan import Plan, Status
from irl_nav.routing.horizon import MEASURES, TerminalStates, find_terminals, planning_box
from irl_nav.search.astar import Search, State
from irl_nav.search.motion import GRID_MOVES, grid_motion
from irl_nav.settings import ModelSpec, Settings

Features = Literal["counts", "heights"]
MIN_COST = math.log(4) + 0.1
"""Below log 4 the sum over ever longer paths does not converge."""
MAX_COST = 12.0
"""Keeps the sums over a window's paths within float64."""
MAX_SWEEPS = 400


def point_statistics(scans: Scans, box: Box, spec: ModelSpec) -> Array:
    """For each cell, sums over all its points: 1, height, height squared, and 1 for each class."""
    x, y = (
        scans.points[:, :2] @ scans.cells_from_points[:, :2].T + scans.cells_from_points[:, 2]
    ).T
    kept = (x >= 0) & (x < box.columns) & (y >= 0) & (y < box.rows) & (scans.classes >= 0)
    cells, heights = y[kept].astype(int) * box.columns + x[kept].astype(int), scans.points[kept, 2]
    size, count = box.rows * box.columns, len(spec.classes)
    moments = [np.bincount(cells, weights, size) for weights in (None, heights, heights**2)]
    by_class = np.bincount(cells * count + scans.classes[kept], minlength=size * count).reshape(
        size, count
    )
    return (
        np.column_stack([*moments, by_class]).astype(np.float32).reshape(box.rows, box.columns, -1)
    )


class DeepMaxEnt(nn.Module):
    def __init__(self, spec: ModelSpec, features: Features, semantics: bool) -> None:
        super().__init__()
        self.spec = spec.model_copy(update={"motions": ("grid",), "course_prior": False})
        self.features = features
        self.semantics = semantics
        inputs = (2 if features == "counts" else 3) + semantics * len(spec.classes)
        self.encoder = Pyramid(inputs, 1, spec.width, spec.depth)
        self.unobserved = nn.Parameter(torch.full((1,), -2.5 / SCALAR_GAIN))
        self.horizon = nn.Parameter(torch.full((2 * len(MEASURES),), -0.7 / SCALAR_GAIN))

    def sampler(self, settings: Settings) -> Sampler:
        return Sampler(self.spec, self.encoder.halo, settings, point_statistics)

    def costs(self, statistics: Array) -> Tensor:
        sums = torch.from_numpy(statistics)
        count = sums[..., :1]
        mean = sums[..., 1:2] / count.clamp(min=1)
        variance = (sums[..., 2:3] / count.clamp(min=1) - mean**2).clamp(min=0)
        # Kerbs are a tenth of a metre high and walls two: tanh keeps both in the network's range.
        shape = (
            [count.log1p() / 3]
            if self.features == "counts"
            else [(5 * mean).tanh(), (50 * variance).tanh()]
        )
        inputs = torch.cat(
            [count.clamp(max=1), *shape, *([sums[..., 3:].log1p() / 3] * self.semantics)], dim=2
        )
        score = self.encoder(inputs.permute(2, 0, 1)[None])[0, 0] + SCALAR_GAIN * self.unobserved
        return MIN_COST + (MAX_COST - MIN_COST) * score.sigmoid()

    def terminal_costs(self, terminals: TerminalStates) -> Tensor:
        costs = torch.from_numpy(terminals.measures).float() @ (SCALAR_GAIN * self.horizon).exp()
        return costs - costs.min().detach()

    def loss(self, sample: Sample) -> Tensor:
        """A loss whose gradient is the expert's visits to each cell less the expected visits."""
        (problem,) = sample.problems
        cost = self.costs(sample.evidence.values)
        terminal_costs = self.terminal_costs(problem.terminals)
        weights, to_goal = _soft_values(cost, terminal_costs, problem.terminals)
        start, total = np.zeros_like(weights), to_goal[problem.start.row, problem.start.column]
        start[problem.start.row, problem.start.column] = weights[
            problem.start.row, problem.start.column
        ]
        leaving = path_sums(weights, start, MAX_SWEEPS, TOLERANCE)
        padded = np.pad(leaving, 1)
        arriving = (
            padded[:-2, 1:-1]
            + padded[2:, 1:-1]
            + padded[1:-1, :-2]
            + padded[1:-1, 2:]
            + (start > 0)
        )
        visits = torch.from_numpy(arriving * to_goal / max(total, 1e-300)).float().ravel()
        ends, moving = visits[problem.terminals.states], torch.from_numpy(weights > 0).ravel()
        expert = (
            cost.ravel()[problem.expert.states[:-1]].sum()
            + terminal_costs[int((problem.terminals.states == problem.expert.states[-1]).argmax())]
        )
        return expert - (visits * moving) @ cost.ravel() - ends @ terminal_costs

    @torch.no_grad()
    def log_policy(
        self, statistics: Array, start: State, terminals: TerminalStates, sweeps: int | None = None
    ) -> Array:
        """With `sweeps`, exactly that many backups of every cell, settled or not."""
        to_goal = _soft_values(
            self.costs(statistics), self.terminal_costs(terminals), terminals, sweeps
        )[1]
        after = [to_goal[start.row + dy, start.column + dx] for dx, dy in GRID_MOVES]
        return log_softmax(np.log(np.maximum(after, 1e-300)))

    def log_policies(self, sample: Sample) -> list[Array]:
        return [
            self.log_policy(sample.evidence.values, problem.start, problem.terminals)
            for problem in sample.problems
        ]


def _soft_values(
    cost: Tensor, terminal_costs: Tensor, terminals: TerminalStates, sweeps: int | None = None
) -> tuple[Array, Array]:
    weights = np.exp(-cost.detach().double().numpy())
    sources = np.zeros_like(weights)
    weights.flat[terminals.states] = 0
    sources.flat[terminals.states] = np.exp(-terminal_costs.detach().double().numpy())
    return weights, path_sums(weights, sources, sweeps or MAX_SWEEPS, 0.0 if sweeps else TOLERANCE)


class DeepMaxEntAgent:
    """Drives on the grid as a Navigator does."""

    def __init__(self, network: DeepMaxEnt, settings: Settings) -> None:
        self.network, self.spec, self.settings = network, network.spec, settings
        self._sums = TiledGrid(3 + len(self.spec.classes), self.spec.resolution_m)
        self._mission = Mission(settings)
        self._search: Search | None = None

    def set_goals(self, goals: Sequence[Goal]) -> None:
        self._mission = Mission(self.settings, goals)

    def observe(self, observation: Observation) -> Plan:
        pose = observation.pose
        resolution = self.spec.resolution_m
        horizon_m = self.settings.planning.horizon_m
        window = planning_box(pose, horizon_m, resolution)
        box = window.grown(self.network.encoder.halo)
        sums = self._sums.read(box)
        to_cells = np.array([[1 / resolution, 0, -box.column], [0, 1 / resolution, -box.row]])
        scans = Scans(
            to_cells,
            observation.points,
            observation.classes,
            observation.sensor[None],
            *np.empty((2, 0)),
        )
        sums.values[:] += point_statistics(scans, box, self.spec)
        self._sums.write(sums)
        if outcome := self._mission.advance(pose):
            return outcome
        frame = Grid(np.empty((window.rows, window.columns)), window.column, window.row, resolution)
        self._search = self._search or Search(grid_motion(), window.rows, window.columns)
        start = State(*frame.cell_of(pose.x, pose.y)[::-1])
        terminals = find_terminals(self._search, frame, start, self._mission.goals[0], horizon_m)
        return Plan(
            Status.DRIVING, policy=np.exp(self.network.log_policy(sums.values, start, terminals))
        )
