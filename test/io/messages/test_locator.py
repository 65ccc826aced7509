import numpy as np
import pytest

from irl_nav.io.messages.locator import Locator
from irl_nav.settings import Frames


@pytest.mark.parametrize(
    "base, odometry_frames, suffices",
    [
        ("", None, False),
        ("", ("map", "base_link"), True),
        ("", ("odom", "base_link"), False),  # a localiser's correction comes over TF
        ("", ("map", "imu"), False),  # TF may yet name a base_link that it is fixed to
        ("imu", ("map", "imu"), True),
        ("base_link", ("map", "imu"), False),
    ],
)
def test_odometry_suffices_only_if_it_joins_the_world_to_the_base(base, odometry_frames, suffices):
    locator = Locator(Frames(world="map", base=base))
    if odometry_frames:
        locator.add_pose(*odometry_frames, np.eye(4), 0.0)
    assert locator.odometry_suffices() == suffices


def test_odometry_does_not_suffice_for_a_base_that_tf_has_named():
    locator = Locator(Frames(world="map"))
    locator.add_pose("map", "imu", np.eye(4), 0.0)
    locator.tf.add("base_link", "imu", np.eye(4))
    assert locator.base == "base_link"
    assert not locator.odometry_suffices()
