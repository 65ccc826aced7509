"""PointCloud2 to and from arrays."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.pose import Array
from irl_nav.io.messages import Make, seconds
from irl_nav.limits import MAX_POINTS
from irl_nav.perception.deskew import offsets_from_stamp
from irl_nav.perception.fusion import require_scheme
from irl_nav.perception.labels import (
    PALETTE_SCHEME,
    LabelScheme,
    load_scheme,
    scheme_with_fingerprint,
)
from irl_nav.perception.scan import LabelledScan

try:
    from sensor_msgs_py.point_cloud2 import dtype_from_fields
except ImportError:
    from pointcloud2 import dtype_from_fields

DATATYPES = ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")
"""PointField's datatypes 1 to 8."""
ID_FIELDS = (
    *("semantic", "semantics", "semantic_label", "semantic_id", "semantic_tag", "sem_label"),
    *("objtag", "object_tag", "class", "class_id", "class_label", "category"),
    *("label", "labels", "label_id", "seg_label", "classification"),
)
"""In order of trust: beside a field of classes, `label` often numbers the objects."""
TIME_FIELDS = ("time", "t", "timestamp", "time_stamp", "offset_time", "time_offset", "timestamps")
PROBABILITY_FIELDS = ("probabilities", "probability", "probs")
COLOUR_FIELDS = ("rgb", "rgba")
SLICE_M, HIGHEST_SLICE_M, FEWEST_IN_SLICE = 0.002, 1.0, 20
LABELLED_POINT = np.dtype(
    [("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("rgb", "<f4"), ("label", "<u2"), ("scheme", "<u2")]
)


@dataclass(frozen=True)
class _Field:
    name: str
    offset: int
    datatype: int
    count: int


@lru_cache(maxsize=32)
def _point_type(fields: tuple[_Field, ...], point_step: int, is_bigendian: bool) -> np.dtype[Any]:
    layout = dtype_from_fields([replace(field, count=1) for field in fields], point_step)
    formats = [(layout[f.name], f.count) if f.count > 1 else layout[f.name] for f in fields]
    offsets = [field.offset for field in fields]
    dtype = np.dtype(
        {"names": layout.names, "formats": formats, "offsets": offsets, "itemsize": point_step}
    )
    return dtype.newbyteorder(">" if is_bigendian else "<")


def read_records(cloud: Any) -> Array:
    """The cloud's points as a flat structured array, in which a field with a count is one column.

    The libraries' `read_points` ignores padded rows, and swaps a big-endian message's bytes in
    place, so only the layout comes from them.
    """
    count = cloud.width * cloud.height
    if count > MAX_POINTS:
        raise IrlNavError(f"the cloud has {count:,} points; the limit is {MAX_POINTS:,}.")
    fields = tuple(
        _Field(field.name, field.offset, field.datatype, field.count)
        for field in cloud.fields
        if field.name not in ("", "_")  # PCL's padding
    )
    try:
        dtype = _point_type(fields, cloud.point_step, bool(cloud.is_bigendian))
    except (AssertionError, KeyError, TypeError, ValueError) as error:
        raise IrlNavError(f"the cloud's fields do not describe a point: {error}.") from None
    if count == 0:
        return np.empty(0, dtype)
    row_bytes = cloud.width * cloud.point_step
    row_step = (cloud.row_step or row_bytes) if cloud.height > 1 else row_bytes
    needed = row_step * (cloud.height - 1) + row_bytes
    most = max(row_step, cloud.row_step) * cloud.height
    if row_step < row_bytes or not 0 < needed <= len(cloud.data) <= most:
        raise IrlNavError(
            f"the cloud has {len(cloud.data)} bytes, but declares {cloud.height} x {cloud.width} "
            f"points of {cloud.point_step} bytes in rows of {cloud.row_step}."
        )
    shape, strides = (cloud.height, cloud.width), (row_step, cloud.point_step)
    return np.ndarray(shape, dtype, cloud.data, strides=strides).reshape(-1)


def write_records(make: Make, header: Any, records: Array, rows: int = 1) -> Any:
    """A little-endian PointCloud2 of a structured array."""
    fields = [
        make(
            "sensor_msgs/PointField",
            name=name,
            offset=entry[1],
            datatype=DATATYPES.index(entry[0].base.str[1:]) + 1,
            count=entry[0].itemsize // entry[0].base.itemsize,
        )
        for name, entry in (records.dtype.fields or {}).items()
    ]
    width = records.size // rows
    return make(
        "sensor_msgs/PointCloud2",
        header=header,
        height=rows,
        width=width,
        fields=fields,
        is_bigendian=False,
        point_step=records.itemsize,
        row_step=width * records.itemsize,
        data=np.ascontiguousarray(records).reshape(-1).view(np.uint8),
        is_dense=False,
    )


def is_return(x: Array, y: Array, z: Array) -> Array:
    """Drivers write a ray that hit nothing as NaN, as infinity, or as the origin."""
    extent = np.abs(x) + np.abs(y) + np.abs(z)
    return (extent > 0) & (extent < np.inf)


@dataclass(frozen=True)
class Cloud:
    """The valid points [n, 3] of a cloud, and the same with labels if it carries any."""

    points: Array
    labelled: LabelledScan | None
    offsets_s: Array | None = None
    """[n]: how long after the stamp each point was taken, if the cloud says."""


def is_slice(points: Array) -> bool:
    """Whether they lie in one level plane as a 2D laser's do, in its frame or the base's."""
    if len(points) < FEWEST_IN_SLICE or np.ptp(points[:: len(points) // 4, 2]) > SLICE_M:
        return False
    return bool(np.ptp(points[:, 2]) <= SLICE_M and -SLICE_M < points[0, 2] < HIGHEST_SLICE_M)


def find_label_field(records: Array, has_cameras: bool) -> str:
    """The field that holds labels by its name; empty if none does.

    `rgb` may be a photo's colours and `tag` a driver's flags, so a camera comes before them. The
    `tag` of a Livox, which has a `line` too, is never a label.
    """
    names = {name.lower(): name for name in records.dtype.names or ()}
    found = [name for name in ID_FIELDS if name in names]
    found += [n for n in PROBABILITY_FIELDS if n in names and records[names[n]].ndim == 2]
    if not has_cameras:
        is_livox = not names.keys().isdisjoint(("line", "offset_time", "reflectivity"))
        found += [name for name in (*["tag"] * (not is_livox), *COLOUR_FIELDS) if name in names]
    return names[found[0]] if found else ""


def read_cloud(
    cloud: Any, scheme: LabelScheme | None, label_field: str = "", has_cameras: bool = False
) -> Cloud:
    """With cameras to fall back on, a field that is found by its name counts only if it varies
    and fits the scheme: point types often have a `label` that nothing fills."""
    records = read_records(cloud)
    names = records.dtype.names or ()
    spelt = {name.lower(): name for name in reversed(names)}
    label_field = (
        label_field if label_field in names else spelt.get(label_field.lower(), label_field)
    )
    if len(records) == 0:
        points = np.empty((0, 3), np.float32)
        return Cloud(
            points,
            LabelledScan(points, np.empty(0, np.uint16), scheme or load_scheme(PALETTE_SCHEME)),
        )
    if not all(axis in spelt and records[spelt[axis]].ndim == 1 for axis in "xyz"):
        raise IrlNavError(
            f"the cloud needs the fields x, y and z; it has {', '.join(names) or 'none'}."
        )
    points = np.empty((len(records), 3), np.float32)
    points[:, 0], points[:, 1], points[:, 2] = (records[spelt[axis]] for axis in "xyz")
    valid = is_return(*points.T)
    if not valid.all():
        points = points.compress(valid, axis=0)
    offsets_s = _read_offsets(records, valid, seconds(cloud.header.stamp))
    if names == LABELLED_POINT.names:  # fusion's own, whichever field its input had
        label_field = "label"
    if label_field and label_field not in names:
        raise IrlNavError(f"the cloud has no field '{label_field}'. {suggest(label_field, names)}")
    field = label_field or find_label_field(records, has_cameras)
    if not field:
        return Cloud(points, None, offsets_s)
    if "scheme" in names:
        scheme = scheme_with_fingerprint(int(records["scheme"][0]), scheme)
    values = records[field][valid]
    optional = has_cameras and not label_field and "scheme" not in names
    if optional and (values == values[:1]).all():
        return Cloud(points, None, offsets_s)
    try:
        return Cloud(points, LabelledScan(points, *_read_labels(values, field, scheme)), offsets_s)
    except IrlNavError:
        if not optional:
            raise
        return Cloud(points, None, offsets_s)


def _read_offsets(records: Array, valid: Array, stamp_s: float) -> Array | None:
    names = [name for name in records.dtype.names or () if name.lower() in TIME_FIELDS]
    found = (offsets_from_stamp(records[n][valid], stamp_s) for n in names if records[n].ndim == 1)
    return next((offsets_s for offsets_s in found if offsets_s is not None), None)


def _read_labels(
    values: Array, field: str, scheme: LabelScheme | None
) -> tuple[Array, LabelScheme]:
    if field.lower() in COLOUR_FIELDS and values.ndim == 1 and values.itemsize == 4:
        reader = scheme or load_scheme(PALETTE_SCHEME)
        packed = values.view(f"{values.dtype.str[0]}u4").astype(np.uint32)
        return reader.from_colours(packed, allow_tags=False), reader
    scheme = require_scheme(scheme, f"the cloud's field '{field}'")
    if values.ndim == 2:
        ids = np.array(sorted(scheme.labels))
        if values.shape[1] != len(ids):
            raise IrlNavError(
                f"the field '{field}' has {values.shape[1]} probabilities for a point, but the "
                f"scheme '{scheme.name}' has {len(ids)} labels."
            )
        decided = np.isfinite(values).all(axis=1) & (values.max(axis=1) > values.min(axis=1))
        values = np.where(decided, ids[values.argmax(axis=1)], -1)
    elif values.dtype.kind == "f":
        values = np.where(np.isfinite(values), values, -1)
        if (values != np.round(values)).any():
            raise IrlNavError(f"the field '{field}' holds fractions, which are not label ids.")
    return scheme.from_ids(values), scheme


def write_labelled(make: Make, header: Any, scan: LabelledScan) -> Any:
    """The cloud that fusion publishes: coloured for RViz, and naming the scheme of its labels."""
    records = np.empty(len(scan.points), LABELLED_POINT)
    records["x"], records["y"], records["z"] = scan.points.T
    records["rgb"] = scan.scheme.colours[scan.labels].view(np.float32)
    records["label"], records["scheme"] = scan.labels, scan.scheme.fingerprint
    return write_records(make, header, records)


def write_lidar(make: Make, header: Any, points: Array) -> Any:
    """The bridge's cloud: x, y, z and intensity."""
    packed = np.ones((len(points), 4), "<f4")
    packed[:, :3] = points
    return write_records(
        make, header, packed.view([(n, "<f4") for n in ("x", "y", "z", "intensity")])
    )
