"""Judges a drive through a park, and measures its driver's habits from the simulator's truth."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from irl_nav.bootstrap import estimate
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.sim.mesh import Material
from irl_nav.sim.park import Park
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Simulator

AT_GOAL_M = 1.0
SETTLED_TICKS, NEAR_M, ABEAM_M, ALONE_M = 15, 2.0, 0.3, 6.0
CLOSE_PERCENTILE = 25


def judge(route: Route, run: dict[str, Any]) -> str:
    """'success', or the first rule that an entry of a runs file breaks."""
    xy = np.array(run["poses"])[:, :2]
    broken = {
        "contact": run["collided"],
        "goal not reached": math.dist(xy[-1], route.goal[:2]) > AT_GOAL_M,
        "too long": paths.arc_length(xy)[-1] > 2 * route.length_m(),
    }
    return next((rule for rule, holds in broken.items() if holds), "success")


def score(routes: Sequence[Route], runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    verdicts = {run["route"]: judge(routes[run["route"]], run) for run in runs}
    failed = {index: verdict for index, verdict in verdicts.items() if verdict != "success"}
    tsr = estimate([100 * (index not in failed) for index in verdicts])
    return {"routes": len(runs), "tsr": tsr, "failed_routes": failed}


class ParkLog:
    """What one drive showed. `note` takes each tick."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._berths_m: dict[int, float] = {}

    def note(self, simulator: Simulator) -> None:
        vehicle, nearest_m = simulator.vehicle, math.inf
        for index, actor in enumerate(simulator.actors):
            if actor.material is Material.PEDESTRIAN:
                ahead_m, left_m = vehicle.pose.offset_of(*actor.pose[:2])
                nearest_m = min(nearest_m, math.hypot(ahead_m, left_m))
                if abs(ahead_m) < ABEAM_M and abs(left_m) < ALONE_M:
                    self._berths_m[index] = (
                        abs(left_m) - (vehicle.vehicle.width_m + actor.width_m) / 2
                    )
        self._rows.append((*vehicle.pose[:2], vehicle.speed, nearest_m))

    def samples(self, park: Park) -> dict[str, list[float]]:
        """For each habit: a value for each choice, or for each tick."""
        x, y, speeds_mps, nearest_m = np.transpose(self._rows)
        under, onward = park.material_at(np.column_stack([x, y])), np.sign(x[-1] - x[0])
        found: dict[str, list[float]] = {"berth_m": list(self._berths_m.values())}
        for stretch in (s for s in park.stretches if x.min() < s.middle_x < x.max()):
            here = np.abs(x - stretch.middle_x) < 1.5
            if stretch.kind in _CHOICES:
                name, material = _CHOICES[stretch.kind]
                found.setdefault(name, []).append(float((under[here] == material).mean() > 0.2))
            if stretch.kind == "gravel":
                left_m = onward * (y - park.middle_y(x))[here].mean()
                found.setdefault("keeps_left", []).append(float(left_m > 0))
        is_settled = _for_a_while(np.diff(under.astype(int), prepend=-1, append=-1) == 0)
        for name, material in (("pavement", Material.ROAD), ("gravel", Material.GRAVEL)):
            is_free = is_settled & (under == material) & (nearest_m > ALONE_M)
            found[f"on_{name}_mps"] = speeds_mps[is_free].tolist()
        return found | {"near_people_mps": speeds_mps[nearest_m < NEAR_M].tolist()}


_CHOICES = {
    "fork": ("takes_gravel", Material.GRAVEL),
    "grass": ("takes_grass", Material.GRASS),
    "puddle": ("takes_puddles", Material.PUDDLE),
    "flower_bed": ("takes_beds", Material.BED),
}


def _for_a_while(unchanged: Array) -> Array:
    """[ticks], from whether the ground stays the same between each two [ticks + 1]."""
    return np.convolve(~unchanged, np.ones(2 * SETTLED_TICKS), "same")[1:] == 0


def habits(drives: Sequence[dict[str, list[float]]]) -> dict[str, tuple[float, int]]:
    """Each with its number of samples: shares of choices, median speeds, and the close passes."""
    measured = {}
    for name in sorted({name for drive in drives for name in drive}):
        if values := [value for drive in drives for value in drive.get(name, ())]:
            typical = np.median(values) if name.endswith("mps") else np.mean(values)
            typical = np.percentile(values, CLOSE_PERCENTILE) if name == "berth_m" else typical
            measured[name] = round(float(typical), 2), len(values)
    return measured
