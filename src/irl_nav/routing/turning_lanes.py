"""The lane from which a route turns."""

import numpy as np
from scipy import ndimage

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array

TURNS_RAD = 0.5
GETS_IN_LANE_M = (-60.0, -25.0)
"""From where before the junction that lane begins to count, and counts in full."""


def with_turning_lanes(route: Array) -> Array:
    """`route` [n, 5 or more] is x, y, a width, a speed limit, and whether it is in a junction.

    Before each turn the line moves over from the street's middle to the lanes that lead into the
    turn, and narrows to those. The fifth column becomes how much they count, from 0 to 1.
    """
    turned, counts = route.copy(), np.zeros(len(route))
    for (turn,) in ndimage.find_objects(ndimage.label(route[:, 4])[0]):
        if turn.stop - turn.start < 3 or np.ptp(paths.headings(route[turn])) < TURNS_RAD:
            continue
        counts[turn] = 1
        begin = int(np.flatnonzero(np.append(1, route[: turn.start, 4]))[-1])
        if len(street := route[(before := slice(begin, turn.start))]) > 1:
            along_m, normals = paths.arc_length(street), paths.left_normals(paths.headings(street))
            share = counts[before] = np.interp(along_m - along_m[-1], GETS_IN_LANE_M, (0, 1))
            spare_m = np.maximum(street[:, 2] - route[turn.start, 2], 0)
            left_m = (route[turn.start, :2] - street[-1, :2]) @ normals[-1]
            shifts_m = share * np.clip(left_m, -spare_m / 2, spare_m / 2)
            turned[before, :2] += shifts_m[:, None] * normals
            turned[before, 2] -= share * spare_m
    turned[:, 4] = counts
    return turned
