"""The cost update beside the dense network, and the search beside two libraries."""

import importlib.util
from dataclasses import replace

import dijkstra3d
import numpy as np
import pyastar2d
import torch

from irl_nav import (
    Observation,
)
from irl_nav.costs.cost_map import CostMap
from irl_nav.geometry.grid import Box, Grid
from irl_nav.search.astar import Search, State
from irl_nav.search.motion import MotionModel, grid_motion
from irl_nav.sim.route_files import Route
from irl_nav.stages.costing import CostStage
from timing.stopwatch import MODEL, SETTINGS, Figures, Stopwatch

SIDE = 256
REPEATS = 5
"""A search takes so little time that a single one would measure who finds the caches cold."""


@torch.inference_mode()
def cost_and_search(drives: list[tuple[Route, list[Observation]]]) -> Figures:
    """On the paper's fixed 256 x 256 grid around each route."""
    watch, halo = Stopwatch(), MODEL.encoder.halo
    searches = Search(one_cost_for_a_cell(), SIDE, SIDE), Search(grid_motion(), SIDE, SIDE)
    minkowski = importlib.util.find_spec("MinkowskiEngine") and CostStage(
        MODEL, SETTINGS.changed({"planning.backend": "minkowski"})
    )

    def dense(log_odds: torch.Tensor) -> torch.Tensor:
        return MODEL.costs(MODEL.scores(log_odds), "grid")

    for route, observations in drives:
        middle = (np.min(route.expert, axis=0) + np.max(route.expert, axis=0)).astype(int) // 4 * 4
        box = Box(*(middle - SIDE // 2).tolist(), SIDE, SIDE)
        semantic_map = MODEL.without_torch().new_map(SETTINGS)
        cost_map = CostMap(MODEL, "grid")
        for index, seen in enumerate(observations[:-40]):
            vehicle = Box.covering(np.array([seen.pose[:2]]) / MODEL.spec.resolution_m)
            if box.overlap(vehicle) != vehicle:
                # A detour has left the grid. Scans out there would change no cost, for free.
                break
            semantic_map.integrate(seen)
            log_odds = semantic_map.window(box.grown(halo)).log_odds
            with watch("cost_update"):
                costs = cost_map.refresh(log_odds)
            if index % 10 == 5:
                with watch("cost_dense"):
                    whole = dense(torch.from_numpy(log_odds.values))
                np.testing.assert_allclose(costs.values, whole, rtol=1e-3)
                if minkowski and index % 30 == 5:
                    with watch("cost_minkowski"):
                        minkowski.learned.dense(torch.from_numpy(log_odds.values))
                race_searches(
                    watch,
                    searches,
                    costs,
                    costs.cell_of(*seen.pose[:2]),
                    costs.cell_of(*route.goal[:2]),
                )
    return {
        "search_vs_pyastar2d": watch.ratio("pyastar2d", "search"),
        "search_of_all_controls_vs_pyastar2d": watch.ratio("pyastar2d", "search_of_all_controls"),
        "search_vs_dijkstra3d": watch.ratio("dijkstra3d", "search"),
        "cost_update_vs_dense": watch.ratio("cost_dense", "cost_update"),
        "cost_update_vs_minkowski": watch.ratio("cost_minkowski", "cost_update")
        if minkowski
        else None,
        "grid_256_ms": watch.medians(),
    }


def one_cost_for_a_cell() -> MotionModel:
    """The libraries' problem, as data for our search."""
    grid = grid_motion()
    moves = tuple(replace(m, terms=(m.terms[0]._replace(channel=0),)) for m in grid.primitives[0])
    return replace(grid, channel_headings=np.array([np.nan]), primitives=(moves,))


def race_searches(
    watch: Stopwatch,
    searches: tuple[Search, Search],
    costs: Grid,
    start: tuple[int, int],
    goal: tuple[int, int],
) -> None:
    """The libraries take one cost for a cell, of 1 or more: the mean over controls, rescaled."""
    weights = costs.values.mean(axis=2)
    weights /= weights.min()
    per_control = np.repeat(weights[..., None], 4, axis=2)
    column_major = np.asfortranarray(weights)
    for _ in range(REPEATS):
        with watch("pyastar2d"):
            theirs = pyastar2d.astar_path(weights, start, goal, allow_diagonal=False)
    for _ in range(REPEATS):
        with watch("dijkstra3d"):
            dijkstra3d.dijkstra(column_major, start, goal, connectivity=4)
    for name, search, cost, slack in (
        ("search", searches[0], weights[..., None], 0.0),
        ("search_of_all_controls", searches[1], per_control, np.inf),
    ):
        seeds = search.number(*goal[::-1])[None]
        for _ in range(REPEATS):
            with watch(name):
                q = search.solve(cost, State(*start[::-1]), seeds, np.zeros(1), slack)
                search.route(int(q.argmin()))
        np.testing.assert_allclose(q.min(), weights[tuple(theirs[:-1].T)].sum(), rtol=1e-4)
