"""Writes the demo town, a grid of two-lane streets with sidewalks, and its routes."""

import itertools
import math

import numpy as np
from scenariogeneration import xodr

from irl_nav.files import DEMO_ROUTES, DEMO_TOWN
from irl_nav.sim.roads import RoadNetwork
from irl_nav.sim.route_files import save_routes
from irl_nav.sim.routes import random_routes

XS = (0.0, 60.0, 130.0)
YS = (0.0, 55.0, 120.0)
MOUTH_M = 10.0
"""How far a street stops short of its junction's centre."""
LANES = (
    (xodr.LaneType.driving, 3.75),
    (xodr.LaneType.shoulder, 0.4),
    (xodr.LaneType.sidewalk, 2.5),
)
Point = tuple[float, float]


def lanes(left: int, right: int) -> xodr.Lanes:
    """The first `left` and `right` of LANES on each side of a dashed centre line."""
    centre = xodr.Lane(a=0)
    centre.add_roadmark(xodr.RoadMark(xodr.RoadMarkType.broken, 0.15))
    section = xodr.LaneSection(0, centre)
    for add, count in ((section.add_left_lane, left), (section.add_right_lane, right)):
        for kind, width in LANES[:count]:
            lane = xodr.Lane(kind, a=width)
            lane.add_roadmark(xodr.RoadMark(xodr.RoadMarkType.none))
            add(lane)
    made = xodr.Lanes()
    made.add_lanesection(section)
    return made


def road(
    number: int, start: Point, yaw: float, shape: object, sides: xodr.Lanes, junction: int = -1
) -> xodr.Road:
    view = xodr.PlanView()
    view.add_fixed_geometry(shape, *start, yaw)
    return xodr.Road(number, view, sides, road_type=junction)


def toward(point: Point, yaw: float) -> Point:
    return point[0] + MOUTH_M * math.cos(yaw), point[1] + MOUTH_M * math.sin(yaw)


def main() -> None:
    town, numbers = xodr.OpenDrive("irl_nav demo town"), itertools.count(1)
    corners = {point: 1000 + i for i, point in enumerate(itertools.product(XS, YS))}
    arms: dict[Point, dict[int, tuple[int, xodr.ContactPoint]]] = {point: {} for point in corners}
    streets = [((a, y), (b, y), 0) for y in YS for a, b in itertools.pairwise(XS)]
    streets += [((x, a), (x, b), 1) for x in XS for a, b in itertools.pairwise(YS)]
    for start, end, quarter in streets:
        yaw, line = quarter * math.pi / 2, xodr.Line(math.dist(start, end) - 2 * MOUTH_M)
        street = road(next(numbers), toward(start, yaw), yaw, line, lanes(3, 3))
        street.add_predecessor(xodr.ElementType.junction, corners[start])
        street.add_successor(xodr.ElementType.junction, corners[end])
        arms[start][quarter] = street.id, xodr.ContactPoint.start
        arms[end][quarter + 2] = street.id, xodr.ContactPoint.end
        town.add_road(street)
    for point, number in corners.items():
        junction = xodr.Junction(f"junction {number}", number)
        for a, b in itertools.permutations(arms[point], 2):
            turn = (b - a) % 4 - 2  # -1 is to the right
            shape = (
                xodr.Arc(turn / MOUTH_M, length=MOUTH_M * math.pi / 2)
                if turn
                else xodr.Line(2 * MOUTH_M)
            )
            kerbside = b == min(arms[point].keys() - {a}, key=lambda arm: (arm - a) % 4)
            yaw, sides = a * math.pi / 2, lanes(0, 3 if kerbside else 1)
            link = road(next(numbers), toward(point, yaw), yaw + math.pi, shape, sides, number)
            link.add_predecessor(xodr.ElementType.road, *arms[point][a])
            link.add_successor(xodr.ElementType.road, *arms[point][b])
            incoming = -1 if arms[point][a][1] == xodr.ContactPoint.end else 1
            outgoing = -1 if arms[point][b][1] == xodr.ContactPoint.start else 1
            driving = sides.lanesections[0].rightlanes[0]
            driving.add_link("predecessor", incoming)
            driving.add_link("successor", outgoing)
            connection = xodr.Connection(arms[point][a][0], link.id, xodr.ContactPoint.start)
            connection.add_lanelink(incoming, -1)
            junction.add_connection(connection)
            town.add_road(link)
        town.add_junction(junction)
    town.write_xml(str(DEMO_TOWN))
    routes = random_routes(RoadNetwork(DEMO_TOWN), 10, seed=0)
    routes.sort(key=lambda route: -round(np.abs(np.diff(route.expert_poses()[:, 2])).sum()))
    save_routes(DEMO_ROUTES, DEMO_TOWN.stem, routes)  # the demo takes the first: it turns most


if __name__ == "__main__":
    main()
