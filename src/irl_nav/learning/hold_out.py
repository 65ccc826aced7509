"""Which episodes to validate on, and whether their places were trained on all the same.

A place is known by what stands beside the path, where the poses put it. Two towns that share
coordinates then stay apart, but so do two drives of one street whose world frames differ.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from irl_nav.learning.demonstration import Demonstration

ONE_IN = 10
CELL_M, BESIDE_M, UPRIGHT_M = 1.0, 12.0, 0.5
SCANS_A_PLACE = 60
LEAST_LANDMARKS = 4
SEEN_SHARE = 0.3
"""An episode with more of its landmarks in other episodes does not show a new place."""


def landmarks(episode: Demonstration) -> set[tuple[int, ...]]:
    """The cells and classes of what stands abeam of the path. In an open field, the path's own."""
    scans = episode.steps[:: 1 + len(episode.steps) // SCANS_A_PLACE]
    rows = np.concatenate([np.arange(*episode.starts[scan : scan + 2]) for scan in scans])
    rows = rows[episode.points[rows, 2] > UPRIGHT_M]
    xy = episode.points[rows, :2]
    apart_m, nearest = cKDTree(episode.path).query(xy, distance_upper_bound=BESIDE_M)
    abeam = np.isfinite(apart_m) & (nearest > 0) & (nearest < len(episode.path) - 1)
    cells = np.column_stack([(xy + episode.origin) // CELL_M, episode.classes[rows]])[abeam]
    if len(found := set(map(tuple, cells.astype(int).tolist()))) >= LEAST_LANDMARKS:
        return found
    return set(map(tuple, ((episode.path + episode.origin) // (4 * CELL_M)).astype(int).tolist()))


def choose_held_out(episodes: Sequence[Demonstration]) -> list[int]:
    """One of each ten: the last that shows a place of its own, or else the last."""
    if len(episodes) < ONE_IN:
        return []
    places = [landmarks(episode) for episode in episodes]
    visits = Counter(cell for place in places for cell in place)
    is_new = [np.mean([visits[cell] > 1 for cell in place]) < SEEN_SHARE for place in places]
    tens = (range(end - ONE_IN, end) for end in range(ONE_IN, len(episodes) + 1, ONE_IN))
    return [max(ten, key=lambda index: (is_new[index], index)) for ten in tens]


def count_seen(held_out: Sequence[Demonstration], trained: Sequence[Demonstration]) -> int:
    """How many of the held-out episodes are in places that training has too."""
    places = [landmarks(episode) for episode in held_out]
    unseen = set().union(*places)
    for episode in trained if places else ():
        unseen -= landmarks(episode)
    return sum(len(place - unseen) >= SEEN_SHARE * len(place) for place in places)
