"""Labels each LiDAR point with what a segmentation camera sees there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.perception.camera import Camera
from irl_nav.perception.labels import (
    PALETTE_SCHEME,
    UNLABELLED,
    LabelScheme,
    built_in_schemes,
    load_scheme,
)
from irl_nav.perception.scan import LabelledScan


@dataclass(frozen=True)
class View:
    """One camera's look at a scan."""

    image: Array
    """[rows, columns]: 0xAARRGGBB colours if uint32, label ids if uint8 or uint16."""
    camera: Camera
    optical_from_lidar: Array


def fuse(points: Array, views: Sequence[View], scheme: LabelScheme | None = None) -> LabelledScan:
    """Points [n, 3] with the label of the first view that sees them, else UNLABELLED.

    With no scheme only palette colours are read: the same id means other things in other schemes.
    """
    labels = np.full(len(points), UNLABELLED, np.uint16)
    for view in views:
        if view.image.shape != (view.camera.height, view.camera.width):
            raise IrlNavError(
                f"the image is {view.image.shape[1]} x {view.image.shape[0]} pixels, but its "
                f"CameraInfo is for {view.camera.width} x {view.camera.height}."
            )
        pixels = view.camera.project(points, view.optical_from_lidar)
        seen = np.flatnonzero((pixels >= 0) & (labels == UNLABELLED))
        labels.put(seen, read_labels(view.image.take(pixels.take(seen)), scheme))
    return LabelledScan(points, labels, scheme or _PALETTE)


def read_labels(pixels: Array, scheme: LabelScheme | None) -> Array:
    """The label ids [n] of a mask's pixels [n]."""
    if pixels.dtype == np.uint32:
        return (scheme or _PALETTE).from_colours(pixels, allow_tags=scheme is not None)
    return require_scheme(scheme, "the image").from_ids(pixels)


def require_scheme(scheme: LabelScheme | None, holder: str) -> LabelScheme:
    if scheme is None:
        raise IrlNavError(
            f"{holder} holds label ids, whose meaning depends on the scheme. "
            "Name it with --labels or fusion.labels: a YAML file, or one of "
            f"{', '.join(built_in_schemes())}."
        )
    return scheme


_PALETTE = load_scheme(PALETTE_SCHEME)
