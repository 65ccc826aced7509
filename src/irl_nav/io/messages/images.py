"""Image, CompressedImage and CameraInfo to and from arrays and cameras."""

import io
from functools import lru_cache
from typing import Any

import numpy as np
from PIL import PngImagePlugin

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.io.messages import Make
from irl_nav.limits import MAX_IMAGE_PIXELS
from irl_nav.perception.camera import Camera

ID_ENCODINGS = {"mono8": 1, "8UC1": 1, "mono16": 2, "16UC1": 2}
COLOUR_ENCODINGS = {"rgb8": "rgb", "bgr8": "bgr", "rgba8": "rgba", "bgra8": "bgra"}
_cached_camera = lru_cache(maxsize=64)(Camera)  # a camera works out its lens once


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


def read_image(image: Any) -> Array:
    """[rows, columns]: uint32 colours 0x..RRGGBB, or uint8 or uint16 label ids."""
    if hasattr(image, "format"):
        return _read_png(bytes(image.data), image.format)
    _check_size(image.width, image.height)
    order = COLOUR_ENCODINGS.get(image.encoding, "")
    size = len(order) or ID_ENCODINGS.get(image.encoding)
    if size is None:
        known = ", ".join([*ID_ENCODINGS, *COLOUR_ENCODINGS])
        raise IrlNavError(f"the image's encoding is '{image.encoding}'; labels come as {known}.")
    if image.step < image.width * size or len(image.data) != image.step * image.height:
        raise IrlNavError(
            f"the image has {len(image.data)} bytes, but declares {image.height} rows of "
            f"{image.step} bytes for {image.width} {image.encoding} pixels."
        )
    rows = np.frombuffer(image.data, np.uint8).reshape(image.height, image.step)
    rows = np.ascontiguousarray(rows[:, : image.width * size])
    if order == "bgra":
        return rows.view("<u4")
    if order:
        return _pack(rows.reshape(image.height, image.width, size), order)
    return rows.view(f"{'>' if image.is_bigendian else '<'}u{size}").astype(f"u{size}", copy=False)


def _read_png(data: bytes, declared: str) -> Array:
    if not data.startswith(b"\x89PNG"):
        raise IrlNavError(
            f"the compressed image ('{declared}') is not a PNG; lossy formats alter labels."
        )
    try:
        picture = PngImagePlugin.PngImageFile(io.BytesIO(data))
        _check_size(*picture.size)
        if picture.mode in ("L", "I", "I;16"):
            return np.asarray(picture).astype(np.uint16)
        return _pack(np.asarray(picture.convert("RGB")), "rgb")
    except (OSError, SyntaxError, ValueError) as error:
        raise IrlNavError(f"the PNG image is damaged: {error}.") from None


def read_camera(info: Any, rectified: bool = False) -> Camera:
    """The camera behind raw or `rectified` images. ROS 1 spells D, K and P in capitals."""
    d, k, p = (
        [float(v) for v in getattr(info, name if hasattr(info, name) else name.upper())]
        for name in "dkp"
    )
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
    return _cached_camera(width, height, fx / across, fy / down, cx, cy, distortion, fisheye)


def write_image(make: Make, header: Any, colours: Array) -> Any:
    """A bgra8 image of uint32 colours."""
    height, width = colours.shape
    return make(
        "sensor_msgs/Image",
        header=header,
        height=height,
        width=width,
        encoding="bgra8",
        is_bigendian=0,
        step=4 * width,
        data=colours.astype("<u4", copy=False).reshape(-1).view(np.uint8),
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
