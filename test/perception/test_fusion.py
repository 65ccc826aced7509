from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from irl_nav import IrlNavError, LabelledScan, load_scheme
from irl_nav.perception.camera import Camera
from irl_nav.perception.fusion import View, fuse
from irl_nav.perception.labels import UNLABELLED
from support.scenes import ROAD, SCHEME, SIDEWALK

CAMERA = Camera(100, 80, 50, 50, 50, 40)


def halves(left, right, dtype=np.uint32):
    return np.tile(np.repeat(np.array([left, right], dtype), 50), (80, 1))


def test_points_get_the_label_of_their_pixel_and_unseen_ones_none():
    points = np.array([(-1, 0, 4), (1, 0, 4), (1, 0, -4), (9, 0, 4), (2, 0, 8)], np.float32)
    scan = fuse(points, [View(halves(0x804080, 0xF423E8), CAMERA, np.eye(4))])
    behind = outside = hidden = UNLABELLED
    assert scan.labels.tolist() == [ROAD, SIDEWALK, behind, outside, hidden]


@pytest.mark.parametrize(
    "name, road, sidewalk", [("carla-0.9.9", 7, 8), ("carla-0.9.10", 7, 8), ("carla-0.9.14", 1, 2)]
)
def test_palette_raw_tag_and_id_images_read_the_same(name, road, sidewalk):
    points = np.array([(-1, 0, 4), (1, 0, 4)], np.float32)
    for image in (
        halves(0xFF804080, 0xFFF423E8),
        halves(road << 16, sidewalk << 16),
        halves(road, sidewalk, np.uint8),
    ):
        assert fuse(
            points, [View(image, CAMERA, np.eye(4))], load_scheme(name)
        ).labels.tolist() == [road, sidewalk]


@pytest.mark.parametrize("image", [halves(7 << 16, 8 << 16), halves(7, 8, np.uint8)])
def test_ids_are_never_read_with_a_guessed_scheme(image):
    with pytest.raises(IrlNavError, match="--labels"):
        fuse(np.array([(1, 0, 4)], np.float32), [View(image, CAMERA, np.eye(4))])


def test_an_image_of_another_size_than_its_calibration_is_refused():
    with pytest.raises(IrlNavError, match="CameraInfo is for 100 x 80"):
        fuse(np.ones((1, 3), np.float32), [View(np.zeros((40, 50), np.uint32), CAMERA, np.eye(4))])


def test_distortion_by_hand():
    # r^2 = 0.25, so the factor is 1 - 0.2 * 0.25 = 0.95; p1 adds 0.1 * 0.25 to y.
    camera = Camera(1000, 1000, 500, 500, 500, 500, (-0.2, 0, 0.1, 0, 0))
    assert divmod(camera.project(np.array([(0.5, 0, 1)]), np.eye(4))[0], 1000) == (512, 737)
    fisheye = Camera(1000, 1000, 500, 500, 500, 500, fisheye=True)
    assert fisheye.project(np.array([(1.0, 0, 1)]), np.eye(4))[0] % 1000 == int(
        500 + 500 * np.pi / 4
    )


def test_a_point_that_distortion_would_fold_back_into_the_image_is_unseen():
    camera = Camera(1000, 1000, 500, 500, 500, 500, (-0.2, 0, 0, 0, 0))
    assert camera.project(np.array([(2.2, 0, 1)]), np.eye(4))[0] == -1


def test_projection_gives_kittis_count(data):
    folder = data / "kitti_projection"
    lines = (
        line.split() for line in (folder / "calib/000000.txt").read_text().splitlines() if line
    )
    calibration = {words[0]: np.array(words[1:], float).reshape(3, -1) for words in lines}
    k = calibration["P2:"][:, :3]
    mount = np.vstack([calibration["R0_rect:"] @ calibration["Tr_velo_to_cam:"], (0, 0, 0, 1)])
    mount[:3, 3] += np.linalg.solve(k, calibration["P2:"][:, 3])
    camera = Camera(
        *Image.open(folder / "image_2/000000.png").size, k[0, 0], k[1, 1], k[0, 2], k[1, 2]
    )
    points = np.fromfile(folder / "velodyne/000000.bin", np.float32).reshape(-1, 4)[:, :3]
    assert (camera.project(points, mount, occlusion=False) >= 0).sum() == 20_285


@pytest.mark.parametrize("name", ["palette.png", "raw_tags.png"])
def test_carlas_own_images_are_read(data, name):
    rgb = np.array(Image.open(data / "carla_images" / name).convert("RGB")).astype(np.uint32)
    ids = load_scheme("carla-0.9.9").from_colours(
        (rgb[..., 0] << 16 | rgb[..., 1] << 8 | rgb[..., 2]).ravel()
    )
    is_road = (rgb == ((128, 64, 128) if name == "palette.png" else (7, 0, 0))).all(axis=2)
    assert is_road.sum() > 1000
    assert np.array_equal(ids == 7, is_road.ravel())


@given(st.integers(0, 1000))
def test_thinning_keeps_one_point_and_the_majority_of_each_voxel(seed):
    rng = np.random.default_rng(seed)
    points, labels = (
        rng.uniform(-1, 1, (200, 3)).astype(np.float32),
        rng.choice([1, 1, 1, 2, UNLABELLED], 200),
    )
    thin = LabelledScan(points, labels, SCHEME).thinned(0.5)
    voxels = {}
    for point, label in zip(points, labels, strict=True):
        voxels.setdefault(tuple(point // 0.5), Counter())[label] += label != UNLABELLED
    assert [tuple(point // 0.5) for point in thin.points] == list(voxels)
    for label, votes in zip(thin.labels, voxels.values(), strict=True):
        assert votes[label] == max(votes.values())
    assert np.array_equal(thin.thinned(0.5).labels, thin.labels)
