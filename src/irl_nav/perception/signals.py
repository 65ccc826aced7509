"""Traffic lights and signs, as the stop lines that they control."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.pose import Array, Pose, apply
from irl_nav.limits import MAX_COORDINATE_M

SIGNAL_COLOURS = {
    "unknown": (150, 150, 150),
    "red": (255, 40, 40),
    "yellow": (255, 210, 0),
    "green": (0, 230, 90),
    "stop": (255, 255, 255),
    "yield": (110, 200, 255),
}
STATES = tuple(SIGNAL_COLOURS)
"""In the order of their numbers on the topic."""
LIGHTS = ("red", "yellow", "green")
REACH_M = 80.0
"""Lines farther from the vehicle bear on nothing."""
SILENT_S = 1.0
"""A source repeats itself at 2 Hz or more."""
SAME_PLACE_M, MOST_KEPT = 1.5, 10_000
Point = tuple[float, float]


class Signal(NamedTuple):
    stop_line: tuple[Point, Point]
    """Its two ends, in the world frame."""
    heading: float
    """The yaw of the traffic that it controls."""
    state: str
    """`red`, `yellow`, `green`, `stop`, `yield` or `unknown`."""

    @property
    def middle(self) -> Point:
        (x1, y1), (x2, y2) = self.stop_line
        return (x1 + x2) / 2, (y1 + y2) / 2

    def locate(self, x: Any, y: Any) -> tuple[Any, Any]:
        """How far places lie beyond the line, in the direction of its traffic, and how far to the
        side of its nearer end. The second is negative between the ends."""
        (x1, y1), (x2, y2) = self.stop_line
        cos, sin, (mx, my) = math.cos(self.heading), math.sin(self.heading), self.middle
        ahead_m, left_m = (x - mx) * cos + (y - my) * sin, (y - my) * cos - (x - mx) * sin
        skew_m, span_m = (x2 - x1) * cos + (y2 - y1) * sin, (y2 - y1) * cos - (x2 - x1) * sin
        return ahead_m - left_m * skew_m / span_m, abs(left_m) - abs(span_m) / 2


def checked_rows(signals: Iterable[Signal]) -> Array:
    """`to_rows`, for signals that a program has put together."""
    rows = []
    for line, heading, state in signals:
        if state not in STATES:
            raise IrlNavError(f"a signal has the state '{state}'. {suggest(str(state), STATES)}")
        if np.shape(line) != (2, 2):
            raise IrlNavError(f"a stop line is two points (x, y); found {list(np.shape(line))}.")
        rows.append((*np.ravel(line), heading, STATES.index(state)))
    require_sound(table := np.array(rows, float).reshape(-1, 6))
    return table


def to_rows(signals: Iterable[Signal]) -> Array:
    """[n, 6]: x1, y1, x2, y2, the heading and the state's number."""
    rows = [(*a, *b, heading, STATES.index(state)) for (a, b), heading, state in signals]
    return np.array(rows, float).reshape(-1, 6)


def require_sound(rows: Array) -> None:
    if not (np.abs(rows) < MAX_COORDINATE_M).all():
        raise IrlNavError("a signal's stop line or heading is not finite.")
    x1, y1, x2, y2, heading, states = rows.T
    if (np.abs((y2 - y1) * np.cos(heading) - (x2 - x1) * np.sin(heading)) < 0.01).any():
        raise IrlNavError(
            "a stop line has no width across its heading, which is the traffic's yaw."
        )
    if ((states < 0) | (states >= len(STATES))).any():
        raise IrlNavError(f"a signal's state must be from 0 to {len(STATES) - 1}.")


def from_rows(rows: Array) -> tuple[Signal, ...]:
    return tuple(
        Signal(((a, b), (c, d)), yaw, STATES[int(n)]) for a, b, c, d, yaw, n in rows.tolist()
    )


def moved(rows: Array, new_from_old: Array) -> Array:
    """The rows in another frame."""
    ends = apply(new_from_old, rows[:, :4].reshape(-1, 2)).reshape(-1, 4)
    facing = np.column_stack([np.cos(rows[:, 4]), np.sin(rows[:, 4])]) @ new_from_old[:2, :2].T
    return np.column_stack([ends, np.arctan2(facing[:, 1], facing[:, 0]), rows[:, 5]])


def near(rows: Array, place: Pose | Array) -> Array:
    return np.asarray(rows[np.hypot(rows[:, 0] - place[0], rows[:, 1] - place[1]) < REACH_M])


class SignalMemory:
    """What several sources have said. A light that its source no longer repeats is unknown."""

    def __init__(self) -> None:
        self._rows = np.empty((0, 7))
        """With when each was heard."""

    def hear(self, rows: Array, time_s: float) -> None:
        require_sound(rows)
        kept = self._rows[~np.isin(_keys(self._rows), _keys(rows))][-MOST_KEPT:]
        self._rows = np.vstack([kept, np.column_stack([rows, np.full(len(rows), time_s)])])

    def in_force(self, place: Pose | Array, time_s: float) -> tuple[Signal, ...]:
        rows = near(self._rows, place)
        is_light = rows[:, 5] <= STATES.index(LIGHTS[-1])
        rows[is_light & (np.abs(time_s - rows[:, 6]) > SILENT_S), 5] = STATES.index("unknown")
        return from_rows(rows[:, :6])


def _keys(rows: Array) -> Array:
    """Equal for rows that stand for one another. A map knows that there is a light, and a detector
    what it shows. So `unknown` is kept beside a state, and does not replace it."""
    cells = np.rint((rows[:, :2] + rows[:, 2:4]) / 2 / SAME_PLACE_M).astype(np.int64)
    ways = np.rint(rows[:, 4] / math.tau * 6).astype(np.int64) % 6
    return np.asarray(cells @ (1 << 34, 1 << 4) + 2 * ways + (rows[:, 5] == 0))
