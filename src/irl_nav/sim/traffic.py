"""Road users that move: cars that queue, halt, come the other way, cross and cut in; cyclists; and
people who step out from behind a parked car."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose, distance
from irl_nav.sim.actors import CAR_M, Actor, Pedestrian, somewhere_along
from irl_nav.sim.conditions import MIXED_KINDS, TRAFFIC_KINDS
from irl_nav.sim.drivers import STEP_M, Driver
from irl_nav.sim.leaders import HardBraking, StopAndGo
from irl_nav.sim.mesh import Material
from irl_nav.sim.roads import RoadNetwork, carla, pose_of
from irl_nav.sim.route_files import Route

BICYCLE_M = (1.8, 0.6)
STREAM_SPACING_M = (18.0, 40.0)
STREAM_MPS, CLOSE_S, STREAM_GAPS_S = 2.0, 5.5, (8.0, 19.0, 1.0)
"""The gaps, from front to front, run from the first to the second by the third."""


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

    def stop_and_go(self) -> list[Actor]:
        return self._leader(StopAndGo)

    def hard_braking(self) -> list[Actor]:
        return self._leader(HardBraking)

    def _leader(self, kind: type[Driver]) -> list[Actor]:
        start_m, rng = self.rng.uniform(16, 22), np.random.default_rng(self.rng.integers(2**31))
        return self._drivers(self.own_line, [start_m], 3.0, kind=kind, rng=rng)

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
        for index, way, line in self._side_streets():
            line = np.vstack([self._onward(way, 24, backward=True)[:0:-1], line])
            trigger = Pose(*self.poses[index]), self.rng.uniform(18, 32)
            drivers += self._drivers(line, [0], self.rng.uniform(4, 6), waits_for=trigger)
        return drivers

    def stream(self) -> list[Actor]:
        """Cars that cross the first junction, close together until the vehicle is there, and then
        at growing gaps. They come from far out, straight through whatever stands there."""
        for index, way, line in islice(self._side_streets(), 1):
            close_s = [CLOSE_S] * round(index * STEP_M / STREAM_MPS / CLOSE_S + 1)
            gaps_s = [*close_s, *np.arange(*STREAM_GAPS_S) + self.rng.uniform(0, STREAM_GAPS_S[2])]
            behind_m = STREAM_MPS * np.cumsum(gaps_s)
            line = np.vstack([pose_of(way).moved(-behind_m[-1])[:2], line])
            return self._drivers(line, (behind_m[-1] - behind_m + 15).tolist(), STREAM_MPS)
        return []

    def _side_streets(self) -> Iterator[tuple[int, Any, Array]]:
        """For each junction: where the route enters it, where a way across does, and that way."""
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
                    yield index, way, line
                    break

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
        kind: type[Driver] = Driver,
        **habits: Any,
    ) -> list[Actor]:
        xy = paths.smooth(paths.resample(xy, STEP_M), 2.0)
        line = np.column_stack([xy, paths.headings(xy)])
        size = CAR_M if material == Material.CAR else BICYCLE_M
        speed_mps = 0.0 if "waits_for" in habits else cruise_mps
        state = {"line": line, "cruise_mps": cruise_mps, "speed_mps": speed_mps, **habits}
        state["clears_gridlock"] = bool(self.route.waypoints)  # a tour would come back to the queue
        return [
            kind(material, Pose(*line[int(m / STEP_M)]), *size, along_m=m, **state)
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
        by_chance = "mixed" in kinds and kind in MIXED_KINDS
        if kind in kinds or (by_chance and rng.random() < chances.get(kind, 0.3)):
            for actor in getattr(placer, kind)():
                taken = [
                    (Pose(*route.start), 16.0, 2.4),
                    *((a.pose, a.length_m + 4, 2.0) for a in actors),
                ]
                if not any(actor.overlaps(*place) for place in taken):
                    actors.append(actor)
    return actors
