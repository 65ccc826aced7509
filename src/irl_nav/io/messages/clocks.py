"""Tells from when messages arrive whether a sensor's stamps are on the poses' clock."""

import operator
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

from irl_nav.geometry.pose import Array

MIN_MESSAGES = 5
STEADY_S = 0.5
"""Lags that vary more than this say nothing of clocks: the bag was converted, or played slowly."""
FUTURE_S = 0.05
USUAL_LATENCY_S = 0.3
LONGEST_LATENCY_S = 5.0


class Offset(NamedTuple):
    seconds: float
    """What to add to the sensor's stamps."""
    certain: bool
    """If not, the same lags would come of messages that are only late."""


def steady_lag(
    stamps: Sequence[float] | Array, arrivals: Sequence[float] | Array, within_s: float = STEADY_S
) -> float | None:
    """How long after its stamp a message usually arrives; None if there is no such time."""
    if len(stamps) < MIN_MESSAGES:
        return None
    lags = sorted(map(operator.sub, arrivals, stamps))
    spread = lags[-1 - len(lags) // 10] - lags[len(lags) // 10]
    steady = spread < min(within_s, (max(stamps) - min(stamps)) / 2)
    return float(lags[len(lags) // 2]) if steady else None


def clock_offset(sensor_lag: float | None, pose_lag: float | None, least_s: float) -> Offset | None:
    """The offset that the lags suggest; None if they agree to within `least_s` or usual latency.

    No message arrives before it was measured, so a stamp from the future proves a clock wrong.
    """
    if sensor_lag is None or pose_lag is None or abs(apart := sensor_lag - pose_lag) < least_s:
        return None
    one_is_early = min(sensor_lag, pose_lag) < -FUTURE_S <= max(sensor_lag, pose_lag)
    certain = one_is_early or abs(apart) > LONGEST_LATENCY_S
    return Offset(apart, certain) if certain or abs(apart) > USUAL_LATENCY_S else None


def describe(topic: str, offset_s: float) -> str:
    side = "behind" if offset_s > 0 else "ahead of"
    return (
        f"the stamps of {topic} are {abs(offset_s):.2f} s {side} the poses' clock, going by when "
        "the messages arrived"
    )


class LiveClocks:
    """The same for messages as they come, judged by the last few of each topic."""

    WINDOW = 15
    LEAST_OFFSET_S = 0.25
    JITTER_S = 0.1

    def __init__(self) -> None:
        self.problems: dict[str, str] = {}
        self._stamps = defaultdict[str, deque[float]](lambda: deque(maxlen=self.WINDOW))
        self._arrivals = defaultdict[str, deque[float]](lambda: deque(maxlen=self.WINDOW))
        self._pose_lag_s: float | None = None
        self._offsets_s: dict[str, float] = {}

    def add_pose(self, stamp_s: float, now_s: float) -> None:
        """Poses may come far more often than scans; the window spans as long a time."""
        stamps = self._stamps[""]
        if not stamps or abs(stamp_s - stamps[-1]) > self.JITTER_S / 2:
            self._pose_lag_s = self._add("", stamp_s, now_s)

    def correct(self, topic: str, stamp_s: float, now_s: float) -> float:
        """The stamp on the poses' clock."""
        lag_s, pose_lag_s = self._add(topic, stamp_s, now_s), self._pose_lag_s
        if pose_lag_s is None:
            return stamp_s + self._offsets_s.get(topic, 0.0)
        if len(self._stamps[topic]) >= MIN_MESSAGES and not any(self._stamps[topic]):
            self.problems[topic] = f"{topic} has no stamps, so its times of arrival are used"
            return now_s - pose_lag_s
        if lag_s is not None:
            offset = clock_offset(lag_s, pose_lag_s, self.LEAST_OFFSET_S)
            seconds = offset.seconds if offset and offset.certain else 0.0
            if not seconds or abs(seconds - self._offsets_s.get(topic, 0.0)) > self.JITTER_S / 2:
                self._offsets_s[topic] = seconds
                self.problems[topic] = f"{describe(topic, seconds)}; corrected" if seconds else ""
        return stamp_s + self._offsets_s.get(topic, 0.0)

    def _add(self, topic: str, stamp_s: float, now_s: float) -> float | None:
        """Notes a message, and returns the topic's steady lag."""
        stamps, arrivals = self._stamps[topic], self._arrivals[topic]
        stamps.append(stamp_s)
        arrivals.append(now_s)
        return steady_lag(stamps, arrivals, self.JITTER_S)
