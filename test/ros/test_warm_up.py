import subprocess
import sys

SCRIPT = """
import gc
from itertools import islice

from numba.core.dispatcher import Dispatcher

from irl_nav import Navigator, Settings, load_model
from irl_nav.evaluation.drive import drive
from irl_nav.files import DEMO_ROUTES, DEMO_TOWN, PAPER_RIG
from irl_nav.perception.rig import load_rig
from irl_nav.ros.warm_up import example_window, warm_up_costs, warm_up_planner
from irl_nav.sim.route_files import load_routes
from irl_nav.sim.simulator import Conditions, Simulator
from irl_nav.stages.costing import CostStage

STAGES = "tracking mapping costs search planning trajectory safety routing control".split()


def compiled():
    kernels = [k for k in gc.get_objects() if issubclass(type(k), Dispatcher)]
    modules = tuple(f"irl_nav.{stage}" for stage in STAGES)
    ours = [k for k in kernels if k.py_func.__module__.startswith(modules)]
    return {(k.__name__, str(signature)) for k in ours for signature in k.signatures}


model, settings = load_model(), Settings().changed({"routing.map": str(DEMO_TOWN)})
warm_up_costs(CostStage(model, settings), example_window(model.without_torch(), settings))
warm_up_planner(model.without_torch(), settings)
warm = compiled()
route, traffic = load_routes(DEMO_ROUTES)[0], Conditions(traffic="slower,oncoming")
simulator = Simulator(DEMO_TOWN, route, load_rig(PAPER_RIG), settings.vehicle, traffic)
navigator = Navigator(model, settings)
objects = [navigator.objects for _ in islice(drive(simulator, navigator), 60)]
assert warm and any(objects)
assert not compiled() - warm, compiled() - warm
"""


def test_no_kernel_compiles_after_the_nodes_have_warmed_up():
    """In a process of its own, since other tests have compiled them all."""
    subprocess.run([sys.executable, "-c", SCRIPT], check=True, timeout=400)
