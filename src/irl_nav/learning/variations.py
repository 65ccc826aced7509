"""Augmentation: the ways in which a sample may differ from its recording."""

import math
from dataclasses import dataclass, replace

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.settings import Training

RARE_SHARE = 0.05
ONCOMING_SHARE = 0.25
MERGE_LENGTHS = 2.0
"""A start that is astray merges back over this many bodies' lengths."""


@dataclass(frozen=True)
class Variation:
    """How a sample differs from the recording. The default leaves it as it was."""

    rotation_rad: float = 0.0
    mirror: bool = False
    scale: float = 1.0
    bend_per_m: float = 0.0
    """The world curves this much left of the vehicle's course, so straight roads teach bends."""
    shift_cells: tuple[float, float] = (0.0, 0.0)
    history: int | None = None
    """Only this many scans are in the map, as just after a start."""
    stride: int = 1
    """Only every so many scans are in the map, as with a slower LiDAR."""
    goal_share: float = 1.0
    """The goal lies this share of the remaining way ahead."""
    goal_heading: bool = True
    start_offset: tuple[float, int] = (0.0, 0)
    """The start lies this many cells to the left, turned by this many headings."""
    wrong_labels: float = 0.0
    hide_rare_class: bool = False
    """As with a scheme that has no label for lane lines, say."""
    seed: int = 0
    oncoming: int | None = None
    """The map holds the scans from this many steps ahead onward, as if the sensor came the other
    way. Else the edge of the map would give away the direction of travel."""
    astray_widths: float = 0.0
    """The start lies this many bodies' widths to the left, and the path merges back from there.
    Nothing else bounds the cost of a change of lane."""

    @classmethod
    def draw(cls, training: Training, rng: np.random.Generator) -> "Variation":
        plain = cls(mirror=training.mirror)
        if training.augment == "none":
            return plain
        turned = replace(plain, rotation_rad=rng.integers(4) * math.pi / 2)
        if training.augment == "quarter_turns":
            return turned
        chance = rng.random(9)
        freely = chance[0] < 0.65
        return replace(
            turned,
            rotation_rad=rng.uniform(0, math.tau) if freely else turned.rotation_rad,
            scale=rng.uniform(0.78, 1.08) if freely else 1.0,
            bend_per_m=rng.uniform(-1, 1) / 60 if chance[0] < 0.3 else 0.0,
            shift_cells=(rng.uniform(0, 4), rng.uniform(0, 4)),
            history=int(rng.geometric(0.25)) if chance[1] < 0.15 else None,
            stride=int(rng.choice([1, 1, 2, 3, 5])),
            goal_share=rng.uniform(0.1, 1) if chance[2] < 0.4 else 1.0,
            goal_heading=chance[3] < 0.85,
            start_offset=(rng.uniform(-2, 2), int(rng.choice([-1, 0, 0, 0, 1])))
            if chance[4] < 0.2
            else (0.0, 0),
            wrong_labels=rng.uniform(0, 0.06) if chance[5] < 0.2 else 0.0,
            hide_rare_class=chance[6] < 0.25,
            seed=int(rng.integers(2**31)),
            oncoming=int(rng.integers(10, 40))
            if chance[7] < ONCOMING_SHARE and training.learns_direction
            else None,
            astray_widths=rng.uniform(1.4, 2.4) * rng.choice([-1, 1])
            if chance[8] < 0.3 and training.learns_direction
            else 0.0,
        )


def bent(points: Array, at: Array, course: float, per_m: float) -> Array:
    """Points [n, 2 or 3], sheared sideways by a parabola that touches the course at `at`."""
    if not per_m:
        return points
    cos, sin = math.cos(course), math.sin(course)
    sideways = (
        per_m / 2 * ((points[:, 0] - float(at[0])) * cos + (points[:, 1] - float(at[1])) * sin) ** 2
    )
    moved = points.copy()
    moved[:, 0] -= sin * sideways
    moved[:, 1] += cos * sideways
    return moved


def spoiled(classes: Array, count: int, variation: Variation) -> Array:
    rng, classes = np.random.default_rng(variation.seed), classes.copy()
    if variation.hide_rare_class:
        shares = np.bincount(classes, minlength=count) / len(classes)
        classes[((shares < RARE_SHARE) & (rng.random(count) < 0.7))[classes]] = -1
    wrong = rng.integers(len(classes), size=int(variation.wrong_labels * len(classes)))
    classes[wrong] = rng.integers(1, count, len(wrong))
    return classes


def merging(path: Array, left: float, length: float) -> Array:
    """The path [n, 2], moved `left` at its start and less and less so over `length`."""
    share = np.sin((1 - paths.arc_length(path) / length).clip(0) * math.pi / 2) ** 2
    return paths.shifted(path, left * share)
