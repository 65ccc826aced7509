"""Writes an OpenDRIVE file of separate, winding roads with up to four lanes each way.

    python tools/make_wide_roads.py OUT.xodr [--uneven | --one-way | --rural] [--seed N]

CARLA's training towns have no more than two lanes side by side in one direction. A model that has
seen only those takes a highway's left lanes for oncoming ones, and moves out of them.

With --uneven each side of a road gets its own shoulder, edge line and sidewalk. From even roads
alone a model learns to tell a one-way road by its verges, and not by its lines.

With --one-way all are one-way streets, most of them of one or two lanes. With --rural they are
narrow country roads with bends and junctions, and with no lines, kerbs or sidewalks.
"""

import argparse
import math

import numpy as np
from scenariogeneration import xodr
from street_grid import add_grid

ROADS, ROADS_IN_A_ROW = 48, 4
PIECE_M = 55.0
SPACING_M = (330.0, 150.0)
TIGHTEST_RADIUS_M = 110.0
RURAL_LANES_M = (2.4, 2.6, 2.8, 3.0)
"""There is a separate grid of country roads for each width of lane."""
RURAL_LINK_M, RURAL_GRID_SPACING_M, RURAL_BEND_RAD = (70.0, 130.0), 360.0, (0.15, 0.7)
Kind, Mark = xodr.LaneType, xodr.RoadMarkType
Side = list[tuple[xodr.LaneType, float, xodr.RoadMarkType]]
"""From the centre outward: each lane's kind, its width, and the line on its outer edge."""


def carriageway(count: int, lane_m: float, edge: xodr.RoadMarkType) -> Side:
    return [*[(Kind.driving, lane_m, Mark.broken)] * (count - 1), (Kind.driving, lane_m, edge)]


def draw_verge(
    rng: np.random.Generator,
    shoulders_m: list[float],
    sidewalk_chance: float,
    sidewalk_range_m: tuple[float, float],
) -> Side:
    verge: Side = [(Kind.shoulder, rng.choice(shoulders_m), Mark.none)]
    if rng.random() < sidewalk_chance:
        verge.append((Kind.sidewalk, rng.uniform(*sidewalk_range_m), Mark.none))
    return verge


def cross_section(number: int, rng: np.random.Generator) -> tuple[xodr.RoadMarkType, Side, Side]:
    """The centre line, and the left and right sides."""
    layout = ("undivided", "paved median", "undivided", "raised median", "one way")[number % 5]
    count = int(
        rng.choice({"undivided": [1, 2, 2, 2, 3], "one way": [3, 4]}.get(layout, [2, 3, 4, 4]))
    )
    lane_m = rng.uniform(3.2, 3.9)
    sidewalk_chance = 0.75 if layout == "undivided" else 0.25
    verge = draw_verge(rng, [0.4, 0.6, 1.0, 2.5, 3.5], sidewalk_chance, (2, 4))
    edge = Mark.none if layout == "undivided" and rng.random() < 0.4 else Mark.solid
    side = carriageway(count, lane_m, edge) + verge
    if layout == "undivided":
        return Mark.broken if count == 1 else Mark.solid, side, side
    if layout == "one way":
        return Mark.solid, verge, side
    median: Side = [(Kind.shoulder, rng.uniform(0.8, 4), Mark.solid)]
    if layout == "raised median":
        median = [(Kind.median, rng.uniform(0.6, 2), Mark.none), (Kind.shoulder, 0.6, Mark.solid)]
    return Mark.none, median + side, median + side


def uneven_cross_section(
    number: int, rng: np.random.Generator
) -> tuple[xodr.RoadMarkType, Side, Side]:
    """Every other road is one-way. Most of the rest have two lanes each way, since the outer
    oncoming lane of those differs from a one-way road's left lane only by the centre line."""
    one_way, lane_m = number % 2 > 0, rng.uniform(3.2, 3.9)
    count = int(rng.choice([3, 3, 3, 4] if one_way else [1, 2, 2, 2, 2, 2]))
    edges, verges, sides = [], [], []
    for _ in ("left", "right"):
        edges.append(Mark.solid if rng.random() < 0.6 else Mark.none)
        verges.append(draw_verge(rng, [0.2, 0.5, 1.0, 2.0, 3.0], 0.7, (1.5, 8)))
        sides.append(carriageway(count, lane_m, edges[-1]) + verges[-1])
    if one_way:
        return edges[0], verges[0], sides[1]
    return Mark.broken if count == 1 else Mark.solid, sides[0], sides[1]


