"""Motion models: the data that tell the one search which moves exist and what each pays."""

import itertools
import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, wrap
from irl_nav.settings import Motion, Vehicle

GRID_MOVES = ((1, 0), (0, 1), (-1, 0), (0, -1))
NEIGHBOURS = (*GRID_MOVES, (1, 1), (-1, 1), (-1, -1), (1, -1))
# Sixteen directions along which a straight line runs from cell centre to cell centre.
LATTICE_MOVES = tuple(
    sorted(
        ((x, y) for x in range(-2, 3) for y in range(-2, 3) if math.gcd(x, y) == 1),
        key=lambda move: math.atan2(move[1], move[0]) % math.tau,
    )
)
LATTICE_HEADINGS = np.array([math.atan2(y, x) for x, y in LATTICE_MOVES])
LEFT, RIGHT, SHIFT = range(len(LATTICE_MOVES), len(LATTICE_MOVES) + 3)
"""After one cost channel for each heading: a radian to the left, to the right, and a side-step."""
CHANNEL_HEADINGS: dict[Motion, Array] = {
    "grid": np.array([math.atan2(y, x) for x, y in GRID_MOVES]),
    "vehicle": np.append(LATTICE_HEADINGS, [np.nan] * 3),
}


def nearest_heading(yaw: Array | float) -> Array:
    """The index in LATTICE_HEADINGS of the heading nearest to each angle."""
    return np.cos(np.subtract.outer(yaw, LATTICE_HEADINGS)).argmax(axis=-1)


class Term(NamedTuple):
    """A primitive pays `weight` times this channel of the cell at this offset from its start."""

    dx: int
    dy: int
    channel: int
    weight: float
    step: tuple[int, int] | None = None
    """The move to a neighbouring cell that the term pays for. The heuristic is built from these."""


@dataclass(frozen=True, eq=False)
class Primitive:
    dx: int
    dy: int
    heading: int
    """The heading's index at the end."""
    terms: tuple[Term, ...]
    curve: Array
    """[n, 2] cells from the start, the start itself left out."""


@dataclass(frozen=True, eq=False)
class MotionModel:
    name: str
    headings: Array
    """The angle of each heading state. A model without headings has one, NaN."""
    channel_headings: Array
    controls: tuple[str, ...]
    primitives: tuple[tuple[Primitive, ...], ...]
    """[heading][control]. A primitive stays within the box spanned by its two ends."""

    @property
    def has_heading(self) -> bool:
        return len(self.headings) > 1

    def heading_index(self, yaw: float) -> int:
        return int(np.abs(wrap(self.headings - yaw)).argmin()) if self.has_heading else 0


@cache
def grid_motion() -> MotionModel:
    """The paper's model: +x, +y, -x, -y, each paying its own channel of the cell it leaves."""
    moves = tuple(
        Primitive(dx, dy, 0, (Term(0, 0, channel, 1.0, (dx, dy)),), np.array([[dx, dy]], float))
        for channel, (dx, dy) in enumerate(GRID_MOVES)
    )
    controls = ("+x", "+y", "-x", "-y")
    return MotionModel("grid", np.array([np.nan]), CHANNEL_HEADINGS["grid"], controls, (moves,))


@cache
def lattice_motion(radius_cells: float, turns_in_place: bool = False) -> MotionModel:
    """Forward motion over (x, y, heading) that never turns tighter than `radius_cells`."""
    controls = ["straight", "left", "right", "shift left", "shift right"]
    count = len(LATTICE_MOVES)
    table = []
    for heading, (dx, dy) in enumerate(LATTICE_MOVES):
        left, right = (heading + 1) % count, (heading - 1) % count
        row = [
            _along(_hermite(heading, heading, dx, dy), heading),
            _shortest(heading, left, radius_cells, 0, LEFT),
            _shortest(heading, right, radius_cells, 0, RIGHT),
            _shortest(heading, heading, radius_cells, +1, SHIFT),
            _shortest(heading, heading, radius_cells, -1, SHIFT),
        ]
        if turns_in_place:
            row += [_spin(heading, left, LEFT), _spin(heading, right, RIGHT)]
        table.append(tuple(row))
    controls += ["spin left", "spin right"] if turns_in_place else []
    channels = CHANNEL_HEADINGS["vehicle"]
    return MotionModel("vehicle", LATTICE_HEADINGS, channels, tuple(controls), tuple(table))


