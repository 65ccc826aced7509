"""The learned cost over a moving window, recomputed only where the map has changed."""

from typing import Protocol

import torch
from torch import Tensor

from irl_nav.costs.encoders import Encoder, Pyramid
from irl_nav.costs.incremental import IncrementalPyramid, scatter_rows
from irl_nav.geometry.grid import BLOCK, Grid
from irl_nav.settings import Motion


class CostModel(Protocol):
    """The part of a Model that is used here."""

    encoder: Encoder
    channels: dict[Motion, slice]

    def scores(self, log_odds: Tensor) -> Tensor: ...

    def class_term(self, features: Tensor) -> Tensor: ...

    def bounded(self, scores: Tensor, motion: Motion) -> Tensor: ...

    @property
    def has_class_costs(self) -> bool: ...


class CostMap:
    """The pyramid is run incrementally on a planning window, which is a block-aligned square. Any
    other encoder or shape, such as a whole saved map, is run dense."""

    def __init__(self, model: CostModel, motion: Motion) -> None:
        self._model, self._motion, self._channels = model, motion, model.channels[motion]
        self._side = 0

    def dense(self, log_odds: Tensor) -> Tensor:
        """Log-odds with a halo, [rows, columns, classes], to costs without one."""
        return self._model.bounded(self._model.scores(log_odds)[..., self._channels], self._motion)

    @torch.inference_mode()
    def refresh(self, log_odds: Grid) -> Grid:
        """Costs [rows, columns, channels] for all of `log_odds` but its halo."""
        model, encoder = self._model, self._model.encoder
        box = log_odds.box.grown(-encoder.halo)
        is_window = box.rows == box.columns and not any(cells % BLOCK for cells in box)
        if not (isinstance(encoder, Pyramid) and is_window):
            values = self.dense(torch.from_numpy(log_odds.values)).contiguous().numpy()
            return Grid(values, box.column, box.row, log_odds.resolution_m)
        if box.rows > self._side:
            self._side = box.rows
            self._pyramid = IncrementalPyramid(encoder, self._side)
            no_score = torch.zeros(self._channels.stop - self._channels.start)
            self._costs = self._pyramid.new_buffer(model.bounded(no_score, self._motion).numpy())
        cells = self._pyramid.update(log_odds)
        scores = torch.from_numpy(self._pyramid.scores(cells, self._channels))
        if model.has_class_costs:
            scores += model.class_term(torch.from_numpy(self._pyramid.features(cells)))
        scatter_rows(self._costs, cells, model.bounded(scores, self._motion).numpy())
        values = self._pyramid.read(self._costs, box)
        return Grid(values, box.column, box.row, log_odds.resolution_m)
