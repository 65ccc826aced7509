"""Runs the user's own ONNX network on photos, and gives masks of label ids."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.pose import Array
from irl_nav.perception.labels import VOID, LabelScheme, load_scheme
from irl_nav.settings import Settings

_INPUT_TYPES = {"tensor(float)": "f4", "tensor(float16)": "f2", "tensor(uint8)": "u1"}


def _open(path: Path, threads: int) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise IrlNavError("the segmenter needs onnxruntime: install irl_nav[segmenter].") from None
    if not path.is_file():
        raise IrlNavError(f"segmenter.model: {path}: no such file.")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    local = ("CUDAExecutionProvider", "CPUExecutionProvider")
    providers = [name for name in local if name in onnxruntime.get_available_providers()]
    try:
        return onnxruntime.InferenceSession(str(path), options, providers=providers)
    except Exception as error:  # onnxruntime's exceptions share no other base
        raise IrlNavError(f"{path}: not an ONNX network that can run: {_line(error)}") from None


def _line(error: Exception) -> str:
    return " ".join(str(error).split())


class Segmenter:
    """The network takes an image, [3, rows, columns] or [rows, columns, 3], or a batch of them.
    Floats are normalised, and bytes are not. It gives scores with the classes on that same axis,
    one score for the second of two classes, or ids."""

    def __init__(self, settings: Settings) -> None:
        self._settings = own = settings.segmenter
        self._path = Path(own.model)
        if not settings.fusion.labels:
            raise IrlNavError(
                "the segmenter's ids mean nothing without their scheme. Name it in fusion.labels."
            )
        self.scheme: LabelScheme = load_scheme(settings.fusion.labels)
        self._session = _open(self._path, own.threads)
        inputs = self._session.get_inputs()
        shape = [n if isinstance(n, int) else 0 for n in inputs[0].shape] if inputs else []
        if len(inputs) != 1 or len(shape) not in (3, 4) or inputs[0].type not in _INPUT_TYPES:
            found = ", ".join(f"{entry.name} {entry.shape} of {entry.type}" for entry in inputs)
            raise IrlNavError(
                f"{self._path}: the network must take one image or batch; it takes {found}."
            )
        self._input, self._dtype = inputs[0].name, _INPUT_TYPES[inputs[0].type]
        self._batch_shape = tuple(max(count, 1) for count in shape[:-3])
        self._channels_last = shape[-1] == 3 and shape[-3] != 3
        height, width = shape[-3:-1] if self._channels_last else shape[-2:]
        self._size = own.size[0] or width, own.size[1] or height
        if any(n and n != asked for n, asked in zip((width, height), self._size, strict=True)):
            raise IrlNavError(
                f"segmenter.size is {list(own.size)}, but {self._path} takes [{width}, {height}]."
            )
        outputs = [output.name for output in self._session.get_outputs()]
        self._output = own.output or outputs[0]
        if self._output not in outputs:
            hint = suggest(own.output, outputs)
            raise IrlNavError(f"segmenter.output: {self._path} has no '{own.output}'. {hint}")

    def label(self, photo: Array) -> Array:
        """Label ids [rows, columns] for a photo [rows, columns, rgb] of bytes."""
        try:
            (output,) = self._session.run([self._output], {self._input: self._batch(photo)})
        except Exception as error:
            raise IrlNavError(
                f"{self._path} fails on the photo; check segmenter.size. {_line(error)}"
            ) from None
        ids = self._ids(np.asarray(output))
        rows, columns = (
            (2 * np.arange(new) + 1) * old // (2 * new)
            for old, new in zip(ids.shape, photo.shape[:2], strict=True)
        )
        return ids[rows][:, columns].astype(np.uint8 if ids.max() < 256 else np.uint16)

    def _batch(self, photo: Array) -> Array:
        size = self._size[0] or photo.shape[1], self._size[1] or photo.shape[0]
        pixels = np.asarray(Image.fromarray(photo).resize(size, Image.Resampling.BILINEAR))
        planes = pixels.transpose(2, 0, 1)[:: 1 if self._settings.channels == "rgb" else -1]
        if self._dtype != "u1":
            mean, std = np.array([self._settings.mean, self._settings.std], "f4")[..., None, None]
            planes = (np.ascontiguousarray(planes, "f4") / 255 - mean) / std
        image = planes.transpose(1, 2, 0) if self._channels_last else planes
        return np.ascontiguousarray(
            np.broadcast_to(image, self._batch_shape + image.shape), self._dtype
        )

    def _ids(self, output: Array) -> Array:
        if not np.isfinite(output).all():
            raise IrlNavError(f"{self._path} gives values that are not numbers.")
        is_batch = output.ndim > 2 and output.shape[:1] == self._batch_shape
        values, ids = np.squeeze(output[0] if is_batch else output), sorted(self.scheme.labels)
        named = [i for i in ids if i != VOID or len(ids) == 2]
        if values.ndim == 2 and len(named) == 2 and values.dtype.kind in "fb":
            is_chance = values.min() >= 0 and values.max() <= 1
            if is_chance or not np.isin(values, ids).all():
                return np.where(values > 0.5 * is_chance, *named[::-1])
        if values.ndim == 2 and (values == np.round(values)).all():
            return self.scheme.from_ids(values.ravel()).reshape(values.shape)
        if values.ndim != 3:
            raise IrlNavError(
                f"{self._path} gives {list(output.shape)}, which is neither scores for each class "
                "nor ids. Check segmenter.output. A single score needs a scheme of two labels."
            )
        counts = {len(ids), len([i for i in ids if i != VOID]), max({0, *ids} - {VOID}) + 1}
        usual, other = (2, 0) if self._channels_last else (0, 2)
        axis = next((axis for axis in (usual, other) if values.shape[axis] in counts), None)
        if axis is None:
            raise IrlNavError(
                f"{self._path} scores {values.shape[usual]} classes, but the scheme "
                f"'{self.scheme.name}' has {len(ids)} labels. Name the network's own in "
                "fusion.labels."
            )
        best = values.argmax(axis)
        return np.array(ids)[best] if values.shape[axis] <= len(ids) else best
