"""Signals as a cloud, with a point for each stop line."""

from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.io.messages import Make, seconds
from irl_nav.io.messages.clouds import read_records, write_records
from irl_nav.io.messages.locator import Locator
from irl_nav.perception.signals import moved

SIGNALS = "irl_nav/signals"
HOLD_S = 0.2
_RECORD = np.dtype(
    [*((name, "<f8") for name in ("x1", "y1", "x2", "y2", "heading")), ("state", "<u4")]
)


def write_signals(make: Make, header: Any, rows: Array) -> Any:
    return write_records(make, header, np.array(list(map(tuple, rows)), _RECORD))


def read_signals(message: Any, locator: Locator) -> Array:
    """As `perception.signals.to_rows` gives them, in the world frame."""
    if not message.width * message.height:
        return np.empty((0, 6))
    records, names = read_records(message), _RECORD.names or ()
    if not set(names) <= set(records.dtype.names or ()):
        raise IrlNavError(f"expected stop lines with {', '.join(names)}; found {records.dtype}.")
    rows = np.column_stack([records[name] for name in names]).astype(float)
    frame, stamp_s = message.header.frame_id.lstrip("/"), seconds(message.header.stamp)
    if frame in ("", locator.world):
        return rows
    if locator.is_fixed(frame):
        return moved(rows, locator.world_from(frame))
    return moved(rows, locator.world_from_base(stamp_s, HOLD_S) @ locator.mount(frame, stamp_s))
