"""How far the way is seen to be clear, beyond where the map knows that the ground carries.

Far off, a LiDAR's rings lie too far apart to show a hole. They do show a cliff, a wall and the end
of the road. So there the way counts as clear from one ring to the next, while each meets level
ground that may be driven on. None of this is kept: a closer look decides afresh.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.spatial import cKDTree

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose
from irl_nav.perception.observation import Observation
from irl_nav.perception.roles import paint_classes
from irl_nav.safety.braking import stopping_distance_m
from irl_nav.settings import Settings, Vehicle

FAR_M = 12.0
BARS, CARRIES, PAINT = range(3)
"""What a far return shows. Paint carries too."""
ROUGH = 0.01
"""How much the ground's height may err, for each metre of range."""
RING_GAP = 0.55
"""The longest gap between two rings, as a share of the farther one's range."""
BESIDE_WIDTHS, ON_WAY_WIDTHS, FEWEST = 1.0, 0.35, 2
AHEAD_COS = 0.5
NO_RETURNS = np.empty((0, 3))


def what_classes_show(classes: Sequence[str], driven: Collection[str], settings: Settings) -> Array:
    """[classes + 1], for level ground. The last is for returns with no label."""
    is_open = [name in driven or not settings.safety.keep_to_driven_classes for name in classes]
    shows = np.where([*is_open, True], CARRIES, BARS)
    shows[paint_classes(classes)] = PAINT
    return shows


def far_returns(scan: Observation, is_object: Array, shows: Array, settings: Settings) -> Array:
    """[n, 3]: x, y and what it shows, of those ahead. None if the top speed needs none. `shows`
    [classes + 1] is for level ground, and `is_object` for the scan's returns and its far ones."""
    limits = settings.following
    if stopping_distance_m(limits.max_speed_mps, limits.max_braking_mps2) < FAR_M * 0.75:
        return NO_RETURNS
    points, classes = scan.with_far()
    offsets = (points[:, :2] - scan.pose[:2]) @ (1, 1j) * np.exp(-1j * scan.pose.yaw)
    ranges_m = np.abs(offsets)
    kept = np.flatnonzero((ranges_m > FAR_M) & (offsets.real > AHEAD_COS * ranges_m))
    is_level = np.abs(points[kept, 2]) < settings.step_m + ROUGH * ranges_m[kept]
    kinds = np.where(is_object[kept], CARRIES, shows[classes[kept]] * is_level)
    return np.column_stack([points[kept, :2], kinds])


def clear_until_m(ahead: Array, from_m: float, far: Array, vehicle: Vehicle) -> float:
    """The arc length on poses [n, 3] from the vehicle, which are known to be clear up to `from_m`.
    The ring that vouches for their end lies beyond it."""
    if from_m < FAR_M or not len(far):
        return from_m
    beyond = Pose(*ahead[-1]).moved(paths.arc_length(ahead)[-1] * RING_GAP / (1 - RING_GAP))
    xy = paths.resample(np.vstack([ahead, beyond]), vehicle.width_m / 4)
    apart_m, nearest = cKDTree(xy).query(
        far[:, :2], distance_upper_bound=BESIDE_WIDTHS * vehicle.width_m
    )
    along_m = np.append(paths.arc_length(xy), -np.inf)[nearest]
    bars_m = np.sort(
        along_m[
            (far[:, 2] == BARS) & (apart_m < ON_WAY_WIDTHS * vehicle.width_m) & (along_m > from_m)
        ]
    )
    rings_m = np.append(from_m, np.sort(along_m[(far[:, 2] != BARS) & (along_m > from_m)]))
    clear_m = rings_m[paths.count_leading(np.diff(rings_m) < RING_GAP * rings_m[1:])]
    return float(min(clear_m, bars_m[FEWEST - 1 :].min(initial=np.inf)))
