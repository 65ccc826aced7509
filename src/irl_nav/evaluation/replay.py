"""Runs the stack beside a recorded drive, and holds each plan against the path that was driven."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from irl_nav.errors import IrlNavError
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Goal, Pose, apply, invert
from irl_nav.io.posed_scan import PosedScan
from irl_nav.model.network import Model
from irl_nav.navigator import Navigator
from irl_nav.perception.observation import Observation, body_pose
from irl_nav.planning.plan import Plan
from irl_nav.safety.hazards import Hazard
from irl_nav.safety.traffic import COMMIT_S
from irl_nav.settings import Settings, Vehicle

AHEAD_M = 15.0
"""This much of each plan is compared."""
STOP_M = 2.0
"""A plan that reaches no farther is a stop."""
DRIVING_MPS = 1.0
DEPARTURE_M = 1.5
"""A plan that lies this far from the driven path, on average, has left it."""
OTHER_SPEED_MPS = 1.0
"""Half a second on, that is a difference in acceleration of 2 m/s^2."""
LEG_M = 200.0
NEXT_LEG_WITHIN_M = 30.0
"""A long drive is cut into legs. The goal is the end of the leg, until that is this near."""
MIRROR = np.diag([1.0, -1, 1, 1])


def mirrored(posed: PosedScan) -> PosedScan:
    """Left and right exchanged, as for a drive on the other side of the road than the model's."""
    scan = replace(posed.scan, points=posed.scan.points * np.array([1, -1, 1], np.float32))
    flipped = {
        name: MIRROR @ getattr(posed, name) @ MIRROR
        for name in ("world_from_base", "base_from_lidar")
    }
    return replace(posed, scan=scan, **flipped)


class DrivenPath:
    """One unbroken stretch of a recording."""

    def __init__(self, poses: list[Pose], stamps_s: list[float], by_person: list[bool]) -> None:
        self._by_person, self._stamps_s = by_person, stamps_s
        self._midway_s = np.add(stamps_s[1:], stamps_s[:-1]) / 2
        self.poses = np.array(poses)
        self.along = paths.arc_length(self.poses)
        self._speeds = np.append(np.diff(self.along) / np.maximum(np.diff(stamps_s), 1e-3), 0)
        self.line = paths.resample(self.poses, 0.1)
        self._tree = cKDTree(self.line)
        legs = math.ceil(self.along[-1] / LEG_M)
        self._leg_ends_m = np.linspace(0, self.along[-1], max(legs, 1) + 1)[1:]

    def counts(self, scan: int) -> bool:
        """Whether the person drove on from this scan, with enough of the drive left to compare."""
        drove_on = self._by_person[scan] and self._speeds[scan] > DRIVING_MPS
        return bool(drove_on and self.along[-1] - self.along[scan] > AHEAD_M)

    def goal(self, scan: int) -> Goal:
        ends = self._leg_ends_m
        end_m = next(iter(ends[ends > self.along[scan] + NEXT_LEG_WITHIN_M]), ends[-1])
        return Goal(*self.poses[np.searchsorted(self.along, end_m - 1e-6)].tolist())

    def ahead(self, scan: int) -> Array:
        first = round(self.along[scan] / max(self.along[-1], 1e-6) * (len(self.line) - 1))
        return self.line[first : first + round(AHEAD_M / 0.1)]

    def speed_soon_mps(self, scan: int) -> float:
        """The person's, as long after the scan as a plan's speed is meant for."""
        return float(np.interp(self._stamps_s[scan] + COMMIT_S, self._midway_s, self._speeds[:-1]))

    def apart_m(self, xy: Array) -> float:
        return float(self._tree.query(xy)[0].mean())


def driven_paths(scans: Iterable[PosedScan], vehicle: Vehicle) -> list[DrivenPath]:
    """A stretch for each part of the drive between two jumps of the pose."""
    stretches: list[tuple[list[Pose], list[float], list[bool]]] = []
    for posed in scans:
        if posed.jumped or not stretches:
            stretches.append(([], [], []))
        stretches[-1][0].append(body_pose(posed.world_from_base, vehicle))
        stretches[-1][1].append(posed.stamp_s)
        stretches[-1][2].append(posed.demonstrated)
    driven = [DrivenPath(*stretch) for stretch in stretches]
    if not any(path.counts(scan) for path in driven for scan in range(len(path.poses))):
        raise IrlNavError(
            f"there is nothing to compare: a person must drive over {AHEAD_M:.0f} m in one "
            f"stretch, at over {DRIVING_MPS:.0f} m/s."
        )
    return driven


