import resource
import time
from contextlib import contextmanager

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter

from irl_nav import IrlNavError
from irl_nav.io.bags.bag import Bag
from irl_nav.io.messages.typestore import TYPES
from irl_nav.nodes.animator import AnimatorNode
from irl_nav.nodes.recorder import RecorderNode
from irl_nav.nodes.simulator import SimulatorNode
from irl_nav.ros import qos, topics
from support.scenes import drive_messages

pytestmark = pytest.mark.xdist_group("ros")


@pytest.fixture
def make():
    context, nodes = rclpy.Context(), []
    rclpy.init(args=[], context=context)

    def new_node(kind, **given):
        overrides = [Parameter(key, value=value) for key, value in given.items()]
        nodes.append(kind(parameter_overrides=overrides, context=context))
        return nodes[-1]

    yield new_node
    for node in nodes:
        node.destroy_node()
    context.try_shutdown()


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_scans_reach_the_disk_at_once_and_a_full_disk_ends_the_recording_aloud(make, tmp_path):
    node, states, reports = make(RecorderNode, out=str(tmp_path), start=True), [], []
    node.autostart()
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    node.subscribe("std_msgs/Bool", topics.RECORDING, lambda m: states.append(m.data), qos.LATCHED)
    node.subscribe("diagnostic_msgs/DiagnosticArray", topics.DIAGNOSTICS, reports.append, qos.TF)
    clouds = node.publisher("sensor_msgs/PointCloud2", topics.LABELLED, qos.QUEUED)
    scan = next(message for topic, _, message in drive_messages() if topic == "/points")

    def send_until(holds):
        end = time.monotonic() + 20
        while not holds():
            assert time.monotonic() < end
            clouds.publish(bytes(TYPES.serialize_cdr(scan, scan.__msgtype__)))
            spin(0.1)

    def spin(seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            executor.spin_once(0.01)

    def on_disk():
        return len(list(Bag(tmp_path / "drive_000").records()))

    send_until(lambda: states == [True] and node._bag.count >= 5)
    spin(1.0)
    assert (kept := on_disk()) == node._bag.count
    with files_limited_to((tmp_path / "drive_000/drive_000.mcap").stat().st_size + 100):
        send_until(lambda: not states[-1])
    send_until(lambda: any("drive_000 cannot be written" in r.status[0].message for r in reports))
    assert on_disk() == kept
    assert "drive_001" in node._start()
    send_until(lambda: states[-1] and "cannot be written" not in reports[-1].status[0].message)
    node.halt()


@pytest.mark.parametrize("kind, option", [(AnimatorNode, "out"), (SimulatorNode, "runs")])
def test_a_node_does_not_start_over_a_file_of_the_users(make, tmp_path, kind, option):
    (mine := tmp_path / "mine").write_text("A week of work")
    with pytest.raises(IrlNavError, match=r"mine exists already.*overwrite:=true"):
        make(kind, **{option: str(mine)})
    assert make(kind, **{option: str(mine)}, overwrite=True).options.overwrite
