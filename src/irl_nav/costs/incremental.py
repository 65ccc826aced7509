"""The pyramid encoder, with each layer's output kept from scan to scan.

Only the cells whose inputs changed are computed again: they are gathered into the rows of a matrix
and multiplied by the layer's weights. The arrays are ring buffers on the world's grid, so nothing
is copied when the window moves. A cell that comes into view is just one more that has changed.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from torch import nn

from irl_nav.costs.encoders import Pyramid
from irl_nav.costs.matmul import TILES_ARE_FASTER, multiply
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array

SETTLED = 2e-5
"""A cell none of whose probabilities has moved by more than this counts as unchanged."""
CHUNK = 192
"""This many gathered rows stay in the processor's cache."""
RUN = 32
"""Most cells have not changed, so this many of a row are first compared at once."""
PHASE = 2
"""The coarsest cells start this far into a block: the stem's output has a halo of 2 + 4n cells."""
SAME, DOWN, UP = range(3)
"""The kinds of layer: 3 x 3 on one scale, and 2 x 2 to the next coarser or the next finer."""


class _Layer(NamedTuple):
    kind: int
    weights: Array
    """[taps * inputs, outputs]; for UP, [inputs, taps * outputs]."""
    scale: int
    """The width, in map cells, of the coarser of its input's and its output's cells."""
    halo: int
    """How many map cells past the output box its result is needed."""
    stale: Array
    """[side, side], at `scale`: whether a cell's inputs have changed since it was computed."""
    skip: Array
    """Added before the ReLU. Empty: nothing is."""
    output: Array


