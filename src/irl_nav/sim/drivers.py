"""A scripted driver. It keeps to a line along the lanes. It brakes for what is already in its way,
and gives way to nothing that is only about to be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from irl_nav.geometry.pose import Array, Pose, distance
from irl_nav.sim.actors import Actor

STEP_M = 0.5
ACCELERATION_MPS2, BRAKING_MPS2, HARD_BRAKING_MPS2, LATERAL_MPS2 = 1.5, 2.5, 7.0, 2.5
STANDING_GAP_M, TIME_GAP_S = 2.0, 1.0
LOOK_AHEAD_M = 25.0
HALT_S = 4.0
STANDOFF_S = 45.0
"""Long enough for the stack to lose patience with a driver that waits for it, and try a way out."""


@dataclass(eq=False)
class Driver(Actor):
    """Follows `line` [n, 3], poses 0.5 m apart, by the Intelligent Driver Model."""

    line: Array = field(default_factory=lambda: np.zeros((2, 3)))
    cruise_mps: float = 5.0
    along_m: float = 0.0
    halts_at_m: float = math.inf
    """It stands there for four seconds."""
    waits_for: tuple[Pose, float] | None = None
    """It stands until the vehicle is this near to this place."""
    clears_gridlock: bool = False
    """Whether it leaves the scene when it and other drivers wait for each other, or it has waited
    STANDOFF_S for the vehicle to move, or queues behind one that has. It also sets off early when a
    queue forms behind it."""
    _halted_s: float = 0.0
    _standoff_s: float = 0.0
    _held_by: Actor | None = field(default=None, repr=False)

    def advance(self, seconds: float, vehicle: Actor, others: Sequence[Actor]) -> None:
        if self._waits(vehicle, others):
            return
        leader = self._held_by if self.speed_mps < 0.1 else None
        if isinstance(leader, Driver) and leader.gone and leader._standoff_s > STANDOFF_S:
            self._standoff_s, self.gone = leader._standoff_s, True  # or it would take its place
            return
        self.waits_for, index = None, int(self.along_m / STEP_M)
        ahead = self.line[index : index + round(LOOK_AHEAD_M / STEP_M)]
        gap_m, closing_mps = self._nearest_in_way(ahead, [vehicle, *others])
        if self._halted_s < HALT_S and (to_halt_m := self.halts_at_m - self.along_m) < gap_m:
            gap_m, closing_mps = max(to_halt_m, 0) + STANDING_GAP_M, self.speed_mps
            self._halted_s += seconds * (to_halt_m < 1 and self.speed_mps < 0.2)
        bend = np.abs(np.diff(ahead[:16, 2])).max(initial=1e-6) / STEP_M + 1e-6
        free = (self.speed_mps / min(self.cruise_mps, math.sqrt(LATERAL_MPS2 / bend))) ** 4
        braking_m = self.speed_mps * closing_mps / (2 * math.sqrt(ACCELERATION_MPS2 * BRAKING_MPS2))
        wanted_m = STANDING_GAP_M + max(self.speed_mps * TIME_GAP_S + braking_m, 0)
        push = ACCELERATION_MPS2 * (1 - min(free, 3) - (wanted_m / max(gap_m, 0.1)) ** 2)
        self.speed_mps = max(self.speed_mps + max(push, -HARD_BRAKING_MPS2) * seconds, 0.0)
        self.along_m += self.speed_mps * seconds
        at_end = self.along_m >= (len(self.line) - 2) * STEP_M
        faces_vehicle = self._held_by is vehicle and self.speed_mps < 0.1
        self._standoff_s = self._standoff_s + seconds if faces_vehicle else 0.0
        self.gone = at_end or (self.clears_gridlock and self._is_gridlocked(len(others)))
        at = self.along_m / STEP_M, np.arange(len(self.line))
        self.pose = Pose(*(float(np.interp(*at, column)) for column in self.line.T))

    def _waits(self, vehicle: Actor, others: Sequence[Actor]) -> bool:
        if not self.waits_for or distance(vehicle.pose, self.waits_for[0]) <= self.waits_for[1]:
            return False
        queued = (isinstance(other, Driver) and other._held_by is self for other in others)
        return not (self.clears_gridlock and any(queued))

    def _is_gridlocked(self, most_drivers: int) -> bool:
        if self._standoff_s > STANDOFF_S:
            return True
        held: Actor | None = self
        for _ in range(most_drivers):
            if not isinstance(held, Driver) or held.speed_mps >= 0.1 or held.gone:
                return False
            if (held := held._held_by) is self:
                return True
        return False

    def _nearest_in_way(self, ahead: Array, others: Sequence[Actor]) -> tuple[float, float]:
        """The gap to it, and the speed at which that closes."""
        gap_m, closing_mps, self._held_by = math.inf, 0.0, None
        for other in others:
            near = other is not self and distance(other.pose, self.pose) < LOOK_AHEAD_M
            if not near or abs(other.placement[2, 3] - self.placement[2, 3]) > 5:
                continue
            in_way = other.as_object().contains(ahead[1:, :2], self.width_m / 2 + 0.15)
            bumper_gap_m = (in_way.argmax() + 1) * STEP_M - (self.length_m - self.width_m) / 2
            # Of two that stand in each other's way, one must go first.
            crossing = abs(math.cos(other.pose.yaw - self.pose.yaw)) < 0.7
            waits_for_it = isinstance(other, Driver) and other._held_by is self
            outranks = waits_for_it and crossing and other.speed_mps < 0.1
            if in_way.any() and bumper_gap_m < gap_m and not outranks:
                onward_mps = other.speed_mps * math.cos(other.pose.yaw - self.pose.yaw)
                gap_m, closing_mps = bumper_gap_m, self.speed_mps - onward_mps
                self._held_by = other
        return gap_m, closing_mps
