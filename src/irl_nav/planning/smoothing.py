"""Smooths the lattice's path inside the corridor that the learned cost chose.

A lattice path steps from row to row, and the follower would slow for each step as for a bend. The
smoothed points x minimise

    sum |third difference of x|^2 * STIFFNESS  +  sum w |x - lattice|^2  +  sum v |x - last path|^2

so an arc costs nothing, and a change of curvature much. The weight w is raised, round by round,
wherever x leaves the corridor. The weight v holds the path steady near the vehicle.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from irl_nav.geometry import paths
from irl_nav.geometry.banded import lower_bands, solve_banded
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.planning.plan import Plan
from irl_nav.safety.space import KIND, Space
from irl_nav.search.motion import nearest_heading
from irl_nav.settings import Settings

STEP_M = 0.5
STIFFNESS = 3e5
STRAIGHTNESS = 300.0
"""Weight of the second difference. It keeps the free end from curling."""
ROUNDS = 8
TIGHTENING = 4.0
MOST_COST_RATIO = 2.0
"""The corridor ends where a cell costs this many times the lattice path's own."""
ALWAYS_ALLOWED_CELLS = 0.3
BEND_LENGTHS, SPARE_WIDTHS = 5.0, 0.16
"""In a bend of a smaller radius, the inner wheels keep this far from the kerb."""
TRACKING_ERROR_M = 0.3
"""The follower corrects this much by itself. From farther off, the path merges back."""
MERGE_M = 14.0
PINNED = 1e6
STEADY_WEIGHT = 20.0
STEADY_M = 3.0
"""The pull of the last path falls by a factor e over this distance ahead."""


class Smoother:
    def __init__(self, settings: Settings) -> None:
        on_lattice = settings.planning.motion == "vehicle" and not settings.vehicle.turns_in_place
        self._corridor_m = settings.planning.corridor_m if on_lattice else 0.0
        self._vehicle, self._last = settings.vehicle, np.empty((0, 2))

    def smooth(self, plan: Plan, costs: Grid, space: Grid, pose: Pose) -> Plan:
        """An end at which the vehicle stops stays in place. A plan in reverse is left alone."""
        last, self._last = self._last, np.empty((0, 2))
        along = paths.arc_length(plan.path) if len(plan.path) > 1 else np.zeros(1)
        if (
            not self._corridor_m
            or along[-1] < 8 * STEP_M
            or plan.manoeuvring
            or (plan.speeds < 0).any()
        ):
            return plan
        lattice = _merging_from(pose, paths.resample(plan.path[:, :2], STEP_M), costs)
        origin, headings = lattice[0], paths.headings(paths.smooth(lattice, 1.0))
        channels = nearest_heading(headings)
        most_cost = MOST_COST_RATIO * _costs_at(costs, lattice, channels)
        steady, earlier = self._pull_of(last, lattice, pose)
        weights = np.ones(len(lattice))
        normals = paths.left_normals(headings)
        to_goal = plan.speeds[-1] == 0 and not plan.keeps_lane
        weights[-1] = PINNED if to_goal else 1.0
        widened = np.zeros(len(lattice), bool)
        for _ in range(ROUNDS):
            bands = _roughness(len(lattice)).copy()
            bands[:, 0] += weights + steady
            pull = weights[:, None] * (lattice - origin) + steady[:, None] * (earlier - origin)
            xy = solve_banded(bands, pull) + origin
            aside = np.abs(((xy - lattice) * normals).sum(axis=1))
            costly = _costs_at(costs, xy, channels) > most_cost
            outside = aside > np.where(
                costly, ALWAYS_ALLOWED_CELLS * costs.resolution_m, self._corridor_m
            )
            if (outward_m := self._off_the_kerb(xy, space) * ~widened).any():
                wider = lattice + outward_m[:, None] * normals
                moves = (outward_m != 0) & (_costs_at(costs, wider, channels) <= most_cost)
                lattice[moves], outside, widened = wider[moves], outside | moves, widened | moves
            outside |= widened & (aside > ALWAYS_ALLOWED_CELLS * costs.resolution_m)
            if not outside.any():
                break
            weights[np.convolve(outside, np.ones(3), "same") > 0] *= TIGHTENING
        if aside.max() > 1.5 * self._corridor_m:
            return plan
        path = np.column_stack([xy, paths.headings(xy)])
        if to_goal:
            path[-1] = plan.path[-1]
        self._last = xy
        return replace(plan, path=path, speeds=_respaced(plan.speeds, along, len(xy)))

    def _off_the_kerb(self, xy: Array, space: Grid) -> Array:
        """[n]: how far to the left each point must move, for the inner wheels to clear what is off
        limits. The lattice does not know that the rear axle trails inside in a bend."""
        vehicle, headings = self._vehicle, paths.headings(xy)
        turns = np.append(np.diff(headings), 0) / STEP_M
        inward = np.sign(turns) * (np.abs(turns) > 1 / (BEND_LENGTHS * vehicle.length_m))
        if not inward[:-1].any():
            return np.zeros(len(xy))
        spare_m = SPARE_WIDTHS * vehicle.width_m
        inside_m = (vehicle.width_m / 2 + spare_m) * inward + turns * vehicle.wheelbase_m**2 / 8
        wheels = xy + inside_m[:, None] * paths.left_normals(headings)
        near = space.values[(*space.nearest_cells(wheels), KIND)] == Space.KEEP_OUT
        return np.asarray(-spare_m * np.sign(np.convolve(near * inward, np.ones(3), "same")))

    def _pull_of(self, last: Array, lattice: Array, pose: Pose) -> tuple[Array, Array]:
        """For each point, the weight of the last path, and the place on it to pull toward."""
        if len(last) < 2:
            return np.zeros(len(lattice)), lattice
        nearest = cdist(lattice, last).argmin(axis=1)
        headings = paths.headings(last)[nearest]
        normals = paths.left_normals(headings)
        aside = ((last[nearest] - lattice) * normals).sum(axis=1)
        here = np.hypot(*(lattice - pose[:2]).T).argmin()
        ahead_m = STEP_M * (np.arange(len(lattice)) - here).clip(0)
        holds = (np.abs(aside) < self._corridor_m) & (nearest < len(last) - 1)
        weights = holds * STEADY_WEIGHT * np.exp(-ahead_m / STEADY_M)
        return weights, lattice + aside[:, None] * normals