def motion_model(name: Motion, vehicle: Vehicle, resolution_m: float) -> MotionModel:
    if name == "grid":
        return grid_motion()
    # Ending on cell centres makes whole turns wider than this, which leaves the follower room.
    return lattice_motion(vehicle.min_turn_radius_m / resolution_m, vehicle.turns_in_place)


def _hermite(start: int, end: int, dx: int, dy: int) -> Array:
    """The cubic from the origin to (dx, dy) that leaves and arrives along the two headings."""
    t = np.linspace(0, 1, 41)[:, None]
    leave, arrive = (
        math.hypot(dx, dy) * np.array([math.cos(angle), math.sin(angle)])
        for angle in LATTICE_HEADINGS[[start, end]]
    )
    return t * (1 - t) ** 2 * leave + t * t * (3 - 2 * t) * (dx, dy) + t * t * (t - 1) * arrive


def _turn(start: int, end: int) -> float:
    return abs(wrap(float(LATTICE_HEADINGS[end] - LATTICE_HEADINGS[start])))


def _shortest(start: int, end: int, radius: float, side: int, channel: int) -> Primitive:
    """The shortest feasible turn to the heading `end`, or side-step of about a cell to `side`."""
    span = range(-math.ceil(radius) - 6, math.ceil(radius) + 7)
    for dx, dy in sorted(itertools.product(span, span), key=lambda cell: math.hypot(*cell)):
        length = math.hypot(dx, dy)
        before, after = (wrap(math.atan2(dy, dx) - LATTICE_HEADINGS[h]) for h in (start, end))
        if side:
            # Two opposite arcs that move sideways by d over a length l have radius l^2 / 4 d.
            sideways = side * length * math.sin(before)
            fits = abs(before) < 0.3 and 0.6 < sideways < 1.1 and length**2 >= 4 * sideways * radius
        else:
            # The shorter tangent from the corner of the two headings bounds the arc between them.
            turn = _turn(start, end)
            tangent = length * min(abs(math.sin(before)), abs(math.sin(after))) / math.sin(turn)
            between = before * after < 0 and abs(before) < turn
            fits = between and tangent >= radius * math.tan(turn / 2) - 1e-9
        if fits:
            primitive = _along(_hermite(start, end, dx, dy), end)
            middle = primitive.terms[len(primitive.terms) // 2]
            extra = Term(middle.dx, middle.dy, channel, 1.0 if side else _turn(start, end))
            return Primitive(dx, dy, end, (*primitive.terms, extra), primitive.curve)
    raise AssertionError("the span holds a feasible end for every radius")


def _along(curve: Array, heading: int) -> Primitive:
    """Pays, for the curve's length, the cells under it in the channel of the nearest heading."""
    dx, dy = np.round(curve[-1]).astype(int).tolist()
    steps = max(abs(dx), abs(dy))
    major = np.abs(curve[:, 0 if abs(dx) >= abs(dy) else 1])
    at = np.interp(np.arange(steps + 1), major, np.arange(len(curve)))
    index = np.arange(len(curve))
    points = np.column_stack([np.interp(at, index, curve[:, axis]) for axis in (0, 1)])
    # Ties round toward the start, so that mirror images pay for mirrored cells.
    cells = [(0, 0)]
    for left, point in zip(range(steps - 1, -1, -1), points[1:], strict=True):
        cell = np.sign(point) * np.floor(np.abs(point) + 0.499)
        cell = np.clip(cell, np.subtract((dx, dy), left), np.add((dx, dy), left))
        x, y = np.clip(cell, np.subtract(cells[-1], 1), np.add(cells[-1], 1)).astype(int).tolist()
        cells.append((x, y))
    angles = np.interp((at[:-1] + at[1:]) / 2, index, paths.headings(curve))
    moves = np.diff(cells, axis=0)
    lengths = np.hypot(*moves.T)
    weights = lengths * paths.arc_length(curve)[-1] / lengths.sum()
    terms = tuple(
        Term(
            *cell, int(np.abs(wrap(LATTICE_HEADINGS - angle)).argmin()), weight, (move[0], move[1])
        )
        for cell, angle, weight, move in zip(cells, angles, weights, moves.tolist(), strict=False)
    )
    return Primitive(dx, dy, heading, terms, points[1:])


def _spin(start: int, end: int, channel: int) -> Primitive:
    # Both headings are paid, so the footprint must be free at each.
    terms = (Term(0, 0, start, 0.5), Term(0, 0, end, 0.5), Term(0, 0, channel, _turn(start, end)))
    return Primitive(0, 0, end, terms, np.empty((0, 2)))
