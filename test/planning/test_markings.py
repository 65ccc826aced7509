"""U-turns and the paint on the road."""

import numpy as np
import pytest

from irl_nav import Goal, Pose, Status
from irl_nav.safety.space import CLASS
from irl_nav.search.motion import LATTICE_HEADINGS
from support.scenes import CLASSES
from support.streets import CELL_M, Streets, glide, new_planner


class Painted(Streets):
    """A wide street along x, for keeping right, with a line down its middle up to x = 40."""

    def __init__(self, dash_m):
        super().__init__((-60, -9, 120, 9))
        self.dash_m = dash_m

    def window(self, pose):
        costs, space = super().window(pose)
        rows, columns = np.indices(space.shape[:2])
        x, y = (columns + costs.column) * CELL_M, (rows + costs.row) * CELL_M
        space[(y == 0) & (x < 40) & (x % 6 < self.dash_m), CLASS] = CLASSES.index("road_line")
        costs.values[..., :16] *= 1 + 4 * (y[..., None] * np.cos(LATTICE_HEADINGS) > 0)
        return costs, space


@pytest.mark.parametrize("dash_m, crosses_within", [(6, (34, 120)), (3, (-20, 20))])
@pytest.mark.parametrize("goal_x", [-8, -45])
def test_it_turns_round_only_where_the_line_is_broken_or_has_ended(dash_m, crosses_within, goal_x):
    planner = new_planner(Goal(goal_x, 5, np.pi))
    trail, plan = glide(Painted(dash_m), planner, Pose(0, -5), most_m=400)
    assert plan.status is Status.ARRIVED
    assert crosses_within[0] < trail[(trail[:, 1] > 0).argmax(), 0] < crosses_within[1]
