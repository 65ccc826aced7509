"""Image, CompressedImage and CameraInfo to and from arrays and cameras."""

import io
import re
import warnings
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.io.messages import Make
from irl_nav.limits import MAX_IMAGE_PIXELS
from irl_nav.perception.camera import Camera, cached_camera
from irl_nav.perception.labels import UNLABELLED, LabelScheme

ID_ENCODINGS = {
    "mono8": "u1",
    "8UC1": "u1",
    "8SC1": "i1",
    "mono16": "u2",
    "16UC1": "u2",
    "16SC1": "i2",
    "32SC1": "i4",
    "32FC1": "f4",
    "64FC1": "f8",
}
COLOUR_ENCODINGS = {
    "rgb8": "rgb",
    "bgr8": "bgr",
    "rgba8": "rgba",
    "bgra8": "bgra",
    "8UC3": "bgr",
    "8UC4": "bgra",  # OpenCV's order
}
YUV_ENCODINGS = {"yuv422": "uyvy", "uyvy": "uyvy", "yuv422_yuy2": "yuyv", "yuyv": "yuyv"}
BAYER = re.compile(r"bayer_(rggb|bggr|gbrg|grbg)(8|16)", re.IGNORECASE)
_SPELT = {name.lower(): name for name in (*ID_ENCODINGS, *COLOUR_ENCODINGS, *YUV_ENCODINGS)}
LOSSLESS = ("PNG", "TIFF", "BMP")


def info_topic(image_topic: str) -> str:
    """The CameraInfo topic beside an image topic, by image_transport's convention."""
    folder, slash, _ = image_topic.removesuffix("/compressed").rpartition("/")
    return f"{folder}{slash}camera_info"


def _check_size(width: int, height: int) -> None:
    if not 0 < width * height <= MAX_IMAGE_PIXELS:
        raise IrlNavError(
            f"the image is {width} x {height}; it must have 1 to {MAX_IMAGE_PIXELS:,} pixels."
        )


def _pack(pixels: Array, order: str) -> Array:
    red, green, blue = (pixels[..., order.index(channel)].astype(np.uint32) for channel in "rgb")
    return red << 16 | green << 8 | blue


def _pixels(image: Any, kind: str, channels: int = 1) -> Array:
    """[rows, columns, channels] of a raw Image."""
    dtype = np.dtype(kind).newbyteorder(">" if image.is_bigendian else "<")
    row_bytes = image.width * channels * dtype.itemsize
    if image.step < row_bytes or len(image.data) != image.step * image.height:
        raise IrlNavError(
            f"the image has {len(image.data)} bytes, but declares {image.height} rows of "
            f"{image.step} bytes for {image.width} {image.encoding} pixels."
        )
    rows = np.frombuffer(image.data, np.uint8).reshape(image.height, image.step)
    values = np.ascontiguousarray(rows[:, :row_bytes]).view(dtype).astype(kind, copy=False)
    return values.reshape(image.height, image.width, channels)


def _decode(image: Any, formats: tuple[str, ...]) -> Image.Image:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of its size, which is checked here
            picture = Image.open(io.BytesIO(bytes(image.data)), formats=formats)
        _check_size(*picture.size)
        picture.load()
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        why = "" if isinstance(error, UnidentifiedImageError) else f": {error}"
        raise IrlNavError(
            f"the compressed image ('{image.format}') is damaged, or is not "
            f"{' or '.join(formats)}{why}."
        ) from None
    return picture


def _as_ids(values: Array) -> Array:
    """What is negative, or not a number, is unlabelled."""
    if values.dtype.kind == "u":
        return values
    values = np.where(np.isfinite(values) & (values >= 0), values, np.int32(UNLABELLED))
    if (values != np.round(values)).any() or values.max() > UNLABELLED:
        raise IrlNavError("the image holds fractions or huge numbers, which are not label ids.")
    return values.astype(np.uint16)


def read_image(image: Any, scheme: LabelScheme | None = None) -> Array:
    """A mask [rows, columns]: uint32 colours 0x..RRGGBB, or uint8 or uint16 label ids.

    The indices of an indexed picture are ids, unless its palette has the colours of the `scheme`.
    """
    if hasattr(image, "format"):
        return _read_compressed_mask(image, scheme)
    _check_size(image.width, image.height)
    encoding = _SPELT.get(image.encoding.lower(), "")
    if order := COLOUR_ENCODINGS.get(encoding):
        pixels = _pixels(image, "u1", len(order))
        return pixels.view("<u4")[..., 0] if order == "bgra" else _pack(pixels, order)
    if encoding not in ID_ENCODINGS:
        known = ", ".join([*ID_ENCODINGS, *COLOUR_ENCODINGS])
        raise IrlNavError(f"the image's encoding is '{image.encoding}'; labels come as {known}.")
    return _as_ids(_pixels(image, ID_ENCODINGS[encoding])[..., 0])


def _read_compressed_mask(image: Any, scheme: LabelScheme | None) -> Array:
    if bytes(image.data[:2]) == b"\xff\xd8":
        raise IrlNavError(
            f"the compressed image ('{image.format}') is a JPEG; lossy formats alter labels. "
            "Record masks as PNG. If these are photos, set segmenter.model."
        )
    picture = _decode(image, LOSSLESS)
    if picture.mode in ("1", "L", "LA"):
        return np.asarray(picture.getchannel(0)).astype(np.uint16)
    if picture.mode[0] in "IF":
        return _as_ids(np.asarray(picture)).astype(np.uint16)
    if picture.mode == "P" and scheme:
        palette = _pack(np.reshape(picture.getpalette() or [], (-1, 3)), "rgb")
        shown = np.array(picture.histogram()[: len(palette)]) * (palette != 0)
        if shown[scheme.has_colours(palette)].sum() <= shown.sum() / 2:
            return np.asarray(picture)
    return _pack(np.asarray(picture.convert("RGB")), "rgb")


