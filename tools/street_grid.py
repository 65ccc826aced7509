"""Streets between the points of a grid, with a junction at each point."""

import itertools
import math
from collections.abc import Callable, Sequence

from scenariogeneration import xodr

MOUTH_M = 10.0
"""How far a street stops short of its junction's centre."""
Point = tuple[float, float]


def road(
    number: int,
    start: Point,
    yaw: float,
    shapes: Sequence[object],
    sides: xodr.Lanes,
    junction: int = -1,
) -> xodr.Road:
    view = xodr.PlanView(*start, yaw)
    for shape in shapes:
        view.add_geometry(shape)
    view.adjust_geometries()
    return xodr.Road(number, view, sides, road_type=junction)


def toward(point: Point, yaw: float) -> Point:
    return point[0] + MOUTH_M * math.cos(yaw), point[1] + MOUTH_M * math.sin(yaw)


def add_grid(
    town: xodr.OpenDrive,
    xs: Sequence[float],
    ys: Sequence[float],
    course: Callable[[float], Sequence[object]],
    street_lanes: Callable[[], xodr.Lanes],
    link_lanes: Callable[[bool], xodr.Lanes],
) -> None:
    """`course` gives the shapes of a street whose ends lie this far apart, and face the same way.
    `link_lanes` is told whether a way through a junction runs along its edge."""
    numbers, first = itertools.count(len(town.roads) + 1), 1000 + len(town.junctions)
    corners = {point: first + i for i, point in enumerate(itertools.product(xs, ys))}
    arms: dict[Point, dict[int, tuple[int, xodr.ContactPoint]]] = {point: {} for point in corners}
    streets = [((a, y), (b, y), 0) for y in ys for a, b in itertools.pairwise(xs)]
    streets += [((x, a), (x, b), 1) for x in xs for a, b in itertools.pairwise(ys)]
    for start, end, quarter in streets:
        yaw, shapes = quarter * math.pi / 2, course(math.dist(start, end) - 2 * MOUTH_M)
        street = road(next(numbers), toward(start, yaw), yaw, shapes, street_lanes())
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
            yaw, sides = a * math.pi / 2, link_lanes(kerbside)
            link = road(next(numbers), toward(point, yaw), yaw + math.pi, [shape], sides, number)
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
