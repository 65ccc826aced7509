"""One object over time: a box with a constant-velocity Kalman filter.

A LiDAR sees only the near faces of a thing, and more or less of it from scan to scan. The middle of
its points therefore wanders, even on a parked car. The filter follows the faces nearest the sensor
instead, and a thing counts as moving only once both of its ends have gone the same way.
"""

import math
from collections import deque

import numpy as np

from irl_nav.geometry.ego import WALKING_MPS
from irl_nav.geometry.pose import Array, Pose, apply, wrap
from irl_nav.tracking.clusters import Cluster, Kind, axes_of
from irl_nav.tracking.objects import OUTLINE_M, TrackedObject
from irl_nav.tracking.vehicles import CAR_BOX_M, LORRY_BOX_M

FIRST_SPEED_MPS = {Kind.VEHICLE: 6.0, Kind.PERSON: 2.0, Kind.UNKNOWN: 4.0}
"""Standard deviation of a new track's velocity."""
POSITION_NOISE_M = {Kind.VEHICLE: 0.3, Kind.PERSON: 0.15, Kind.UNKNOWN: 0.3}
NEW_FACE_NOISE_M = 0.9
"""When more or less of a thing is in view, its nearest face may be another than before."""
ACCELERATION_NOISE = 2.0
"""In (m/s^2)^2 s."""
SHIFT_M = {Kind.VEHICLE: 1.4, Kind.PERSON: 0.45, Kind.UNKNOWN: 1.4}
"""A shift of this much shows motion. A ring that slips from a bumper to a roof shifts by less."""
CONFIRMED = 3
"""Sightings. Any two clusters make a velocity; a third must agree with it."""
FIRST_PLACE_M, BOX_MARGIN_M, BICYCLE_M = 0.5, 0.4, 1.8
WINDOW_S = 1.6
STILL_MPS = 0.5
HEADING_MPS = 1.5
"""From this speed on, the box turns with the velocity."""
MOST_LAG_RAD = 0.6
LORRY_M = 6.5
"""So long an outline is surer than any velocity, and the vehicle moves only along it."""
OUTLINE_GAIN, ILL_TURNED_M = 0.5, 0.4
SHRINKING_S = 1.0
"""The time constant with which a box forgets a size that is no longer seen."""


