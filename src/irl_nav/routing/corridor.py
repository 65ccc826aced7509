"""A route as a corridor: it says which street to leave the window by, but not where in it."""

import cmath
import math

import numpy as np
from numba import njit
from scipy.ndimage import maximum_filter1d
from scipy.spatial.distance import cdist

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose
from irl_nav.safety.braking import braking_toward

SLACK_M = 2.5
"""The graph may be this far off, to either side, and change nothing."""
FRINGE_M = 4.0
"""Beyond the slack the cost rises over this distance. Past it lies another street."""
FRINGE_GAIN = 3.0
ON_POINT_M = 1.5
LANE_M, IN_LANE_M = 3.5, 0.6
M_PER_RADIAN = 1.0
JOINING_RAD = math.pi / 3
SEARCH_POINTS, LIMIT_POINTS = 20, 200


class Corridor:
    def __init__(self, route: Array) -> None:
        """`route` is as `Router.route` gives it."""
        self.route = route
        self._places, along = route[:, :2] @ (1, 1j), paths.arc_length(route)
        # A junction's connection is one lane wide, but any of the street's lanes may lead into it.
        widths_m = maximum_filter1d(route[:, 2], SEARCH_POINTS)
        self._left_m, self._reach_m = along[-1] - along, widths_m / 2 + SLACK_M
        self._ways = np.exp(1j * np.angle(np.gradient(self._places)))
        self._here = 0

    @property
    def left_m(self) -> float:
        return float(self._left_m[self._here])

    def advance(self, pose: Pose) -> bool:
        """Notes the vehicle's progress. False if it is off the route, or faces against it."""
        ahead = slice(max(self._here - 3, 0), self._here + SEARCH_POINTS)
        apart_m = np.abs(self._places[ahead] - complex(pose.x, pose.y))
        apart_m[(self._ways[ahead] * np.exp(-1j * pose.yaw)).real < 0] = math.inf
        on_route = (apart_m < self._reach_m[ahead] + 2 * FRINGE_M).any()
        if on_route:
            self._here = ahead.start + int(apart_m.argmin())
        return bool(on_route)

    def limits_mps(self, ahead_m: Array, braking_mps2: float) -> Array:
        """The most that may be driven this far ahead, to keep to the limits there and beyond."""
        onward = slice(self._here, self._here + LIMIT_POINTS)
        along_m, limits = self.left_m - self._left_m[onward], self.route[onward, 3]
        if np.isinf(limits).all():
            return np.full(len(ahead_m), np.inf)
        places = np.searchsorted(along_m, ahead_m).clip(max=len(along_m) - 1)
        return np.asarray(braking_toward(limits, along_m, braking_mps2)[places])

    def around(self, behind_m: float, ahead_m: float) -> Array:
        """The route's rows from this far behind the vehicle to this far ahead."""
        first, last = np.searchsorted(
            -self._left_m, (-self.left_m - behind_m, ahead_m - self.left_m)
        )
        return self.route[first : last + 1]

    def one_way(self, radius_m: float) -> Array:
        """[n, 4]: its poses in one-way streets near the vehicle, each with half of the width."""
        route = self.around(radius_m / 4, 1.5 * radius_m)
        rows = np.column_stack([route[:, :2], paths.headings(route), route[:, 2] / 2])
        return np.asarray(rows[route[:, 5] > 0])

    def faces_away(self, pose: Pose) -> bool:
        return bool((self._ways[self._here] * np.exp(-1j * pose.yaw)).real < -0.5)

    def section(self, pose: Pose, radius_m: float) -> slice:
        """From the vehicle to just past where the route first leaves the disc around it. A later
        part that comes near again must not draw the vehicle across."""
        outside = np.abs(self._places[self._here :] - complex(pose.x, pose.y)) > radius_m
        entered = int(outside.argmin())
        leaves = entered + int(np.append(outside[entered:], True).argmax())
        return slice(self._here, self._here + leaves + 4)

    def ends_within(self, pose: Pose, radius_m: float) -> bool:
        return self.section(pose, radius_m).stop >= len(self._places)

    def metres_left(self, poses: Array, section: slice) -> Array:
        """The way left from each of the poses [n, 3]; infinite in another street."""
        points = (part[section] for part in (self._places, self._ways, self._reach_m, self._left_m))
        return _metres_left(poses[:, :2] @ (1, 1j), np.exp(1j * poses[:, 2]), *points)

    def outside(self, xy: Array, section: slice) -> Array:
        """For places [..., 2]: 0 within the corridor, rising to 1 across its fringe."""
        near = slice(max(section.start - 3, 0), section.stop)
        beyond_m = cdist(self.route[near, :2], xy.reshape(-1, 2)) - self._reach_m[near, None]
        return np.asarray(beyond_m.min(axis=0) / FRINGE_M).clip(0, 1).reshape(xy.shape[:-1])

    def off_lane_m(self, xy: Array, section: slice) -> Array | None:
        """For places [..., 2]: how far beside the lane of a coming turn, weighted by how much that
        lane counts there. None if it counts nowhere in the section."""
        near = slice(max(section.start - 3, 0), section.stop)
        if not self.route[near, 4].any():
            return None
        points = self._places[near], self._ways[near]
        nearest, aside_m = _beside(np.ascontiguousarray(xy).view(complex).ravel(), *points)
        widths_m, weights = self.route[near, 2].take(nearest), self.route[near, 4].take(nearest)
        off_m = weights * beside_lane_m(aside_m, widths_m)
        return np.asarray(off_m.reshape(xy.shape[:-1]))

    def first_unreached(self, reached: Array, section: slice) -> tuple[Pose, bool]:
        """The first place along the section with none of the points `reached` [n, 2] abreast,
        and whether there is such a place. If not, the section's end."""
        local = ((reached @ (1, 1j))[:, None] - self._places[section]) / self._ways[section]
        abreast = (np.abs(local.real) < 0.75) & (np.abs(local.imag) < self._reach_m[section])
        missed = ~abreast.any(axis=0)
        missed[:2] = False
        at = section.start + (int(missed.argmax()) if missed.any() else len(missed) - 1)
        place, yaw = self._places[at], float(np.angle(self._ways[at]))
        return Pose(place.real, place.imag, yaw), bool(missed.any())


