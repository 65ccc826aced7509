import numpy as np
import pytest

from irl_nav import IrlNavError
from irl_nav.io.messages.images import read_photo
from irl_nav.perception.segmenter import Segmenter
from irl_nav.viz.colours import unpack
from support import yard
from support.networks import nearest_colour_network, photo_of
from support.scenes import SCHEME
from support.yard import compressed, image, lenses, masks, mounts, odometry, scans

TRUTH = yard.mask(0.0)
COLOURS = unpack(SCHEME.colours[: len(SCHEME.labels)])


def segmenter(file, **changes):
    return Segmenter(yard.settings(segmenter__model=str(file), **changes))


@pytest.mark.parametrize(
    "network, changes",
    [
        ({}, {}),
        ({"size": (120, 60)}, {}),
        ({}, {"segmenter__size": (480, 240)}),
        ({"channels_last": True}, {}),
        ({"gives_ids": True}, {}),
        (
            {"mean": 0, "std": 1 / 255},
            {"segmenter__mean": [0] * 3, "segmenter__std": [1 / 255] * 3},
        ),
        ({"colours": COLOURS[:, ::-1]}, {"segmenter__channels": "bgr"}),
        ({"batch": 4}, {}),
        ({"batch": 3, "gives_ids": True}, {}),
        ({"batch": 0}, {}),
        ({"batch": 0, "channels_last": True}, {}),
    ],
    ids=lambda given: " ".join(given),
)
def test_the_mask_has_the_photos_size_and_its_true_labels(tmp_path, network, changes):
    file = nearest_colour_network(tmp_path / "n.onnx", **network)
    ids = segmenter(file, **changes).label(photo_of(TRUTH))
    assert ids.shape == TRUTH.shape and (ids == TRUTH).mean() > 0.94


@pytest.mark.parametrize("one_score", [None, "Identity", "Sigmoid"])
def test_scores_are_in_the_order_of_a_schemes_ids(tmp_path, one_score):
    (tmp_path / "s.yaml").write_text("labels: {40: {name: road}, 300: {name: sky}}")
    file = nearest_colour_network(
        tmp_path / "n.onnx", COLOURS[[yard.ROAD, yard.SKY]], one_score=one_score
    )
    ids = segmenter(file, fusion__labels=str(tmp_path / "s.yaml")).label(photo_of(TRUTH))
    assert set(ids[TRUTH == yard.ROAD]) == {40} and set(ids[TRUTH == yard.SKY]) == {300}


@pytest.mark.parametrize(
    "changes, complaint",
    [
        ({"fusion__labels": ""}, "Name it in fusion.labels"),
        ({"fusion__labels": "cityscapes"}, "scores 30 classes, but the scheme 'cityscapes' has 20"),
        ({"segmenter__size": (64, 64)}, r"takes \[120, 60\]"),
        ({"segmenter__output": "score"}, "Did you mean 'scores'"),
    ],
)
def test_settings_that_do_not_fit_the_network_are_refused(tmp_path, changes, complaint):
    file = nearest_colour_network(tmp_path / "n.onnx", size=(120, 60))
    with pytest.raises(IrlNavError, match=complaint):
        segmenter(file, **changes).label(photo_of(TRUTH))


def test_what_is_no_network_is_refused(tmp_path):
    (tmp_path / "junk.onnx").write_text("junk")
    for name, complaint in (("junk.onnx", "not an ONNX network"), ("gone.onnx", "no such file")):
        with pytest.raises(IrlNavError, match=complaint):
            segmenter(tmp_path / name)


@pytest.mark.parametrize(
    "encode",
    [
        lambda t, ids: image(t, photo_of(ids)[..., ::-1], "bgr8"),
        lambda t, ids: compressed(t, photo_of(ids), "jpeg"),
    ],
    ids=["raw", "jpeg"],
)
def test_a_bag_of_photos_is_labelled_by_the_network(tmp_path, encode):
    file, some = nearest_colour_network(tmp_path / "n.onnx"), yard.TIMES[:4]
    depth = masks(lambda t, ids: image(t, ids.astype("u2"), "16UC1"), "/eye/depth", some)
    streams = scans(None, at=some), masks(encode, "/eye/image_raw", some), depth, lenses()
    read = yard.read(tmp_path, mounts(), odometry(), *streams, segmenter__model=str(file))
    assert read.is_true() and read.choices["cameras"] == "/eye/image_raw" and read.said == ""


@pytest.mark.parametrize(
    "encoding, pixels",
    [
        ("rgba8", np.tile([200, 100, 50, 255], (2, 2, 1))),
        ("bayer_rggb8", [[200, 100], [100, 50]]),
        ("bayer_gbrg8", [[100, 50], [200, 100]]),
        ("yuv422", [[(86, 124), (182, 124)]] * 2),
        ("yuv422_yuy2", [[(124, 86), (124, 182)]] * 2),
    ],
)
def test_photos_in_a_cameras_own_encodings_have_the_same_colour(encoding, pixels):
    photo = read_photo(image(0, np.array(pixels, np.uint8), encoding))
    assert photo.shape == (2, 2, 3) and np.abs(photo - np.array([200, 100, 50])).max() <= 2


@pytest.mark.parametrize("order", ["rggb", "grbg"])
@pytest.mark.parametrize("bits, packed", [(8, False), (8, True), (12, False), (16, True)])
def test_a_mosaic_is_decoded_raw_or_packed_and_of_any_depth(order, bits, packed):
    colour, (rows, columns) = np.array([250, 120, 30]), np.indices((9, 12)) % 2
    mosaic = colour[np.array(["rgb".index(c) for c in order])[2 * rows + columns]] << bits - 8
    mosaic, name = mosaic.astype("u1" if bits == 8 else "u2"), f"bayer_{order}{-8 * (-bits // 8)}"
    message = compressed(0, mosaic) if packed else image(0, mosaic, name)
    if packed:
        message.format = f"{name}; png compressed "
    assert read_photo(message).shape == (9, 12, 3) and (read_photo(message) == colour).all()
