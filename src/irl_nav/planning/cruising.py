"""Chooses between the lattice's path and the way along the lane."""

from dataclasses import replace
from statistics import median

import numpy as np
from scipy import ndimage

from irl_nav.geometry import paths
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.pose import Array, Goal, Pose, wrap
from irl_nav.planning.lane import Evidence, Frame, Lane
from irl_nav.planning.mission import Mission
from irl_nav.planning.plan import Plan, Status, costs_along
from irl_nav.planning.planner import Planner
from irl_nav.planning.street import BEHIND_M, Aligner, Street, through_waypoints
from irl_nav.routing.corridor import Corridor, beside_lane_m
from irl_nav.safety.blocking import CAUTION_COST, KERB_COST
from irl_nav.safety.space import CLASS, KIND, Space

SPEEDS_UP_MPS = 3.0
ASKEW_RAD = 0.5
"""The vehicle, or the lattice's path, is not going along the street at this angle to it."""
ASIDE_WIDTHS = 3.0
TIGHTEST_RADII = 1.4
MOST_COST_RATIO = 3.0
"""The way along the lane may cost this many times the lattice's path, by the learned cost."""
OFF_LANE, TO_MIDDLE = 0.5, 2.0
"""For a metre along and a metre beside the lane of a turn; and beside the middle of a one-way
street, for each radian that it turns."""
WAYPOINT_M, OTHER_LANE_M = 8.0, 2.5


class Cruising:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._settings = planner, planner.settings
        self._lane, self._aligner = Lane(self._settings.vehicle), Aligner()
        self._steers = planner.motion.has_heading and not self._settings.vehicle.turns_in_place

    def plan(self, way: Plan, evidence: Evidence, ego: EgoState, far_paint: Array) -> Plan:
        """`way` is the planner's, which stays wherever the street does not just go on."""
        goes_on = way.status is Status.DRIVING and len(way.path) > 2 and way.speeds[-1] > 0
        applies = self._steers and goes_on and not way.manoeuvring
        street = self._street(way, evidence, ego, far_paint) if applies else None
        if street and street.is_abreast and (along := self._along(street, way, evidence, ego)):
            return along
        self._lane.forget()
        self._aligner.forget()
        return way

    def _street(
        self, way: Plan, evidence: Evidence, ego: EgoState, far_paint: Array
    ) -> Street | None:
        pose, mission = ego.pose, self._planner.mission
        horizon_m = self._settings.planning.horizon_m
        soon_mps = min(ego.speed_mps + SPEEDS_UP_MPS, self._settings.following.max_speed_mps)
        reach_m = max(self._settings.sight_m(soon_mps), 1.5 * horizon_m)
        if corridor := self._planner.forward.corridor:
            route = corridor.around(BEHIND_M, reach_m + BEHIND_M)
            return Street.along(route, pose, reach_m) if len(route) > 2 else None
        line = through_waypoints([*mission.passed, *mission.goals], reach_m)
        marks = np.vstack([_marks(evidence), far_paint])
        if line is not None and len(mission.passed) + len(mission.goals) > 2:
            guess = Street.along(line[paths.along_from(line, pose) > -BEHIND_M], pose, reach_m)
            if guess.is_abreast:
                is_sure = _leads_straight_on(guess, pose, horizon_m)
                return self._aligner.align(guess, marks, pose, horizon_m) if is_sure else None
        if self._settings.sight_m() <= horizon_m:
            return None
        street = self._aligner.align(Street.straight_on(pose, reach_m), marks, pose)
        _, (left_m, own_m), _ = street.locate(np.array([way.path[-1, :2], pose[:2]]))
        return (
            street if abs(left_m - own_m) < ASIDE_WIDTHS * self._settings.vehicle.width_m else None
        )

    def _along(self, street: Street, way: Plan, evidence: Evidence, ego: EgoState) -> Plan | None:
        settings, pose, corridor = self._settings, ego.pose, self._planner.forward.corridor
        if abs(wrap(street.at(np.zeros(1))[0, 2] - pose.yaw)) > ASKEW_RAD:
            return None
        frame = self._lane.frame(street, ego)
        mission = self._planner.mission
        guidance = _by_route(frame, corridor) if corridor else _by_waypoints(frame, mission)
        xy = self._lane.way(frame, evidence, guidance, ego)
        path, ahead_m = np.column_stack([xy, paths.headings(xy)]), paths.along_from(xy, pose)
        near = (ahead_m >= 0) & (ahead_m < settings.planning.horizon_m)
        bends = np.abs(np.diff(path[near, 2])) / np.diff(ahead_m[near])
        if bends.max(initial=0) * TIGHTEST_RADII * settings.vehicle.min_turn_radius_m > 1:
            return None
        paid, costs = costs_along(evidence.costs, path[near]), evidence.costs
        theirs = costs_along(costs, way.path[paths.along_from(way.path, pose) >= 0])
        if (
            paid.max() >= CAUTION_COST
            or median(paid.tolist()) > MOST_COST_RATIO * median(theirs.tolist()) + KERB_COST
        ):
            return None
        speeds = np.full(len(path), settings.following.max_speed_mps)
        if corridor:
            speeds = np.minimum(
                speeds, corridor.limits_mps(ahead_m, settings.following.comfort_braking_mps2)
            )
        plan = replace(way, path=path, speeds=speeds, keeps_lane=True)
        left_m = max(self._planner.metres_left(pose), settings.planning.horizon_m)
        return plan.cut(left_m - ahead_m[0])


