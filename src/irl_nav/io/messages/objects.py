"""Tracked objects as a lossless cloud, from the mapper to the planner."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.io.messages import Make
from irl_nav.io.messages.clouds import read_records, write_records
from irl_nav.tracking.objects import TrackedObject

_RECORD = np.dtype(
    [
        (name, "<f8" if kind is float else "<u4")
        for name, kind in TrackedObject.__annotations__.items()
    ]
)


def write_objects(make: Make, header: Any, objects: Sequence[TrackedObject]) -> Any:
    """A PointCloud2 with a point for each object, and a field for each of its values."""
    return write_records(make, header, np.array([tuple(tracked) for tracked in objects], _RECORD))


def read_objects(message: Any) -> list[TrackedObject]:
    records, names = read_records(message), list(TrackedObject._fields)
    if not set(names) <= set(records.dtype.names or ()):
        raise IrlNavError(f"expected objects with {', '.join(names)}; found {records.dtype}.")
    if not all(np.isfinite(records[name]).all() for name in names):
        raise IrlNavError("an object's place, size or velocity is not finite.")
    objects = [TrackedObject(*values) for values in records[names].tolist()]
    return [tracked._replace(is_person=bool(tracked.is_person)) for tracked in objects]
