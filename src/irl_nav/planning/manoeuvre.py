"""Manoeuvres with reverse in them: planning one, and handing it out one leg at a time."""

import math
from dataclasses import dataclass

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose, wrap
from irl_nav.planning import hybrid_astar
from irl_nav.planning.hybrid_astar import STEP_CELLS, Body, Prices
from irl_nav.planning.odometer import Odometer
from irl_nav.planning.plan import Plan, Status
from irl_nav.safety.space import CARRIES, KIND, Space
from irl_nav.settings import Settings

MARGIN_M = 0.25
"""Around the body when planning. It is what the follower may stray by."""
WIDER_TURNS = 1.3
"""Arcs are this much wider than the tightest, which leaves the follower room to correct."""
MOST_TURN_RAD = 0.35
POINTS_A_STEP = 3
LEG_DONE_M = 0.35
STRAYED_M, STRAYED_RAD = 0.4, 0.15
BRAKING_MPS2 = 0.5
"""Gentle, so that a leg is not overrun."""
STALLED_S = 4.0
SETTLED_M, SETTLED_RAD = 7.0, 0.2
"""The lattice takes over once the last leg, this far on, is within this of straight ahead."""


@dataclass(frozen=True)
class Leg:
    poses: Array
    """[n, 3] in the world. The yaw is the body's, whichever way it moves."""
    gear: int


