"""Joins the pieces that a LiDAR sees of vehicles, and keeps neighbours apart.

One ring meets a bumper and the next the roof, and a lorry's side is a row of dots when it is seen
from behind. So distance alone cannot tell: the car in the next lane is nearer than that. Pieces are
joined, the closest first, while they fit in one vehicle's box and no ray has passed between them.
"""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array
from irl_nav.safety.rays import by_key

CAR_BOX_M, LORRY_BOX_M = (5.0, 2.3), (20.0, 2.8)
BOX_ANGLES = np.radians(np.arange(0, 90, 5))
ON_EDGE_M = 0.05
LORRY_GAP_M, GRAZING_GAP = 1.3, 0.07
"""What is longer than a car has no wider gap. Along a ray it may be this share of the range."""
TALL_M = 1.8
"""Above the roofs of cars, pieces may lie a car's length apart."""
BODY_M = (0.45, 0.95)
"""A ray goes under a car, or through its windows, but not between these heights."""
CLEAR_M, SECTORS = 0.15, 360


@njit(cache=True, nogil=True)
def fitted_box(xy: Array) -> tuple[float, float, float]:
    """The yaw of the rectangle whose edges the points [n, 2] lie closest to; and the length and
    width of the narrowest that is turned about so."""
    closeness, sizes = np.zeros(len(BOX_ANGLES)), np.empty((len(BOX_ANGLES), 2))
    along, across = np.empty(len(xy)), np.empty(len(xy))
    for k, angle in enumerate(BOX_ANGLES):
        cos, sin = math.cos(angle), math.sin(angle)
        for i in range(len(xy)):
            x, y = xy[i, 0] - xy[0, 0], xy[i, 1] - xy[0, 1]
            along[i], across[i] = x * cos + y * sin, y * cos - x * sin
        back, front, right, left = along.min(), along.max(), across.min(), across.max()
        for i in range(len(xy)):
            to_edge_m = min(along[i] - back, front - along[i], across[i] - right, left - across[i])
            closeness[k] += 1 / max(to_edge_m, ON_EDGE_M)
        sizes[k] = max(front - back, left - right), min(front - back, left - right)
    best = narrowest = int(closeness.argmax())
    for k in (best - 1, (best + 1) % len(BOX_ANGLES)):
        narrowest = k if sizes[k, 1] < sizes[narrowest, 1] else narrowest
    return BOX_ANGLES[best], sizes[narrowest, 0], sizes[narrowest, 1]


@njit(cache=True, nogil=True)
def join_pieces(
    xy: Array, pieces: Array, is_tall: Array, returns: Array, sensor_height_m: float
) -> Array:
    """[n]: a number for the vehicle of each point [n, 2], given that of its piece. `is_tall` is for
    each piece, and `returns` [m, 3] are all of the scan's. Places are from the sensor, and heights
    from the ground."""
    gaps = _gaps(xy, pieces)
    rays, starts = _by_sector(returns if len(gaps) else returns[:0])
    owners = pieces.copy()
    for gap in np.argsort(gaps[:, 0]):
        gap_m, a, b = gaps[gap, 0], int(gaps[gap, 1]), int(gaps[gap, 2])
        if owners[a] == owners[b]:
            continue
        both = (owners == owners[a]) | (owners == owners[b])
        _, length_m, width_m = fitted_box(xy[both])
        near_m, far_m = sorted([math.hypot(xy[a, 0], xy[a, 1]), math.hypot(xy[b, 0], xy[b, 1])])
        most_m = max(LORRY_GAP_M, GRAZING_GAP * far_m * (far_m - near_m > 0.95 * gap_m))
        is_lorry = gap_m < most_m or (is_tall[pieces[a]] and is_tall[pieces[b]])
        box_m = LORRY_BOX_M if is_lorry else CAR_BOX_M
        fits = length_m < box_m[0] and width_m < box_m[1]
        front, back = (a, b) if math.hypot(xy[a, 0], xy[a, 1]) == near_m else (b, a)
        if not (fits or is_tall[pieces[front]]):
            fits = _is_roof_of_row(xy[owners == owners[front]], xy[owners == owners[back]])
        if fits and not _seen_between(xy[a], xy[b], rays, starts, sensor_height_m):
            owners[both] = owners[a]
    return owners


