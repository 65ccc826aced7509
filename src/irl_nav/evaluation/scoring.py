"""Judges a driven trail against the road network. docs/results.md states the rules."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from irl_nav.bootstrap import estimate
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose, apply, wrap
from irl_nav.sim.roads import CARRIAGEWAY, RoadNetwork, carla, pose_of
from irl_nav.sim.route_files import Route

CELL_M = 0.5
CAR_CORNERS_M = np.array([(x, y) for x in (-2.35, 2.35) for y in (-0.92, 0.92)])
TIGHTEST_TURN_M = 3.5
OVER_KERB_M = 0.25
OVER_OPEN_EDGE_M = 1.0
_KIND = carla.LaneType


def _beyond_lane_m(network: RoadNetwork, xy: Array, kinds: int) -> float:
    lane = network.nearest(xy[0], xy[1], kinds)
    return (
        np.inf if lane is None else float(np.hypot(*(xy - pose_of(lane)[:2])) - lane.lane_width / 2)
    )


def _paved(network: RoadNetwork, xy: Array) -> bool:
    beyond = _beyond_lane_m(network, xy, _KIND.Driving)
    if beyond > OVER_KERB_M:
        beyond = min(beyond, _beyond_lane_m(network, xy, CARRIAGEWAY))
    return beyond <= OVER_KERB_M or (
        beyond <= OVER_OPEN_EDGE_M and _beyond_lane_m(network, xy, _KIND.Sidewalk) > 0
    )


def _every(xy: Array, step_m: float) -> Array:
    along = paths.arc_length(xy)
    at = np.append(np.arange(0, along[-1], step_m), along[-1])
    return np.column_stack([np.interp(at, along, column) for column in xy.T])


def judge(network: RoadNetwork, route: Route, trail: Array, as_car: bool) -> str:
    """'success', or the first rule that the trail [n, 3] breaks."""
    if len(trail) < 2:
        return "no run"
    xy, moves = trail[:, :2], np.diff(trail, axis=0)
    strides = np.hypot(moves[:, 0], moves[:, 1])
    if np.hypot(*(xy[0] - route.start[:2])) > 1:
        return "wrong start"
    if strides.max() > 1:
        return "jump"
    if as_car:
        skid = strides * np.sin(np.arctan2(moves[:, 1], moves[:, 0]) - trail[:-1, 2])
        too_sharp = np.abs(wrap(moves[:, 2])) > strides / TIGHTEST_TURN_M + 0.02
        if (too_sharp | (np.abs(skid) > 0.6 * strides + 0.01)).any():
            return "not car-like"
    touched = (
        np.concatenate([apply(Pose(*pose).matrix(), CAR_CORNERS_M) for pose in trail])
        if as_car
        else xy
    )
    if not all(_paved(network, point) for point in touched):
        return "off road"
    if np.abs(moves[:, :2]).sum() > 2 * route.taxicab_m():
        return "too long"
    return (
        "success"
        if np.hypot(*(xy[-1] - route.goal[:2])) <= (2 if as_car else 1)
        else "goal not reached"
    )


def wrong_way_percent(network: RoadNetwork, xy: Array) -> float:
    """Of the distance outside junctions."""
    marks = _every(xy, 2.0)
    lanes = [network.nearest(x, y) for x, y in marks[:-1]]
    headings = np.arctan2(*np.diff(marks, axis=0).T[::-1])
    against = [
        np.cos(pose_of(lane).yaw - c) < 0
        for lane, c in zip(lanes, headings, strict=True)
        if not lane.is_junction
    ]
    return 100 * float(np.mean(against or [0]))


def score(
    network: RoadNetwork, routes: Sequence[Route], trails: Mapping[int, Array], as_car: bool
) -> dict[str, Any]:
    """TSR over the trails given; MHD and wrong-way share over those that succeed."""
    verdicts = {i: judge(network, routes[i], trail, as_car) for i, trail in trails.items()}
    good = {i: trails[i][:, :2] for i, verdict in verdicts.items() if verdict == "success"}
    apart = [
        paths.modified_hausdorff(_every(xy, 0.1), _every(np.array(routes[i].expert), 0.1))
        for i, xy in good.items()
    ]
    failed = {i: verdict for i, verdict in verdicts.items() if i not in good}
    return {
        "routes": len(trails),
        "tsr": estimate([100 * (i in good) for i in trails]),
        "mhd_cells": estimate(np.array(apart) / CELL_M),
        "wrong_way_percent": estimate([wrong_way_percent(network, xy) for xy in good.values()]),
        "failures": dict(Counter(failed.values())),
        "failed_routes": list(failed),
    }


def tally_runs(runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """What the trails alone do not show: how the drives ended, each contact, halts and the pace."""
    paced = [run for run in runs if "expert_seconds" in run and run["outcome"] == "arrived"]
    seconds = [[100 * run["expert_seconds"] for run in paced], [run["seconds"] for run in paced]]
    return (
        {
            "outcomes": Counter(run["outcome"] for run in runs),
            "contacts": [
                {"route": run["route"]} | each for run in runs for each in run["contacts"]
            ],
            "halts": dict(Counter(cause for run in runs for cause in run["halts"])),
        }
        | ({"pace_percent": estimate(*seconds)} if paced else {})
        | _tally_city(runs, paced)
    )


def _tally_city(runs: Sequence[dict[str, Any]], paced: Sequence[dict[str, Any]]) -> dict[str, Any]:
    if not any("driving_score" in run for run in runs):
        return {}
    ratios = [run["seconds"] / run["expert_seconds"] for run in paced]
    return {
        "driving_score": estimate([run["driving_score"] for run in runs]),
        "infractions": [{"route": r["route"]} | each for r in runs for each in r["infractions"]],
    } | ({"median_time_ratio": round(float(np.median(ratios)), 2)} if ratios else {})
