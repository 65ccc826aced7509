import os
from pathlib import Path

import pytest
import torch
from hypothesis import settings

import irl_nav
from irl_nav.files import DEMO_ROUTES, DEMO_TOWN, PAPER_RIG
from irl_nav.launching.processes import private_domain
from irl_nav.perception.rig import load_rig
from irl_nav.sim.record import record_drive
from irl_nav.sim.route_files import load_routes

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
torch.set_num_threads(1)


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    """ROS traffic stays on this host, in a domain of its own, and no cache is shared."""
    with private_domain() as environment, pytest.MonkeyPatch.context() as patch:
        scratch = {
            name: str(tmp_path_factory.mktemp("scratch"))
            for name in ("XDG_CACHE_HOME", "ROS_LOG_DIR")
        }
        for name, value in (environment | scratch).items():
            patch.setenv(name, value)
        yield


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("IRL_NAV_DATA", "/nonexistent"))
    if not folder.is_dir():
        pytest.skip("set IRL_NAV_DATA to the folder of public data sets (docs/development.md)")
    return folder


@pytest.fixture(scope="session")
def model():
    """The shipped weights. Do not change them."""
    return irl_nav.load_model()


@pytest.fixture(scope="session")
def rig():
    return load_rig(PAPER_RIG)


@pytest.fixture(scope="session")
def routes():
    return load_routes(DEMO_ROUTES)


@pytest.fixture(scope="session")
def bags(tmp_path_factory, routes, rig):
    """The expert's drives on the demo town's two shortest routes."""
    folder = tmp_path_factory.mktemp("bags")
    for index, route in enumerate(sorted(routes, key=lambda route: route.length_m())[:2]):
        record_drive((route, folder / f"drive_{index}"), DEMO_TOWN, rig, irl_nav.Settings())
    return folder


@pytest.fixture(scope="session")
def demonstrations(bags):
    return irl_nav.load_demonstrations([bags])