@dataclass(frozen=True)
class Comparison:
    """One scan's plan, beside what the person did."""

    observation: Observation
    plan: Plan
    navigator: Navigator
    """As it was at this scan, until the next is taken."""
    driven: DrivenPath
    counts: bool
    apart_m: float
    """NaN for a stop."""
    straight_line_m: float
    cause: str
    """Why the plan stops, leaves the person's path, or has another speed. Else empty."""
    faster_mps: float = 0.0
    """The plan's speed less the person's."""

    @property
    def kind(self) -> str:
        if not self.cause or math.isnan(self.apart_m):
            return "stop" * bool(self.cause)
        return "departure" if self.apart_m > DEPARTURE_M else "difference in speed"


def compare(
    scans: Iterable[PosedScan], stretches: list[DrivenPath], model: Model, settings: Settings
) -> Iterator[Comparison]:
    remaining = iter(scans)
    for driven in stretches:
        navigator, goal = Navigator(model, settings), None
        for index, posed in zip(range(len(driven.poses)), remaining, strict=False):
            if goal != driven.goal(index):
                navigator.set_goals([goal := driven.goal(index)])
            observation = posed.placed(settings, model.spec)
            yield _judge(observation, navigator.observe(observation), navigator, driven, index)
    for _ in remaining:  # a recording has all of its warnings only once it has ended
        pass


def _judge(
    observation: Observation, plan: Plan, navigator: Navigator, driven: DrivenPath, index: int
) -> Comparison:
    world_from_body = observation.pose.matrix()
    local = apply(invert(world_from_body), plan.path[:, :2])
    reach = np.hypot(*local.T)
    near = (reach < AHEAD_M) & (local[:, 0] > 0)
    stops = reach[near].max(initial=0) <= STOP_M
    apart_m = math.nan if stops else driven.apart_m(plan.path[near, :2])
    straight = apply(world_from_body, np.outer(np.arange(0, AHEAD_M, 0.5), (1, 0)))
    cause, person_mps = "", driven.speed_soon_mps(index) if driven.counts(index) else 0.0
    faster_mps = (
        plan.speeds[paths.along_from(plan.path, observation.pose) >= 0][0] if len(plan.path) else 0
    ) - person_mps
    if driven.counts(index) and stops:
        reason = plan.reason or ("it backs up" if (plan.speeds < 0).any() else "the path ends")
        cause = f"{plan.status.value}: {reason}"
    elif driven.counts(index) and apart_m > DEPARTURE_M:
        cause = _what_lies_on(driven.ahead(index), navigator)
    elif driven.counts(index) and abs(faster_mps) > OTHER_SPEED_MPS:
        over = person_mps > navigator.settings.following.max_speed_mps
        why = navigator.planning.trajectories.choice.against(person_mps)
        cause = (
            f"it would go {abs(faster_mps):.1f} m/s {'faster' if faster_mps > 0 else 'slower'}, "
        )
        cause += f"for {'following.max_speed_mps' if over else why}"
    figures = driven.counts(index), apart_m, driven.apart_m(straight)
    return Comparison(observation, plan, navigator, driven, *figures, cause, faster_mps)


def _what_lies_on(line: Array, navigator: Navigator) -> str:
    """The first hazard that the person's path runs into, on the stack's map."""
    window, settings = navigator.window, navigator.settings
    rows, columns = np.nonzero(np.isin(window.hazards, (Hazard.KEEP_OUT, Hazard.OBSTACLE)))
    places = window.log_odds.to_world(np.column_stack([columns, rows]) + 0.5)
    is_obstacle = window.hazards[rows, columns] == Hazard.OBSTACLE
    room_m = is_obstacle * (settings.vehicle.width_m / 2 + settings.safety.margin_m)
    apart, step = cKDTree(line).query(places)
    blocking = np.flatnonzero(apart < room_m + navigator.spec.resolution_m / 2)
    if not len(blocking):
        return "the person's path is free, and the learned cost prefers another"
    first = blocking[step[blocking].argmin()]
    name = (*navigator.spec.classes, "unlabelled")[window.likeliest()[rows[first], columns[first]]]
    what = "an obstacle" if is_obstacle[first] else "ground that no demonstration drove on"
    return f"it avoids {what} ({name}) at ({places[first, 0]:.1f}, {places[first, 1]:.1f})"


def summarise(distances: list[tuple[float, float, float]]) -> dict[str, Any]:
    """The figures of the scans that count, from each one's `apart_m`, `straight_line_m` and
    `faster_mps`."""
    ours, straight, faster_mps = np.array(distances).T
    driving = ours[np.isfinite(ours)]
    return {
        "scans": len(ours),
        "stops_percent": round(100 * (1 - len(driving) / len(ours)), 1),
        "apart_m": round(float(driving.mean()), 2) if len(driving) else None,
        "straight_line_m": round(float(straight.mean()), 2),
        "speed_apart_mps": round(float(np.abs(faster_mps).mean()), 2),
    }
