"""Traffic lights, from the bridge's own messages to the wheels, over DDS."""

import pytest

from irl_nav import Pose, Signal
from irl_nav.files import DEMO_TOWN, SHIPPED_MODEL
from irl_nav.launching import graph
from irl_nav.ros import qos, topics
from irl_nav.ros.lights import LightsOut
from irl_nav.sim.route_files import save_routes
from support.bench import Bench, running
from support.drives import STRAIGHT

pytest.importorskip("carla_msgs")
pytestmark = pytest.mark.xdist_group("ros")
LINES_X = (38.0, 62.0)


class WithLights(Bench):
    state = "red"

    def setup(self):
        super().setup()
        self._show_lights = LightsOut(
            self, lambda: [Signal(((x, 0), (x, -3.75)), 0, self.state) for x in LINES_X]
        )

    @property
    def bumper_x(self):
        return Pose(*self.simulator.vehicle.pose).moved(2.35).x


def test_it_stops_at_red_goes_at_green_and_halts_once_the_source_has_died(tmp_path):
    save_routes(tmp_path / "routes.json", "demo", [STRAIGHT])
    parameters = graph.bridge_parameters([], needs_carla_msgs=True)
    simulator = graph.simulator(parameters, DEMO_TOWN, tmp_path / "routes.json", 0)
    nodes = graph.stack(parameters, SHIPPED_MODEL, composed=True)
    with running(nodes, simulator, tmp_path / "log", WithLights) as bench:
        bench.until_status("waiting: for a red light")
        assert bench.writers_of(topics.LIGHT_STATUS)
        bench.run_for(5)  # the bridge is silent meanwhile, which is no fault
        assert LINES_X[0] - 4.5 < bench.bumper_x < LINES_X[0] and "red light" in bench._status
        shown = bench.receive("visualization_msgs/MarkerArray", topics.SIGNAL_MARKERS, qos.NEWEST)
        assert [marker.text for marker in shown.markers[1:]] == ["red", "red"]
        bench.state = "green"
        assert bench.until(lambda: bench.speed > 1) < 3
        bench.until(lambda: bench.bumper_x > LINES_X[0] + 2)
        bench.processes.running["signals"].kill()
        bench.until(lambda: bench.speed < 0.05)
        assert LINES_X[1] - 5 < bench.bumper_x < LINES_X[1]
        bench.until_status("arrived")
