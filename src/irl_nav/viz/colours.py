"""Colours of classes and costs."""

import binascii
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps

from irl_nav.geometry.pose import Array

UNOBSERVED = (24, 24, 28)
BLOCKED = (200, 30, 40)
_KNOWN = {
    "free": (235, 235, 235),
    "road": (128, 64, 128),
    "road_line": (157, 234, 50),
    "sidewalk": (244, 35, 232),
    "terrain": (152, 251, 152),
    "building": (110, 110, 110),
    "vegetation": (107, 142, 35),
    "pole": (200, 200, 200),
    "vehicle": (60, 90, 255),
    "pedestrian": (220, 20, 60),
    "empty": (200, 200, 200),
    "wall": (90, 90, 90),
    "lava": (255, 110, 0),
    "lawn": (60, 180, 75),
}


def unpack(colours: Array) -> Array:
    """0xRRGGBB to [..., 3] bytes."""
    return np.stack([colours >> 16, colours >> 8, colours], axis=-1).astype(np.uint8)


def class_colours(classes: Sequence[str]) -> Array:
    """[classes + 1, 3] bytes. The last row, and so the index -1, is for unobserved cells."""
    table = [
        _KNOWN.get(name) or unpack(np.array(binascii.crc32(name.encode()))) for name in classes
    ]
    return np.array([*table, UNOBSERVED], np.uint8)


def cost_colours(shares: Array) -> Array:
    """Costs on a scale of 0 to 1 as [..., 3] bytes, dark where cheap; infinite ones in red."""
    colours = colormaps["viridis"](np.nan_to_num(shares, posinf=1), bytes=True)[..., :3]
    colours[np.isinf(shares)] = BLOCKED
    return colours
