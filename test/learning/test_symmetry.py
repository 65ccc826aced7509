import pytest
import torch

from irl_nav import Model, Settings, train
from irl_nav.learning.symmetry import QuarterTurns


def turned(cells):
    """A quarter turn to the left: +x, along the columns, becomes +y, along the rows."""
    return cells.rot90(1, (1, 0))


@pytest.mark.parametrize("width", [4, 7, 16])
def test_a_turned_map_gets_the_same_costs_turned_after_training(demonstrations, width):
    changes = {"architecture.width": width, "architecture.depth": 1, "planning.horizon_m": 12}
    model = train(demonstrations, Settings().changed(changes | {"training.max_steps": 3}))
    log_odds = torch.randn(30, 30, 10, generator=torch.Generator().manual_seed(0))
    for motion, headings in (("grid", 4), ("vehicle", 16)):
        before, after = (
            model.costs(model.scores(cells), motion) for cells in (log_odds, turned(log_odds))
        )
        expected = turned(before).clone()
        expected[..., :headings] = expected[..., :headings].roll(headings // 4, 2)
        torch.testing.assert_close(after, expected)
        assert not torch.allclose(after, turned(before), rtol=1e-4)


def test_untied_weights_are_recognised():
    symmetry = QuarterTurns(Model())
    assert not symmetry.holds()
    symmetry.tie()
    assert symmetry.holds()