def read_photo(image: Any) -> Array:
    """[rows, columns, rgb] bytes."""
    if hasattr(image, "format"):
        picture, bayer = _decode(image, ("JPEG", *LOSSLESS, "WEBP")), BAYER.match(image.format)
        if len(picture.getbands()) == 1 and picture.mode not in "1P":
            return _from_one_channel(np.asarray(picture), bayer)
        return np.asarray(picture.convert("RGB"))
    _check_size(image.width, image.height)
    size, encoding = (image.width, image.height), _SPELT.get(image.encoding.lower(), "")
    if order := COLOUR_ENCODINGS.get(encoding):
        return _pixels(image, "u1", len(order))[..., [order.index(c) for c in "rgb"]]
    if (bayer := BAYER.fullmatch(image.encoding)) or encoding in ("mono8", "8UC1", "mono16"):
        kind = "u2" if image.encoding.endswith("16") else "u1"
        return _from_one_channel(_pixels(image, kind)[..., 0], bayer)
    if (order := YUV_ENCODINGS.get(encoding)) and image.width % 2 == 0:
        pairs = _pixels(image, "u1", 2).reshape(image.height, -1, 4)
        luma = pairs[..., order.index("y") :: 2].reshape(image.height, -1)
        chroma = [pairs[..., order.index(c)].repeat(2, axis=1) for c in "uv"]
        planes = np.dstack([luma, *chroma]).tobytes()
        return np.asarray(Image.frombytes("YCbCr", size, planes).convert("RGB"))
    known = ", ".join([*COLOUR_ENCODINGS, "mono8", "mono16", *YUV_ENCODINGS, "bayer_rggb8"])
    raise IrlNavError(f"the photo's encoding is '{image.encoding}'; photos come as {known}.")


def _from_one_channel(values: Array, bayer: re.Match[str] | None) -> Array:
    """Grey, or a mosaic. A sensor of 10 to 14 bits may leave the highest of 16 unused."""
    if values.itemsize > 1:
        values = (values.astype(np.uint16) >> max(int(values.max()).bit_length() - 8, 0)).astype(
            "u1"
        )
    rows, columns = values.shape
    if not bayer or min(rows, columns) < 2:
        return np.dstack([values] * 3)
    places = (divmod(bayer[1].lower().index(channel), 2) for channel in "rgb")
    half = np.dstack([values[y::2, x::2][: rows // 2, : columns // 2] for y, x in places])
    return np.asarray(Image.fromarray(half).resize((columns, rows), Image.Resampling.BILINEAR))


def numbers_of(info: Any, name: str) -> list[float]:
    """A CameraInfo's d, k, r or p. ROS 1 spells them in capitals."""
    return [float(v) for v in getattr(info, name if hasattr(info, name) else name.upper())]


def read_camera(info: Any, rectified: bool = False) -> Camera:
    """The camera behind raw or `rectified` images."""
    d, k, p = (numbers_of(info, name) for name in "dkp")
    fx, fy, cx, cy = (p[0], p[5], p[2], p[6]) if rectified else (k[0], k[4], k[2], k[5])
    distortion = tuple(d) if any(d) and not rectified else ()
    fisheye = info.distortion_model in ("equidistant", "fisheye") and not rectified
    if len(distortion) > 8 or (
        distortion
        and not fisheye
        and info.distortion_model not in ("plumb_bob", "rational_polynomial")
    ):
        raise IrlNavError(
            f"the distortion model '{info.distortion_model}' with {len(d)} coefficients is not "
            "supported. Use plumb_bob, rational_polynomial or equidistant, or rectify the images."
        )
    roi, across, down = info.roi, max(info.binning_x, 1), max(info.binning_y, 1)
    width, height = (roi.width or info.width) // across, (roi.height or info.height) // down
    _check_size(width, height)
    cx, cy = (cx - roi.x_offset) / across, (cy - roi.y_offset) / down
    return cached_camera(width, height, fx / across, fy / down, cx, cy, distortion, fisheye)


def write_image(make: Make, header: Any, pixels: Array) -> Any:
    """A bgra8 image of uint32 colours, or a mono8 or mono16 image of label ids."""
    height, width = pixels.shape
    return make(
        "sensor_msgs/Image",
        header=header,
        height=height,
        width=width,
        encoding={1: "mono8", 2: "mono16", 4: "bgra8"}[pixels.itemsize],
        is_bigendian=0,
        step=pixels.itemsize * width,
        data=np.ascontiguousarray(pixels, f"<u{pixels.itemsize}").reshape(-1).view(np.uint8),
    )


def write_camera(make: Make, header: Any, camera: Camera) -> Any:
    k = np.array([[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])
    return make(
        "sensor_msgs/CameraInfo",
        header=header,
        height=camera.height,
        width=camera.width,
        distortion_model="equidistant" if camera.fisheye else "plumb_bob",
        d=np.array(camera.distortion or (0.0,) * 5),
        k=k.ravel(),
        r=np.eye(3).ravel(),
        p=np.column_stack([k, np.zeros(3)]).ravel(),
        binning_x=0,
        binning_y=0,
        roi=make(
            "sensor_msgs/RegionOfInterest",
            x_offset=0,
            y_offset=0,
            height=0,
            width=0,
            do_rectify=False,
        ),
    )
