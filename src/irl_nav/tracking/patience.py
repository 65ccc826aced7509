"""For how long each track has stood with no reason. Its time does not run while it has one."""

import math
from collections.abc import Sequence

from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.pose import Array, Pose
from irl_nav.perception.observation import Observation
from irl_nav.settings import Settings
from irl_nav.tracking.queues import find_queues, is_at_bumper, waits_for
from irl_nav.tracking.track import CONFIRMED, LORRY_M, Track

ROW_PATIENCES = 9
BUSY_S = 30.0
"""The streets count as busy for this long after traffic or a signal was last about."""
NOSE_TO_NOSE_S = 2.0
"""A vehicle that waits for this one is not waited for any longer."""
AHEAD_WIDTHS, BESIDE_M = 4.0, 0.8


class Patience:
    def __init__(self, is_road: Array, settings: Settings) -> None:
        """`is_road` is for each class."""
        self._is_road, self._vehicle = is_road, settings.vehicle
        self._patience_s, self._traffic_s = settings.tracking.patience_s, -math.inf

    def update(
        self, tracks: Sequence[Track], observation: Observation, ego: EgoState, dt: float
    ) -> None:
        """Sets each track's `queues`, `at_junction`, `idle_s` and `is_waited_out`."""
        now_s, pose, signals = ego.time_s, observation.pose, observation.signals
        awaited = [t for t in tracks if t.sightings >= CONFIRMED and t.idle_s < self._patience_s]
        traffic = [
            track.as_object(with_velocity=track.moved_s == now_s)
            for track in awaited
            if math.isfinite(track.moved_s)
        ]
        standing = [
            track.as_object(with_velocity=False)
            for track in awaited
            if track.moved_s < now_s and track.may_queue(pose.yaw)
        ]
        road = observation.points[self._is_road[observation.classes] if standing else slice(0), :2]
        self._traffic_s = now_s if traffic or signals else self._traffic_s
        is_busy = now_s - self._traffic_s < BUSY_S
        queues = find_queues(standing, traffic, signals, pose, road, ego.speed_mps, is_busy)
        for track in tracks:
            track.queues |= any(track.number in kind for kind in queues)
            track.at_junction |= track.number in queues.at_junction
            track.is_waited_out |= ego.still and self._is_in_the_way(track, pose)
            if track.moved_s == now_s:
                track.idle_s, track.is_waited_out = 0.0, False
            elif self._is_nose_to_nose(track, pose, ego.still):
                track.idle_s += dt * max(self._patience_s / NOSE_TO_NOSE_S, 1)
            elif track.number not in queues.held:
                gives_way = track.at_junction and not track.travelled_m and is_busy
                is_lined_up = gives_way or track.number in queues.lined_up
                track.idle_s += dt / (ROW_PATIENCES if is_lined_up else 1)

    def _is_in_the_way(self, track: Track, pose: Pose) -> bool:
        ahead_m, left_m = pose.offset_of(*track.centre)
        reach_m = self._vehicle.length_m / 2 + AHEAD_WIDTHS * self._vehicle.width_m
        return 0 < ahead_m < reach_m and abs(left_m) < self._vehicle.width_m / 2 + BESIDE_M

    def _is_nose_to_nose(self, track: Track, pose: Pose, stands: bool) -> bool:
        if not track.is_one_vehicle or math.dist(track.centre, pose[:2]) > 2 * LORRY_M:
            return False
        box = track.as_object()
        has_met = stands and is_at_bumper(pose, self._vehicle, box)
        return has_met or (track.travelled_m > 0 and waits_for(pose, box))