class Manoeuvre:
    """Holds at most one manoeuvre. It is kept while it stays free, since two searches from
    slightly different poses may well start in different gears."""

    def __init__(self, settings: Settings, resolution_m: float, cell_cost: float) -> None:
        vehicle, self._settings = settings.vehicle, settings
        half_m = np.array([vehicle.length_m, vehicle.width_m]) / 2
        curvature = resolution_m / vehicle.min_turn_radius_m / WIDER_TURNS
        self._body = Body(
            tuple((half_m + MARGIN_M) / resolution_m),
            vehicle.wheelbase_m / 2 / resolution_m,
            min(curvature, MOST_TURN_RAD / STEP_CELLS),
        )
        self._bare_half = tuple(half_m / resolution_m)
        self._prices = Prices(
            cell=cell_cost,
            most=4 * cell_cost,
            reverse_factor=settings.planning.reverse_cost,
            blind_factor=10.0,
            gear_change=30 * cell_cost,
            steering_change=2 * cell_cost,
            turning=4 * cell_cost,
            reverse_exit=2000 * cell_cost,
        )
        self.legs: list[Leg] = []
        self._has_reversed = False
        self._moved_at_s = 0.0

    def search(
        self,
        costs: Grid,
        space: Array,
        odometer: Odometer,
        pose: Pose,
        terminals: Array,
        goal: Goal | None,
    ) -> list[Leg]:
        """The legs to the goal, or to one of the `terminals` [rows, columns, 16]; none if it fails.

        Until the vehicle has shown that it can reverse, the first leg is in reverse. A caller
        that knows no reverse then stays where it is, and is not left across the street.
        """
        space = _known_free(space)
        start = np.append(costs.to_cells(np.array(pose[:2])), pose.yaw)
        target = np.zeros(4)
        if goal is not None:
            radius = 0.6 * self._settings.planning.goal_tolerance_m / costs.resolution_m
            yaw = math.nan if goal.yaw is None else goal.yaw
            target = np.append(costs.to_cells(np.array(goal[:2])), (yaw, max(radius, 0.8)))
        passable = np.isfinite(costs.values[..., :16]).any(axis=2)
        rows, columns = np.ogrid[: space.shape[0], : space.shape[1]]
        passable |= np.hypot(columns - start[0], rows - start[1]) < 3 * STEP_CELLS
        nodes = hybrid_astar.search(
            costs.values, space, passable, terminals, target, start,
            not self._has_reversed, self._body, self._prices,
        )  # fmt: skip
        return self._legs(nodes, costs)

    def begin(self, legs: list[Leg], odometer: Odometer) -> None:
        self.legs, self._moved_at_s = legs, odometer.ego.time_s

    def plan(self, costs: Grid, space: Array, odometer: Odometer, pose: Pose) -> Plan | None:
        """The current leg. None once the manoeuvre is over, or no longer holds."""
        leg = self.legs[0]
        along = paths.arc_length(leg.poses)
        apart = np.hypot(*(leg.poses[:, :2] - pose[:2]).T)
        here = int(apart.argmin())
        heading_error = abs(wrap(leg.poses[here, 2] - pose.yaw))
        if not odometer.ego.still:
            self._moved_at_s = odometer.ego.time_s
            self._has_reversed |= leg.gear < 0 and here > 1
        done = along[-1] - along[here] < LEG_DONE_M and odometer.ego.still
        slack = 1 if done else 2
        if apart[here] > slack * STRAYED_M or heading_error > slack * STRAYED_RAD:
            self.legs = []
        elif done:
            self._has_reversed |= leg.gear < 0
            self.begin(self.legs[1:], odometer)
            return self.plan(costs, space, odometer, pose) if self.legs else None
        elif odometer.ego.time_s - self._moved_at_s > STALLED_S or not self._is_free(
            costs, space, leg, here
        ):
            self.legs = []
        if not self.legs:
            return None
        most_mps = min(
            self._settings.planning.reverse_speed_mps, self._settings.following.max_speed_mps
        )
        speeds = leg.gear * np.minimum(np.sqrt(2 * BRAKING_MPS2 * (along[-1] - along)), most_mps)
        reason = "reversing" if leg.gear < 0 else "manoeuvring"
        return Plan(Status.DRIVING, reason, leg.poses, speeds=speeds, manoeuvring=True)

    def settled(self, pose: Pose) -> bool:
        """Whether only forward driving is left, with no tight turn just ahead."""
        if len(self.legs) != 1 or self.legs[0].gear < 0:
            return False
        poses = self.legs[0].poses
        poses = poses[np.hypot(*(poses[:, :2] - pose[:2]).T).argmin() :]
        along = paths.arc_length(poses)
        if along[-1] < SETTLED_M:
            return False
        dx, dy = poses[np.searchsorted(along, SETTLED_M), :2] - pose[:2]
        return abs(wrap(math.atan2(dy, dx) - pose.yaw)) < SETTLED_RAD

    def _is_free(self, costs: Grid, space: Array, leg: Leg, here: int) -> bool:
        """Whether the rest of the leg is no worse for the bare body than where it is now."""
        cells = np.column_stack([costs.to_cells(leg.poses[here:, :2]), leg.poses[here:, 2]])
        clear, kinds = np.ones_like(costs.values), np.ascontiguousarray(space[..., KIND])
        found = [hybrid_astar.violations(clear, kinds, self._bare_half, at, 1) for at in cells]
        return max(found) <= found[0]

    def _legs(self, nodes: Array, costs: Grid) -> list[Leg]:
        pieces: list[tuple[int, list[tuple[float, ...]]]] = []
        for (x, y, yaw), (gear, curvature) in zip(nodes[:-1, :3], nodes[1:, 3:], strict=True):
            if not pieces or pieces[-1][0] != gear:
                pieces.append((int(gear), [(x, y, yaw)]))
            for run in gear * STEP_CELLS * np.arange(1, POINTS_A_STEP + 1) / POINTS_A_STEP:
                pose = hybrid_astar.roll(x, y, yaw, run, run * curvature, self._body.rear_axle)
                pieces[-1][1].append(pose)
        arrays = [(gear, np.array(poses)) for gear, poses in pieces]
        return [
            Leg(np.column_stack([costs.to_world(poses[:, :2]), poses[:, 2]]), gear)
            for gear, poses in arrays
        ]


def _known_free(space: Array) -> Array:
    """Each cell's Space. Free is what has been seen to carry the vehicle, labelled or not."""
    kinds = space[..., KIND]
    return np.where(kinds >= Space.KEEP_OUT, kinds, space[..., CARRIES] * np.uint8(Space.FREE))
