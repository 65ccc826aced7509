"""Soft value iteration on the 4-connected grid: the planner of maximum-entropy IRL."""

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array

TOLERANCE = 1e-4


@njit(cache=True, nogil=True, fastmath=True)
def path_sums(weights: Array, sources: Array, max_sweeps: int, tolerance: float) -> Array:
    """Solves z = weights * (the sum of z's four neighbours) + sources, on [rows, columns].

    With weights exp(-cost) and sources exp(-terminal cost), z is exp(-soft value): the sum over
    all paths. Sweeps run in place and in alternating directions, which settles in far fewer
    rounds than one backup for each cell of the map.
    """
    rows, columns = weights.shape
    z = np.zeros((rows + 2, columns + 2))
    for sweep in range(max_sweeps):
        unsettled = False
        for i in range(rows):
            y = i + 1 if sweep & 1 else rows - i
            for j in range(columns):
                x = j + 1 if sweep & 2 else columns - j
                around = z[y - 1, x] + z[y + 1, x] + z[y, x - 1] + z[y, x + 1]
                value = weights[y - 1, x - 1] * around + sources[y - 1, x - 1]
                unsettled |= value - z[y, x] >= tolerance * value + (1e-300 if tolerance else 0)
                z[y, x] = value
        if not unsettled:
            break
    return z[1:-1, 1:-1]


def compare_policies(size: int = 11, discount: float = 0.95) -> dict[str, tuple[Array, Array]]:
    """The paper's appendix: Q and the policy, [size, size, 4], with a soft and with a hard backup.

    Every move costs 1, except into the absorbing goal in the far corner; none may leave the grid.
    """
    results = {}
    for name in ("MaxEnt", "Boltzmann"):
        values = np.zeros((size, size))
        for _ in range(600):
            arriving = 1 + discount * values
            arriving[-1, -1] = discount * values[-1, -1]
            padded = np.pad(arriving, 1, constant_values=np.inf)
            q = np.stack(
                [padded[1:-1, 2:], padded[2:, 1:-1], padded[1:-1, :-2], padded[:-2, 1:-1]], 2
            )
            q[-1, -1] = arriving[-1, -1]
            soft = -np.logaddexp.reduce(-q, axis=2)
            values = soft if name == "MaxEnt" else q.min(axis=2)
        results[name] = q, np.exp(soft[..., None] - q)
    return results
