"""The way along the lane, for as far as the speed needs.

The lattice has sixteen headings and ends at its horizon. That does for a turn, or for getting round
a van. At speed it drifts across lanes, and its steps are bends that slow the vehicle. So while the
street just goes on, the way is sought in the street's own frame: an offset from its line at each
station, by dynamic programming. Each place costs what was learned of it, and more near paint. Each
move across costs too, so the vehicle leaves its lane only for a clear gain.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import njit

from irl_nav.geometry import paths
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose, wrap
from irl_nav.planning.street import Street
from irl_nav.safety.blocking import CAUTION_COST
from irl_nav.safety.space import CLASS, KIND, Space
from irl_nav.search.motion import nearest_heading
from irl_nav.settings import Vehicle
from irl_nav.tracking.objects import TrackedObject

ACROSS_WIDTHS = np.arange(-26, 27) / 8
"""The offsets that are tried, about the vehicle's own."""
STATION_S, STATION_LENGTHS = 0.25, 0.3
"""From one station to the next. The offset changes by up to two of its steps in that."""
BEHIND_STATIONS = 4
MOVING_OVER, SWERVING = 1.0, 6.0
"""The cost of a metre across, and of a station's second step. The others are for a metre along."""
LEARNED, CLEARLY_DEARER, FREE_RATIO = 0.15, 1.0, 2.5
"""For the logarithm of the learned cost, and for that beyond this ratio to the least."""
ON_PAINT, PAINT_WIDTHS, DASH_M = 1.0, 0.42, 6.0
IN_TRAIL, TRAIL_WIDTHS, TRAIL_RAD = 0.3, 0.35, 0.2
ALONGSIDE, ALONGSIDE_S = 3.0, 1.5
OWN_LANE_WIDTHS, CLEAR_WIDTHS = 0.9, 0.8
BARRED = 1e3
SETTLES_S, SETTLES_LENGTHS = 0.6, 0.5
ON_LINE_WIDTHS = 0.35
"""The vehicle is still on its last way within this."""


class Evidence(NamedTuple):
    costs: Grid
    space: Grid
    paint: Sequence[int]
    """Those classes."""
    trails: Array
    objects: Sequence[TrackedObject]


