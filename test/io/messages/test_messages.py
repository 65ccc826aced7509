import io
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from irl_nav import IrlNavError, load_scheme
from irl_nav.geometry.grid import Grid
from irl_nav.io.messages import clouds, grids, images
from irl_nav.io.messages.typestore import make
from irl_nav.perception.camera import Camera
from irl_nav.perception.labels import UNLABELLED
from irl_nav.safety.window import MapWindow
from support.scenes import ROAD, SCHEME, SIDEWALK, header, street

XYZ = [(axis, "<f4") for axis in "xyz"]
POINTS = np.arange(1, 19).reshape(6, 3)


def cloud_of(rows, *fields):
    return clouds.write_records(make, header(), np.array(rows, [*XYZ, *fields]))


@given(
    order=st.permutations(["x", "y", "z", "label", "intensity"]),
    types=st.lists(st.sampled_from(clouds.DATATYPES), min_size=5, max_size=5),
    endian=st.sampled_from("<>"),
    gap=st.integers(0, 3),
    rows=st.sampled_from([1, 2, 3]),
    row_padding=st.integers(0, 7),
)
def test_any_layout_reads_the_same(order, types, endian, gap, rows, row_padding):
    offsets = np.cumsum([0] + [np.dtype(kind).itemsize + gap for kind in types]).tolist()
    dtype = np.dtype(
        {"names": order, "formats": types, "offsets": offsets[:-1], "itemsize": offsets[-1]}
    )
    records = np.zeros(6, dtype.newbyteorder(endian))
    (records["x"], records["y"], records["z"]), records["label"] = POINTS.T, [1, 2, 1, 2, 3, 4]
    cloud = clouds.write_records(make, header(), records, rows)
    cloud.data = np.pad(
        cloud.data.reshape(rows, -1), ((0, 0), (0, row_padding)), constant_values=255
    ).ravel()
    cloud.is_bigendian, cloud.row_step, before = (
        endian == ">",
        cloud.row_step + row_padding,
        cloud.data.copy(),
    )
    scan = clouds.read_cloud(cloud, SCHEME).labelled
    assert np.array_equal(scan.points, POINTS) and scan.labels.tolist() == [1, 2, 1, 2, 3, 4]
    assert np.array_equal(cloud.data, before)


def test_misses_are_dropped_with_their_labels_and_an_empty_cloud_is_fine():
    cloud = cloud_of(
        [(np.nan, 1, 1, 3), (0, 0, 0, 3), (1, np.inf, 1, 3), (1, 0, 0, 2)], ("ObjTag", "<u4")
    )
    scan = clouds.read_cloud(cloud, SCHEME).labelled
    assert (scan.points.tolist(), scan.labels.tolist()) == ([[1, 0, 0]], [2])
    assert clouds.read_cloud(cloud_of([]), None).labelled.thinned(0.2).points.shape == (0, 3)


def test_labels_as_colours_and_as_probabilities():
    colours = np.array([0xFF804080, 0xF423E8], np.uint32).view(np.float32)
    cloud = cloud_of([(1, 0, 0, colours[0]), (2, 0, 0, colours[1])], ("rgb", "<f4"))
    cloud.data.view(np.uint32)[3::4] = colours.view(np.uint32)
    assert clouds.read_cloud(cloud, None).labelled.labels.tolist() == [ROAD, SIDEWALK]
    chances = np.zeros((3, 13))
    chances[0, [7, 8]], chances[1, [7, 8]] = (0.6, 0.4), (0.1, 0.9)
    cloud = cloud_of([(1, 0, 0, row) for row in chances], ("probabilities", "<f4", 13))
    assert clouds.read_cloud(cloud, load_scheme("carla-0.9.9")).labelled.labels.tolist() == [
        7,
        8,
        UNLABELLED,
    ]
    with pytest.raises(IrlNavError, match="13 probabilities"):
        clouds.read_cloud(cloud, SCHEME)


def test_our_own_clouds_are_read_in_the_scheme_that_wrote_them():
    scan = clouds.read_cloud(
        clouds.write_labelled(make, header(), street()), load_scheme("nuscenes")
    ).labelled
    assert scan.scheme is SCHEME and np.array_equal(scan.labels, street().labels)


