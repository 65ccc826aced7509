"""The compiled loops of the search. `search.py` lays out their arrays.

A state is `(row * columns + column) * headings + heading`. A heap entry is one int64: a float32
priority's bits above a state, so that one integer comparison orders two entries.
"""

from typing import Any

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array

STATE_MASK = 0xFFFFFFFF
SENTINEL = np.iinfo(np.int64).max
INFINITY_BITS = 0x7F800000
SEED = -1
"""In `choice`: the path ends at this state."""
OPEN, CLOSED, WANTED = 1, 2, 4
BOUND_REACH = 1.5
"""The relaxed search goes this many times as far as its best terminal state."""
Shape = tuple[int, int, int, int]
"""Rows, columns, the bits of a state that hold its heading, and channels."""
Axes = tuple[Array, Array]
"""A number for each column, and one for each row."""


@njit(cache=True, nogil=True, inline="always")
def _push(heap: Array, size: int, priority: float, state: int) -> int:
    entry = np.int64(np.float32(priority).view(np.int32)) << 32 | state
    at = np.uint64(size + 1)
    while at > 1 and heap[at >> np.uint64(1)] > entry:
        heap[at] = heap[at >> np.uint64(1)]
        at >>= np.uint64(1)
    heap[at] = entry
    return size + 1


@njit(cache=True, nogil=True, inline="always")
def _pop(heap: Array, size: int) -> int:
    """Removes the least entry and returns its state. The root is `heap[1]`.

    The hole sinks to a leaf without a branch on the data, and the last entry rises from there.
    """
    one, end = np.uint64(1), np.uint64(size)
    state, last = heap[1] & STATE_MASK, heap[end]
    heap[end] = SENTINEL
    at, child = one, np.uint64(2)
    while child < end:
        child += np.uint64(heap[child + one] < heap[child])
        heap[at] = heap[child]
        at, child = child, child << one
    while at > one and heap[at >> one] > last:
        heap[at] = heap[at >> one]
        at >>= one
    heap[at] = last
    return int(state)


@njit(cache=True, nogil=True)
def least_cost(cost: Array) -> float:
    """The least cost; not above zero if any is negative or NaN. Compares the floats' bits."""
    bits = cost.view(np.int32)
    low, high = np.int32(INFINITY_BITS), np.int32(0)
    for i in range(len(bits)):
        low, high = min(low, bits[i]), max(high, bits[i])
    return 0.0 if high > INFINITY_BITS or low < 0 else float(np.int32(low).view(np.float32))


@njit(cache=True, nogil=True)
def seeds_fit(seeds: Array, seed_costs: Array, states: int) -> bool:
    inside = ((seeds >= 0) & (seeds < states)).all()
    return len(seeds) == len(seed_costs) and bool(inside) and bool((seed_costs >= 0).all())


@njit(cache=True, nogil=True)
def axis_bounds(
    bounds: Axes, lows: Array, cost: Array, shape: Shape, column: int, row: int, weight: float
) -> None:
    """Lower bounds on the way from the start to each column, and to each row. They add up.

    A path along the axes leaves each column between its ends, and pays at least that column's
    least cost for it; likewise for rows. Positive floats sort as their bits do. `lows` is a buffer.
    """
    rows, columns, _, channels = shape
    across, along = bounds
    bits = cost.view(np.int32).reshape(rows, columns * channels)
    lows[:] = INFINITY_BITS
    for y in range(rows):
        line, low = bits[y], np.int32(INFINITY_BITS)
        for i in range(len(line)):
            lows[i], low = np.minimum(lows[i], line[i]), np.minimum(low, line[i])
        along[y] = np.int32(low).view(np.float32)
    for x in range(columns):
        low = lows[x * channels]
        for channel in range(1, channels):
            low = min(low, lows[x * channels + channel])
        across[x] = np.int32(low).view(np.float32)
    for least, start in ((across, column), (along, row)):
        first, least[start] = least[start], 0.0
        for step in (-1, 1):
            total = first
            for i in range(start + step, len(least) if step > 0 else -1, step):
                least[i], total = weight * total, total + least[i]


