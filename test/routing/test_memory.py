import numpy as np
import pytest
from scipy.sparse import csgraph, lil_matrix

from irl_nav import Goal, Pose, Status
from irl_nav.geometry import paths
from irl_nav.routing import memory
from support.streets import Streets, glide, new_planner


def entries(inside):
    return int((np.diff(inside.astype(int)) > 0).sum())


def test_a_dead_end_is_tried_once_even_for_a_second_goal():
    streets = Streets((-6, -60, 6, 70), (0, -5, 70, 5), (0, 60, 120, 70), (110, -20, 120, 70))
    planner = new_planner(Goal(115, 0))
    trail, plan = glide(streets, planner, Pose(0, -20, 1.57))
    assert plan.status is Status.ARRIVED
    assert entries((trail[:, 0] > 30) & (trail[:, 0] < 70) & (trail[:, 1] < 10)) == 1
    planner.set_goals([Goal(115, 10)])
    trail, plan = glide(streets, planner, Pose(0, -20, 1.57))
    assert plan.status is Status.ARRIVED and trail[trail[:, 1] < 10, 0].clip(0, 70).mean() < 15
    assert not ((trail[:, 0] > 12) & (trail[:, 0] < 70) & (trail[:, 1] < 10)).any()


@pytest.mark.parametrize("remembers", [True, False])
def test_it_leaves_a_loop_by_the_street_that_leads_away_from_the_goal(remembers):
    loop = (0, 0, 60, 12), (0, 48, 60, 60), (0, 0, 12, 60), (48, 0, 60, 60)
    way_round = (-40, 24, 0, 36), (-40, 24, -28, 102), (-40, 90, 110, 102), (98, 20, 110, 102)
    planner = new_planner(Goal(104, 30), routing__memory=remembers, planning__max_detour=8)
    trail, plan = glide(Streets(*loop, *way_round), planner, Pose(20, 6), most_m=900)
    assert (plan.status is Status.ARRIVED) == remembers
    assert not remembers or paths.arc_length(trail)[-1] < 600


def test_the_search_agrees_with_scipy():
    rng, side = np.random.default_rng(0), 9
    costs = rng.uniform(1, 9, (side, side, 8)).astype(np.float32)
    costs[rng.random(costs.shape) < 0.2] = np.inf
    cells, neighbours = memory._flood(
        costs, np.ones((side, side), np.uint8), np.full((side, side), -1, np.int32), 4, 4
    )
    steps, end = costs[tuple(cells.T)], 8 * len(cells)
    ends = np.where(rng.random(steps.shape) < 0.02, rng.uniform(1, 20, steps.shape), np.inf)
    graph = lil_matrix((end + 1, end + 1))
    for cell, move in np.ndindex(steps.shape):
        state, after = 8 * cell + move, neighbours[cell, move]
        graph[state, end] = np.nan_to_num(ends[cell, move], posinf=0)
        for turned in ((move + 1) % 8, (move - 1) % 8):
            graph[state, 8 * cell + turned] = 7
            if after >= 0 and neighbours[after, turned] >= 0:
                both = float(steps[cell, move]) + float(steps[after, turned])
                graph[state, 8 * neighbours[after, turned] + turned] = both
        if after >= 0:
            graph[state, 8 * after + move] = steps[cell, move]
    expected = csgraph.dijkstra(graph.T.tocsr(), indices=end)[:-1]
    assert memory._dijkstra(steps, neighbours, ends, 7.0).ravel() == pytest.approx(expected)


def test_the_memory_keeps_its_size_however_far_the_vehicle_goes():
    remembered, sizes = memory.Memory(0.5, 1, 60), set()
    streets = Streets((-20, -5, 3000, 5))
    for x in range(0, 3000, 100):
        costs, space = streets.window(Pose(x, 0))
        remembered.record(costs, space[..., 0] > 0, Pose(x, 0))
        sizes.add(remembered._costs.values.nbytes)
    assert len(sizes) == 1 and sizes.pop() < 20e6


def test_a_wall_seen_from_close_by_outlasts_its_fading_from_afar():
    remembered, streets = memory.Memory(0.5, 1, 60), Streets((-60, -5, 60, 5))
    for x in (0, -5, -10):
        streets.pave((9, -5, 13, 5), paved=x == -10)
        costs, space = streets.window(Pose(x, 0))
        remembered.record(costs, space[..., 0] > 0, Pose(x, 0))
    remembered.solve(Pose(-10, 0), Goal(50, 0), lambda xy, _: 2 * np.hypot(*(xy - (50, 0)).T))
    assert remembered.detours(np.array([(4.0, 0.0)]), np.zeros(1))[0] > 60


def seen_along(streets, trail):
    remembered = memory.Memory(0.5, 1, 60)
    for pose in trail:
        costs, space = streets.window(pose)
        remembered.record(costs, space[..., 0] > 0, pose)
    return remembered


def toward(goal):
    return lambda xy, _: 2 * np.hypot(*(xy - goal[:2]).T)


def test_a_street_that_was_driven_to_this_goal_costs_more_that_way_only():
    trail = [Pose(x, 0) for x in range(-40, 61, 4)]
    remembered = seen_along(Streets((-200, -5, 200, 5)), trail)

    def to_go(goal, pose, driven):
        remembered.solve(pose, goal, toward(goal), driven)
        return remembered.cost_to_go(pose)

    onward, back = (Goal(100, 0), Pose(0, 0)), (Goal(-100, 0), Pose(20, 0, np.pi))
    assert to_go(*onward, trail[5:-5]) - to_go(*onward, []) == pytest.approx(2 * 80, rel=0.3)
    assert to_go(*back, trail[5:-5]) == to_go(*back, [])


def test_ground_behind_the_kerb_of_a_dead_end_is_no_way_on():
    trail, goal = [Pose(x, 0) for x in range(-20, 61, 4)], Goal(120, 0)
    remembered = seen_along(Streets((-200, -5, 66, 5)), trail)
    remembered.solve(Pose(0, 0), goal, toward(goal))
    places = np.array([(20.0, 0.0), (20.0, 9.0), (-45.0, 0.0)])
    in_street, behind_kerb, new_ground = remembered.detours(places, np.array([0, 0.4, np.pi]))
    assert in_street > 100 and behind_kerb > 100 and new_ground == 0


def test_the_unseen_far_side_of_a_wide_street_is_doubted_once_it_is_passed():
    trail, goal = [Pose(x, 0) for x in range(-40, 41, 4)], Goal(0, 200)
    remembered, facing_it = seen_along(Streets((-200, -5, 200, 40)), trail), Pose(0, 8, np.pi / 2)
    to_go = []
    for driven in ([], trail):
        remembered.solve(trail[-1], goal, toward(goal), driven)
        to_go.append(remembered.cost_to_go(facing_it))
    assert to_go[1] - to_go[0] == pytest.approx(60)


def test_a_memory_with_no_way_out_does_not_forbid_one_that_the_fine_map_has():
    remembered, goal = seen_along(Streets((-8, -5, 8, 5)), [Pose(0, 0)]), Goal(120, 0)
    remembered.solve(Pose(0, 0), goal, toward(goal))
    inside, outside = remembered.detours(np.array([(2.0, 0.0), (21.0, 0.0)]), np.zeros(2))
    assert inside == np.inf and outside == 0