def beside_lane_m(aside_m: Array, width_m: Array) -> Array:
    """By how much an offset from the middle of some lanes of this width is in none of them."""
    free_m = np.maximum(width_m - LANE_M, 0) / 2 + IN_LANE_M
    return np.asarray((np.abs(aside_m) - free_m).clip(0, LANE_M))


@njit(cache=True, nogil=True)
def _metres_left(
    starts: Array, headings: Array, places: Array, ways: Array, reach_m: Array, left_m: Array
) -> Array:
    """For each start, the least over the route's points of the way to it and on from it. Places
    are complex numbers, and directions are complex numbers of length 1."""
    least_m, to_route = np.full(len(starts), np.inf), np.conj(ways)
    for i in range(len(starts)):
        for k in range(len(places) - 1, -1, -1):
            if left_m[k] >= least_m[i]:  # from each earlier point there is still more left
                break
            local, turn = (starts[i] - places[k]) * to_route[k], headings[i] * to_route[k]
            outside_m = max(abs(local.real) - ON_POINT_M, 0) + max(abs(local.imag) - reach_m[k], 0)
            if outside_m <= FRINGE_M and turn.real >= math.cos(JOINING_RAD):
                onward_m = left_m[k] - min(max(local.real, -ON_POINT_M), ON_POINT_M) + ON_POINT_M
                joining_m = FRINGE_GAIN * outside_m + M_PER_RADIAN * abs(cmath.phase(turn))
                least_m[i] = min(least_m[i], onward_m + joining_m)
    return least_m


@njit(cache=True, nogil=True, fastmath=True)
def _beside(cells: Array, places: Array, ways: Array) -> tuple[Array, Array]:
    """For each cell: the route's nearest point, and the offset to the left of that."""
    xs, ys = cells.real.astype(np.float64), cells.imag.astype(np.float64)
    nearest, least = np.zeros(len(cells), np.int64), np.full(len(cells), 1e30)
    for k in range(len(places)):
        x, y = places[k].real, places[k].imag
        for i in range(len(cells)):
            apart = (xs[i] - x) ** 2 + (ys[i] - y) ** 2
            nearest[i] = k if apart < least[i] else nearest[i]
            least[i] = min(apart, least[i])
    return nearest, ((cells - places[nearest]) * np.conj(ways[nearest])).imag
