"""Made-up streets as cost windows, and a car that drives them with the planner and follower."""

import math

import numpy as np
from scipy import ndimage

from irl_nav import Follower, Pose, Settings, Status
from irl_nav.baselines.hand_set import hand_set_model
from irl_nav.geometry.ego import EgoEstimator
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import apply
from irl_nav.routing.horizon import planning_box
from irl_nav.safety.space import CARRIES, KIND, Space
from irl_nav.sim.vehicle import SimulatedVehicle

CELL_M = 0.5
CORNERS_M = np.array([(x, y) for x in (-2.35, 2.35) for y in (-0.92, 0.92)])


class Streets:
    """Paved rectangles (x0, y0, x1, y1), revealed within `sight_m` of wherever the vehicle goes."""

    def __init__(self, *rectangles, sight_m=16.0, cell_m=CELL_M, horizon_m=22.0):
        self.cell_m, self.horizon_m = cell_m, horizon_m
        box = Box.covering(np.reshape(rectangles, (-1, 2)) / cell_m).grown(60)
        self.paved = Grid(np.zeros((box.rows, box.columns), bool), box.column, box.row, cell_m)
        for rectangle in rectangles:
            self.pave(rectangle)
        self.seen, self.sight_m = self.paved.with_values(np.zeros_like(self.paved.values)), sight_m

    def pave(self, rectangle, paved=True):
        (low, left), (high, right) = (
            self.paved.cell_of(*xy) for xy in np.reshape(rectangle, (2, 2))
        )
        self.paved.values[low:high, left:right] = paved

    def window(self, pose):
        """The costs and the space. The cost rises toward the kerb, as a learned one does."""
        box = planning_box(pose, self.horizon_m, self.cell_m)
        cells = box.within(self.paved.box)
        y, x = (np.mgrid[cells].T + 0.5 + (self.paved.row, self.paved.column)).T * self.cell_m
        self.seen.values[cells] |= np.hypot(x - pose.x, y - pose.y) < self.sight_m
        seen, paved = self.seen.values[cells], self.paved.values[cells]
        closed = seen & ~paved
        costs = np.where(ndimage.maximum_filter(closed, 7), 8, np.where(seen, 0.9, 1.5))
        costs[closed] = np.inf
        space = np.zeros((*seen.shape, 3), np.uint8)
        space[..., CARRIES] = seen
        space[..., KIND] = np.where(closed, Space.KEEP_OUT, seen)
        values = np.repeat(costs[..., None], 19, axis=2).astype(np.float32)
        return Grid(values, box.column, box.row, self.cell_m), space

    def holds(self, trail):
        """Whether the car's corners stayed on the pavement."""
        corners = np.vstack([apply(Pose(*pose).matrix(), CORNERS_M) for pose in trail])
        columns, rows = np.floor(self.paved.to_cells(corners)).astype(int).T
        return bool(self.paved.values[rows, columns].all())


def new_planner(*goals, **changes):
    settings = Settings().changed({key.replace("__", "."): value for key, value in changes.items()})
    planner = (
        hand_set_model(settings.architecture, {"road": 1}, 1).without_torch().new_planner(settings)
    )
    planner.set_goals(goals)
    return planner


def drive(streets, planner, start, seconds=120, with_speeds=True, tick_s=0.2):
    """The trail [n, 3], each tick's command, and the last plan."""
    follower, ego = Follower(planner.settings), EgoEstimator(None)
    vehicle, trail, commands = SimulatedVehicle(planner.settings.vehicle, start), [], []
    for now in np.arange(0, seconds, tick_s):
        costs, space = streets.window(vehicle.pose)
        plan = planner.plan(costs, space, ego.update(vehicle.pose, now))
        if plan.status in (Status.ARRIVED, Status.UNREACHABLE):
            break
        follower.follow(plan.path, now, plan.speeds if with_speeds else None)
        for step in range(2):
            command = follower.command(vehicle.pose, vehicle.speed, now + step * tick_s / 2)
            commands.append((vehicle.speed, command))
            vehicle.obey(command)
            vehicle.advance(tick_s / 2)
        trail.append(vehicle.pose)
    return np.array(trail), commands, plan


def glide(streets, planner, start, most_m=1500):
    """`drive` without dynamics, two metres a plan. Returns the trail and the last plan."""
    pose, trail, ego = start, [start], EgoEstimator(None)
    for tick in range(most_m // 2):
        costs, space = streets.window(pose)
        plan = planner.plan(costs, space, ego.update(pose, tick / 2))
        if plan.status in (Status.ARRIVED, Status.UNREACHABLE):
            break
        if len(plan.path):
            here = int(np.hypot(*(plan.path[:, :2] - pose[:2]).T).argmin())
            there = here
            while (
                there < len(plan.path) - 1
                and plan.speeds[there]
                and math.dist(plan.path[there, :2], pose[:2]) < 2
            ):
                there += 1
            pose = Pose(*plan.path[there]) if there > here else pose
        trail.append(pose)
    return np.array(trail), plan
