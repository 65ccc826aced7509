"""A segmenter whose answers are known: it gives each pixel the label of the nearest colour."""

import numpy as np
import pytest

from irl_nav import Settings
from irl_nav.viz.colours import unpack
from support.scenes import SCHEME

USUAL = Settings().segmenter


def photo_of(ids):
    noise = np.random.default_rng(0).integers(-3, 4, (*ids.shape, 3))
    return (unpack(SCHEME.colours[ids]) + noise).clip(0, 255).astype(np.uint8)


def nearest_colour_network(
    file, colours=None, size=("w", "h"), mean=USUAL.mean, std=USUAL.std, **forms
):
    """`forms` may hold `channels_last`, `gives_ids`, `batch` (0 for no such axis), and `one_score`:
    the last operator on the second class's score less the first's."""
    pytest.importorskip("onnxruntime")
    onnx = pytest.importorskip("onnx")
    helper, last, ids = onnx.helper, forms.get("channels_last"), forms.get("gives_ids")
    colours = unpack(SCHEME.colours[: len(SCHEME.labels)]) if colours is None else colours
    centres = ((colours / 255 - mean) / std).astype("f4")
    weights = {"w": 2 * centres[..., None, None], "b": -(centres**2).sum(axis=1)}
    batch, one_score = forms.get("batch", 1), forms.get("one_score")
    weights = {name: np.diff(v, axis=0) if one_score else v for name, v in weights.items()}
    nodes = [
        helper.make_node("Identity", ["photo"], ["photos"])
        if batch
        else helper.make_node("Unsqueeze", ["photo", "first"], ["photos"]),
        helper.make_node(
            "Transpose", ["photos"], ["x"], perm=(0, 3, 1, 2) if last else (0, 1, 2, 3)
        ),
        helper.make_node("Conv", ["x", "w", "b"], ["raw"]),
        helper.make_node(one_score or "Identity", ["raw"], ["y"]),
        helper.make_node("ArgMax", ["y"], ["scores"], axis=1)
        if ids
        else helper.make_node(
            "Transpose", ["y"], ["scores"], perm=(0, 2, 3, 1) if last else (0, 1, 2, 3)
        ),
    ]
    shape, types = [*size[::-1], 3] if last else [3, *size[::-1]], onnx.TensorProto
    shape, weights["first"] = [batch] * bool(batch) + shape, np.array([0])
    graph = helper.make_graph(
        nodes,
        "nearest colour",
        [helper.make_tensor_value_info("photo", types.FLOAT, shape)],
        [helper.make_tensor_value_info("scores", types.INT64 if ids else types.FLOAT, None)],
        [onnx.numpy_helper.from_array(array, name) for name, array in weights.items()],
    )
    opsets = [helper.make_opsetid("", 13)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8), file)
    return file