def _leads_straight_on(guess: Street, pose: Pose, horizon_m: float) -> bool:
    """Waypoints do not tell where a turn lies between them, nor what a lane beside theirs is for.
    The learned cost does, so both are left to the lattice."""
    yaws = guess.at(np.linspace(0, horizon_m, 8))[:, 2]
    (left_m,) = guess.locate(np.array([pose[:2]]))[1]
    return bool(np.ptp(yaws) < ASKEW_RAD and abs(left_m) < OTHER_LANE_M)


def _marks(evidence: Evidence) -> Array:
    """[n, 2]: the cells with paint, and those at a kerb."""
    kinds, classes = evidence.space.values[..., KIND], evidence.space.values[..., CLASS]
    at_kerb = (kinds == Space.FREE) & ndimage.binary_dilation(kinds == Space.KEEP_OUT)
    rows, columns = np.nonzero(at_kerb | np.isin(classes, evidence.paint))
    return evidence.space.to_world(np.column_stack([columns, rows]) + 0.5)


def _by_waypoints(frame: Frame, mission: Mission) -> Array:
    """[stations, offsets]. Each tells the lane in which it is passed. The mission counts it as
    passed while it still lies ahead."""
    passed = [each for each in mission.passed if isinstance(each, Goal)]
    places = np.reshape([goal[:2] for goal in (*passed, *mission.goals[:-1][:3])], (-1, 2))
    at_m, left_m, _ = frame.street.locate(places)
    near = np.exp(-0.5 * (np.subtract.outer(frame.along_m, at_m) / WAYPOINT_M) ** 2)
    aside_m = beside_lane_m(np.subtract.outer(left_m, frame.across_m), np.zeros(1))
    return np.asarray(OFF_LANE * near @ aside_m)


def _by_route(frame: Frame, corridor: Corridor) -> Array:
    """[stations, offsets]. A graph may lie some way off along the street, which shows only in a
    turn. So an offset from a one-way street's middle is not kept through one."""
    route = corridor.around(BEHIND_M, frame.along_m[-1])
    at_m, left_m, _ = frame.street.locate(route[:, :2])
    middle_m, width_m, lane, one_way = (
        np.interp(frame.along_m, at_m, each)[:, None] for each in (left_m, *route[:, [2, 4, 5]].T)
    )
    aside_m = np.abs(frame.across_m - middle_m)
    bends = np.abs(np.interp(frame.along_m, frame.street.along_m, frame.street.bends))[:, None]
    off_lanes = OFF_LANE * np.maximum(lane, one_way / 2) * beside_lane_m(aside_m, width_m)
    return np.asarray(off_lanes + TO_MIDDLE * one_way * bends * aside_m)
