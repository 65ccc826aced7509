"""A road graph: directed streets, and which may follow which."""

from dataclasses import dataclass, field, replace

import numpy as np

from irl_nav.geometry.pose import Array, Pose, apply
from irl_nav.perception import signals

UNKNOWN_WIDTH_M = 14.0
"""Of a street whose graph gives none: four lanes."""


@dataclass(frozen=True)
class RoadGraph:
    lines: list[Array]
    """Each edge's [n, 2] points in the world frame, in the direction of travel."""
    widths_m: Array
    """[edges]: the width of the road that each line runs down the middle of."""
    links: Array
    """[n, 2]: pairs of an edge and one that may follow it."""
    turnarounds: Array
    """[n, 2]: the same, for turning around at a dead end."""
    source: str = "the road graph"
    private: tuple[int, ...] = ()
    """The edges that are no way through: a route may only begin or end on them."""
    limits_mps: Array | None = None
    """[edges]: each one's speed limit; infinite where it has none."""
    signals: Array = field(default_factory=lambda: np.empty((0, 6)))
    """Its stop lines, as `perception.signals.to_rows` gives them. A light's state is unknown."""

    in_junction: tuple[int, ...] = ()
    """The edges that are the very lanes through a junction."""
    error_m: float = 3.0
    """How far beside its way a line may lie."""

    def moved(self, world_from_graph: Pose) -> "RoadGraph":
        matrix = world_from_graph.matrix()
        lines = [apply(matrix, line) for line in self.lines]
        return replace(self, lines=lines, signals=signals.moved(self.signals, matrix))


def pairs(listed: object) -> Array:
    """[n, 2] integers, each pair once."""
    return np.unique(np.array(listed, np.int64).reshape(-1, 2), axis=0)
