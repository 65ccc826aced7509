"""What gazebo_demo.launch.py puts the vehicle in."""

from pathlib import Path

from irl_nav.files import DEMO_TOWN, PAPER_RIG
from irl_nav.perception.rig import load_rig
from irl_nav.settings import Vehicle
from irl_nav.sim.park import park_named
from irl_nav.sim.routes import draw_routes
from irl_nav.sim.simulator import Conditions, Simulator

PARK, PARK_ROUTE_M = Path("park-0"), 30.0


def scene_for(town: str, seed: int, vehicle: Vehicle) -> Simulator:
    """A random route, and in a town a car that is parked on it."""
    place = Path(town or (PARK if vehicle.turns_in_place else DEMO_TOWN))
    is_park = bool(park_named(place))
    (route,) = draw_routes(place, 1, seed, PARK_ROUTE_M if is_park else None)
    conditions = Conditions(seed=seed, parked_cars=int(not is_park))
    return Simulator(place, route, load_rig(PAPER_RIG), vehicle, conditions)
