"""The paper's minigrid protocol."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from irl_nav.bootstrap import estimate
from irl_nav.evaluation.drive import Agent
from irl_nav.geometry.paths import modified_hausdorff
from irl_nav.geometry.pose import Goal
from irl_nav.parallel import each
from irl_nav.perception.observation import Observation
from irl_nav.planning.plan import Plan
from irl_nav.sim.minigrid import Cell, World, check_model


def roll_out(
    world: World, agent: Agent, max_steps: int
) -> Iterator[tuple[Observation, Plan, Cell]]:
    """Takes the likeliest control. Yields what the agent saw and planned, and where it got to."""
    check_model(agent.spec)
    agent.set_goals([Goal(world.goal[0] + 0.5, world.goal[1] + 0.5)])
    cell = world.start
    for _ in range(max_steps):
        observation = world.sense(cell, agent.settings.minigrid)
        plan = agent.observe(observation)
        cell = world.move(cell, int(plan.policy.argmax()))
        yield observation, plan, cell
        if cell == world.goal:
            return


def _drive(world: World, new_agent: Callable[[], Agent]) -> tuple[list[Cell], float | None]:
    """The cells visited and, on success, their distance from the expert's."""
    agent = new_agent()
    expert = world.expert_path(agent.settings.minigrid)
    cells = [world.start, *(cell for *_, cell in roll_out(world, agent, 2 * (len(expert) - 1)))]
    if cells[-1] != world.goal:
        return cells, None
    return cells, modified_hausdorff(np.array(cells), np.array(expert))


def rollout_metrics(
    worlds: Sequence[World], new_agent: Callable[[], Agent], jobs: int = 0
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """TSR and MHD, and the entries of a runs file."""
    results = each(partial(_drive, new_agent=new_agent), worlds, "Rolling out", jobs)
    scores = {
        "tsr": estimate([100 * (apart is not None) for _, apart in results]),
        "mhd": estimate([apart for _, apart in results if apart is not None]),
    }
    return scores, [{"route": index, "cells": cells} for index, (cells, _) in enumerate(results)]