class Track:
    def __init__(self, number: int, cluster: Cluster, time_s: float) -> None:
        self.number, self.kind, self.yaw = number, cluster.kind, cluster.box[0]
        low, high = cluster.extent(self.yaw)
        self.centre, self.size = (low + high) / 2 @ axes_of(self.yaw), high - low
        self.velocity = np.zeros(2)
        # Position and velocity along one axis. Both axes have the same.
        self.covariance = np.diag([POSITION_NOISE_M[self.kind], FIRST_SPEED_MPS[self.kind]]) ** 2
        self.born_s = self.seen_s = time_s
        self.sightings = 1
        self.has_been_a_car = self.kind is Kind.VEHICLE
        self.fast_s = 0.0
        """For how long its speed has been well above zero."""
        self.moved_s = -math.inf
        """When it was last known to move."""
        self.is_rider = False
        """Whether it is a person who has gone faster than a walk."""
        self.queues = False
        """Whether it has had a reason to stand."""
        self.at_junction = False
        """Whether it has stood where one gives way."""
        self.is_waited_out = False
        """Whether the vehicle has stood before it, and it did not move. It is left to the map."""
        self.idle_s = 0.0
        """For how long it has stood with none."""
        self.travelled_m = 0.0
        self.history = deque([(time_s, cluster)])
        self._first = self.fullest = cluster
        """`fullest` is the widest sighting since it last moved. The last may be a sliver."""

    @property
    def speed_mps(self) -> float:
        return math.hypot(*self.velocity)

    @property
    def is_one_vehicle(self) -> bool:
        """Its box has an outline, and is too narrow for two."""
        is_sure = self.kind is Kind.VEHICLE and self.sightings >= CONFIRMED
        return is_sure and bool(self.size.max() > OUTLINE_M and self.size.min() < LORRY_BOX_M[1])

    @property
    def is_a_car(self) -> bool:
        """Both of its sides have been seen, and it is too wide for a bicycle."""
        return self.is_one_vehicle and bool(self.size.min() > OUTLINE_M)

    def may_queue(self, heading: float) -> bool:
        """From behind, a cyclist who was never seen to ride looks like anyone on foot. Only one who
        has walked another way than this is known to be none."""
        walked_across = self.travelled_m and abs(wrap(self.yaw - heading)) > MOST_LAG_RAD
        may_ride = self.is_rider or (self.kind is Kind.PERSON and not walked_across)
        return self.kind is Kind.VEHICLE or may_ride

    def as_object(self, with_velocity: bool = True) -> TrackedObject:
        x, y = self.centre.tolist()
        length, width = np.maximum(self.size, 0.3).tolist()
        vx, vy = self.velocity.tolist() if with_velocity else (0.0, 0.0)
        is_person = self.kind is Kind.PERSON
        return TrackedObject(self.number, x, y, self.yaw, length, width, vx, vy, is_person)

    def possible_extent(self) -> TrackedObject:
        """Its box. That of a vehicle which has moved is lengthened by the part not yet seen."""
        box = self.as_object()
        if self.kind is not Kind.VEHICLE or not math.isfinite(self.moved_s):
            return box
        return box._replace(length_m=max(box.length_m, 2 * CAR_BOX_M[0] - box.length_m))

    def may_cover(self, xy: Array, sensor_xy: Array) -> Array:
        """Which points [n, 2] lie in its box, or behind it for as far as its kind may be long."""
        box, away = self.as_object(), self.centre - sensor_xy
        away /= max(math.hypot(*away), 1e-6)
        longest_m = BICYCLE_M if self.kind is Kind.PERSON else CAR_BOX_M[0]
        hidden_m = max(longest_m - np.ptp(box.corners() @ away), 0)
        covered = np.zeros(len(xy), bool)
        near = np.flatnonzero(np.abs(xy - self.centre).max(axis=1) < CAR_BOX_M[0] + self.size.max())
        for behind_m in np.linspace(0, hidden_m, 2 + int(hidden_m)):
            covered[near] |= box.contains(xy[near] - behind_m * away, BOX_MARGIN_M)
        return covered

    def predict(self, dt: float) -> None:
        self.centre = self.centre + self.velocity * dt
        motion = np.array([[1, dt], [0, 1]])
        noise = ACCELERATION_NOISE * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        self.covariance = motion @ self.covariance @ motion.T + noise

    def carry(self, new_from_old: Array) -> None:
        """Moves it with the world frame, when a localiser has corrected that."""
        self.centre = apply(new_from_old, self.centre[None])[0]
        self.velocity = new_from_old[:2, :2] @ self.velocity
        self.yaw += math.atan2(new_from_old[1, 0], new_from_old[0, 0])
        self._first = self._first.carried(new_from_old)
        self.fullest = self.fullest.carried(new_from_old)
        self.history = deque((time_s, past.carried(new_from_old)) for time_s, past in self.history)

    def update(self, cluster: Cluster, sensor_xy: Array, time_s: float) -> None:
        if cluster.kind is not Kind.UNKNOWN:
            self.kind = cluster.kind
        self.has_been_a_car |= self.kind is Kind.VEHICLE
        self._turn(cluster)
        axes, (low, high) = axes_of(self.yaw), cluster.extent(self.yaw)
        centre, sensor, seen = axes @ self.centre, axes @ sensor_xy, high - low
        at_low, at_high = low - (centre - self.size / 2), high - (centre + self.size / 2)
        certain = _common_shift(at_low, at_high)
        side = np.where(sensor < low, 1, np.where(sensor > high, -1, 0))
        face = side * ~cluster.cut_off(self.yaw, side)
        innovation = np.where(face > 0, at_low, np.where(face < 0, at_high, certain))
        grown = seen > self.size + POSITION_NOISE_M[self.kind]
        half_hidden = self.kind is Kind.PERSON and seen.min() < 0.6 * self.size.min()
        noise_m = NEW_FACE_NOISE_M if grown.any() or half_hidden else POSITION_NOISE_M[self.kind]
        gain = self.covariance[0] / (self.covariance[0, 0] + noise_m**2)
        self.covariance = self.covariance - np.outer(gain, self.covariance[0])
        self.velocity = self.velocity + gain[1] * innovation @ axes
        if seen.max() > LORRY_M and seen.min() < LORRY_BOX_M[1]:
            self.velocity = axes[seen.argmax()] * (self.velocity @ axes[seen.argmax()])
        forgotten = (self.size - seen) * min((time_s - self.seen_s) / SHRINKING_S, 1)
        size = np.maximum(seen, self.size - forgotten)
        grows = np.where(face == side, side, -side)  # out of the shadow, or else away from us
        kept_face = centre + gain[0] * innovation + grows * (size - self.size) / 2
        self.centre, self.size = np.where(grown, (low + high) / 2, kept_face) @ axes, size
        self.fast_s = self.fast_s + time_s - self.seen_s if self.speed_mps > HEADING_MPS else 0.0
        is_quick = self.fast_s > 1 and self.speed_mps > WALKING_MPS
        self.is_rider |= is_quick and self.kind is Kind.PERSON
        before = np.ptp(self.fullest.extent(self.yaw), axis=0)
        if self.moved_s == self.seen_s or seen.sum() >= before.sum():
            self.fullest = cluster
        self.seen_s, self.sightings = time_s, self.sightings + 1
        self.history.append((time_s, cluster))
        while time_s - self.history[0][0] > WINDOW_S and len(self.history) > 2:
            self.history.popleft()

    def shift_m(self, seconds: float = WINDOW_S) -> float:
        """How far both of its ends have gone the same way, over about this long."""
        _, past = min(self.history, key=lambda entry: abs(self.seen_s - seconds - entry[0]))
        if past is self.history[-1][1] and len(self.history) > 1:
            past = self.history[-2][1]
        moved = self.history[-1][1].extent(self.yaw) - past.extent(self.yaw)
        return math.hypot(*_common_shift(*moved))

    def has_travelled(self) -> bool:
        """Whether it has left the place where it was first seen. As more of a long parked thing
        comes into view, its track may seem to move, but it still covers that place."""
        covers_first = self.as_object().contains(self._first.xy, FIRST_PLACE_M).mean() > 0.8
        return self.travelled_m > 2 * SHIFT_M[self.kind] and not covers_first

    def _is_ill_turned(self, cluster: Cluster) -> bool:
        """Whether this sighting shows two sides, and its own box is clearly the tighter."""
        if self.kind is not Kind.VEHICLE or cluster.box[2] < OUTLINE_M:
            return False
        return bool(np.ptp(cluster.extent(self.yaw), axis=0).min() > cluster.box[2] + ILL_TURNED_M)

    def _turn(self, cluster: Cluster) -> None:
        """A car points where it goes. Its outline shows a turn sooner than its velocity does."""
        fast = self.seen_s == self.moved_s and self.speed_mps > HEADING_MPS / 2
        span_m = cluster.span_m
        is_new_side = self.size.max() < 0.9 * span_m
        if not (fast or is_new_side or self._is_ill_turned(cluster)):
            return
        course = math.atan2(self.velocity[1], self.velocity[0]) if fast else self.yaw
        off_course = wrap(4 * (cluster.box[0] - course)) / 4
        has_outline = span_m > OUTLINE_M and (
            not fast or span_m > LORRY_M or abs(off_course) < MOST_LAG_RAD
        )
        yaw = course + off_course * has_outline
        if abs(math.sin(yaw - self.yaw)) > math.sqrt(0.5):
            self.size = self.size[::-1]
        self.yaw = yaw
        if fast and has_outline:
            turned = Pose(0, 0, OUTLINE_GAIN * off_course).matrix()[:2, :2]
            self.velocity = turned @ self.velocity


def _common_shift(at_low: Array, at_high: Array) -> Array:
    """For each axis: the smaller of its two ends' shifts if they agree in sign, else 0."""
    smaller = np.sign(at_low) * np.minimum(np.abs(at_low), np.abs(at_high))
    return np.where(at_low * at_high > 0, smaller, 0.0)
