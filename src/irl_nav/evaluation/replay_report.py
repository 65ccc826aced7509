"""What `irl-nav replay` writes: a video, the figures, and each place of disagreement."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from irl_nav.evaluation.figures import animation_for, scene_of
from irl_nav.evaluation.replay import Comparison, summarise
from irl_nav.files import replacing, write_json
from irl_nav.io.outputs import check_outputs, writing

FORMAT_VERSION = 1
FILES = ("replay.gif", "replay.json", "report.md")
_MARKUP = re.compile(r"[\\`*\[\]<>&$~|@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
"""What Markdown would act on within a line. An underscore inside a word is plain."""


def report_files(out: Path) -> list[Path]:
    """All that a new report in this folder would replace or remove."""
    return [*(out / name for name in FILES), *_pictures(out)]


def _pictures(out: Path) -> list[Path]:
    return sorted(out.glob(f"places/scan_{'[0-9]' * 6}.png"))


def write_report(
    comparisons: Iterable[Comparison], out: Path, mirror: bool, overwrite: bool = False
) -> dict[str, Any]:
    """Returns the figures. Scans in a row that disagree in the same way make one place."""
    animation, before = None, ""
    distances: list[tuple[float, float, float]] = []
    places: list[dict[str, Any]] = []
    for scan, each in enumerate(comparisons):
        animation = animation or animation_for(each.navigator)
        scene = scene_of(each.navigator, each.observation, each.plan)
        scene = scene._replace(reference=each.driven.line[::5])
        animation.add(scene)
        if each.counts:
            distances.append((each.apart_m, each.straight_line_m, each.faster_mps))
        if each.kind and each.kind == before:
            places[-1]["scans"] += 1
        elif each.kind:
            places.append(_place(scan, each))
            picture = out / places[-1]["picture"]
            with writing("replay", [picture], overwrite), replacing(picture) as scratch:
                animation.picture(scene).save(scratch)
        before = each.kind
    figures = summarise(distances)
    header = {"format_version": FORMAT_VERSION, "mirrored": mirror}
    with writing("replay", [out / name for name in FILES], overwrite):
        if animation:
            animation.save(out / "replay.gif")
        write_json(out / "replay.json", header | figures | {"places": places})
        with replacing(out / "report.md") as scratch:
            scratch.write_text(_page(figures, places, mirror), encoding="utf-8")
    for stale in set(_pictures(out)) - {out / place["picture"] for place in places}:
        check_outputs("replay", [stale], overwrite)
        stale.unlink()
    return figures | {"places": len(places)}


def _place(scan: int, comparison: Comparison) -> dict[str, Any]:
    pose, apart_m = comparison.observation.pose, comparison.apart_m
    return {
        "scan": scan,
        "scans": 1,
        "stamp_s": comparison.observation.stamp_s,
        "x": round(pose.x, 1),
        "y": round(pose.y, 1),
        "kind": comparison.kind,
        "apart_m": None if math.isnan(apart_m) else round(apart_m, 2),
        "cause": comparison.cause,
        "picture": f"places/scan_{scan:06}.png",
    }


def as_markdown(text: str) -> str:
    """Markdown that shows as this text, on one line. A cause may hold the user's class names."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def _page(figures: dict[str, Any], places: list[dict[str, Any]], mirror: bool) -> str:
    lines = [
        "# Replay",
        "",
        f"The person drove on from {figures['scans']} scans. The stack would have stopped at "
        f"{figures['stops_percent']}% of them. Elsewhere its plan lies {figures['apart_m']} m from "
        f"the person's path, where driving straight on lies {figures['straight_line_m']} m. "
        f"Its speed differs from the person's by {figures['speed_apart_mps']} m/s.",
        "",
        "The person's path is green, and the plan white."
        + " The drive is mirrored: y has the opposite sign." * mirror,
        "",
        "![The whole drive](replay.gif)",
    ]
    for place in places:
        lines += [
            "",
            f"## Scan {place['scan']}: a {place['kind']} at ({place['x']}, {place['y']})",
            "",
            f"It lasts {place['scans']} scan(s). Cause: {as_markdown(place['cause'])}.",
            "",
            f"![Scan {place['scan']}]({place['picture']})",
        ]
    return "\n".join(lines) + "\n"
