"""Undoes the vehicle's motion during a sweep."""

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array

KNOTS = 5
"""Poses looked up in a sweep. Between them, a turn of 1 rad/s errs by 2 mm at 30 m."""
SWEEP_S = (0.0015, 1.5)
"""A sweep lasts between these. They are a thousand apart, so its span gives the unit."""
UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
SAMPLES, BULK, STRAY_SHARE = 256, np.array([0.04, 0.5, 0.96]), 1.0


def offsets_from_stamp(times: Array, stamp_s: float) -> Array | None:
    """Seconds [n] from the cloud's stamp to each point; None if `times` does not tell them.

    The times may be in s, ms, us or ns, and count from the stamp or from the epoch. On any other
    clock, the stamp is taken to be the first point's.
    """
    if len(times) > 1:
        times = _without_strays(times)
    first, last = (times.min(), times.max()) if len(times) else (0, 0)
    span = float(last) - float(first)
    unit = next((unit for unit in UNITS_S if SWEEP_S[0] < span * unit <= SWEEP_S[1]), None)
    if unit is None or (times.dtype.kind == "f" and np.spacing(abs(last)) > span / 16):
        return None
    start_s = float(first) * unit
    lead_s = next((t for t in (start_s, start_s - stamp_s) if abs(t) <= 2 * span * unit), 0.0)
    return (times - first).astype(np.float32) * np.float32(unit) + np.float32(lead_s)


def _without_strays(times: Array) -> Array:
    """A few times that lie far from the others, or are no numbers, become that of the middle."""
    some = np.sort(times[:: 1 + len(times) // SAMPLES | 1])
    low, middle, high = some[np.rint((len(some) - 1) * BULK).astype(int)]
    slack = STRAY_SHARE * (float(high) - float(low))
    least, most = float(low) - slack, float(high) + slack
    if least <= times.min() and times.max() <= most:
        return times
    return np.where((least <= times) & (times <= most), times, middle)


def knot_offsets(offsets_s: Array) -> Array:
    return np.linspace(float(offsets_s.min()), float(offsets_s.max()), KNOTS)


@njit(cache=True, nogil=True)
def deskew(points: Array, offsets_s: Array, knots_s: Array, motions: Array) -> Array:
    """Points [n, 3], each moved by the transform of its time. `motions` [k, 4, 4] are the
    transforms at the evenly spaced `knots_s` [k]."""
    moved = np.empty_like(points)
    per_s = (len(knots_s) - 1) / (knots_s[-1] - knots_s[0])
    for i in range(len(points)):
        along = (offsets_s[i] - knots_s[0]) * per_s
        k = min(max(int(along), 0), len(knots_s) - 2)
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for axis in range(3):
            a, b = motions[k, axis], motions[k + 1, axis]
            early = a[0] * x + a[1] * y + a[2] * z + a[3]
            late = b[0] * x + b[1] * y + b[2] * z + b[3]
            moved[i, axis] = early + (along - k) * (late - early)
    return moved
