"""Tells masks from the other images that a robot publishes, and finds each one's CameraInfo."""

import re
from collections.abc import Mapping
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.io.messages.images import info_topic, read_camera

_OF_OBJECTS = ("instance", "panoptic", "cluster")
_NOT_LABELS = (
    *("conf", "prob", "score", "logit", "uncertain", "entropy", "depth", "disparity"),
    *("overlay", "blend", "debug"),
)
_LABEL_WORDS = (("mask",), ("seg", "label"), ("semantic", "class"))
"""From the weakest sign of a mask of classes to the strongest."""
SAME_NEIGHBOURS = 0.75
"""In a mask, more than this share of the pixels equal the next one. In a photo, far fewer do."""


def name_rank(topic: str) -> int:
    """From 1 to 3 if the name says labels, 0 if it says nothing, -1 if it says something else.

    Its last telling part counts: /segmentation/confidence is no mask, and /depth_cam/labels is.
    """
    parts = re.sub("conference|config", "", topic.lower()).split("/")
    for index, part in reversed(list(enumerate(parts))):
        if any(word in part for word in (*_OF_OBJECTS, *_NOT_LABELS)):
            return -1
        ranks = [n for n, words in enumerate(_LABEL_WORDS, 1) if any(w in part for w in words)]
        if ranks:
            of_objects = any(word in "/".join(parts[:index]) for word in _OF_OBJECTS)
            return -1 if of_objects and max(ranks) < len(_LABEL_WORDS) else max(ranks)
    return 0


def looks_like_mask(pixels: Array) -> bool:
    rows = pixels[:: 1 + len(pixels) // 32]
    return bool((rows[:, 1:] == rows[:, :-1]).sum() >= SAME_NEIGHBOURS * rows[:, 1:].size)


def is_rectified(topic: str, lens: str) -> bool:
    named = re.search(r"(?<![a-z])(rect|rectified|undistorted)(?![a-z])", topic.lower())
    return lens == "rectified" or (lens == "auto" and named is not None)


def find_info(topic: str, frame: str, infos: Mapping[str, Any]) -> str:
    """The CameraInfo topic for images of this topic and frame.

    One of the same frame comes first, and of those the one beside the images or most alike in
    name. One of another frame counts only if it lies beside them, or if they name no frame.
    """
    beside, frame = info_topic(topic), frame.lstrip("/")
    lenses = {name: _lens(info) for name, info in infos.items()}
    usable = [name for name in sorted(infos) if lenses[name] is not None]
    same = [name for name in usable if infos[name].header.frame_id.lstrip("/") == frame]
    if beside in same or (beside in infos and not (same and frame)):
        return beside
    candidates = same if frame else usable
    if not candidates:
        others = f" ({', '.join(infos)} are of other frames)" if infos else ""
        raise IrlNavError(
            f"no CameraInfo on {beside}, nor of the frame '{frame}'{others}. "
            "Name one in topics.camera_infos"
        )
    words = set(re.split(r"[/_]", topic))
    likeness = {name: len(words & set(re.split(r"[/_]", name))) for name in candidates}
    best = [name for name in candidates if likeness[name] == max(likeness.values())]
    if len({lenses[name] for name in best}) > 1:
        raise IrlNavError(
            f"its CameraInfo could be {' or '.join(best)}. Name one in topics.camera_infos"
        )
    return best[0]


def _lens(info: Any) -> tuple[float, ...] | None:
    """What the camera sees, whatever the size of its images. None if it is not calibrated."""
    try:
        c = read_camera(info)
    except IrlNavError:
        return None
    shares = c.fx / c.width, c.fy / c.height, c.cx / c.width, c.cy / c.height
    return tuple(round(value, 2) for value in (*shares, *c.distortion))
