"""The law at stop lines. How the vehicle comes up to one is the scorer's matter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.pose import Array, Pose
from irl_nav.perception.signals import LIGHTS, SAME_PLACE_M, Signal
from irl_nav.safety.braking import stopping_distance_m
from irl_nav.safety.traffic import Leader
from irl_nav.settings import Vehicle

FIRM_MPS2 = 3.0
"""Braking harder than this is hard braking."""
SAME_WAY_COS = 0.5
OVERLAP_WIDTHS = 0.25
"""A line holds the vehicle if its centre passes no farther beside it."""
SHORT_OF_LINE_M = 0.3
OVER_M = 0.6
"""With the bumper this far over a line, the vehicle is in the junction, and must leave it."""
AT_LINE_LENGTHS, HALT_S = 0.65, 0.6
"""This near a stop sign, once the vehicle seems to stand, it brakes fully for this long."""
SAME_LINE_LENGTHS, CAME_ALONG_LENGTHS = 1.5, 6.0
JUNCTION_LENGTHS, CREEPS_MPS = 5.0, 1.0
"""A leader that creeps within this far beyond a line leaves no room to clear the junction."""
GIVES_WAY = ("stop", "yield", "unknown")
_WAITS_FOR = {
    "red": "a red light",
    "yellow": "a yellow light",
    "stop": "a stop sign",
    "unknown": "a light that is dark or unknown",
}


class Line(NamedTuple):
    ahead_m: float
    """From the front bumper."""
    signal: Signal

    @property
    def reason(self) -> str:
        (x, y), cause = self.signal.middle, _WAITS_FOR.get(self.signal.state)
        return f"for {cause or 'room beyond the junction'} at ({x:.1f}, {y:.1f})"


def lines_across(
    poses: Array, along_m: Array, signals: Sequence[Signal], vehicle: Vehicle
) -> list[Line]:
    """Those that control a course [n, 3], the nearest first. A light whose state is known stands
    for an unknown one at about the same place."""
    lines = []
    for signal in signals:
        if max(math.cos(yaw - signal.heading) for yaw in poses[::16, 2].tolist()) < SAME_WAY_COS:
            continue
        beyond_m, aside_m = signal.locate(poses[:, 0], poses[:, 1])
        for i in np.flatnonzero((beyond_m[:-1] <= 0) & (beyond_m[1:] > 0)):
            is_ours = aside_m[i] < OVERLAP_WIDTHS * vehicle.width_m
            if is_ours and math.cos(poses[i, 2] - signal.heading) > SAME_WAY_COS:
                lines.append(Line(float(along_m[i] - beyond_m[i] - vehicle.length_m / 2), signal))
    known_m = np.array([line.ahead_m for line in lines if line.signal.state in LIGHTS])
    return sorted(
        line
        for line in lines
        if line.signal.state != "unknown"
        or not (np.abs(known_m - line.ahead_m) < SAME_LINE_LENGTHS * vehicle.length_m).any()
    )


def gives_way_m(lines: Sequence[Line]) -> float:
    """How far the vehicle may go before it is over a line at which it must give way."""
    signed = (line for line in lines if line.signal.state in GIVES_WAY and line.ahead_m > -OVER_M)
    return next((max(line.ahead_m - SHORT_OF_LINE_M, 0) for line in signed), math.inf)


class StopLines:
    def __init__(self, vehicle: Vehicle) -> None:
        self._length_m = vehicle.length_m
        self.at_line_m = max(AT_LINE_LENGTHS * vehicle.length_m, 1.0)
        self._halted: tuple[tuple[float, float], float] | None = None
        """The stop sign that it has stood at, and since when."""
        self._stopping_for: tuple[float, float] | None = None
        """Having begun to brake for a yellow light, it does not think again."""
        self._came_along: tuple[float, float] | None = None

    def widened(self, signals: Sequence[Signal], pose: Pose) -> tuple[Signal, ...]:
        """The line of a lane that the vehicle has come along spans the lanes beside it, if those
        have none. So a swerve round something is no way round a light."""
        lines = [s for s in signals if math.cos(s.heading - pose.yaw) > SAME_WAY_COS]
        for line in lines:
            beyond_m, aside_m = line.locate(pose.x, pose.y)
            if -CAME_ALONG_LENGTHS * self._length_m < beyond_m < 0 and aside_m < 0:
                self._came_along = line.middle
        own = [line for line in lines if self._is_at_place(line.middle, self._came_along)]
        if not own or any(math.dist(line.middle, own[0].middle) > SAME_PLACE_M for line in own):
            return tuple(signals)
        return tuple(_spanning(signal) if signal in own else signal for signal in signals)

    def binding(
        self, lines: Sequence[Line], ego: EgoState, leader: Leader | None = None
    ) -> Line | None:
        """The nearest of the lines that the vehicle must not cross now."""
        ahead = (line for line in lines if line.ahead_m > -OVER_M)
        line = next((line for line in ahead if self._binds(line, ego, leader)), None)
        is_halting = line and self._halted and self._is_at(line, self._halted[0])
        return line._replace(ahead_m=0.0) if line and is_halting else line

    def note(self, line: Line | None, ego: EgoState) -> None:
        """Once a scan, with the line that binds the course that was chosen."""
        self._stopping_for = line.signal.middle if line else None
        if self._halted and math.dist(self._halted[0], ego.pose[:2]) > 3 * self._length_m:
            self._halted = None
        is_there = line and line.ahead_m < self.at_line_m and ego.still
        if line and is_there and line.signal.state in ("stop", "unknown"):
            is_known = self._is_at(line, self._halted and self._halted[0])
            self._halted = self._halted if is_known else (line.signal.middle, ego.time_s)

    def _binds(self, line: Line, ego: EgoState, leader: Leader | None) -> bool:
        state, halted = line.signal.state, self._halted
        has_halted = halted and self._is_at(line, halted[0]) and ego.time_s - halted[1] >= HALT_S
        if state == "red" or (state in ("stop", "unknown") and not has_halted):
            return True
        fills_exit = leader and leader.speed_mps < CREEPS_MPS and not leader.is_beside
        beyond_m = leader.gap_m - line.ahead_m if leader and fills_exit else -1
        can_stop = (
            ego.still or stopping_distance_m(max(ego.speed_mps, 0), FIRM_MPS2) <= line.ahead_m
        )
        return (state == "yellow" or 0 < beyond_m < JUNCTION_LENGTHS * self._length_m) and (
            can_stop or self._is_at(line, self._stopping_for)
        )

    def _is_at(self, line: Line, place: tuple[float, float] | None) -> bool:
        return self._is_at_place(line.signal.middle, place)

    def _is_at_place(self, middle: tuple[float, float], place: tuple[float, float] | None) -> bool:
        return place is not None and math.dist(middle, place) < self._length_m


def _spanning(signal: Signal) -> Signal:
    (x1, y1), (x2, y2) = signal.stop_line
    ends = (2 * x1 - x2, 2 * y1 - y2), (2 * x2 - x1, 2 * y2 - y1)
    return signal._replace(stop_line=ends)