class IncrementalPyramid:
    """The world's cell (row, column) lies at both less PHASE, modulo the side of the buffer."""

    def __init__(self, pyramid: Pyramid, output_side: int) -> None:
        """It serves block-aligned output boxes of up to `output_side` cells each way."""
        self._halo = pyramid.halo
        self._side = side = output_side + 2 * pyramid.halo + PHASE
        self._log_odds = np.zeros((side, side, pyramid.stem.in_channels), np.float32)
        self._features = np.zeros_like(self._log_odds)
        self._layers: list[_Layer] = []
        halo = pyramid.halo - 1
        fine = self._add(pyramid.stem, 1, halo)
        middle = self._add(pyramid.to_middle, 2, halo)
        coarse = self._add(pyramid.to_coarse, 4, halo)
        for convolution in pyramid.context:
            halo -= 4
            coarse = self._add(convolution, 4, halo, skip=coarse)
        self._add(pyramid.from_coarse, 4, halo, skip=middle)
        self._add(pyramid.blend, 2, 0)
        self._add(pyramid.from_middle, 2, 0, skip=fine)
        self._mix, self._head = _matrix(pyramid.mix), _matrix(pyramid.head)
        self._unscored = np.zeros((side, side), np.bool_)

    def _add(self, layer: nn.Module, scale: int, halo: int, skip: Array | None = None) -> Array:
        weights = _matrix(layer)
        kind = UP if layer.transposed else DOWN if layer.stride == (2, 2) else SAME
        side, grows = self._side // scale, 2 if kind == UP else 1
        output = np.zeros((side * grows, side * grows, weights.shape[1] // grows**2), np.float32)
        skip = output[:0] if skip is None else skip
        stale = np.zeros((side, side), np.bool_)
        self._layers.append(_Layer(kind, weights, scale, halo, stale, skip, output))
        return output

    def update(self, log_odds: Grid) -> Array:
        """Takes in a window that includes the halo. Returns the cells [n] of the buffer, as
        row * side + column, whose scores within the window's output box have changed."""
        box = log_odds.box.grown(-self._halo)
        corner = log_odds.row - PHASE, log_odds.column - PHASE
        changed = _take_in(log_odds.values, *corner, self._log_odds, self._features)
        source = self._features
        for kind, weights, scale, halo, stale, skip, output in self._layers:
            _mark_stale(stale, changed, len(source), kind)
            cells = _take_stale(stale, *_span(box.grown(halo), scale))
            changed = _convolve(source, cells, len(stale), kind, weights, skip, output)
            source = output
        self._unscored.ravel()[changed] = True
        return _take_stale(self._unscored, *_span(box, 1))

    def scores(self, cells: Array, channels: slice) -> Array:
        """The encoder's output [n, channels] in these cells of the buffer."""
        head = np.ascontiguousarray(self._head[:, channels])
        return _score(self._layers[-1].output, cells, self._mix, head)

    def features(self, cells: Array) -> Array:
        """[n, classes]: these cells' probabilities, less their mean."""
        return self._features.reshape(self._side**2, -1)[cells]

    def new_buffer(self, values: Array) -> Array:
        """A ring buffer [side * side, channels] with these values [channels] in every cell."""
        return np.tile(values, (self._side**2, 1))

    def read(self, buffer: Array, box: Box) -> Array:
        """The box's cells [rows, columns, channels] of such a buffer."""
        return _read(buffer, self._side, *_span(box, 1))


def _matrix(layer: nn.Module) -> Array:
    weight = layer.get_parameter("weight").detach().cpu().numpy()
    if layer.transposed:
        return np.ascontiguousarray(weight.transpose(0, 2, 3, 1).reshape(len(weight), -1))
    return np.ascontiguousarray(weight.transpose(2, 3, 1, 0).reshape(-1, len(weight)))


def _span(box: Box, scale: int) -> tuple[int, int, int, int]:
    """The box's first row and column, and its rows and columns, in a buffer of this scale."""
    row, column = (box.row - PHASE) // scale, (box.column - PHASE) // scale
    return row, column, box.rows // scale, box.columns // scale


@njit(cache=True, nogil=True)
def _take_in(log_odds: Array, top: int, left: int, known: Array, features: Array) -> Array:
    """Brings `known` and `features` up to date. Returns the cells whose features changed."""
    rows, columns, classes = log_odds.shape
    new, old, flat_features = log_odds.ravel(), known.ravel(), features.ravel()
    side, odds = len(known), np.empty(classes, np.float32)
    changed, count = np.empty(rows * columns, np.int64), 0
    for y in range(rows):
        row, column, x = (top + y) % side, left % side, 0
        while x < columns:
            run = min(RUN, columns - x, side - column)
            given, stored = y * columns + x, row * side + column
            any_differs = _differ(new, given * classes, old, stored * classes, run * classes)
            for i in range(run if any_differs else 0):
                start, at = (given + i) * classes, (stored + i) * classes
                if _differ(new, start, old, at, classes):
                    _copy(old, at, new, start, classes)
                    if _update_features(flat_features, at, old, odds):
                        changed[count], count = stored + i, count + 1
            x, column = x + run, _wrapped(column + run, side)
    return changed[:count]


@njit(cache=True, nogil=True, inline="always")
def _differ(first: Array, start: int, second: Array, at: int, count: int) -> bool:
    differ = False
    for k in range(np.uint64(count)):
        differ |= first[np.uint64(start) + k] != second[np.uint64(at) + k]
    return differ


@njit(cache=True, nogil=True, inline="always")
def _update_features(features: Array, at: int, log_odds: Array, odds: Array) -> bool:
    """Takes the softmax of the cell whose classes start `at` this index of both flat arrays.
    Stores it, and returns true, unless it has settled. `odds` [classes] is a buffer."""
    classes, first = len(odds), np.uint64(at)
    highest, total, moved = np.float32(-np.inf), np.float32(0), False
    for k in range(np.uint64(classes)):
        highest = max(highest, log_odds[first + k])
    for k in range(np.uint64(classes)):
        odds[k] = math.exp(log_odds[first + k] - highest)
        total += odds[k]
    for k in range(np.uint64(classes)):
        odds[k] = odds[k] / total - np.float32(1) / np.float32(classes)
        moved |= not abs(odds[k] - features[first + k]) <= SETTLED
    if moved:
        _copy(features, at, odds, 0, classes)
    return moved


@njit(cache=True, nogil=True, inline="always")
def _wrapped(index: int, side: int) -> int:
    return side - 1 if index < 0 else 0 if index == side else index


@njit(cache=True, nogil=True)
def _mark_stale(stale: Array, changed: Array, source_side: int, kind: int) -> None:
    """Marks the cells that read one of the source's `changed` cells."""
    shift, side = int(kind == DOWN), len(stale)
    for cell in changed:
        row = int(np.int64(np.uint32(cell) // np.uint32(source_side)))
        row, column = row >> shift, cell - row * source_side >> shift
        if kind != SAME:
            stale[row, column] = True
            continue
        before, after = _wrapped(column - 1, side), _wrapped(column + 1, side)
        for y in (_wrapped(row - 1, side), row, _wrapped(row + 1, side)):
            stale[y, before] = stale[y, column] = stale[y, after] = True


@njit(cache=True, nogil=True)
def _take_stale(stale: Array, top: int, left: int, rows: int, columns: int) -> Array:
    """Lists the stale cells within a box, and unmarks them. The others wait until needed."""
    cells, count, side = np.empty(rows * columns, np.int64), 0, len(stale)
    flat = stale.ravel()
    for y in range(top, top + rows):
        row, column = y % side, left % side
        remaining = columns if _any(flat, row * side, side) else 0
        while remaining:
            run, first = min(RUN, remaining, side - column), np.uint64(row * side + column)
            for k in range(np.uint64(run if _any(flat, row * side + column, run) else 0)):
                cells[count] = first + k
                count += flat[first + k]
                flat[first + k] = False
            remaining, column = remaining - run, _wrapped(column + run, side)
    return cells[:count]


@njit(cache=True, nogil=True, inline="always")
def _any(flags: Array, start: int, count: int) -> bool:
    found = False
    for k in range(np.uint64(count)):
        found |= flags[np.uint64(start) + k]
    return found


@njit(cache=True, nogil=True)
def _read(buffer: Array, side: int, top: int, left: int, rows: int, columns: int) -> Array:
    channels = buffer.shape[1]
    values = np.empty((rows, columns, channels), buffer.dtype)
    flat, source, column = values.ravel(), buffer.ravel(), left % side
    before_edge = min(columns, side - column) * channels
    for y in range(rows):
        at, line = y * columns * channels, (top + y) % side * side * channels
        _copy(flat, at, source, line + column * channels, before_edge)
        _copy(flat, at + before_edge, source, line, columns * channels - before_edge)
    return values


@njit(cache=True, nogil=True, inline="always")
def _copy(target: Array, at: int, source: Array, start: int, count: int) -> None:
    for k in range(np.uint64(count)):
        target[np.uint64(at) + k] = source[np.uint64(start) + k]


@njit(cache=True, nogil=True, inline="always")
def _gather(rows: Array, source: Array, cells: Array, side: int, kind: int) -> None:
    """Lays the inputs of each cell side by side, in one of `rows`."""
    source_side, inputs = len(source), source.shape[2]
    taps, stride, back = (3, 1, 1) if kind == SAME else (2, 2, 0) if kind == DOWN else (1, 1, 0)
    flat, flat_rows, at = source.ravel(), rows.ravel(), 0
    for cell in cells:
        row = np.int64(np.uint32(cell) // np.uint32(side))
        top, left = row * stride - back, (cell - row * side) * stride - back
        for y in range(top, top + taps):
            line = _wrapped(y, source_side) * source_side
            if 0 <= left <= source_side - taps:
                _copy(flat_rows, at, flat, (line + left) * inputs, taps * inputs)
            else:
                for x in range(taps):
                    start = (line + _wrapped(left + x, source_side)) * inputs
                    _copy(flat_rows, at + x * inputs, flat, start, inputs)
            at += taps * inputs


@njit(cache=True, nogil=True)
def _convolve(
    source: Array, cells: Array, side: int, kind: int, weights: Array, skip: Array, output: Array
) -> Array:
    """Computes the layer in `cells`, of a buffer of this side. Returns the output's cells."""
    grows, outputs = 2 if kind == UP else 1, np.uint64(output.shape[2])
    rows = np.empty((CHUNK, len(weights)), np.float32)
    products = np.empty((CHUNK, weights.shape[1]), np.float32)
    flat, flat_skip, results = output.ravel(), skip.ravel(), products.ravel()
    written, count = np.empty(len(cells) * grows**2, np.int64), 0
    for first in range(0, len(cells), CHUNK):
        chunk, at = cells[first : first + CHUNK], np.uint64(0)
        _gather(rows, source, chunk, side, kind)
        multiply(rows[: len(chunk)], weights, products[: len(chunk)], TILES_ARE_FASTER)
        for cell in chunk:
            row = np.int64(np.uint32(cell) // np.uint32(side))
            corner = cell if grows == 1 else 2 * (cell + row * side)
            for tap in range(grows**2):
                written[count] = corner + (tap >> 1) * 2 * side + (tap & 1)
                start = np.uint64(written[count]) * outputs
                if len(skip):
                    for k in range(outputs):
                        flat[start + k] = max(results[at + k] + flat_skip[start + k], np.float32(0))
                else:
                    for k in range(outputs):
                        flat[start + k] = max(results[at + k], np.float32(0))
                at, count = at + outputs, count + 1
    return written


@njit(cache=True, nogil=True)
def _score(source: Array, cells: Array, mix: Array, head: Array) -> Array:
    """The two 1 x 1 layers at the end, whose results no other cell reads."""
    scores, inputs = np.empty((len(cells), head.shape[1]), np.float32), len(mix)
    rows = np.empty((CHUNK, inputs), np.float32)
    hidden = np.empty((CHUNK, len(head)), np.float32)
    flat, flat_rows, flat_hidden = source.ravel(), rows.ravel(), hidden.ravel()
    for first in range(0, len(cells), CHUNK):
        count = min(CHUNK, len(cells) - first)
        for i in range(count):
            _copy(flat_rows, i * inputs, flat, cells[first + i] * inputs, inputs)
        multiply(rows[:count], mix, hidden[:count], TILES_ARE_FASTER)
        for k in range(len(flat_hidden)):
            flat_hidden[k] = max(flat_hidden[k], np.float32(0))
        np.dot(hidden[:count], head, scores[first : first + count])
    return scores


@njit(cache=True, nogil=True)
def scatter_rows(target: Array, cells: Array, rows: Array) -> None:
    """target[cells] = rows, several times faster than NumPy does it."""
    flat, flat_rows, width = target.ravel(), rows.ravel(), rows.shape[1]
    for i in range(len(cells)):
        _copy(flat, cells[i] * width, flat_rows, i * width, width)
