"""Augmentation: the ways in which a sample may differ from its recording."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.settings import Training

RARE_SHARE = 0.05
ONCOMING_SHARE = 0.25
SWAPPED_SHARE = 0.5
ONE_LANE_WIDTHS, TWO_LANES_WIDTHS = (1.4, 2.4), (3.2, 3.9)
"""How far to the side an offset start lies, in widths of the vehicle."""
MERGE_LENGTHS = 2.0
"""From one lane away it merges back over this many lengths of the vehicle."""


@dataclass(frozen=True)
class Augmentation:
    """How a sample differs from the recording. The default leaves it as it was."""

    rotation_rad: float = 0.0
    mirror: bool = False
    scale: float = 1.0
    curvature_per_m: float = 0.0
    """The world curves this much left of the vehicle's course, so straight roads teach bends."""
    shift_cells: tuple[float, float] = (0.0, 0.0)
    history: int | None = None
    """Only this many scans are in the map, as just after a start."""
    stride: int = 1
    """Only every so many scans are in the map, as with a slower LiDAR."""
    goal_share: float = 1.0
    """The goal lies this share of the remaining way ahead."""
    goal_heading: bool = True
    start_jitter: tuple[float, int] = (0.0, 0)
    """The start lies this many cells to the left, turned by this many headings."""
    wrong_labels: float = 0.0
    hide_rare_class: bool = False
    """As with a scheme that has no label for lane lines, say."""
    swaps_closed: bool = False
    """Classes that are off limits stand for each other. A few drives would else tie the
    side of the road to what borders it: after one roundabout, a lawn belongs on the left."""
    seed: int = 0
    oncoming: int | None = None
    """The map holds the scans from this many steps ahead onward, as if the sensor came the other
    way. Else the edge of the map would give away the direction of travel."""
    start_offset_widths: float = 0.0
    """The start lies this many bodies' widths to the left, and the path merges back from there.
    Nothing else bounds the cost of a change of lane."""
    course_error_rad: float = 0.0
    """The course is this far off. An agent that always trusted it would never leave it."""

    @property
    def as_driven(self) -> bool:
        """Whether the vehicle's place and course, and what it had seen, are still the expert's."""
        moved = any(self.start_jitter) or self.course_error_rad
        return not moved and self.oncoming is None and self.history is None

    def turned_yaw(self, yaw: float) -> float:
        return self.rotation_rad + (-yaw if self.mirror else yaw)

    @classmethod
    def draw(cls, training: Training, rng: np.random.Generator) -> "Augmentation":
        plain = cls(mirror=training.mirror)
        if training.augment == "none":
            return plain
        turned = replace(plain, rotation_rad=rng.integers(4) * math.pi / 2)
        if training.augment == "quarter_turns":
            return turned
        # One draw decides each kind of change. The bend shares the free rotation's.
        warp, short, nearer, with_yaw, jitter, noisy, hidden, oncoming, offset = rng.random(9)
        freely, learns_direction = warp < 0.65, training.learns_direction
        changes: dict[str, Any] = {}
        if freely:
            changes["rotation_rad"] = rng.uniform(0, math.tau)
            changes["scale"] = rng.uniform(0.78, 1.08)
        if warp < 0.3:
            changes["curvature_per_m"] = rng.uniform(-1, 1) / 60
        changes["shift_cells"] = rng.uniform(0, 4), rng.uniform(0, 4)
        if short < 0.15:
            changes["history"] = int(rng.geometric(0.25))
        changes["stride"] = int(rng.choice([1, 1, 2, 3, 5]))
        if nearer < 0.4:
            changes["goal_share"] = rng.uniform(0.1, 1)
        if jitter < 0.2:
            changes["start_jitter"] = rng.uniform(-2, 2), int(rng.choice([-1, 0, 0, 0, 1]))
        if noisy < 0.2:
            changes["wrong_labels"] = rng.uniform(0, 0.06)
        changes["seed"] = int(rng.integers(2**31))
        if oncoming < ONCOMING_SHARE and learns_direction:
            changes["oncoming"] = int(rng.integers(10, 40))
        if offset < 0.3 and learns_direction:
            widths = rng.uniform(*(TWO_LANES_WIDTHS if offset < 0.12 else ONE_LANE_WIDTHS))
            changes["start_offset_widths"] = widths * rng.choice([-1, 1])
        if rng.random() < 0.2:
            changes["course_error_rad"] = rng.uniform(-1, 1) * math.pi / 2
        changes["swaps_closed"] = rng.random() < SWAPPED_SHARE and learns_direction
        return replace(
            turned, goal_heading=with_yaw < 0.85, hide_rare_class=hidden < 0.25, **changes
        )


def with_curvature(points: Array, at: Array, heading: float, per_m: float) -> Array:
    """Points [n, 2 or 3], sheared sideways by a parabola that has this heading at `at`."""
    if not per_m:
        return points
    cos, sin = math.cos(heading), math.sin(heading)
    ahead = (points[:, 0] - float(at[0])) * cos + (points[:, 1] - float(at[1])) * sin
    sideways = per_m / 2 * ahead**2
    moved = points.copy()
    moved[:, 0] -= sin * sideways
    moved[:, 1] += cos * sideways
    return moved


def with_label_noise(classes: Array, count: int, augmentation: Augmentation) -> Array:
    """Class indices [n] below `count`, with rare classes hidden and some others drawn anew."""
    rng, classes = np.random.default_rng(augmentation.seed), classes.copy()
    if augmentation.hide_rare_class:
        shares = np.bincount(classes, minlength=count) / len(classes)
        classes[((shares < RARE_SHARE) & (rng.random(count) < 0.7))[classes]] = -1
    wrong = rng.integers(len(classes), size=int(augmentation.wrong_labels * len(classes)))
    classes[wrong] = rng.integers(1, count, len(wrong))
    return classes


def with_closed_swapped(classes: Array, is_closed: Array, seed: int) -> Array:
    """Class indices [n], in which each class of `is_closed` [classes] has become that of a random
    point of such a class."""
    table, choices = np.arange(len(is_closed)).astype(classes.dtype), classes[is_closed[classes]]
    if len(choices):
        table[is_closed] = np.random.default_rng(seed).choice(choices, is_closed.sum())
    return np.asarray(table[classes])


def with_merge(path: Array, left: float, length: float) -> Array:
    """The path [n, 2], moved `left` at its start and less and less so over `length`."""
    share = np.sin((1 - paths.arc_length(path) / length).clip(0) * math.pi / 2) ** 2
    return paths.shifted(path, left * share)
