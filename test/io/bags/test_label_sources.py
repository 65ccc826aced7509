"""Which field or topic is the label."""

import numpy as np
import pytest
from PIL import Image

from irl_nav import IrlNavError
from irl_nav.io.messages.masks import name_rank
from irl_nav.viz.colours import unpack
from support import yard
from support.scenes import SCHEME, write_bag
from support.yard import LENS, compressed, image, lenses, masks, mounts, odometry, scans

SOME = yard.TIMES[:4]


def with_camera(folder, *streams, fields=None, **changes):
    return yard.read(folder, mounts(), odometry(), scans(fields, at=SOME), *streams, **changes)


def constant(**kinds):
    return lambda labels: {name: np.ones(len(labels), kind) for name, kind in kinds.items()}


def coloured(ids):
    return unpack(SCHEME.colours[ids])


def indexed(ids, palette):
    picture = Image.fromarray(ids)
    picture.putpalette(palette.astype(np.uint8).tobytes())
    return picture


@pytest.mark.parametrize(
    "fields",
    [
        constant(tag="u1", line="u1"),
        constant(label="u4"),
        constant(probability="f4"),
        lambda labels: {"tag": (labels % 3).astype("u1")},
        lambda labels: {"label": np.arange(len(labels), dtype="u4") // 9},
        lambda labels: {"rgb": np.arange(len(labels), dtype="u4") * 977},
    ],
    ids=["livox", "never filled", "confidence", "flags", "clusters", "photo colours"],
)
def test_a_field_that_is_no_label_gives_way_to_the_camera(tmp_path, fields):
    read = with_camera(tmp_path, masks(at=SOME), lenses(), fields=fields)
    assert read.is_true() and read.said == "" and read.choices["cameras"] == "/eye/segmentation"


def test_with_no_camera_a_tag_is_a_label_unless_it_is_a_livoxs(tmp_path):
    assert with_camera(tmp_path, fields=lambda labels: {"tag": labels.astype("u1")}).is_true()
    with pytest.raises(IrlNavError, match=r"no labels.*it has x, y, z, tag, line"):
        with_camera(tmp_path, fields=constant(tag="u1", line="u1"))


def test_a_field_of_classes_beats_one_of_instances(tmp_path):
    def fields(labels):
        return {"label": (labels % 2).astype("u4"), "semantic": labels.astype("f4")}

    assert with_camera(tmp_path, fields=fields).is_true()


ENCODINGS = {
    "8SC1": lambda t, ids: image(t, ids, "8SC1"),
    "16SC1": lambda t, ids: image(t, ids.astype("i2"), "16SC1"),
    "32SC1": lambda t, ids: image(t, np.where(ids == yard.SKY, -1, ids.astype("i4")), "32SC1"),
    "32FC1": lambda t, ids: image(t, ids.astype("f4"), "32FC1"),
    "void": lambda t, ids: image(t, np.where(ids == yard.POLE, 255, ids).astype("u1")),
    "8UC3": lambda t, ids: image(t, coloured(ids)[..., ::-1], "8UC3"),
    "bgr called rgb": lambda t, ids: image(t, coloured(ids)[..., ::-1], "rgb8"),
    "ids in each channel": lambda t, ids: image(t, np.dstack([ids] * 3), "bgr8"),
    "indexed": lambda t, ids: compressed(t, indexed(ids, np.arange(768) * 7)),
    "quantised colours": lambda t, ids: compressed(t, Image.fromarray(coloured(ids)).quantize()),
    "grey and alpha": lambda t, ids: compressed(t, Image.fromarray(ids).convert("LA")),
    "tiff": lambda t, ids: compressed(t, ids, "tiff"),
    "a third the size": lambda t, ids: image(t, ids[1::3, 1::3]),
    "twice the size": lambda t, ids: image(t, ids.repeat(2, 0).repeat(2, 1)),
}


@pytest.mark.parametrize("name", ENCODINGS)
def test_masks_in_any_encoding_give_the_same_labels(tmp_path, name):
    read = with_camera(tmp_path, masks(ENCODINGS[name], at=SOME), lenses())
    assert read.is_true() and read.said == ""


@pytest.mark.parametrize(
    "fit, shape",
    [
        ("stretch", lambda ids: ids[:, ::2]),
        ("crop", lambda ids: ids[:, 60:180]),
        ("letterbox", lambda ids: np.pad(ids, ((60, 60), (0, 0)))),
    ],
)
def test_a_mask_of_another_shape_is_queried_until_its_fit_is_set(tmp_path, fit, shape):
    streams = masks(lambda t, ids: image(t, shape(ids)), at=SOME), lenses()
    assert "fusion.mask_fit" in with_camera(tmp_path, *streams).said
    read = with_camera(tmp_path, *streams, fusion__mask_fit=fit)
    assert read.is_true() and read.said == ""


def others(topic, pixels):
    return masks(lambda t, ids: image(t, pixels(ids).astype("u1")), topic, SOME)


def noise(ids):
    return np.random.default_rng(0).integers(256, size=ids.shape)


@pytest.mark.parametrize(
    "wanted, beside",
    [
        ("/eye/semantic", others("/eye/instance_segmentation", lambda ids: ids % 3)),
        ("/seg/mask", others("/seg/confidence", lambda ids: ids * 0 + 1)),
        ("/seg/labels", others("/seg/quality", noise)),
        ("/seg/labels", masks(lambda t, ids: image(t, coloured(ids), "rgb8"), "/seg/rgb", SOME)),
        ("/net/output", others("/eye/image_raw", noise)),
        ("/eye/class_ids", others("/eye/lane_mask", lambda ids: ids == 1)),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0][0],
)
def test_the_mask_is_told_from_the_images_beside_it(tmp_path, wanted, beside):
    read = with_camera(tmp_path, masks(topic=wanted, at=SOME), beside, lenses())
    assert read.is_true() and read.choices["cameras"] == wanted and read.said == ""


@pytest.mark.parametrize(
    "streams, complaint",
    [
        (
            [masks(topic="/seg/a", at=SOME), others("/seg/b", lambda ids: ids % 2), lenses()],
            "topics.cameras could be /seg/a or /seg/b",
        ),
        ([masks(topic="/eye/instances", at=SOME), lenses()], "None of /eye/instances looks like"),
        ([others("/eye/image_raw", noise), lenses()], "segmenter.model"),
        ([masks(lambda t, ids: compressed(t, ids, "jpeg"), at=SOME), lenses()], "lossy"),
        ([masks(at=SOME), lenses("/rear/camera_info", "rear")], "topics.camera_infos"),
        (
            [masks(at=SOME), lenses("/a/info"), lenses("/b/info", lens=LENS.from_fov(9, 9, 50))],
            "could be /a/info or /b/info",
        ),
    ],
)
def test_what_the_data_does_not_settle_is_refused_with_the_option(tmp_path, streams, complaint):
    with pytest.raises(IrlNavError, match=complaint):
        with_camera(tmp_path, *streams)


def test_the_camera_info_is_found_by_frame_or_as_set(tmp_path):
    narrow = LENS.from_fov(240, 120, 40)
    streams = [masks(at=SOME), lenses("/zed/left/info"), lenses("/eye/camera_info", "rear", narrow)]
    read = with_camera(tmp_path, *streams)
    assert read.is_true() and read.choices["lens of /eye/segmentation"] == "/zed/left/info"
    named = {"topics__cameras": "eye/segmentation", "topics__camera_infos": "zed/left/info"}
    assert with_camera(tmp_path, *streams, lenses("/eye/other", lens=narrow), **named).is_true()


@pytest.mark.parametrize(
    "topic, is_mask",
    [
        ("/carla/ego_vehicle/semantic_segmentation_front/image", True),
        ("/depth_camera/labels/compressed", True),
        ("/panoptic/semantic", True),
        ("/instance_seg/mask", False),
        ("/segmentation/overlay", False),
        ("/camera/aligned_depth_to_color/image_raw", False),
    ],
)
def test_the_last_telling_part_of_a_name_counts(topic, is_mask):
    assert (name_rank(topic) > 0) == is_mask


def test_fusions_own_clouds_keep_their_field_and_scheme_and_say_so(tmp_path):
    changes = {"fusion__labels": "nuscenes", "fusion__label_field": "objtag"}
    read = yard.Read(write_bag(tmp_path / "bag"), **changes)
    assert (
        set(read.labels) == {yard.ROAD, yard.SIDEWALK} and "'nuscenes' has no effect" in read.said
    )