@njit(cache=True, nogil=True)
def _is_roof_of_row(row: Array, roof: Array) -> bool:
    """Cars that are parked side by side make one piece, which is wider than a car is long. A ring
    that meets their roofs lies just behind it."""
    way = (roof[:, 0].mean() + 1j * roof[:, 1].mean()).conjugate()
    rows, roofs = (row[:, 0] + 1j * row[:, 1]) * way, (roof[:, 0] + 1j * roof[:, 1]) * way
    rows, roofs = rows / abs(way), roofs / abs(way)
    is_behind = rows.imag.min() < 0 < rows.imag.max()
    is_near = roofs.real.max() - rows.real.min() < CAR_BOX_M[0] + LORRY_GAP_M
    return bool(is_behind and is_near and np.ptp(rows.imag) > CAR_BOX_M[0])


@njit(cache=True, nogil=True)
def _gaps(xy: Array, pieces: Array) -> Array:
    """[k, 3], for each two pieces that could be of one car: their gap, and the points at it."""
    order, count = np.argsort(pieces), pieces.max() + 1
    starts = np.searchsorted(pieces[order], np.arange(count + 1))
    low, high = np.full((count, 2), np.inf), np.full((count, 2), -np.inf)
    for i, piece in enumerate(pieces):
        for axis in range(2):
            low[piece, axis] = min(low[piece, axis], xy[i, axis])
            high[piece, axis] = max(high[piece, axis], xy[i, axis])
    found, n = np.empty((count * count // 2, 3)), 0
    for one in range(count):
        for other in range(one):
            apart_x = max(low[one, 0] - high[other, 0], low[other, 0] - high[one, 0])
            apart_y = max(low[one, 1] - high[other, 1], low[other, 1] - high[one, 1])
            if max(apart_x, apart_y) < CAR_BOX_M[0]:
                least, ends = np.inf, (0, 0)
                for a in order[starts[one] : starts[one + 1]]:
                    for b in order[starts[other] : starts[other + 1]]:
                        squared = (xy[a, 0] - xy[b, 0]) ** 2 + (xy[a, 1] - xy[b, 1]) ** 2
                        if squared < least:
                            least, ends = squared, (a, b)
                if least < CAR_BOX_M[0] ** 2:
                    found[n], n = (math.sqrt(least), float(ends[0]), float(ends[1])), n + 1
    return found[:n]


@njit(cache=True, nogil=True, inline="always")
def _sector(x: float, y: float) -> int:
    return math.floor(math.atan2(y, x) * SECTORS / math.tau) % SECTORS


@njit(cache=True, nogil=True)
def _by_sector(returns: Array) -> tuple[Array, Array]:
    """Those that a ray low enough ended in, and where each sector's begin."""
    low = returns[returns[:, 2] < BODY_M[1]]
    order, starts = by_key(
        np.arange(len(low)), np.array([_sector(x, y) for x, y, _ in low], np.int64), SECTORS
    )
    return low[order], starts


@njit(cache=True, nogil=True)
def _seen_between(a: Array, b: Array, rays: Array, starts: Array, sensor_height_m: float) -> bool:
    area = a[0] * b[1] - a[1] * b[0]
    if area < 0:
        a, b, area = b, a, -area
    first, last = _sector(a[0], a[1]), _sector(b[0], b[1])
    beyond_m = max(math.hypot(a[0], a[1]), math.hypot(b[0], b[1])) + 2 * CLEAR_M
    for turn in range((last - first) % SECTORS + 1):
        sector = (first + turn) % SECTORS
        for x, y, height_m in rays[starts[sector] : starts[sector + 1]]:
            range_m, past_a, before_b = math.hypot(x, y), a[0] * y - a[1] * x, x * b[1] - y * b[0]
            if range_m > beyond_m and min(past_a, before_b) > CLEAR_M * range_m:
                there_m = sensor_height_m + (height_m - sensor_height_m) * area / (
                    past_a + before_b
                )
                if BODY_M[0] < there_m < BODY_M[1]:
                    return True
    return False
