"""Grids as messages: lossless ones for the next node, and OccupancyGrids for people and Nav2.

A lossless grid is a PointCloud2 of cell centres. Each is a whole window rather than a difference,
so a reader may drop any of them, and one that has just started is up to date after the first.
"""

from typing import Any

import numpy as np

from irl_nav.costs.patches import cells_in_use
from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.io.messages import Make, write_pose
from irl_nav.io.messages.clouds import read_records, write_records
from irl_nav.limits import MAX_COORDINATE_M
from irl_nav.safety.window import MapWindow

_CENTRE = [("x", "<f8"), ("y", "<f8")]


def write_map_update(make: Make, header: Any, window: MapWindow) -> Any:
    """The cells with anything in them, and the window's first and last cell."""
    grid = window.log_odds
    sent = cells_in_use(grid.values) | (window.hazards > 0) | window.carries
    sent[0, 0] = sent[-1, -1] = True
    cells = np.flatnonzero(sent)
    records = np.empty(
        len(cells),
        [
            *_CENTRE,
            ("log_odds", "<f4", grid.values.shape[2]),
            ("hazard", "<u4"),
            ("carries", "<u4"),
        ],
    )
    rows, columns = np.divmod(cells, sent.shape[1])
    records["x"], records["y"] = grid.to_world(np.column_stack([columns, rows]) + 0.5).T
    records["log_odds"] = grid.values.reshape(sent.size, -1).take(cells, axis=0)
    records["hazard"], records["carries"] = window.hazards.take(cells), window.carries.take(cells)
    return write_records(make, header, records)


def read_map_update(message: Any, resolution_m: float, classes: int, side: int) -> MapWindow:
    records = _checked(message, "log_odds", classes, "hazard", "carries")
    columns, rows = _cells(records, resolution_m)
    box = Box.covering(np.column_stack([columns, rows]))
    if (box.rows, box.columns) != (side, side):
        raise IrlNavError(
            f"the map update spans {box.columns} x {box.rows} cells, not {side} x {side}. "
            "The mapper needs the same model and planning.horizon_m as this node."
        )
    if not np.isfinite(records["log_odds"]).all():
        raise IrlNavError("the map update holds log-odds that are not finite.")
    cells = (rows - box.row) * side + columns - box.column
    log_odds = np.zeros((side * side, classes), np.float32)
    hazards, carries = np.zeros(side * side, np.uint8), np.zeros(side * side, bool)
    carries[cells] = records["carries"]
    log_odds[cells], hazards[cells] = records["log_odds"], records["hazard"]
    grid = Grid(log_odds.reshape(side, side, classes), box.column, box.row, resolution_m)
    return MapWindow(grid, hazards.reshape(side, side), carries.reshape(side, side))


def write_cost_update(make: Make, header: Any, costs: Grid, space: Array) -> Any:
    """`space` is `free_space` over the same cells."""
    rows, columns, channels = costs.values.shape
    records = np.zeros((rows, columns), [*_CENTRE, ("cost", "<f4", channels), ("space", "u1", 4)])
    records["space"][..., :3] = space  # its last byte pads the record to whole words
    records["x"] = (costs.column + np.arange(columns) + 0.5) * costs.resolution_m
    records["y"] = (costs.row + np.arange(rows)[:, None] + 0.5) * costs.resolution_m
    records["cost"] = costs.values
    return write_records(make, header, records, rows)


def read_cost_update(message: Any, resolution_m: float, channels: int, side: int) -> Grid:
    records = _checked(message, "cost", channels)
    columns, rows = _cells(records[[0, -1]], resolution_m)
    if {message.height, message.width, np.ptp(columns) + 1, np.ptp(rows) + 1} != {side}:
        raise IrlNavError(
            f"the cost update is not a window of {side} x {side} cells. "
            "The cost server needs the same model and planning.horizon_m as this node."
        )
    values = np.array(records["cost"], np.float32).reshape(side, side, channels)
    return Grid(values, int(columns[0]), int(rows[0]), resolution_m)


def read_space(message: Any) -> Array:
    """The `free_space` of a cost update that `read_cost_update` has accepted."""
    space = _checked(message, "space", 4)["space"][:, :3]
    return np.array(space, np.uint8).reshape(message.height, message.width, 3)


def _checked(message: Any, field: str, count: int, *more: str) -> Array:
    records = read_records(message)
    names = records.dtype.names or ()
    if not (
        len(records)
        and {"x", "y", field, *more} <= set(names)
        and records[field].shape[1:] == (count,)
    ):
        raise IrlNavError(
            f"expected cells with x, y and {count} values of {field}; found {records.dtype}."
        )
    return records


def _cells(records: Array, resolution_m: float) -> Array:
    centres = np.array([records["x"], records["y"]])
    if not (np.abs(centres) < MAX_COORDINATE_M).all():
        raise IrlNavError("a cell's position is not finite.")
    return np.floor(centres / resolution_m).astype(np.int64)


def write_occupancy(make: Make, header: Any, percent: Grid) -> Any:
    """An OccupancyGrid of values from -1 to 100."""
    info = make(
        "nav_msgs/MapMetaData",
        map_load_time=header.stamp,
        resolution=percent.resolution_m,
        width=percent.box.columns,
        height=percent.box.rows,
        origin=write_pose(make, Pose(*percent.origin_m)),
    )
    return make(
        "nav_msgs/OccupancyGrid",
        header=header,
        info=info,
        data=percent.values.astype(np.int8).ravel(),
    )
