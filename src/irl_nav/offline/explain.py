"""What a model has learned, in a driver's units, as a page with plots."""

import html
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure

from irl_nav.costs.cost_map import CostMap
from irl_nav.files import replacing
from irl_nav.geometry.pose import Array
from irl_nav.learning.driven import advice
from irl_nav.learning.scorer_fit import LEAST_SHOWN_S
from irl_nav.model.file import shipped_scorer
from irl_nav.model.network import Model
from irl_nav.safety.traffic import FIRST_BY_S
from irl_nav.search.motion import CHANNEL_HEADINGS
from irl_nav.settings import Settings
from irl_nav.trajectory.features import SPEED_ON
from irl_nav.trajectory.habits import Habits
from irl_nav.viz.plots import save_figure, spell_ticks

FILES = ("index.html", "habits.png")
STREET_M = 7.5
BEND_M = 12.0
CLEAR_ODDS = 1.5
INHERITED = "the starting model"


class Row(NamedTuple):
    habit: str
    value: str
    rests_on: str


def _costs_across(model: Model, classes: Array) -> Array:
    """[cells, 2]: of going either way along a street whose cells across hold these classes."""
    motion, halo = model.spec.motions[-1], model.encoder.halo
    looks = min(1 / max(1 - model.spec.retention, 1e-3), 10)
    log_odds = looks * model.without_torch().increments[np.pad(classes, halo, "edge")]
    street = torch.from_numpy(np.repeat(log_odds[:, None], 2 * halo + 4, axis=1).astype("f4"))
    with torch.inference_mode():
        costs = CostMap(model, motion).dense(street).numpy()[:, 0]
    ways = [np.nanargmax(np.cos(CHANNEL_HEADINGS[motion] - yaw)) for yaw in (0, math.pi)]
    return np.asarray(costs[:, ways])


def _streets(model: Model) -> tuple[Array, Array, dict[str, float]]:
    """Metres left of a made-up street's middle, the cost of driving there, and each class's."""
    names, cells = model.spec.classes, 4 * math.ceil(STREET_M / model.spec.resolution_m / 2)
    left_m = (np.arange(cells) - cells / 2 + 0.5) * model.spec.resolution_m
    by_class = {
        name: float(_costs_across(model, np.full(4, index)).min())
        for index, name in list(enumerate(names))[1:]
    }
    road = next(iter(model.driven), None) or min(by_class, key=by_class.__getitem__)
    verge = next((name for name in names[1:] if name not in (road, *model.driven)), road)
    street = np.where(np.abs(left_m) < STREET_M / 2, names.index(road), names.index(verge))
    return left_m, _costs_across(model, street)[:, 0], by_class


def _side(left_m: Array, costs: Array) -> str:
    right, left = (np.interp(side * STREET_M / 4, left_m, np.log(costs)) for side in (-1, 1))
    odds = math.exp(abs(left - right))
    if odds < CLEAR_ODDS:
        return "neither"
    return f"the {'right' if right < left else 'left'}; the other costs {odds:.1f} times as much"


def _costs_rest_on(provenance: dict[str, Any]) -> str:
    if not provenance.get("steps"):
        return INHERITED
    if "driving_s" in provenance:
        return f"{provenance['driving_s']} s"
    return f"{provenance.get('episodes', 0)} episodes"


