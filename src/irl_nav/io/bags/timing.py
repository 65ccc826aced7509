"""Puts a bag's sensors on the poses' clock, and pairs their messages by time."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from irl_nav.geometry.pose import Array
from irl_nav.geometry.transforms import CLOCK_JUMP_S
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.pose_history import Poses
from irl_nav.io.bags.storage import Record
from irl_nav.io.bags.survey import Stream
from irl_nav.io.messages.clocks import MIN_MESSAGES, clock_offset, describe, steady_lag
from irl_nav.io.posed_scan import Notes

LEAST_OFFSET_S = 0.15
Judge = Callable[[float], bool | None]
"""Whether the data fits better with this offset than with none; None if it does not say."""


def corrected_stamps(
    topic: str, stream: Stream, poses: Poses, key: str, judge: Judge, notes: Notes
) -> Array:
    """The stream's stamps on the poses' clock. `key` is the setting that overrules this."""
    stamps, arrivals = np.array(stream.stamps), np.array(stream.arrivals)
    if poses.lag_s is None or poses.track is None or len(stamps) < MIN_MESSAGES:
        return stamps
    if np.ptp(stamps) < 1e-3 * np.ptp(arrivals):
        notes.warn(f"the stamps of {topic} do not advance, so the times of recording are used")
        return arrivals - poses.lag_s
    offset = clock_offset(steady_lag(stamps, arrivals), poses.lag_s, LEAST_OFFSET_S)
    if offset is None:
        return stamps
    first, last = poses.track.stamps[[0, -1]]
    covered, if_moved = (
        ((first <= s) & (s <= last)).mean() for s in (stamps, stamps + offset.seconds)
    )
    if covered > 0.95 and if_moved < 0.5:  # added to the bag afterwards, with the right stamps
        return stamps
    better = judge(offset.seconds)
    if better or (offset.certain and better is None):
        notes.warn(f"{describe(topic, offset.seconds)}. They are corrected; {key} overrules that")
        return stamps + offset.seconds
    if better is None:
        notes.warn(
            f"{describe(topic, offset.seconds)}. They are used as they are, since messages may "
            f"just be late. If it is the clock, set {key}={offset.seconds:.2f}"
        )
    return stamps


def nearest(stamps: Array, arrivals: Array, to_stamps: Array, to_arrivals: Array) -> Array:
    """For each of the `to_` messages, the index of the message that is nearest by its stamp.

    If the clock jumps back, stamps repeat. The run of them that was recorded nearest counts.
    """
    runs = np.split(np.arange(len(stamps)), np.flatnonzero(np.diff(stamps) < -CLOCK_JUMP_S) + 1)
    best, least = np.zeros(len(to_stamps), int), np.full(len(to_stamps), np.inf)
    for run in runs if len(runs) < 100 else [np.arange(len(stamps))]:
        order = run[np.argsort(stamps[run], kind="stable")]
        found = order[np.searchsorted((stamps[order[1:]] + stamps[order[:-1]]) / 2, to_stamps)]
        cost = 10 * np.abs(stamps[found] - to_stamps) + np.abs(arrivals[found] - to_arrivals)
        best, least = np.where(cost < least, found, best), np.minimum(cost, least)
    return best


class Fetcher:
    """Hands out chosen records in any order, from one pass over the bag."""

    def __init__(self, bag: Bag, wanted: Array) -> None:
        """`wanted` has the position of a record for each time that it will be asked for."""
        self._records: Iterator[tuple[int, Record]] = enumerate(bag.records())
        self._left = Counter(wanted.tolist())
        self._held: dict[int, Any] = {}

    def take(self, position: int) -> Any:
        while position not in self._held:
            passed, record = next(self._records)
            if passed in self._left:
                self._held[passed] = record.message()
        self._left[position] -= 1
        return self._held[position] if self._left[position] else self._held.pop(position)
