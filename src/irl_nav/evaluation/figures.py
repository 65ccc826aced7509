"""The paper's figures, from one rollout of any model."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from irl_nav.baselines.soft_values import compare_policies
from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.io.outputs import writing
from irl_nav.navigator import Navigator
from irl_nav.perception.observation import Observation
from irl_nav.planning.plan import Plan
from irl_nav.search.motion import grid_motion
from irl_nav.viz.animation import Animation, Scene
from irl_nav.viz.maps import draw_layers

FILES = (
    *("rollout.gif", "classes.png", "costs.png", "subgradient.png"),
    *("maxent_values.png", "maxent_policy.png", "boltzmann_values.png", "boltzmann_policy.png"),
)


def animation_for(navigator: Navigator) -> Animation:
    settings, spec = navigator.settings, navigator.spec
    span_m = 2 * settings.planning.horizon_m - 4 * spec.resolution_m
    return Animation(
        spec.classes, settings.vehicle, navigator.planner.motion.channel_headings, span_m
    )


def scene_of(navigator: Navigator, seen: Observation, plan: Plan) -> Scene:
    """The step that the navigator has just taken."""
    goal = next(iter(navigator.planner.mission.goals), None)
    shown = navigator.window, navigator.costs, plan.path, goal, navigator.objects
    return Scene(seen, *shown, proposals=navigator.planning.trajectories.choice.marks())


def draw_figures(
    navigator: Navigator,
    steps: Iterable[tuple[Observation, Plan]],
    at_step: int,
    out: Path,
    overwrite: bool = False,
) -> None:
    """`steps` must advance `navigator`. The stills show step `at_step`, or the last before it."""
    with writing("figures", [out / name for name in FILES], overwrite):
        _draw_rollout(navigator, steps, at_step, out)
        _draw_appendix(out)


def _draw_rollout(
    navigator: Navigator, steps: Iterable[tuple[Observation, Plan]], at_step: int, out: Path
) -> None:
    motion, spec = navigator.planner.motion, navigator.spec
    animation, still = animation_for(navigator), None
    for index, (seen, plan) in enumerate(steps):
        animation.add(scene_of(navigator, seen, plan))
        if index <= at_step and len(plan.policy):
            still = navigator.window, navigator.costs, _subgradients(navigator, plan.policy)
    if still is None:
        raise IrlNavError(f"the planner found no path by step {at_step}.")
    window, costs, subgradients = still
    animation.save(out / "rollout.gif")
    known = np.where(window.observed()[..., None], window.probabilities(), np.nan)
    draw_layers(
        window.log_odds.with_values(known), spec.classes, out / "classes.png", vmin=0, vmax=1
    )
    directions = [
        f"heading {np.degrees(h) % 360:.0f}" for h in motion.channel_headings if np.isfinite(h)
    ]
    draw_layers(
        costs,
        [*directions, "left turn", "right turn", "side-step"][: costs.values.shape[2]],
        out / "costs.png",
        norm="log",
    )
    titles = [*(f"dQ({name}) / dcost" for name in motion.controls), "dLoss / dcost"]
    draw_layers(
        costs.with_values(subgradients),
        titles,
        out / "subgradient.png",
        cmap="RdBu_r",
        vmin=-1,
        vmax=1,
    )


def _subgradients(navigator: Navigator, policy: Array) -> Array:
    """That of each control's best path, summed over channels; then the loss's, if the likeliest
    control is the expert's."""
    search, (rows, columns, channels) = navigator.planner.search, navigator.costs.values.shape
    layers = np.zeros((len(policy), rows * columns))
    for control in np.flatnonzero(policy):
        route = search.route(int(control))
        np.add.at(layers[control], route.cost_indices // channels, route.cost_weights)
    temperature = navigator.planner.lattice.read_out.temperature
    by_q = ((np.arange(len(policy)) == policy.argmax()) - policy) / temperature
    return np.vstack([layers, by_q @ layers]).T.reshape(rows, columns, -1)


def _draw_appendix(out: Path) -> None:
    for name, (q, policy) in compare_policies().items():
        for kind, values, top in (
            ("values", q, float(q[np.isfinite(q)].max())),
            ("policy", policy, 1.0),
        ):
            titles = [f"{name} {kind}: {control}" for control in grid_motion().controls]
            low = float(values.min())
            draw_layers(
                Grid(values, 0, 0, 1.0),
                titles,
                out / f"{name.lower()}_{kind}.png",
                vmin=low,
                vmax=top,
            )