def _rows(model: Model, habits: Habits, side: str, settings: Settings) -> list[Row]:
    seconds = model.scorer.seconds if model.scorer else {}
    limits, floors = settings.following, settings.tracking

    def row(habit: str, family: str, value: float, unit: str, low: float, high: float) -> Row:
        text = f"{value:.1f} {unit}" if math.isfinite(value) else "as much as it may"
        if not low <= value <= high:
            text += f"; your settings hold it to {min(max(value, low), high):.1f} {unit}"
        shown_s = seconds.get(family, 0)
        return Row(habit, text, f"{shown_s:.0f} s" if shown_s >= LEAST_SHOWN_S else INHERITED)

    top_mps, pull_mps2 = limits.max_speed_mps, habits.speed_mps(BEND_M) ** 2 / BEND_M
    pace_mps = min(habits.speed_mps(), top_mps) / 2
    least_m, gap_m = (
        max(floors.time_gap_s * pace_mps, floors.gap_m),
        habits.following_gap_m(pace_mps),
    )
    return [
        Row("Side of the road", side, _costs_rest_on(model.provenance)),
        row("Cruising speed", "progress", habits.speed_mps(), "m/s", 0, top_mps),
        *(
            row(f"Speed on {name}", SPEED_ON + name, habits.speed_mps(on=name), "m/s", 0, top_mps)
            for name in (model.scorer.features.grounds if model.scorer else ())
        ),
        *(
            Row(f"Drives through {name}", f"up to {m:g} m high", _costs_rest_on(model.provenance))
            for name, m in model.soft.items()
        ),
        row("Pull in bends", "pull", pull_mps2, "m/s²", 0, limits.max_lateral_mps2),
        row(f"Gap behind a car at {pace_mps:.1f} m/s", "gap", gap_m, "m", least_m, math.inf),
        row("Gap when standing", "gap", habits.standing_gap_m(), "m", floors.gap_m, math.inf),
        row(
            "Crosses before a car by",
            "waiting",
            habits.time_to_spare_s(),
            "s",
            FIRST_BY_S,
            math.inf,
        ),
        row("Speed near people", "past_people", habits.past_people_mps(), "m/s", 0, top_mps),
        row("Moves over for a person within", "berth", habits.berth_m(), "m", 0, math.inf),
    ]


def _draw(
    habits: Habits,
    left_m: Array,
    costs: Array,
    by_class: dict[str, float],
    top_mps: float,
    path: Path,
) -> None:
    figure = Figure((11, 8), layout="constrained")
    street, classes, bends, gaps = figure.subplots(2, 2).flat
    street.semilogy(-left_m, costs)
    street.axvspan(-STREET_M / 2, STREET_M / 2, color="0.9", zorder=0)
    street.set(title="Cost across a street", xlabel="metres right of its middle")
    classes.barh(range(len(by_class)), list(by_class.values()), log=True)
    classes.set(title="Cost on open ground of each class")
    spell_ticks(classes.yaxis, list(by_class))
    radii_m = np.geomspace(5, 55, 12)
    bends.plot(radii_m, [min(habits.speed_mps(radius_m), top_mps) for radius_m in radii_m])
    bends.set(title="Speed in a bend", xlabel="radius, m", ylabel="m/s", ylim=(0, None))
    speeds_mps = np.linspace(0, 0.9 * min(habits.speed_mps(), top_mps), 10)
    gaps.plot(speeds_mps, [habits.standing_gap_m(), *map(habits.following_gap_m, speeds_mps[1:])])
    gaps.set(title="Gap behind a car", xlabel="m/s", ylabel="m", ylim=(0, None))
    save_figure(figure, path)


def explain(model: Model, name: str, settings: Settings, out: Path) -> list[Row]:
    """Writes FILES in `out`."""
    habits, (left_m, costs, by_class) = Habits(model.scorer or shipped_scorer()), _streets(model)
    rows = _rows(model, habits, _side(left_m, costs), settings)
    _draw(habits, left_m, costs, by_class, settings.following.max_speed_mps, out / FILES[1])
    closed = [name for name in by_class if model.driven and name not in model.driven]
    table = "".join(
        f"<tr>{''.join(f'<td>{html.escape(cell)}</td>' for cell in row)}</tr>\n" for row in rows
    )
    doubted = model.provenance.get("doubted", {}).items()
    doubts = "".join(f"<p>{html.escape(advice(doubt))}</p>\n" for doubt in doubted)
    with replacing(out / FILES[0]) as scratch:
        scratch.write_text(
            f'<!doctype html>\n<meta charset="utf-8">\n<title>{html.escape(name)}</title>\n'
            "<style>body { font-family: sans-serif } td, th { padding: 0 1em; text-align: left }"
            f"</style>\n<h1>What {html.escape(name)} has learned</h1>\n"
            f"<table>\n<tr><th>Habit</th><th>Learned</th><th>Rests on</th></tr>\n{table}</table>\n"
            f"<p>Classes that it never drives on: {html.escape(', '.join(closed) or 'none')}.</p>\n"
            f"{doubts}"
            "<p>These are its answers in made-up scenes, and not measurements of a drive.</p>\n"
            f'<img src="{FILES[1]}" alt="Costs, speeds and gaps">\n',
            encoding="utf-8",
        )
    return rows
