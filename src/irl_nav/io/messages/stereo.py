"""Where the cameras of a stereo pair look from.

By ROS's convention both have the left one's frame: P holds the baseline, and R turns each into the
rectified view. Many drivers give the right one a frame of its own as well.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from irl_nav.geometry.pose import Array, invert
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.messages.images import numbers_of
from irl_nav.io.messages.locator import Locator

SAME_BASELINE = 0.15


def view_from_frame(
    info: Any, rectified: bool, frame: str, base_from_frame: Array, infos: Iterable[Any],
    locator: Locator,
) -> Array:  # fmt: skip
    """From the image's optical frame to the one in which its pixels were taken."""
    baseline, own, frame = _baseline(info), _rotation(info), frame.lstrip("/")
    rectified_from_frame = np.eye(4) if "rect" in frame else own
    if baseline.any():
        alike = (other for other in infos if other.header.frame_id.lstrip("/") == frame)
        left = next((other for other in alike if not _baseline(other).any()), None)
        if left or not _is_its_own(frame, base_from_frame, baseline, locator):
            rectified_from_frame = _rotation(left) if left and "rect" not in frame else np.eye(4)
            rectified_from_frame[:3, 3] = -baseline
    return rectified_from_frame if rectified else np.asarray(own.T @ rectified_from_frame)


def _baseline(info: Any) -> Array:
    """From the first camera to this one."""
    p = numbers_of(info, "p")
    return -np.array([p[3] / p[0], p[7] / p[5], 0]) if p[0] and p[5] else np.zeros(3)


def _rotation(info: Any) -> Array:
    """[4, 4]. One camera alone may leave R at zero."""
    matrix, turn = np.eye(4), np.reshape(numbers_of(info, "r"), (3, 3))
    matrix[:3, :3] = turn if np.isfinite(turn).all() and np.linalg.det(turn) > 0.9 else np.eye(3)
    return matrix


def _is_its_own(frame: str, base_from_frame: Array, baseline: Array, locator: Locator) -> bool:
    """By its name, or because TF has another frame where the first camera would then be."""
    if side := re.findall("left|right", frame.lower()):
        return bool(side[-1] == "right")
    for other in locator.tf.frames():
        try:
            place = (invert(base_from_frame) @ locator.tf.lookup(locator.base, other, None))[:3, 3]
        except TransformError:
            continue
        if np.linalg.norm(place + baseline) < SAME_BASELINE * np.linalg.norm(baseline):
            return True
    return False
