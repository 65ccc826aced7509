"""Writes a city: a grid of two-lane streets, whose junctions have lights, signs or neither.

python tools/make_city.py city.xodr [--seed 0] [--no-signals]
"""

import argparse
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from make_demo_town import lanes
from scenariogeneration import xodr
from street_grid import add_grid

STREETS, BLOCK_M = 5, (65.0, 95.0)
LIGHT, STOP, YIELD = "1000001", "206", "205"
SHARES = {LIGHT: 0.45, STOP: 0.25, YIELD: 0.2, "": 0.1}


def add_signals(root: ElementTree.Element, rng: np.random.Generator) -> None:
    """Signs face a junction's minor street, which at a T is its stem. Lights face every arm."""
    for junction in root.findall("junction"):
        arms = [
            (road, end)
            for road in root.findall("road[@junction='-1']")
            for end in ("predecessor", "successor")
            if road.find(f"link/{end}[@elementId='{junction.get('id')}']") is not None
        ]
        northward = [float(road.find("planView/geometry").get("hdg")) > 1 for road, _ in arms]
        minor = sum(northward) == 1 if len(arms) == 3 else bool(rng.integers(2))
        kind = rng.choice(list(SHARES), p=list(SHARES.values())) if len(arms) > 2 else ""
        for (road, end), runs_north in zip(arms, northward, strict=True):
            if kind == LIGHT or (kind and runs_north == minor):
                at_end = end == "successor"
                signals = road.find("signals")
                signals = ElementTree.SubElement(road, "signals") if signals is None else signals
                attributes = {
                    "id": f"{road.get('id')}{int(at_end)}",
                    "s": f"{float(road.get('length')) - 0.5 if at_end else 0.5:.2f}",
                    "t": "-5" if at_end else "5",
                    "orientation": "+" if at_end else "-",
                    "dynamic": "yes" if kind == LIGHT else "no",
                    "type": str(kind),
                }
                ElementTree.SubElement(signals, "signal", attributes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--streets", type=int, default=STREETS, help="each way")
    parser.add_argument("--no-signals", action="store_true")
    args = parser.parse_args()
    rng, town = np.random.default_rng(args.seed), xodr.OpenDrive("irl_nav city")
    xs, ys = (
        np.cumsum([0, *rng.uniform(*BLOCK_M, args.streets - 1)]).round().tolist() for _ in "xy"
    )
    add_grid(
        town,
        xs,
        ys,
        lambda length_m: [xodr.Line(length_m)],
        lambda: lanes(3, 3),
        lambda kerbside: lanes(0, 3 if kerbside else 1),
    )
    root = town.get_element()
    if not args.no_signals:
        add_signals(root, rng)
    ElementTree.ElementTree(root).write(args.out, encoding="utf-8")


if __name__ == "__main__":
    main()