class Lane:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._last = vehicle, np.empty((0, 2))

    def forget(self) -> None:
        self._last = np.empty((0, 2))

    def frame(self, street: Street, ego: EgoState) -> "Frame":
        """The places that are tried. They start on the last way, if the vehicle has kept to it."""
        vehicle, pose = self._vehicle, ego.pose
        step_m = max(STATION_S * ego.speed_mps, STATION_LENGTHS * vehicle.length_m)
        along_m = step_m * np.arange(-BEHIND_STATIONS, street.along_m[-1] // step_m + 1)
        poses = street.at(along_m)
        _, left_m = Pose(*poses[BEHIND_STATIONS]).offset_of(pose.x, pose.y)
        travel = pose.yaw + math.atan(ego.curvature_per_m * vehicle.wheelbase_m / 2)
        slope = math.tan(np.clip(wrap(travel - poses[BEHIND_STATIONS, 2]), -1, 1))
        came_m = left_m + slope * along_m[: BEHIND_STATIONS + 1]
        if len(self._last):
            last = street.locate(self._last[:20])[:2]
            if abs(np.interp(0, *last) - left_m) < ON_LINE_WIDTHS * vehicle.width_m:
                came_m = np.interp(along_m[: BEHIND_STATIONS + 1], *last)
        return Frame(street, poses, along_m, came_m[-1] + vehicle.width_m * ACROSS_WIDTHS, came_m)

    def way(self, frame: "Frame", evidence: Evidence, guidance: Array, ego: EgoState) -> Array:
        """[n, 2]. `guidance` [stations, offsets] is what the route adds to each place's cost."""
        vehicle, (_, poses, along_m, across_m, came_m) = self._vehicle, frame
        step_m, ahead = along_m[1] - along_m[0], slice(BEHIND_STATIONS, None)
        field = _of_ground(frame, evidence, vehicle) + _of_traffic(frame, evidence, ego, vehicle)
        moving_over = MOVING_OVER * (across_m[1] - across_m[0])
        moves = np.array([0, moving_over, 2 * moving_over + SWERVING])
        wanted_m = across_m[_cheapest(step_m * (field + guidance)[ahead], moves)]
        settles_m = max(SETTLES_S * ego.speed_mps, SETTLES_LENGTHS * vehicle.length_m)
        left_m = _eased(came_m, wanted_m[1:], (settles_m / step_m) ** 4)
        self._last = poses[:, :2] + left_m[:, None] * paths.left_normals(poses[:, 2])
        street, fine = frame.street, frame.street.along_m
        kept = (fine >= along_m[0]) & (fine <= along_m[-1])
        return paths.shifted(street.poses[kept, :2], np.interp(fine[kept], along_m, left_m))


class Frame(NamedTuple):
    street: Street
    poses: Array
    """[stations, 3], on the street's line."""
    along_m: Array
    """[stations]"""
    across_m: Array
    """[offsets], to the left."""
    came_m: Array
    """The offset at each station up to the vehicle's."""

    @property
    def places(self) -> Array:
        """[stations, offsets, 2]"""
        normals = paths.left_normals(self.poses[:, 2])
        return np.asarray(self.poses[:, None, :2] + self.across_m[:, None] * normals[:, None])


def _of_ground(frame: Frame, evidence: Evidence, vehicle: Vehicle) -> Array:
    """[stations, offsets]. Where the ground is unseen, the street goes on as it was last seen."""
    costs, places = evidence.costs, frame.places
    rows, columns = (
        each.reshape(places.shape[:2]) for each in costs.nearest_cells(places.reshape(-1, 2))
    )
    inside = costs.holds(places)
    paid, space = (
        costs.values[rows, columns, nearest_heading(frame.poses[:, 2:])],
        evidence.space.values[rows, columns],
    )
    is_barred = inside & (paid >= CAUTION_COST)
    seen = inside & (space[..., KIND] != Space.UNSEEN)
    if not (is_free := seen & ~is_barred).any():
        return BARRED * is_barred
    free = np.sort(paid[is_free])
    dearer = np.log(paid.clip(1e-3, CAUTION_COST) / max(free[len(free) // 5], 1e-3))
    learned = LEARNED * dearer + CLEARLY_DEARER * (dearer - math.log(FREE_RATIO)).clip(0)
    step_m, offset_m = frame.along_m[1] - frame.along_m[0], frame.across_m[1] - frame.across_m[0]
    is_paint = np.equal.outer(evidence.paint, space[..., CLASS]).any(axis=0) & seen
    lines = _along(is_paint, seen, DASH_M / step_m)
    spread = PAINT_WIDTHS * vehicle.width_m / offset_m
    near_paint = lines @ np.exp(-0.5 * (_steps_apart(lines.shape[1]) / spread) ** 2)
    painted = ON_PAINT * np.tanh(near_paint)
    learned = np.where(is_free, learned, _along(learned, is_free, DASH_M / step_m))
    guessed_m = (frame.along_m - frame.along_m[seen.any(axis=1)][-1]).clip(0)
    trust = np.exp(-guessed_m / DASH_M)[:, None]
    return np.asarray(trust * (learned + painted) + BARRED * is_barred)


def _along(values: Array, known: Array, stations: float) -> Array:
    """[stations, offsets]: the mean of what is known, weighted by nearness along the street."""
    weights = np.exp(_steps_apart(len(values)) / -stations)
    return np.asarray(weights @ (values * known) / (weights @ known + 1e-30))


@cache
def _steps_apart(count: int) -> Array:
    return np.abs(np.subtract.outer(*[np.arange(float(count))] * 2))


def _of_traffic(frame: Frame, evidence: Evidence, ego: EgoState, vehicle: Vehicle) -> Array:
    """[stations, offsets]. Those who have gone along this lane show where it runs, as through a
    junction. Those who stand or drive near in other lanes have a claim on theirs."""
    street, _, along_m, across_m, came_m = frame
    field, width_m = np.zeros((len(along_m), len(across_m))), vehicle.width_m
    if len(trails := evidence.trails):
        at_m, left_m, yaws = street.locate(trails[:, :2])
        own = (np.cos(trails[:, 2] - yaws) > math.cos(TRAIL_RAD)) & (
            abs(left_m - came_m[-1]) < width_m
        )
        soon = np.exp(-0.5 * (np.subtract.outer(along_m, at_m[own]) / vehicle.length_m) ** 2)
        near = np.exp(
            -0.5 * (np.subtract.outer(left_m[own], across_m) / TRAIL_WIDTHS / width_m) ** 2
        )
        field -= IN_TRAIL * soon @ near / np.maximum(soon.sum(axis=1, keepdims=True), 3)
    if not (others := [each for each in evidence.objects if not each.is_person]):
        return field
    places = street.locate(np.array([each.pose[:2] for each in others]))
    for each, at_m, left_m, yaw in zip(others, *places, strict=True):
        turned = Pose(0, 0, each.yaw - yaw).matrix()[:2, :2]
        half_m = np.abs(turned) @ (each.length_m / 2, each.width_m / 2)
        reach_m, clear_m = half_m[0] + vehicle.length_m, half_m[1] + CLEAR_WIDTHS * width_m
        is_abreast = abs(at_m) < half_m[0] + vehicle.length_m / 2  # only its near side may be seen
        if abs(left_m - came_m[-1]) < OWN_LANE_WIDTHS * width_m and not is_abreast:
            continue
        claim = ((across_m - left_m) * np.sign(left_m - came_m[-1]) + clear_m).clip(0, 1)
        onward_mps = each.vx_mps * math.cos(yaw) + each.vy_mps * math.sin(yaw)
        nearest_m, farthest_m = sorted([at_m, at_m + ALONGSIDE_S * (onward_mps - ego.speed_mps)])
        if not each.speed_mps:
            hits = np.abs(across_m - left_m) < half_m[1] + width_m / 2
            field[np.abs(along_m - at_m) < reach_m] += ALONGSIDE * claim
            field[np.abs(along_m - at_m) < half_m[0]] += 2 * BARRED * hits
        elif nearest_m < reach_m + ALONGSIDE_S * ego.speed_mps and farthest_m > -reach_m:
            field[along_m < 2 * ALONGSIDE_S * ego.speed_mps] += ALONGSIDE * claim
    return field


@njit(cache=True, nogil=True)
def _cheapest(field: Array, moves: Array) -> Array:
    """[stations]: the offsets of the cheapest way from the middle of the first station. `moves`
    are the costs of going none, one and more offsets across."""
    stations, offsets = field.shape
    to_go, onward = np.zeros(offsets), np.zeros((stations, offsets), np.int64)
    for station in range(stations - 2, -1, -1):
        beyond = to_go + field[station + 1]
        to_go[:] = np.inf
        for here in range(offsets):
            for there in range(max(here - len(moves) + 1, 0), min(here + len(moves), offsets)):
                cost = beyond[there] + moves[abs(there - here)]
                if cost < to_go[here]:
                    to_go[here], onward[station, here] = cost, there
    way = np.full(stations, offsets // 2)
    for station in range(1, stations):
        way[station] = onward[station - 1, way[station - 1]]
    return way


def _eased(came_m: Array, wanted_m: Array, stiffness: float) -> Array:
    """The offsets that go on from those so far, near the wanted ones and with little bending."""
    own, through_fixed = _bending(len(came_m), len(wanted_m))
    matrix = np.eye(len(wanted_m)) + stiffness * own
    return np.append(came_m, np.linalg.solve(matrix, wanted_m - stiffness * through_fixed @ came_m))


@cache
def _bending(fixed: int, free: int) -> tuple[Array, Array]:
    """The rows of the bending energy for the free offsets: against them, and against the fixed."""
    bending = np.diff(np.eye(fixed + free), 2, axis=0)
    energy = (bending.T @ bending)[fixed:]
    return energy[:, fixed:], energy[:, :fixed]
