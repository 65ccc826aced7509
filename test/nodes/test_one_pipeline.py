"""The live nodes run the very stages that `Navigator` does, faults and all."""

import numpy as np
import pytest

from irl_nav import Goal, LabelledScan, Navigator, Pose, Status
from irl_nav.files import DEMO_ROUTES, DEMO_TOWN, SHIPPED_MODEL
from irl_nav.io import messages
from irl_nav.io.messages import clouds, seconds
from irl_nav.launching import graph
from irl_nav.perception.fusion import fuse
from irl_nav.ros import conversions, qos, topics
from irl_nav.sim.actors import CAR_M, Actor
from irl_nav.sim.mesh import Material
from support.bench import running
from support.drives import LANE, START_X, street

pytestmark = pytest.mark.xdist_group("ros")  # one graph at a time
GOAL = Goal(75, LANE, 0)
EMPTY, JUMP, FROZEN_CLOUD, FROZEN_POSE = 8, 14, range(20, 25), range(30, 40)


def recording():
    """Scans in the base's frame with their poses, at 5 m/s toward a parked car."""
    simulator = street(actors=[Actor(Material.CAR, Pose(44, LANE), *CAR_M)], moving_body=False)
    scans, poses = [], []
    for tick in range(44):
        simulator.teleport(Pose(START_X + 0.5 * tick, LANE))
        readings = simulator.sense(whole_images=False)
        scan = fuse(readings.points, readings.views).thinned(0.2)
        if tick == EMPTY:
            scan = LabelledScan(scan.points[:0], scan.labels[:0], scan.scheme)
        scans.append(scans[-1] if tick in FROZEN_CLOUD else scan)
        poses.append(
            poses[-1] if tick in FROZEN_POSE else readings.pose.moved(0, 3 * (tick >= JUMP))
        )
    return scans, poses, simulator.base_from_lidar


@pytest.mark.parametrize("composed", [False, True])
def test_the_nodes_and_the_navigator_plan_alike_through_faults(tmp_path, model, composed):
    scans, poses, mount = recording()
    names = {"topics.lidar": "/played", "topics.odometry": "/played_odometry"}
    nodes = graph.stack(names | {"use_sim_time": True}, SHIPPED_MODEL, GOAL, composed=composed)
    nodes = [node for node in nodes if node.name not in ("follower", "watchdog")]
    simulator = graph.simulator(graph.bridge_parameters([]), DEMO_TOWN, DEMO_ROUTES, 0)
    navigator, plans, heard = Navigator(model), [], {}
    navigator.set_goals([GOAL])
    with running(nodes, simulator, tmp_path / "log") as bench:
        bench.paused, make = True, conversions.make
        bench.subscribe(
            "sensor_msgs/PointCloud2",
            topics.TRAJECTORY,
            lambda message: heard.update({seconds(message.header.stamp): message}),
            qos.QUEUED,
        )
        lidar = bench.publisher("sensor_msgs/PointCloud2", "/played", qos.QUEUED)
        odometry = bench.publisher("nav_msgs/Odometry", "/played_odometry", qos.QUEUED)
        fixed = bench.publisher("tf2_msgs/TFMessage", "/tf_static", qos.TF_STATIC)

        def play(scan, pose, stamp_s):
            frames = ("map", "base_link", "lidar")
            world, base, own = (messages.write_header(make, stamp_s, name) for name in frames)
            fixed.publish(messages.write_tf(make, base, "lidar", mount))
            odometry.publish(messages.write_odometry(make, world, "base_link", pose))
            lidar.publish(clouds.write_labelled(make, own, scan))

        # Only an answer shows that the nodes have discovered one another. An empty scan leaves no
        # trace in the map, so it may be repeated until one comes.
        bench.repeat(lambda: play(scans[EMPTY], poses[0], 100.0), until=lambda: 100.0 in heard)
        navigator.step(scans[EMPTY], poses[0].matrix(), mount, 100.0)
        for tick, (scan, pose) in enumerate(zip(scans, poses, strict=True)):
            stamp_s = 101 + tick / 8  # exact in binary and in nanoseconds
            play(scan, pose, stamp_s)
            bench.until(lambda stamp_s=stamp_s: stamp_s in heard)
            plans.append(plan := navigator.step(scan, pose.matrix(), mount, stamp_s))
            live = conversions.read_table(heard[stamp_s], conversions.TRAJECTORY_FIELDS)
            expected = np.column_stack([plan.path, plan.speeds])
            np.testing.assert_allclose(live, expected, atol=1e-3, err_msg=f"scan {tick}")
            bench.until_status(f"{plan.status.value}: {plan.reason}".rstrip(": "))
    stops = {tick: plan.reason for tick, plan in enumerate(plans) if plan.status is Status.BLOCKED}
    assert "no returns" in stops[EMPTY] and "LiDAR is frozen" in stops[FROZEN_CLOUD[-1]]
    assert "odometry is frozen" in stops[FROZEN_POSE[-1]]
    assert plans[JUMP].status is plans[-1].status is Status.DRIVING
