"""A road graph: directed streets, and which may follow which."""

from dataclasses import dataclass, replace

import numpy as np

from irl_nav.geometry.pose import Array, Pose, apply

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

    def moved(self, world_from_graph: Pose) -> "RoadGraph":
        matrix = world_from_graph.matrix()
        return replace(self, lines=[apply(matrix, line) for line in self.lines])


def pairs(listed: object) -> Array:
    """[n, 2] integers, each pair once."""
    return np.unique(np.array(listed, np.int64).reshape(-1, 2), axis=0)
