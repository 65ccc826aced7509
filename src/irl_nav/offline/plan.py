"""One path on a saved map."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from irl_nav.costs.summary import cost_shares
from irl_nav.errors import IrlNavError
from irl_nav.files import write_json
from irl_nav.geometry import paths
from irl_nav.geometry.grid import BLOCK, Box, Grid
from irl_nav.geometry.pose import Array, Goal
from irl_nav.io.saved_map import load_map
from irl_nav.limits import MAX_PLAN_CELLS
from irl_nav.model.network import Model
from irl_nav.routing.horizon import goal_terminals
from irl_nav.search.astar import Search, State
from irl_nav.search.motion import motion_model
from irl_nav.settings import Settings
from irl_nav.stages.costing import CostStage
from irl_nav.viz.maps import draw_map

FORMAT_VERSION = 1
KNOWN_WITHIN_CELLS = 8
"""No new scan will correct this path, so it stays this near to what was observed."""


def plan_on_map(
    folder: Path, model: Model, settings: Settings, start: Goal, goal: Goal, out: Path
) -> Array:
    """Writes path.json and path.png, and returns the poses. An end with no yaw may face any way."""
    semantic_map, resolution = model.without_torch().new_map(settings), model.spec.resolution_m
    load_map(folder, semantic_map)
    ends = np.array([start[:2], goal[:2]]) / resolution
    if not np.isfinite(ends).all():
        raise IrlNavError("the start and the goal must be finite.")
    box = _search_box(semantic_map.evidence.extent(), Box.covering(ends))
    window = semantic_map.window(box.grown(model.encoder.halo))
    costs = CostStage(model, settings).update(window).costs
    unknown = ndimage.distance_transform_edt(~window.observed()) > KNOWN_WITHIN_CELLS
    costs = costs.with_values(
        np.where(unknown[box.within(window.log_odds.box)][..., None], np.inf, costs.values)
    )
    for name, end in (("start", start), ("goal", goal)):
        if not costs.contains(end.x, end.y) or unknown[window.log_odds.cell_of(end.x, end.y)]:
            raise IrlNavError(
                f"the {name} ({end.x:g}, {end.y:g}) lies outside the mapped area; see map.png."
            )
    search = Search(
        motion_model(settings.planning.motion, settings.vehicle, resolution), box.rows, box.columns
    )
    xy = _best_path(search, costs, start, goal)
    poses = np.column_stack([xy, paths.headings(xy)])
    write_json(
        out / "path.json", {"format_version": FORMAT_VERSION, "poses": poses.round(3).tolist()}
    )
    shares = costs.with_values(cost_shares(costs.values, search.motion.channel_headings))
    draw_map(window, model.spec.classes, poses, out / "path.png", shares)
    return poses


def _search_box(mapped: Box, ends: Box) -> Box:
    """All of the map, or as much of it around the ends as the limit allows."""
    for margin in (10_000, 400, 200, 100, 50):
        box = mapped.overlap(ends.grown(margin))
        if box.rows * box.columns <= MAX_PLAN_CELLS:
            column, row, columns, rows = (cells // BLOCK * BLOCK for cells in box)
            return (
                Box(column, row, columns + BLOCK, rows + BLOCK)
                if box.rows and box.columns
                else Box(*mapped[:2], BLOCK, BLOCK)
            )
    raise IrlNavError(
        f"the start and the goal span more than {MAX_PLAN_CELLS:,} cells. Plan in stages."
    )


def _best_path(search: Search, costs: Grid, start: Goal, goal: Goal) -> Array:
    terminals = goal_terminals(search, costs.to_cells(np.array(goal[:2])) - 0.5, goal.yaw)
    row, column = costs.cell_of(start.x, start.y)
    best, curve = np.inf, None
    for heading in (
        range(search.headings) if start.yaw is None else [search.motion.heading_index(start.yaw)]
    ):
        if search.number(column, row, heading) in terminals.states:
            return np.array([start[:2], goal[:2]])
        q = search.solve(
            costs.values, State(column, row, heading), terminals.states, terminals.fixed, slack=0.0
        )
        if q.min() < best:
            best, curve = q.min(), search.curve(search.route(int(q.argmin())))[0]
    if curve is None:
        raise IrlNavError(
            "no path: obstacles, unmapped space or ground that the demonstrations never drove on "
            "block the way. To plan on the learned cost alone, pass --set safety.enabled=false."
        )
    return np.vstack([start[:2], costs.to_world(curve[1:-1]), goal[:2]])
