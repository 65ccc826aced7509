"""The road that a leader hides."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from irl_nav.geometry.ego import WALKING_MPS
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Pose, wrap
from irl_nav.safety.blocking import CAUTION_COST
from irl_nav.search.motion import LATTICE_HEADINGS, nearest_heading
from irl_nav.tracking.objects import TrackedObject

SAME_LANE_M = 2.0
SAME_WAY_RAD = 0.5
TURNED_RAD = 1.75
HIDDEN_M = (-2.0, 14.0)
"""The strip that a leader hides, from its middle."""
STRIP_HALF_WIDTH_M = 0.5


def level_behind_leaders(costs: Grid, objects: Sequence[TrackedObject], pose: Pose) -> Grid:
    """The costs to plan on."""
    others = [each for each in objects if not each.is_person or each.speed_mps > WALKING_MPS]
    courses = [(each, _course_ahead(each, pose)) for each in others]
    leaders = [(each, course) for each, course in courses if course is not None]
    if not leaders or costs.values.shape[2] < len(LATTICE_HEADINGS):
        return costs
    costs = costs.with_values(costs.values.copy())
    for leader, course in leaders:
        _level_behind(costs, leader, course, pose)
    return costs


def _course_ahead(other: TrackedObject, pose: Pose) -> float | None:
    """Its heading, if it leads the vehicle."""
    if other.speed_mps:
        heading_error = wrap(math.atan2(other.vy_mps, other.vx_mps) - pose.yaw)
    else:  # any side of its box may be the front
        heading_error = wrap(4 * (other.yaw - pose.yaw)) / 4
    leads = _leads(other, *pose.offset_of(other.x, other.y), heading_error)
    return pose.yaw + heading_error if leads else None


def _level_behind(costs: Grid, leader: TrackedObject, course: float, pose: Pose) -> None:
    """A vehicle ahead hides the road that it drives on. Unseen ground costs more, and the plan
    would swing out around it. That strip gets the cost of the vehicle's own place instead."""
    own = nearest_heading(pose.yaw)
    line = np.outer(np.arange(*HIDDEN_M, 0.5), _direction(course))
    cells, apart_m = _near(costs, line + leader.pose[:2], STRIP_HALF_WIDTH_M)
    own_cost = costs.values[(*costs.cell_of(pose.x, pose.y), own)]
    onward = np.cos(LATTICE_HEADINGS - course) > math.cos(SAME_WAY_RAD)
    box, hidden = costs.values[cells], np.nonzero(apart_m < STRIP_HALF_WIDTH_M)
    controls = hidden[0][:, None], hidden[1][:, None], np.flatnonzero(onward)
    strip = box[controls]
    box[controls] = np.where((strip > own_cost) & (strip < CAUTION_COST), own_cost, strip)


def _leads(other: TrackedObject, ahead_m: float, left_m: float, heading_error: float) -> bool:
    """Whether it has come along the vehicle's lane: on one arc from here, or straight on and then
    into a side street, whose lane it hides just when the vehicle must choose."""
    on_arc_m = ahead_m * math.tan(heading_error / 2)
    if abs(heading_error) <= SAME_WAY_RAD:
        return ahead_m > 0 and abs(left_m - on_arc_m) < SAME_LANE_M
    turning = other.speed_mps > 0 and not other.is_person and abs(heading_error) < TURNED_RAD
    return turning and ahead_m > 0 and 0 < left_m / on_arc_m < 1 + SAME_LANE_M / abs(on_arc_m)


def _direction(angle: float) -> tuple[float, float]:
    return math.cos(angle), math.sin(angle)


def _near(costs: Grid, line: Array, reach_m: float) -> tuple[tuple[slice, slice], Array]:
    """The rows and columns around some points [n, 2], and each cell's distance from them."""
    box = Box.covering(line / costs.resolution_m).grown(math.ceil(reach_m / costs.resolution_m))
    cells = box.overlap(costs.box).within(costs.box)
    centres = costs.centres(*cells)
    return cells, cdist(line, centres.reshape(-1, 2)).min(axis=0).reshape(centres.shape[:2])
