"""Whether a camera's labels lie on the shapes that the LiDAR sees.

A label should lie either on flat ground or on what stands upright, and the sky's on nothing. A
segmenter's own mistakes break that too, but no other lens or aim mends those. So the calibration is
blamed only if many labels are misplaced, and another focal length, yaw or pitch puts most right.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from irl_nav.geometry.pose import Array, apply
from irl_nav.perception.camera import Camera
from irl_nav.perception.checks.labels import GROUND, MOVING, SOLID, label_kinds
from irl_nav.perception.checks.views import FLAT, OTHER, UPRIGHT, classify
from irl_nav.perception.fusion import View, read_labels
from irl_nav.perception.labels import PALETTE_SCHEME, UNLABELLED, LabelScheme, load_scheme

FOCAL_FACTORS = (0.4, 0.47, 0.55, 0.65, 0.77, 1.3, 1.55, 1.8, 2.1, 2.5)
TURNS_DEG = (-24, -17, -12, -8, 8, 12, 17, 24)
TRIALS = (
    *((factor, 0, 0) for factor in FOCAL_FACTORS),
    *((1.0, degrees, 0) for degrees in TURNS_DEG),
    *((1.0, 0, degrees) for degrees in TURNS_DEG),
)
"""A factor on the focal length, a turn to the right and one upward."""
MOST_POINTS = 300
"""Of each shape."""
HIGHEST_GROUND_M = 0.25
"""A single ring on a wall looks flat too."""
LOOK_EVERY_S, KEPT = 1.0, 0.7
"""Each look keeps this share of what the earlier ones showed."""
FEWEST_UPRIGHT, FEWEST_MISPLACED = 100, 25
MOST_SHARES = np.array([0.3 if up_deg else 0.08 for _, _, up_deg in TRIALS])
"""Of the upright points. A pitch that is wrong misplaces far more, and a right one turned upward
also mends a low thing that the segmenter has missed."""
MENDED = 0.3
"""A trial must leave no more than this share of the misplaced labels."""


class CameraFit:
    def __init__(self, camera: Camera) -> None:
        self.camera, self._blamed = camera, -1
        self._looked_s = -math.inf
        self._counts = np.zeros((len(TRIALS), 4))
        """Of the points that both a trial and the calibration see: those that the calibration
        misplaces, those that the trial does, the upright ones, and the first among those. A doubt
        needs some of the last: flat ground also gets the label of what hides it from the camera."""

    def is_due(self, stamp_s: float) -> bool:
        return not 0 <= stamp_s - self._looked_s < LOOK_EVERY_S

    def look(
        self, points: Array, base_from_lidar: Array, view: View, scheme: LabelScheme | None,
        stamp_s: float,
    ) -> None:  # fmt: skip
        """`points` [n, 3] are in the LiDAR's frame."""
        self._looked_s = stamp_s
        in_base, shapes = classify(points, base_from_lidar)
        shapes[(shapes == FLAT) & (in_base[:, 2] > HIGHEST_GROUND_M)] = OTHER
        in_view = self.camera.project(points, view.optical_from_lidar) >= 0
        flat, upright = (np.flatnonzero(in_view & (shapes == shape)) for shape in (FLAT, UPRIGHT))
        some = np.concatenate([each[:: 1 + len(each) // MOST_POINTS] for each in (flat, upright)])
        rays, stands = apply(view.optical_from_lidar, points[some]), shapes[some] == UPRIGHT

        def misplaced(factor: float = 1.0, right_deg: float = 0, up_deg: float = 0) -> Array:
            """1 or 0 for each point, or -1 where it falls outside the image."""
            lens, turn = _with_focal_factor(self.camera, factor), _turn(right_deg, up_deg)
            pixels = lens.project(rays, turn, occlusion=False)
            wrong, seen = np.full(len(rays), -1), pixels >= 0
            labels = read_labels(view.image.take(pixels[seen]), scheme)
            wrong[seen] = _is_misplaced(labels, stands[seen], scheme)
            return wrong

        stated = misplaced()
        self._counts *= KEPT
        if self.problem or (stated[stands] > 0).any():
            for counts, trial in zip(self._counts, TRIALS, strict=True):
                both = ((tried := misplaced(*trial)) >= 0) & (stated >= 0)
                counts += np.array([stated, tried, stands, stated * stands]) @ both.astype(int)
        else:
            self._counts[:, 2] += stands.sum()
        self._judge()

    def _judge(self) -> None:
        """Many scenes show nothing either way. So blame holds until the labels belie it."""
        stated, tried, upright, fallen = self._counts.T
        is_doubted = stated > np.maximum(FEWEST_MISPLACED, MOST_SHARES * upright)
        is_doubted &= fallen > np.maximum(stated / 10, FEWEST_MISPLACED / 3)
        left = np.where(is_doubted & (upright > FEWEST_UPRIGHT), tried / (stated + 1), np.inf)
        if left.min() <= MENDED:
            self._blamed = int(np.where(left <= MENDED, stated - tried, 0).argmax())
        elif tried[self._blamed] > stated[self._blamed] + FEWEST_MISPLACED:
            self._blamed = -1

    @property
    def problem(self) -> str:
        if self._blamed < 0:
            return ""
        factor, right_deg, up_deg = TRIALS[self._blamed]
        if factor != 1:
            stated_px = self.camera.fx
            cure = f"a focal length of about {factor * stated_px:.0f} px, not {stated_px:.0f}"
        else:
            side = ("left", "right")[right_deg > 0] if right_deg else ("down", "up")[up_deg > 0]
            cure = f"the camera turned {side} by about {abs(right_deg + up_deg)} degrees"
        return (
            f"its labels do not lie on the LiDAR's shapes. They fit with {cure}. Check its "
            "CameraInfo and its mount"
        )


def _is_misplaced(labels: Array, stands: Array, scheme: LabelScheme | None) -> Array:
    """[n]. A label whose name does not say belongs on the shape that most of its points have."""
    scheme = scheme or load_scheme(PALETTE_SCHEME)
    distinct, which = np.unique(labels, return_inverse=True)
    kinds = label_kinds(scheme)[distinct]
    is_upright = 2 * np.bincount(which, stands, len(distinct)) > np.bincount(which)
    is_upright = (is_upright | np.isin(kinds, (SOLID, MOVING))) & (kinds != GROUND)
    is_sky = np.isin(distinct, [i for i, label in scheme.labels.items() if label.name == "sky"])
    return np.asarray(((is_upright[which] != stands) | is_sky[which]) & (labels != UNLABELLED))


@lru_cache(maxsize=128)
def _with_focal_factor(camera: Camera, factor: float) -> Camera:
    return replace(camera, fx=factor * camera.fx, fy=factor * camera.fy)


@lru_cache
def _turn(right_deg: float, up_deg: float) -> Array:
    """`turned_from_stated`, in optical axes."""
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("yx", (right_deg, up_deg), degrees=True).inv().as_matrix()
    return matrix