def one_way_cross_section(
    number: int, rng: np.random.Generator
) -> tuple[xodr.RoadMarkType, Side, Side]:
    count = (1, 2, 1, 2, 3, 1, 2, 4)[number % 8]
    left_edge, right_edge = (Mark.solid if rng.random() < 0.5 else Mark.none for _ in range(2))
    left, right = (draw_verge(rng, [0.2, 0.5, 1.0, 2.0], 0.8, (1.5, 4)) for _ in range(2))
    return left_edge, left, carriageway(count, rng.uniform(3.0, 3.9), right_edge) + right


def lanes(centre_line: xodr.RoadMarkType, left: Side, right: Side) -> xodr.Lanes:
    centre = xodr.Lane(a=0)
    centre.add_roadmark(xodr.RoadMark(centre_line, 0.15))
    section = xodr.LaneSection(0, centre)
    for add, side in ((section.add_left_lane, left), (section.add_right_lane, right)):
        for kind, width_m, line in side:
            lane = xodr.Lane(kind, a=round(float(width_m), 2))
            lane.add_roadmark(xodr.RoadMark(line, 0.15))
            add(lane)
    made = xodr.Lanes()
    made.add_lanesection(section)
    return made


def course(number: int, rng: np.random.Generator) -> xodr.PlanView:
    """A straight, a bend, the opposite bend, and a straight."""
    row, column = divmod(number, ROADS_IN_A_ROW)
    view = xodr.PlanView(column * SPACING_M[0], row * SPACING_M[1], 0.0)
    curvature = rng.choice([-1, 1]) * rng.uniform(0.1, 1) / TIGHTEST_RADIUS_M
    for sign in (0, 1, -1, 0):
        view.add_geometry(xodr.Arc(sign * curvature, PIECE_M) if sign else xodr.Line(PIECE_M))
    view.adjust_geometries()
    return view


def add_country_roads(network: xodr.OpenDrive, number: int, rng: np.random.Generator) -> None:
    side: Side = [(Kind.driving, RURAL_LANES_M[number], Mark.none)]

    def winding(apart_m: float) -> list[xodr.Arc]:
        """Four arcs that swing out to one side and come back."""
        turn_rad = rng.choice([-1, 1]) * rng.uniform(*RURAL_BEND_RAD)
        curvature = 4 * math.sin(turn_rad) / apart_m
        return [xodr.Arc(sign * curvature, turn_rad / curvature) for sign in (1, -1, -1, 1)]

    xs, ys = (
        (RURAL_GRID_SPACING_M * place + np.cumsum([0, *rng.uniform(*RURAL_LINK_M, 2)])).tolist()
        for place in divmod(number, 2)
    )
    add_grid(
        network,
        xs,
        ys,
        winding,
        lambda: lanes(Mark.none, side, side),
        lambda _: lanes(Mark.none, [], side),
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("out")
    kinds = parser.add_mutually_exclusive_group()
    for kind in ("uneven", "one-way", "rural"):
        kinds.add_argument(f"--{kind}", dest="kind", action="store_const", const=kind)
    parser.add_argument("--seed", type=int, default=0, help="another makes roads to test on")
    args = parser.parse_args()
    network, rng = xodr.OpenDrive("wide roads"), np.random.default_rng(args.seed)
    if args.kind == "rural":
        for number in range(len(RURAL_LANES_M)):
            add_country_roads(network, number, rng)
        for road in network.roads.values():
            road.add_type(xodr.RoadType.rural)
    else:
        sections = {"uneven": uneven_cross_section, "one-way": one_way_cross_section}
        section = sections.get(args.kind, cross_section)
        for number in range(ROADS):
            network.add_road(xodr.Road(number, course(number, rng), lanes(*section(number, rng))))
    network.write_xml(args.out)


if __name__ == "__main__":
    main()
