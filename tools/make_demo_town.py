"""Writes the demo town, a grid of two-lane streets with sidewalks, and its routes."""

import numpy as np
from scenariogeneration import xodr
from street_grid import add_grid

from irl_nav.files import DEMO_ROUTES, DEMO_TOWN
from irl_nav.sim.roads import RoadNetwork
from irl_nav.sim.route_files import save_routes
from irl_nav.sim.routes import random_routes

XS = (0.0, 60.0, 130.0)
YS = (0.0, 55.0, 120.0)
LANES = (
    (xodr.LaneType.driving, 3.75),
    (xodr.LaneType.shoulder, 0.4),
    (xodr.LaneType.sidewalk, 2.5),
)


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


def main() -> None:
    town = xodr.OpenDrive("irl_nav demo town")
    add_grid(
        town,
        XS,
        YS,
        lambda length_m: [xodr.Line(length_m)],
        lambda: lanes(3, 3),
        lambda kerbside: lanes(0, 3 if kerbside else 1),
    )
    town.write_xml(str(DEMO_TOWN))
    routes = random_routes(RoadNetwork(DEMO_TOWN), 10, seed=0)
    routes.sort(key=lambda route: -round(np.abs(np.diff(route.expert_poses()[:, 2])).sum()))
    save_routes(DEMO_ROUTES, DEMO_TOWN.stem, routes)  # the demo takes the first: it turns most


if __name__ == "__main__":
    main()