@pytest.mark.parametrize(
    "change, complaint",
    [
        ({"width": 9}, "declares 1 x 9"),
        ({"width": 1, "row_step": 16}, "declares 1 x 1"),
        ({"width": 2**31}, "the limit is"),
        ({"point_step": 4}, "do not describe a point"),
        ({"fields": []}, "needs the fields x, y and z|do not describe a point"),
        ({}, "Name it with --labels"),
    ],
)
def test_a_malformed_cloud_is_refused(change, complaint):
    cloud = cloud_of([(1, 2, 3, 1)] * 2, ("label", "<u4"))
    vars(cloud).update(change)
    with pytest.raises(IrlNavError, match=complaint):
        clouds.read_cloud(cloud, None)


def image_of(encoding, row, padding=3, big=0):
    return SimpleNamespace(
        width=2,
        height=2,
        encoding=encoding,
        is_bigendian=big,
        step=len(row) + padding,
        data=bytes(row + [9] * padding) * 2,
    )


def png_of(picture):
    file = io.BytesIO()
    picture.save(file, "png")
    return SimpleNamespace(format="png", data=file.getvalue())


def test_every_encoding_reads_the_same():
    rgb = Image.fromarray(np.array([[(1, 2, 3), (4, 5, 6)]] * 2, np.uint8))
    for image in (
        image_of("rgb8", [1, 2, 3, 4, 5, 6]),
        image_of("bgr8", [3, 2, 1, 6, 5, 4]),
        image_of("rgba8", [1, 2, 3, 255, 4, 5, 6, 255]),
        image_of("bgra8", [3, 2, 1, 255, 6, 5, 4, 255]),
        png_of(rgb),
        png_of(rgb.quantize(method=Image.Quantize.MEDIANCUT)),
    ):
        assert (images.read_image(image) & 0xFFFFFF).tolist() == [[0x010203, 0x040506]] * 2
    ids = np.array([[7, 259]] * 2, np.uint16)
    for image in (
        image_of("mono16", [7, 0, 3, 1]),
        image_of("16UC1", [0, 7, 1, 3], big=1),
        png_of(Image.fromarray(ids)),
    ):
        assert (
            np.array_equal(images.read_image(image), ids)
            and images.read_image(image).dtype == np.uint16
        )
    assert images.read_image(image_of("mono8", [7, 8])).tolist() == [[7, 8]] * 2


@pytest.mark.parametrize(
    "image, complaint",
    [
        (image_of("32FC3", [0] * 24), "encoding is '32FC3'"),
        (image_of("rgb8", [0] * 2, padding=0), "declares 2 rows"),
        (SimpleNamespace(width=100_000, height=100_000), "it must have 1 to"),
        (SimpleNamespace(format="jpeg", data=b"\xff\xd8"), "lossy"),
        (SimpleNamespace(format="png", data=b"\x89PNG\r\n"), "damaged"),
    ],
)
def test_a_malformed_image_is_refused(image, complaint):
    with pytest.raises(IrlNavError, match=complaint):
        images.read_image(image)


def test_camera_info_with_distortion_binning_and_rectification():
    camera = Camera(640, 480, 300, 310, 320, 240, (-0.1, 0.01, 0, 0, 0))
    info = images.write_camera(make, header(), camera)
    assert images.read_camera(info) == camera
    info.binning_x = info.binning_y = 2
    assert images.read_camera(info, rectified=True) == Camera(320, 240, 150, 155, 160, 120)
    info.k = np.zeros(9)
    with pytest.raises(IrlNavError, match="not calibrated"):
        images.read_camera(info)


def test_grid_updates_are_lossless_far_from_the_origin():
    rng = np.random.default_rng(0)
    values = (rng.normal(size=(9, 9, 3)) * (rng.random((9, 9, 1)) < 0.3)).astype(np.float32)
    window = MapWindow(
        Grid(values, -5_000_001, 53_000_003, 0.1),
        rng.integers(3, size=(9, 9)).astype(np.uint8),
        rng.random((9, 9)) < 0.5,
    )
    back = grids.read_map_update(grids.write_map_update(make, header(), window), 0.1, 3, 9)
    assert back.log_odds.box == window.log_odds.box and np.array_equal(back.log_odds.values, values)
    assert np.array_equal(back.hazards, window.hazards) and (back.carries == window.carries).all()
    values[0, 1] = np.inf
    space = rng.integers(4, size=(9, 9, 3), dtype=np.uint8)
    message = grids.write_cost_update(make, header(), window.log_odds, space)
    assert np.array_equal(grids.read_space(message), space)
    costs = grids.read_cost_update(message, 0.1, 3, 9)
    assert costs.box == window.log_odds.box and np.array_equal(costs.values, values)
    with pytest.raises(IrlNavError, match="same model"):
        grids.read_cost_update(message, 0.5, 3, 9)
