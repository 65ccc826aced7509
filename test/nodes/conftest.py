"""One stack that drives a long tour, with /tf and carla_msgs, for each module that needs it."""

import os
import shutil
from pathlib import Path

import pytest

from irl_nav.files import DEMO_TOWN, SHIPPED_MODEL
from irl_nav.launching import graph
from irl_nav.sim.route_files import save_routes
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import load_network
from support.bench import COMPOSED, running


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    save_routes(
        folder / "tour.json", "demo", random_routes(load_network(DEMO_TOWN), 1, 0, length_m=3000)
    )
    model = Path(shutil.copy(SHIPPED_MODEL, folder))
    parameters = graph.bridge_parameters([], needs_carla_msgs=True) | {"following.max_speed_mps": 4}
    traffic = os.environ.get("IRL_NAV_TEST_TRAFFIC", "")
    simulator = graph.simulator(parameters, DEMO_TOWN, folder / "tour.json", 0, traffic=traffic)
    nodes = graph.stack(parameters, model, composed=COMPOSED)
    with running(nodes, simulator, folder / "log") as bench:
        bench.model = model
        yield bench


@pytest.fixture
def bench(stack):
    """The stack is driving before each fault, and must drive on, unharmed, after it."""
    stack.until_driving()
    stack.problems.clear()
    yield stack
    stack.silenced, stack.paused, stack.free_running = (), False, False
    stack.until_driving()
    assert not stack.simulator.collided, (stack.simulator.contacts, stack.simulator.vehicle.pose)
    assert all(process.poll() is None for process in stack.processes.running.values())
