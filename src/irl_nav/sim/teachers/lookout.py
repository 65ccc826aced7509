"""What a teacher must stay behind, from the simulator's true actors.

It slides its own body along its course. What that touches is a leader. What it would touch at
about the time that the other gets there is given way to.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.pose import Array
from irl_nav.settings import Vehicle
from irl_nav.sim import drivers
from irl_nav.sim.actors import Actor, Pedestrian
from irl_nav.sim.mesh import Material
from irl_nav.sim.teachers.style import Style

SIDE_ROOM_M = 0.35
GIVE_WAY_SHORT_M = 4.0
"""It waits this far short of another's path. Any nearer, a car that turns toward it would stop."""
HEADWAY_S = 1.5
"""It crosses a vehicle's path no sooner after it."""
FORESIGHT_S = 14.0
TOO_LATE_MPS2 = 4.5
"""If giving way to a vehicle would take harder braking, it is safer to go on."""
NEAR_PEOPLE_M = 2.5
MOVING_MPS = 0.1


class Obstacle(NamedTuple):
    actor: Actor
    in_way: bool
    """Whether it is on the course already."""
    gap_m: float
    """How far the teacher can drive before it touches."""
    speed_mps: float
    """Along the course."""
    standing_gap_m: float


class Lookout:
    def __init__(self, size: Vehicle, style: Style, ahead_m: Array, poses: Array) -> None:
        """`poses` [n, 3] lie `ahead_m` [n] along the course; the first is where the teacher is."""
        self._size, self._style, self._ahead_m, self._poses = size, style, ahead_m, poses

    def near_people(self, actors: Sequence[Actor]) -> Array:
        """[n]: whether a person is close to each pose."""
        near = np.zeros(len(self._poses), bool)
        for actor in actors:
            if actor.material is Material.PEDESTRIAN:
                near |= self._separation(actor, np.array([actor.pose]), 0)[0] < NEAR_PEOPLE_M
        return near

    def leaders(self, actors: Sequence[Actor]) -> Iterator[Obstacle]:
        """Those that are in the way now."""
        for actor in filter(self._is_ahead, actors):
            apart_m = self._separation(actor, np.array([actor.pose]), self._room_m(actor))[0]
            if (apart_m < 0).any():
                gap_m, index = self._first_touch(apart_m)
                onward_mps = actor.speed_mps * math.cos(actor.pose.yaw - self._poses[index, 2])
                yield Obstacle(actor, True, gap_m, onward_mps, self._style.standing_gap_m)

    def crossings(
        self, actors: Sequence[Actor], speed_mps: float, soonest_s: Array, latest_s: Array
    ) -> Iterator[Obstacle]:
        """Where to wait for those that are about to be in the way. The teacher reaches each pose
        between `soonest_s` and `latest_s` [n] from now."""
        for actor in actors:
            if actor.speed_mps < MOVING_MPS:
                continue
            poses, times_s = _foresee(actor)
            apart_m = self._separation(actor, poses, self._room_m(actor))
            touches, on_foot = apart_m < 0, actor.material is Material.PEDESTRIAN
            headway_s = self._style.berth_m if on_foot else HEADWAY_S
            before_s = headway_s if on_foot else self._style.crossing_gap_s
            then_s = times_s[:, None]
            meets = touches & (then_s > soonest_s - headway_s) & (then_s < latest_s + before_s)
            leads = math.cos(actor.pose.yaw - self._poses[touches[0].argmax(), 2]) > 0.5
            if not meets.any() or (leads and touches[0].any()):
                continue
            gap_m, _ = self._first_touch(apart_m.min(axis=0))
            if on_foot and self._is_ahead(actor):
                yield Obstacle(actor, False, gap_m, 0.0, self._style.standing_gap_m)
            elif gap_m > speed_mps**2 / (2 * TOO_LATE_MPS2):
                yield Obstacle(actor, False, gap_m, 0.0, GIVE_WAY_SHORT_M)

    def _is_ahead(self, actor: Actor) -> bool:
        """Whether its centre is past the front bumper: braking does nothing for one alongside."""
        x, y, yaw = self._poses[0]
        ahead_m = (actor.pose.x - x) * math.cos(yaw) + (actor.pose.y - y) * math.sin(yaw)
        return bool(ahead_m > self._size.length_m / 2)

    def _room_m(self, actor: Actor) -> float:
        walks = actor.material is Material.PEDESTRIAN and actor.speed_mps > MOVING_MPS
        return self._style.berth_m if walks else min(SIDE_ROOM_M, self._style.berth_m)

    def _first_touch(self, apart_m: Array) -> tuple[float, int]:
        """The distance at which the separation [n] first falls to zero, and the next pose."""
        if not (index := int((apart_m < 0).argmax())):
            return 0.0, 0
        pair = [index, index - 1]
        return float(np.interp(0, apart_m[pair], self._ahead_m[pair])), index

    def _separation(self, actor: Actor, its_poses: Array, room_m: float) -> Array:
        """[its poses, own poses]: the widest gap between the two bodies along an axis of either,
        which is negative where they overlap. The own body is `room_m` wider on each side."""
        own, its = self._poses[None], its_poses[:, None]
        dx, dy, turn = np.moveaxis(its - own, 2, 0)
        cos, sin = np.abs(np.cos(turn)), np.abs(np.sin(turn))
        own_halves = self._size.length_m / 2, self._size.width_m / 2 + room_m
        its_halves = actor.length_m / 2, actor.width_m / 2
        gaps = []
        for yaw, (long, wide), (other_long, other_wide) in (
            (own[..., 2], own_halves, its_halves),
            (its[..., 2], its_halves, own_halves),
        ):
            ahead, left = dx * np.cos(yaw) + dy * np.sin(yaw), dy * np.cos(yaw) - dx * np.sin(yaw)
            gaps.append(np.abs(ahead) - long - other_long * cos - other_wide * sin)
            gaps.append(np.abs(left) - wide - other_long * sin - other_wide * cos)
        return np.asarray(np.max(gaps, axis=0))


def _foresee(actor: Actor) -> tuple[Array, Array]:
    """Its poses [n, 3] from now on, and the time to each. A driver keeps to its lane and gets up
    to its speed; anyone else goes straight on."""
    times_s = np.arange(0, FORESIGHT_S, 0.25)
    if not isinstance(actor, drivers.Driver):
        most_m = actor.to_walk_m if isinstance(actor, Pedestrian) else math.inf
        runs_m = np.minimum(actor.speed_mps * times_s, most_m)
        return np.array([actor.pose.moved(run_m) for run_m in runs_m]), times_s
    top_mps = max(actor.cruise_mps, actor.speed_mps)
    speeds = np.minimum(actor.speed_mps + drivers.ACCELERATION_MPS2 * times_s, top_mps)
    runs_m = (np.cumsum(speeds) - speeds[0]) * times_s[1]
    indices = np.rint((actor.along_m + runs_m) / drivers.STEP_M).astype(int)
    return actor.line[indices.clip(max=len(actor.line) - 1)], times_s
