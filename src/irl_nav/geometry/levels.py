"""Finds where a drive passes over or under itself."""

from irl_nav.geometry.pose import Array

CELL_M = 4.0
STOREY_M = 2.0
"""No road climbs this much within a cell."""


class Levels:
    def __init__(self) -> None:
        self._heights_m: dict[tuple[int, int], float] = {}

    def is_on_another(self, world_from_base: Array) -> bool:
        """Whether the drive has been here before, a storey or more higher or lower."""
        x, y, z = world_from_base[:3, 3].tolist()
        first_z = self._heights_m.setdefault((int(x // CELL_M), int(y // CELL_M)), z)
        return bool(abs(z - first_z) > STOREY_M)
