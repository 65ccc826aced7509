"""Road users that move: cars that queue, halt, come the other way, cross and cut in; cyclists; and
people who step out from behind a parked car.

Each keeps to a line along the lanes. It brakes for what is already in its way, and gives way to
nothing that is only about to be.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose, distance
from irl_nav.sim.actors import CAR_M, Actor, Pedestrian, somewhere_along
from irl_nav.sim.conditions import TRAFFIC_KINDS
from irl_nav.sim.mesh import Material
from irl_nav.sim.roads import RoadNetwork, carla, pose_of
from irl_nav.sim.route_files import Route

STEP_M = 0.5
BICYCLE_M = (1.8, 0.6)
ACCELERATION_MPS2, BRAKING_MPS2, HARD_BRAKING_MPS2, LATERAL_MPS2 = 1.5, 2.5, 7.0, 2.5
STANDING_GAP_M, TIME_GAP_S = 2.0, 1.0
LOOK_AHEAD_M = 25.0
HALT_S = 4.0
STANDOFF_S = 45.0
"""Long enough for the stack to lose patience with a driver that waits for it, and try a way out."""
STREAM_SPACING_M = (18.0, 40.0)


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
            outranks = isinstance(other, Driver) and crossing and other.speed_mps < 0.1
            if in_way.any() and bumper_gap_m < gap_m and not outranks:
                onward_mps = other.speed_mps * math.cos(other.pose.yaw - self.pose.yaw)
                gap_m, closing_mps = bumper_gap_m, self.speed_mps - onward_mps
                self._held_by = other
        return gap_m, closing_mps


class _Placer:
    """Puts each kind of road user on or near a route, where the road allows it."""

    def __init__(self, network: RoadNetwork, route: Route, rng: np.random.Generator) -> None:
        self.network, self.route, self.rng = network, route, rng
        self.poses = route.expert_poses()
        self.lanes, z = [], route.start_z
        for x, y, _ in self.poses:
            self.lanes.append(network.nearest(x, y, z=z))
            z = self.lanes[-1].transform.location.z
        self.own_line = np.vstack([self.poses[:-1, :2], self._onward(self.lanes[-1], 60)])

    def slower(self) -> list[Actor]:
        """A slow car ahead, which halts once."""
        halts_at_m = self.rng.uniform(0.5, 0.9) * self.route.length_m()
        start_m, cruise_mps = self.rng.uniform(14, 20), self.rng.uniform(2.5, 4.5)
        return self._drivers(self.own_line, [start_m], cruise_mps, halts_at_m=halts_at_m)

    def cyclist(self) -> list[Actor]:
        line = paths.shifted(self.own_line, np.full(len(self.own_line), -0.8))
        return self._drivers(
            line, [self.rng.uniform(28, 40)], self.rng.uniform(3, 4.5), Material.RIDER
        )

    def oncoming(self) -> list[Actor]:
        """A stream on the nearest lane that runs the other way, starting beyond the goal."""
        opposite = [self._beside(lane, same_way=False) for lane in self.lanes[::-8]]
        first = next(filter(None, opposite), None)
        if first is None:
            return []
        tree = paths.resample(self.own_line, STEP_M)

        def nearest_to_route(way: Any) -> float:
            ends = way.next(14.0) or [way]
            return min(float(np.hypot(*(tree - pose_of(end)[:2]).T).min()) for end in ends)

        behind = self._onward(first, 120, backward=True)[:0:-1]
        line = np.vstack(
            [behind, self._onward(first, self.route.length_m() + 40, nearest_to_route)]
        )
        starts = np.cumsum(self.rng.uniform(*STREAM_SPACING_M, 20)) - STREAM_SPACING_M[0]
        return self._drivers(line, starts.tolist(), self.rng.uniform(4, 7))

    def crossing(self) -> list[Actor]:
        """At each junction, a car from a side street that is timed to meet the vehicle."""
        drivers: list[Actor] = []
        for index in range(50, len(self.lanes)):
            if not self.lanes[index].is_junction or self.lanes[index - 1].is_junction:
                continue
            entry, near = Pose(*self.poses[index]), self.poses[index : index + 50, :2]
            ways = self.lanes[index].get_junction().get_waypoints(carla.LaneType.Driving)
            ways = sorted((way for way, _ in ways), key=lambda way: (way.road_id, way.lane_id))
            for way in (ways[i] for i in self.rng.permutation(len(ways))):
                line = self._onward(way, 60)
                meets = np.linalg.norm(line[:30, None] - near, axis=2).min() < 1
                if meets and abs(math.cos(pose_of(way).yaw - entry.yaw)) < 0.5:
                    line = np.vstack([self._onward(way, 24, backward=True)[:0:-1], line])
                    trigger = entry, self.rng.uniform(18, 32)
                    drivers += self._drivers(line, [0], self.rng.uniform(4, 6), waits_for=trigger)
                    break
        return drivers

    def cutting_in(self) -> list[Actor]:
        """A slower car in the next lane, which changes into the route's just ahead."""
        stretch = self.lanes[:110]
        beside = [self._beside(lane, same_way=True) for lane in stretch[::10]]
        if len(stretch) < 110 or not all(beside):
            return []
        start, other = Pose(*self.poses[0]), pose_of(beside[0])
        left_m = (other.y - start.y) * math.cos(start.yaw) - (other.x - start.x) * math.sin(
            start.yaw
        )
        share = np.interp(paths.arc_length(self.own_line), (28, 44), (0, math.pi / 2))
        line = paths.shifted(self.own_line, left_m * np.cos(share) ** 2)
        return self._drivers(line, [self.rng.uniform(6, 9)], self.rng.uniform(3.5, 4.5))

    def stepping_out(self) -> list[Actor]:
        """A car parked off the right edge of the lane, and a person who comes from beyond it."""
        (spot,) = somewhere_along(self.route, 1, self.rng)
        place = spot.moved(0, -3.3)
        lane = self.network.nearest(place.x, place.y)
        if lane.is_junction or distance(pose_of(lane), place) < lane.lane_width / 2 + 1:
            return []
        person = Pedestrian(Material.PEDESTRIAN, place.moved(3.2, 0, math.pi / 2), 0.4, 0.55)
        person.sets_off_within_m = self.rng.uniform(14, 20)
        return [Actor(Material.CAR, place, *CAR_M), person]

    def _drivers(
        self,
        xy: Array,
        starts_m: Sequence[float],
        cruise_mps: float,
        material: Material = Material.CAR,
        **habits: Any,
    ) -> list[Actor]:
        xy = paths.smooth(paths.resample(xy, STEP_M), 2.0)
        line = np.column_stack([xy, paths.headings(xy)])
        size = CAR_M if material == Material.CAR else BICYCLE_M
        speed_mps = 0.0 if "waits_for" in habits else cruise_mps
        state = {"line": line, "cruise_mps": cruise_mps, "speed_mps": speed_mps, **habits}
        state["clears_gridlock"] = bool(self.route.waypoints)  # a tour would come back to the queue
        return [
            Driver(material, Pose(*line[int(m / STEP_M)]), *size, along_m=m, **state)
            for m in starts_m
            if m < (len(line) - 4) * STEP_M
        ]

    def _onward(
        self,
        way: Any,
        length_m: float,
        rank: Callable[[Any], float] | None = None,
        backward: bool = False,
    ) -> Array:
        """Points [n, 2] along the lanes from a waypoint: at a fork, by `rank` or by chance."""
        ways = [way]
        while len(ways) <= length_m and (after := (way.previous if backward else way.next)(1.0)):
            by_rank = rank and len(after) > 1
            way = min(after, key=rank) if by_rank else after[self.rng.integers(len(after))]
            ways.append(way)
        return np.array([pose_of(way)[:2] for way in ways])

    @staticmethod
    def _beside(lane: Any, same_way: bool) -> Any:
        """The nearest driving lane across the same road that runs this way; else None."""
        if lane.is_junction:
            return None
        for step in ("get_left_lane", "get_right_lane"):
            other = lane
            for _ in range(1 if same_way else 6):
                if (other := getattr(other, step)()) is None:
                    break
                runs_along = other.lane_id * lane.lane_id > 0
                if other.lane_type == carla.LaneType.Driving and runs_along == same_way:
                    return other
        return None


def place_traffic(
    network: RoadNetwork, route: Route, kinds: Sequence[str], rng: np.random.Generator
) -> list[Actor]:
    """The road users of these kinds. With `mixed`, each kind is there by chance."""
    if not kinds:
        return []
    placer, actors = _Placer(network, route, rng), list[Actor]()
    chances = {"slower": 0.5, "oncoming": 0.9, "crossing": 0.7}
    for kind in TRAFFIC_KINDS:
        if kind in kinds or ("mixed" in kinds and rng.random() < chances.get(kind, 0.3)):
            for actor in getattr(placer, kind)():
                taken = [
                    (Pose(*route.start), 16.0, 2.4),
                    *((a.pose, a.length_m + 4, 2.0) for a in actors),
                ]
                if not any(actor.overlaps(*place) for place in taken):
                    actors.append(actor)
    return actors
