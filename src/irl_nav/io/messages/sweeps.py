"""Brings points that were taken at other moments, or by another LiDAR, to one moment and frame."""

import re
from typing import Any, NamedTuple

import numpy as np

from irl_nav.geometry.pose import Array, apply, invert
from irl_nav.geometry.transforms import SAME_TIME_S, TransformError
from irl_nav.io.messages.locator import Locator
from irl_nav.perception.deskew import deskew, knot_offsets

MAX_LIDARS_APART_S = 0.25
"""Another LiDAR's cloud joins a scan only if it is this near to it."""


class Stamped(NamedTuple):
    stamp_s: float
    """On the poses' clock, which the message's own header need not be."""
    message: Any


def is_deskewed(topic: str) -> bool:
    """Whether the name says so. Such clouds often keep their points' times."""
    return bool(re.search("deskew|dewarp|undistort|compensated|rectified|registered", topic))


def at_one_moment(
    points: Array, offsets_s: Array | None, cloud: Stamped, leader: Stamped, locator: Locator
) -> Array:
    """The points [n, 3] of `cloud`, in the frame of `leader` at its stamp."""
    if not len(points) or (cloud is leader and offsets_s is None):
        return points
    knots_s = np.zeros(1) if offsets_s is None else knot_offsets(offsets_s)
    moments = (cloud.stamp_s + knots_s).tolist()
    lidar_from_base = invert(locator.mount(leader.message.header.frame_id, leader.stamp_s))
    base_from_cloud = locator.mount(cloud.message.header.frame_id, cloud.stamp_s)
    if offsets_s is None and abs(cloud.stamp_s - leader.stamp_s) < SAME_TIME_S:
        return apply(lidar_from_base @ base_from_cloud, points).astype(np.float32)
    try:
        motions = lidar_from_base @ np.array(locator.motion(leader.stamp_s, moments))
    except TransformError as error:
        raise TransformError(f"no pose for the whole sweep: {error}") from None
    if offsets_s is None:
        return apply(motions[0] @ base_from_cloud, points).astype(np.float32)
    return deskew(points, offsets_s, knots_s, motions @ base_from_cloud)