def _respaced(speeds: Array, along: Array, count: int) -> Array:
    """The speeds of `count` evenly spaced points. A stop at the end stays at the very end."""
    following = np.searchsorted(along, np.linspace(0, along[-1], count) - 1e-6)
    following[:-1] = following[:-1].clip(0, len(speeds) - 2)
    return np.asarray(speeds[following])


def _merging_from(pose: Pose, xy: Array, costs: Grid) -> Array:
    """The path, moved over to a vehicle that is off it, and easing back; unless that is blocked."""
    headings = paths.headings(paths.smooth(xy, 2.0))
    here = np.hypot(*(xy - pose[:2]).T).argmin()
    normals = paths.left_normals(headings)
    left_m = normals[here] @ (pose[:2] - xy[here])
    excess_m = left_m - min(max(left_m, -TRACKING_ERROR_M), TRACKING_ERROR_M)
    if not excess_m:
        return xy
    ahead = (np.arange(len(xy)) - here) / max(min(MERGE_M / STEP_M, len(xy) - 1 - here), 1)
    shifts_m = excess_m * np.cos(ahead.clip(0, 1) * np.pi / 2) ** 2
    moved = xy + shifts_m[:, None] * normals
    paid = _costs_at(costs, moved[here:], nearest_heading(headings[here:]))
    return moved if np.isfinite(paid).all() else xy


def _costs_at(costs: Grid, xy: Array, channels: Array) -> Array:
    rows, columns = costs.nearest_cells(xy)
    return np.asarray(costs.values[rows, columns, channels])


@lru_cache(maxsize=256)
def _roughness(count: int) -> Array:
    """The two difference terms for this many points, in the form that `solve_banded` takes."""
    third = sparse.diags([-1.0, 3.0, -3.0, 1.0], range(4), (count - 3, count))
    second = sparse.diags([1.0, -2.0, 1.0], range(3), (count - 2, count))
    energy = STIFFNESS * third.T @ third + STRAIGHTNESS * second.T @ second
    return lower_bands(energy, 4)
