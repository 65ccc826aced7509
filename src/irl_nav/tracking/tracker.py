"""Splits each scan into what belongs in the map, and objects that move or may move.

A vehicle enters the map once it is known to be parked. Until then, and from when it moves, it is an
object: the planner does not steer around it, and the vehicle keeps its distance by its speed alone.
One that halts stays an object for `tracking.patience_s`, and so does a person. So does a vehicle
with a reason to stand, and its time does not run while that lasts: a queue is not parked cars.
"""

import itertools
import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from irl_nav.geometry.ego import LOOK_S, EgoState
from irl_nav.geometry.pose import Array, Pose, distance
from irl_nav.perception.observation import Observation
from irl_nav.perception.roles import class_roles
from irl_nav.settings import ModelSpec, Settings
from irl_nav.tracking.association import associate
from irl_nav.tracking.clusters import (
    LINK_M,
    Cluster,
    Kind,
    cell_keys,
    find_clusters,
)
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.patience import Patience
from irl_nav.tracking.track import BOX_MARGIN_M, CONFIRMED, SHIFT_M, STILL_MPS, Track
from irl_nav.tracking.vehicles import CAR_BOX_M

LOWEST_M = 0.2
UNKNOWN_STEPS = 1.75
"""A thing with no label is tracked from this many times the height of an obstacle."""
LOST_STEPS = 1.25
BESIDE_CAR_M, SIGHT_POINTS = 1.5, 40
ON_CAR_M = 0.15
"""Whoever stands against a car reaches farther out of its box than this."""
PARKED_AFTER_S = 0.3
UNDECIDED_S = 2.0
"""A vehicle that seems to creep, but has not shown a clear shift by now, is parked."""
STEADY_S, STEADY_POINTS = 0.25, 12
"""Until then it is taken to move, once its speed has held for this long. With fewer returns it
may be a few wrong labels on a wall."""
SURELY_MOVING_S = 1.15
"""A parked car's track may pick up speed from a ring that slips, but not for this long."""
SETTING_OFF_S, SETTING_OFF_M = 0.15, 1.0
UNSLIPPED_M = 0.35
"""While the LiDAR stands, no ring slips."""
DOT_M = 0.5
"""Single rays meet a lorry's side as dots, which slide along it."""
ASKEW_S = 1.2
"""A new vehicle at an angle to the street may be turning. Its motion shows within this long."""
RECENT_S = (0.5, 0.7, 0.9)
COAST_S = 1.2
"""A track outlives its last sighting by this long, as when another thing hides it."""
OCCUPANCY_CELL_M = 0.5
OCCUPANCY_S = 5.0
BLIND_GRADE = 0.25
"""Steeper than this below a LiDAR, the ground may lie in its blind zone."""


@dataclass(frozen=True)
class Traffic:
    """The tracker's view of one scan."""

    scan: Observation
    fixed: Array
    """[n]: which of its points belong in the map. The others are the objects'."""
    objects: tuple[TrackedObject, ...] = ()
    vacated: tuple[Array, ...] = ()
    """Boxes [4, 2] whose marks in the map were made by something that turned out to move."""
    moving: Array | None = None
    """[n]: which of the whole scan's points belong to something that moves."""
    lost: Array = field(default_factory=lambda: np.empty((0, 3)))
    """[m, 3]: where something is, or may still be, though no ray reaches it: the last returns of
    objects that have passed out of sight, and a parked car's corner in the blind zone."""
    far_objects: Array = field(default_factory=lambda: np.zeros(0, bool))
    """Which of the scan's far points are the objects'."""

    @property
    def static(self) -> Observation:
        """The scan without the objects' points."""
        return self.scan.only(self.fixed)


