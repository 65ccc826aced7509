"""Tall grass in a park: what is learned of it, and what the map then takes for an obstacle."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from irl_nav import Demonstration, Pose, load_settings
from irl_nav.baselines.hand_set import hand_set_model
from irl_nav.evaluation.drive import perceive
from irl_nav.geometry.grid import Box
from irl_nav.learning.soft_classes import find_soft
from irl_nav.sim.mesh import Material
from irl_nav.sim.park import park_named
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Simulator
from irl_nav.stages.mapping import MappingStage
from support.drives import rig_with

SETTINGS, TOWN = load_settings("sidewalk"), Path("park-1")
SPEC, PARK = SETTINGS.architecture, park_named(TOWN)
BELT_X = next(each.middle_x for each in PARK.stretches if each.kind == "grass")
CRATE = min(PARK.crates(), key=lambda crate: abs(crate.pose.x - BELT_X))
STRAY_CORNERS = 8
"""Those of two cells, of some 200, in which stalks have lost their labels."""


@cache
def scans_along(aside_m, until_m):
    """Toward the crate, which is lower than the grass, and this far to its side."""
    left_m = CRATE.pose.y - PARK.pose_at(CRATE.pose.x).y
    left_m -= aside_m * np.sign(left_m)
    poses = [PARK.pose_at(CRATE.pose.x + m, left_m) for m in np.arange(-9, until_m, 0.15)]
    route = Route(start=poses[0], goal=poses[-1], expert=[pose[:2] for pose in poses])
    simulator, seen = Simulator(TOWN, route, rig_with("16", 0.8), SETTINGS.vehicle), []
    for actor in simulator.actors:
        actor.height_m = 0.4 if actor.material is Material.CRATE else actor.height_m
    for tick, pose in enumerate(poses):
        simulator.teleport(Pose(*pose))
        seen.append(replace(perceive(simulator, SETTINGS, SPEC)[1], stamp_s=tick / 10))
    return seen


def test_a_class_is_soft_after_three_passages_and_up_to_its_height():
    drive = Demonstration.from_observations(scans_along(1.5, 7), SPEC.resolution_m)
    assert find_soft([drive] * 2, SPEC, SETTINGS, {}) == {}
    assert find_soft([drive] * 3, SPEC, SETTINGS, {}) == {
        "tall_grass": pytest.approx(0.55, abs=0.07)
    }


def test_people_are_never_soft():
    drive = Demonstration.from_observations(scans_along(1.5, 7), SPEC.resolution_m)
    grass, person = map(SPEC.classes.index, ("tall_grass", "person"))
    crowd = replace(drive, classes=np.where(drive.classes == grass, person, drive.classes))
    assert find_soft([crowd] * 3, SPEC, SETTINGS, {}) == {}


def mapped(scans, soft):
    model = hand_set_model(SPEC, {"pavement": 1, "tall_grass": 1}, 1).without_torch()
    stage = MappingStage(replace(model, driven=("pavement", "tall_grass"), soft=soft), SETTINGS)
    for scan in scans:
        assert not stage.update(scan)[0].fault
    return stage.map.terrain


def test_grass_is_no_drop_and_carries_as_far_as_it_is_seen():
    terrain = mapped(scans_along(1.5, 7)[:40], {"tall_grass": 0.52})
    x, y, _ = PARK.pose_at(BELT_X)
    _, sheer, _ = terrain.read(Box.around(x / SPEC.resolution_m, y / SPEC.resolution_m, 14))
    x, y, _ = PARK.pose_at(BELT_X - 2.2)
    _, _, carries = terrain.read(Box.around(x / SPEC.resolution_m, y / SPEC.resolution_m, 3))
    assert not sheer.any() and carries.all()


def obstacles_in_the_grass(scans, soft):
    """Each one's distance from the crate."""
    xy = mapped(scans, soft).outline(PARK.pose_at(BELT_X), 5)[:, :2]
    return np.hypot(*(xy[PARK.material_at(xy) == Material.GRASS] - CRATE.pose[:2]).T)


def test_only_the_unlabelled_crate_blocks_unless_the_grass_is_taller_than_was_shown():
    apart_m = obstacles_in_the_grass(scans_along(0, -0.8), {"tall_grass": 0.56})
    assert apart_m.min() < 0.4 and ((apart_m > 0.9) & (apart_m < 2)).sum() <= STRAY_CORNERS
    assert (obstacles_in_the_grass(scans_along(0, -0.8), {"tall_grass": 0.3}) > 1.5).sum() > 100


def test_beside_the_one_camera_the_grass_is_as_it_was_seen():
    def ahead_only(scan):
        offsets = (scan.points[:, :2] - scan.pose[:2]) @ (1, 1j) * np.exp(-1j * scan.pose.yaw)
        in_view = np.abs(np.angle(offsets)) < np.pi / 4
        return replace(scan, classes=np.where(in_view, scan.classes, -1).astype(np.int8))

    apart_m = obstacles_in_the_grass(map(ahead_only, scans_along(0, -0.8)), {"tall_grass": 0.56})
    assert apart_m.min() < 0.4 and ((apart_m > 0.9) & (apart_m < 2)).sum() <= STRAY_CORNERS
