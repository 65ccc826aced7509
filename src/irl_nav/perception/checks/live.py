"""The checks, over the last stretch of a drive that goes on."""

import numpy as np

from irl_nav.geometry.pose import Array, Pose
from irl_nav.perception.checks import Checks
from irl_nav.perception.checks.agreement import Pair
from irl_nav.perception.labels import PALETTE_SCHEME, load_scheme
from irl_nav.perception.scan import LabelledScan
from irl_nav.settings import Settings

KEY_SCANS = 6
MOST_SCANS = 100
"""A verdict comes after the first scan, and then whenever either of these is reached."""


class LiveChecks:
    def __init__(self, settings: Settings) -> None:
        self.problems: dict[str, str] = {}
        self._settings = settings
        self._checks, self._left = Checks(settings), 1
        _compile(settings)

    def add(
        self, scan: LabelledScan, pose: Array, mount: Array, stamp_s: float, jumped: bool
    ) -> None:
        self._checks.add(scan, pose, mount, stamp_s, jumped)
        self._left -= 1
        if self._left == 0 or self._checks.looked_at == KEY_SCANS:
            self.problems = self._checks.problems()
            self._checks, self._left = Checks(self._settings), MOST_SCANS


def _compile(settings: Settings) -> None:
    """Runs the kernels once, so that no scan waits for them."""
    points = np.ones((2, 3), np.float32)
    scan = LabelledScan(points, np.zeros(2, np.uint16), load_scheme(PALETTE_SCHEME))
    Checks(settings).add(scan, np.eye(4), np.eye(4), 0.0)
    landmarks = np.ones((2, 2), np.float32)
    Pair((0.0, 1.0), landmarks, landmarks, Pose(0, 0).matrix()).misplacement_m()
