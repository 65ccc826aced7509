import numpy as np
import pytest

from irl_nav.safety import support
from irl_nav.safety.rays import BEARINGS


@pytest.mark.parametrize(
    "doubted, channel, carries",
    [(1, None, True), (1, support.SUNK, False), (1, support.SHEER, False), (2, None, False)],
    ids=["skipped by the rings", "a hole", "a sheer edge", "too wide to tell"],
)
def test_a_strip_that_was_doubted_from_afar_carries_between_close_looks(doubted, channel, carries):
    layer = np.zeros((5, 6, support.CHANNELS), np.float32)
    layer[..., support.SPAN] = 0.1
    layer[:, 2 : 2 + doubted, support.SPAN] = -4.4
    if channel:
        layer[:, 2, channel] = 1
    support._bridge(layer)
    assert (layer[1:-1, :, support.SPAN] > 0).all() == carries


@pytest.mark.parametrize("sheer, carries", [(0, True), (1, False)])
def test_a_span_too_long_to_judge_overrules_a_shorter_one_only_if_it_is_sheer(sheer, carries):
    layer = np.zeros((9, 9, support.CHANNELS), np.float32)
    layer[..., support.SPAN] = 7.2
    spans = np.tile([10.8, -10.8, sheer], (BEARINGS, 1))
    support._record(layer, 4.0, 4.0, 0.5, np.arange(BEARINGS + 1), spans, 0.2, 9.6)
    assert (layer[..., support.SPAN] > 0).all() == carries


@pytest.mark.parametrize("before_m, sheer", [(4.0, False), (15.0, True)], ids=["a bough", "a quay"])
def test_a_fall_is_a_sheer_edge_only_from_ground_that_was_seen_up_to_it(before_m, sheer):
    ranges = np.array([3.0, before_m, 18.0, 24.0])
    elevations = np.array([0, 0, 0, -2.5] if sheer else [0, 0, 2.5, 0])
    starts = np.append(0, np.full(BEARINGS, 4))
    _, spans = support._walk(starts, ranges, np.zeros(4), elevations, np.zeros(4, bool), 0.2, 9.6)
    assert spans[3, 1] < 0 and spans[3, 2] == sheer