class Tracker:
    def __init__(
        self, spec: ModelSpec, driven: Collection[str], settings: Settings, soft_m: float = 0.0
    ) -> None:
        """`driven` names the classes that the demonstrations drove on. Up to `soft_m`, what has no
        label may be grass."""
        self._enabled = settings.tracks_objects
        self._patience_s = settings.tracking.patience_s
        self._kinds = np.full(len(spec.classes) + 1, Kind.FIXED)
        self._kinds[[*(name in driven for name in spec.classes), True]] = Kind.UNKNOWN
        roles = class_roles(spec.classes, settings.safety)
        self._kinds[roles.vehicles], self._kinds[roles.people] = Kind.VEHICLE, Kind.PERSON
        is_unknown = self._kinds == Kind.UNKNOWN
        self._patience = Patience(np.append(is_unknown[:-1], False), settings)
        self._lowest_m = np.where(
            is_unknown, max(UNKNOWN_STEPS * settings.step_m, soft_m), LOWEST_M
        )
        """For each class: a point below this height is of the ground."""
        self._step_m, self._highest_m = settings.step_m, spec.max_height_m
        self._horizon_m = settings.planning.horizon_m
        self._tracks: list[Track] = []
        self._mapped: dict[int, TrackedObject] = {}
        """Where each track's points first went into the map."""
        self._numbers = itertools.count()
        self._time_s, self._ego = 0.0, EgoState(Pose(0, 0))
        self._withheld: list[Track] = []
        """The objects of the last scan."""
        self._cars: list[TrackedObject] = []
        """The boxes of those of them that are cars."""
        self._occupied: deque[tuple[float, Array]] = deque()

    def update(
        self, observation: Observation, ego: EgoState, new_from_old: Array | None = None
    ) -> Traffic:
        """`new_from_old` is how a localiser has just moved the world frame, if it has."""
        if not self._enabled:
            return Traffic(observation, np.ones(len(observation.points), bool))
        dt, self._time_s = ego.time_s - self._time_s or LOOK_S, ego.time_s
        self._ego = ego
        if new_from_old is not None:
            for track in self._tracks:
                track.carry(new_from_old)
        (points, classes), near = observation.with_far(), len(observation.points)
        xy, heights, kinds = points[:, :2], points[:, 2], self._kinds[classes]
        kinds[(heights < self._lowest_m[classes]) | (heights > self._highest_m)] = Kind.FIXED
        kinds[near:][kinds[near:] == Kind.UNKNOWN] = Kind.FIXED  # out there, heights are too rough
        seen = self._match(
            find_clusters(points, kinds, observation.sensor), observation.sensor[:2], dt
        )
        withheld, moving = np.zeros((2, len(xy)), bool)
        standing, vacated = np.flatnonzero(heights > LOWEST_M), []
        lost, self._withheld = self._lost(observation.sensor, xy, kinds), []
        for track, _ in seen:
            self._note_motion(track, dt)
        self._patience.update(self._tracks, observation, ego, dt)
        for track, cluster in seen:
            if not self._is_object(track):
                self._mapped.setdefault(track.number, track.as_object())
                continue
            withheld[cluster.indices] = True
            self._withheld.append(track)
            if track.number in self._mapped:
                vacated += _swept(self._mapped.pop(track.number), track.as_object())
            if math.isfinite(track.moved_s):  # parts of it may have no label, or a wrong one
                parts = standing[track.possible_extent().contains(xy[standing], BOX_MARGIN_M)]
                parts = parts[kinds[parts] != Kind.PERSON]
                withheld[parts] = True
                moving[parts] = moving[cluster.indices] = track.moved_s == self._time_s
            waits = track.queues or track.travelled_m or track.kind is Kind.PERSON
            if waits and track.moved_s < self._time_s:
                # Its outline gets the labels of what lies behind it.
                parts = standing[np.isin(kinds[standing], (Kind.UNKNOWN, Kind.FIXED))]
                withheld[parts[track.may_cover(xy[parts], observation.sensor[:2])]] = True
        self._remember(xy[standing])
        self._cars = [track.as_object() for track in self._withheld if track.is_a_car]
        objects = tuple(
            track.as_object(with_velocity=self._velocity_is_known(track))
            for track in self._tracks
            if (self._is_object(track) or self._is_doubtful(track, observation))
            and (track.sightings >= CONFIRMED or track.seen_s == self._time_s)
        )
        boxes = tuple(box.corners() for box in vacated)
        lost = np.vstack([lost, self._unseen_corners(observation.sensor)])
        lost = np.column_stack([lost, np.full(len(lost), LOST_STEPS * self._step_m)])
        return Traffic(
            observation, ~withheld[:near], objects, boxes, moving[:near], lost, withheld[near:]
        )

    def _unseen_corners(self, sensor: Array) -> Array:
        """[k, 2]: those of parked cars that lie nearer to the LiDAR than it is high."""
        near = (t for t in self._tracks if math.dist(t.centre, sensor[:2]) < CAR_BOX_M[0])
        boxes = [t.as_object().corners() for t in near if t.number in self._mapped and t.is_a_car]
        corners = np.reshape(boxes, (-1, 2))
        return np.asarray(corners[np.hypot(*(corners - sensor[:2]).T) < sensor[2]])

    def _lost(self, sensor: Array, xy: Array, kinds: Array) -> Array:
        """The returns [m, 2] of the objects that this scan misses, if they stood, or were people
        close by. A person may have fallen, so the place must be seen free down to the ground.
        `xy` [n, 2] are this scan's returns: a piece of a car may have been mislabelled, and people
        who come together make one cluster."""
        places, of_vehicles = [np.empty((0, 2))], xy[kinds == Kind.VEHICLE]
        seen = [t.as_object() for t in self._withheld if t.seen_s == self._time_s]
        people = [t for t in self._tracks if t.seen_s == self._time_s and t.kind is Kind.PERSON]
        for track in self._withheld:
            is_near = math.dist(track.centre, sensor[:2]) < sensor[2] / BLIND_GRADE
            stood = track.moved_s < track.seen_s and track.sightings >= CONFIRMED
            stays = (is_near or stood) if track.kind is Kind.PERSON else (is_near and stood)
            if track.seen_s == self._time_s or not stays:
                continue
            last = track.history[-1][1].xy
            if any(c.id != track.number and c.contains(last, ON_CAR_M).all() for c in self._cars):
                continue
            if any(_is_part_of(person, last, sensor[:2]) for person in people):
                continue
            sight = np.linspace(sensor[:2], track.centre, SIGHT_POINTS)
            if not is_near and any(each.contains(sight, BOX_MARGIN_M).any() for each in seen):
                continue  # it is only hidden
            apart_m = np.hypot(*(of_vehicles - track.centre).T).min(initial=np.inf)
            if apart_m > (
                BESIDE_CAR_M if track.has_been_a_car or track.sightings < CONFIRMED else 0
            ):
                places += [last, track.fullest.xy]
                self._mapped[track.number] = track.as_object()
        return np.concatenate(places)

    def _match(
        self, clusters: list[Cluster], sensor_xy: Array, dt: float
    ) -> list[tuple[Track, Cluster]]:
        """Updates the tracks, and starts new ones. Returns each cluster with its track."""
        tracks = [track for track in self._tracks if self._is_alive(track, dt)]
        tracks, seen = associate(tracks, clusters, sensor_xy, self._time_s, dt, self._numbers)
        self._tracks = tracks
        self._mapped = {
            t.number: self._mapped[t.number] for t in tracks if t.number in self._mapped
        }
        return seen

    def _is_alive(self, track: Track, dt: float) -> bool:
        coast_s = COAST_S if track.sightings >= CONFIRMED else PARKED_AFTER_S
        return self._time_s - track.seen_s <= max(coast_s, dt) + 1e-3

    def _note_motion(self, track: Track, dt: float) -> None:
        if self._moves(track):
            track.moved_s = self._time_s
            track.travelled_m += track.speed_mps * dt
        elif math.isfinite(track.moved_s) and not track.has_travelled():
            track.moved_s, track.travelled_m = -math.inf, 0.0

    def _moves(self, track: Track) -> bool:
        if track.speed_mps < STILL_MPS or track.sightings < CONFIRMED:
            return False
        if self._time_s - track.moved_s < 1.0 and track.has_travelled():
            return True
        shifted = track.shift_m() > SHIFT_M[track.kind]
        if track.kind is Kind.UNKNOWN:
            return shifted and self._is_on_new_ground(track)
        return shifted or track.fast_s > SURELY_MOVING_S

    def _is_on_new_ground(self, track: Track) -> bool:
        """A piece of wall between two sliding shadows shifts too, but over occupied cells."""
        first_s, cluster = track.history[0][0], track.history[-1][1]
        earlier = [cells for time_s, cells in self._occupied if time_s <= first_s]
        if not earlier:
            return False
        taken = np.isin(cell_keys(cluster.xy, OCCUPANCY_CELL_M), np.concatenate(earlier))
        sizes = [np.ptp(past.extent(track.yaw), axis=0).max() for _, past in track.history]
        return bool(taken.mean() < 0.3 and np.std(sizes) < 0.3 + 0.3 * np.mean(sizes))

    def _remember(self, xy: Array) -> None:
        self._occupied.append((self._time_s, cell_keys(xy, OCCUPANCY_CELL_M)))
        while self._time_s - self._occupied[0][0] > OCCUPANCY_S:
            self._occupied.popleft()

    def _is_object(self, track: Track) -> bool:
        age_s = track.seen_s - track.born_s + 1e-6
        if (track.queues or math.isfinite(track.moved_s)) and track.idle_s < self._patience_s:
            return True
        if track.kind is Kind.PERSON:
            return age_s < self._patience_s
        if track.kind is not Kind.VEHICLE or track.number in self._mapped or age_s > UNDECIDED_S:
            return False
        if age_s < PARKED_AFTER_S:
            return True
        return track.speed_mps > 1

    def _velocity_is_known(self, track: Track) -> bool:
        is_coming = track.fast_s >= STEADY_S and track.number not in self._mapped
        is_coming &= track.is_one_vehicle and len(track.history[-1][1].xy) >= STEADY_POINTS
        return is_coming or track.moved_s == track.seen_s or self._may_be_setting_off(track)

    def _is_doubtful(self, track: Track, scan: Observation) -> bool:
        """Whether what is in the map is an object as well. A person is, and so is a vehicle beyond
        the planner's horizon, for nothing else would slow the vehicle for them."""
        if track.kind is Kind.PERSON:
            return not track.is_waited_out
        is_far = scan.far and math.dist(track.centre, scan.pose[:2]) > self._horizon_m
        if track.kind is Kind.VEHICLE and is_far:
            return True
        is_new = track.kind is Kind.VEHICLE and track.seen_s - track.born_s < ASKEW_S
        return (is_new and track.as_object().is_askew(scan.pose.yaw)) or self._may_be_setting_off(
            track
        )

    def _may_be_setting_off(self, track: Track) -> bool:
        """A vehicle that crept into view was taken for parked, and its first, partial outline hides
        its motion for a while. It is yielded to at the first sign, and stays mapped until sure."""
        if track.kind is not Kind.VEHICLE or track.speed_mps < STILL_MPS:
            return False
        if track.size.max() < DOT_M:
            return False
        enough_m = SETTING_OFF_M if track.fast_s >= SETTING_OFF_S else SHIFT_M[Kind.VEHICLE]
        enough_m = UNSLIPPED_M if self._ego.still and track.is_one_vehicle else enough_m
        return max(map(track.shift_m, RECENT_S)) > enough_m


def _is_part_of(person: Track, xy: Array, sensor_xy: Array) -> bool:
    """Whether returns [n, 2] may be of someone beside this person, or of their bicycle."""
    is_beside = person.as_object().contains(xy, LINK_M[Kind.PERSON])
    return bool((is_beside | person.may_cover(xy, sensor_xy)).all())


def _swept(first: TrackedObject, last: TrackedObject) -> list[TrackedObject]:
    """Boxes that cover the way from one place of an object to another."""
    count = 2 + int(distance(first.pose, last.pose) / 0.5)
    places = np.linspace((first.x, first.y), (last.x, last.y), count).tolist()
    return [first, *(last._replace(x=x, y=y) for x, y in places)]