@njit(cache=True, nogil=True)
def relaxed_bound(
    bound: Array,
    heap: Array,
    cost: Array,
    shape: Shape,
    start: int,
    steps: Array,
    step_channels: tuple[Array, Array],
    seeds: Array,
    seed_costs: Array,
    terminal_costs: Array,
) -> None:
    """A lower bound from Dijkstra's search over cells alone, forward from the start.

    A step to a neighbour costs the least that any primitive pays for it, so the bound knows
    walls, bad ground and wrong-way lanes, and ignores only how hard it is to turn. `steps` are
    (dx, dy, first, end), and `step_channels[first:end]` are the channels and weights of that step.

    The search stops well past the best terminal state, and all cells beyond get the distance
    reached. That is still a consistent bound. `terminal_costs` is a buffer.
    """
    rows, columns, heading_bits, channels = shape
    channel_of, weight_of = step_channels
    bound[:], terminal_costs[:] = np.inf, np.inf
    least = np.inf
    for i in range(len(seeds)):
        cell = seeds[i] >> heading_bits
        terminal_costs[cell] = min(terminal_costs[cell], seed_costs[i])
        least = min(least, seed_costs[i])
    bound[start], enough = 0, np.inf
    size = _push(heap, 0, 0.0, start)
    while size > 0:
        priority = np.int32(heap[1] >> 32).view(np.float32)
        cell = _pop(heap, size)
        size -= 1
        so_far = bound[np.uint64(cell)]
        if priority > np.float32(so_far):
            continue
        if so_far > enough:
            np.minimum(bound, so_far, bound)
            return
        if terminal_costs[np.uint64(cell)] < np.inf:
            enough = min(enough, BOUND_REACH * (so_far + terminal_costs[np.uint64(cell)] - least))
        row = np.int64(np.uint32(cell) // np.uint32(columns))
        column = cell - row * columns
        for move in range(len(steps)):
            x, y = column + steps[move, 0], row + steps[move, 1]
            if np.uint64(x) >= np.uint64(columns) or np.uint64(y) >= np.uint64(rows):
                continue
            after = np.uint64(y * columns + x)
            if bound[after] > so_far:
                step = np.inf
                for k in range(np.uint64(steps[move, 2]), np.uint64(steps[move, 3])):
                    paid = weight_of[k] * cost[np.uint64(cell * channels + channel_of[k])]
                    step = min(step, paid)
                if so_far + step < bound[after]:
                    bound[after] = so_far + step
                    size = _push(heap, size, so_far + step, y * columns + x)


@njit(cache=True, nogil=True)
def first_moves(
    cost: Array,
    shape: Shape,
    start: int,
    departures: Array,
    term_offsets: Array,
    term_weights: Array,
) -> tuple[Array, Array]:
    """Where each control leads (-1 if it is blocked or leaves the array), and what it pays.

    `departures` are the start heading's primitives: (dx, dy, jump, first term, end of terms).
    """
    rows, columns, heading_bits, channels = shape
    row, column = divmod(start >> heading_bits, columns)
    successors, paid = np.full(len(departures), -1), np.zeros(len(departures))
    for control in range(len(departures)):
        dx, dy, jump, first, end = departures[control]
        if 0 <= column + dx < columns and 0 <= row + dy < rows:
            for t in range(first, end):
                paid[control] += (
                    term_weights[t] * cost[(start >> heading_bits) * channels + term_offsets[t]]
                )
            if paid[control] < np.inf:
                successors[control] = start + jump
    return successors, paid


@njit(cache=True, nogil=True)
def backward_search(
    cost: Array,
    shape: Shape,
    arrivals: Any,
    first_arrival: Array | None,
    term_offsets: Array,
    term_weights: Array,
    seeds: Array,
    seed_costs: Array,
    successors: Array,
    first_costs: Array,
    slack: float,
    exhaust: bool,
    axes: Axes,
    bound: Array | None,
    cost_to_go: Array,
    choice: Array,
    marks: Array,
    heap: Array,
) -> tuple[Array, int]:
    """A* from the seeds until every successor is closed. Returns Q and the states closed.

    `arrivals[first_arrival[h]:first_arrival[h + 1]]` are the primitives that end at heading h,
    each as (dx, dy, start heading, control, first term, end of terms). Successors whose Q is
    sure to exceed the best by more than `slack` are left open. With `exhaust` it goes on until it
    has closed every state on a path within that slack. Only `marks` is cleared; the other
    buffers hold nothing of meaning for a state that is not OPEN.

    The heuristic is the relaxed `bound` if there is one, else the sum of those along the `axes`.

    numba compiles one version for each combination of types. A model with no headings and one term
    for each move passes `arrivals` as tuples and no `first_arrival`, and its loops are unrolled.
    """
    rows, columns, heading_bits, channels = shape
    if first_arrival is None:
        heading_bits = 0
    across, along = axes
    marks[:] = 0
    q = np.full(len(successors), np.inf)
    size, waiting, count, limit = 0, 0, 0, np.inf
    rounding = 1 + 1e-6 * (slack > 0)
    for i in range(len(seeds)):
        seed = seeds[i]
        y, x = divmod(seed >> heading_bits, columns)
        from_start = across[x] + along[y] if bound is None else bound[seed >> heading_bits]
        priority = seed_costs[i] + from_start
        if priority < np.inf and (not marks[seed] or seed_costs[i] < cost_to_go[seed]):
            cost_to_go[seed], choice[seed], marks[seed] = seed_costs[i], SEED, OPEN
            size = _push(heap, size, priority, seed)
    for successor in successors:
        if successor >= 0:
            marks[successor] |= WANTED
            waiting += 1
    while size > 0 and (waiting > 0 or exhaust):
        if np.int32(heap[1] >> 32).view(np.float32) > limit:
            break
        state = _pop(heap, size)
        size -= 1
        here = np.uint64(state)
        if marks[here] & CLOSED:
            continue
        so_far = cost_to_go[here]
        if marks[here] & WANTED:
            for control in range(len(successors)):
                if successors[control] == state:
                    q[control] = first_costs[control] + so_far
                    limit, waiting = min(limit, q[control] * rounding + slack), waiting - 1
        marks[here] |= CLOSED
        count += 1
        cell, heading = state >> heading_bits, state & ((1 << heading_bits) - 1)
        row = np.int64(np.uint32(cell) // np.uint32(columns))
        column = cell - row * columns
        if first_arrival is None:
            first, end = 0, len(arrivals)
        else:
            first, end = first_arrival[heading], first_arrival[heading + 1]
        for a in range(np.uint64(first), np.uint64(end)):
            arrival = arrivals[a]
            x, y = column - arrival[0], row - arrival[1]
            if np.uint64(x) >= np.uint64(columns) or np.uint64(y) >= np.uint64(rows):
                continue
            source_cell = y * columns + x
            source = np.uint64(source_cell << heading_bits | arrival[2])
            mark = marks[source]
            if mark & CLOSED:
                continue
            total, terms = so_far, 1 if first_arrival is None else arrival[5] - arrival[4]
            for term in range(np.uint64(terms)):
                t = np.uint64(arrival[4]) + term
                total += term_weights[t] * cost[np.uint64(source_cell * channels + term_offsets[t])]
            if not mark & OPEN or total < cost_to_go[source]:
                if bound is None:
                    priority = total + (across[np.uint64(x)] + along[np.uint64(y)])
                else:
                    priority = total + bound[np.uint64(source_cell)]
                if priority < np.inf:
                    cost_to_go[source], choice[source] = total, arrival[3]
                    marks[source] = mark | OPEN
                    size = _push(heap, size, priority, int(np.int64(source)))
    return q, count


@njit(cache=True, nogil=True)
def trace(state: int, control: int, choice: Array, jumps: Array) -> tuple[Array, Array]:
    """The states, both ends included, and the controls of the best path that starts so.

    `jumps[heading, control]` is what a primitive adds to a state.
    """
    states, controls = [state], [control]
    while controls[-1] != SEED:
        states.append(states[-1] + jumps[states[-1] % len(jumps), controls[-1]])
        controls.append(int(np.int64(choice[states[-1]])))
    return np.array(states), np.array(controls)[:-1]


@njit(cache=True, nogil=True)
def path_terms(
    states: Array, controls: Array, spans: Array, offsets: Array, weights: Array, channels: int
) -> tuple[Array, Array]:
    """The flat cost entries that a path pays, and its weight on each."""
    indices, shares = [np.int64(0)][:0], [np.float64(0)][:0]
    for i in range(len(controls)):
        cell, heading = divmod(states[i], len(spans))
        for t in range(spans[heading, controls[i], 0], spans[heading, controls[i], 1]):
            indices.append(cell * channels + offsets[t])
            shares.append(weights[t])
    return np.array(indices), np.array(shares)
