"""Take in the other forms that callers have pictures in, and give them back so: RGB, floats and Pillow's images."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from videodehaze.errors import FrameError

if TYPE_CHECKING:
    from PIL.Image import Image

CHANNELS = ("bgr", "rgb")
_WHITE = 65535
_LEEWAY = 0.25  # Resizing can overshoot a little. Anything more is on another scale, such as 0 to 255.


def to_bgr(image: np.ndarray, is_rgb: bool) -> np.ndarray:
    """Return an array as the kernels take it, which is the array itself if it can be."""
    if not isinstance(image, np.ndarray):
        return image
    if image.dtype.kind == "f" and image.size:
        low, high = image.min(), image.max()
        if not -_LEEWAY <= low <= high <= 1 + _LEEWAY:
            raise FrameError(f"a frame of floats must run from 0 to 1, not from {low:g} to {high:g}")
        image = _to_codes(image)
    return _swapped(image) if is_rgb and image.shape[2:] == (3,) else image


def from_bgr(result: np.ndarray | None, like: np.ndarray, is_rgb: bool, out: np.ndarray | None) -> np.ndarray:
    """Return a result in the form of `like`, or a copy of that for None."""
    out = np.empty(like.shape, like.dtype) if out is None else out
    if result is None:
        out[...] = like
        return out
    if is_rgb and result.shape[2:] == (3,):
        result = _swapped(result)
    if like.dtype.kind == "f":  # What was left alone, such as all outside a region, keeps its every digit.
        result = np.where(result == _to_codes(like), like, result / np.float32(_WHITE))
    out[...] = result
    return out


def _to_codes(floats: np.ndarray) -> np.ndarray:
    return (floats.astype(np.float32).clip(0, 1) * _WHITE + 0.5).astype(np.uint16)


def _swapped(image: np.ndarray) -> np.ndarray:
    """Two strided copies take a fraction of the time of one that runs backwards over three samples."""
    result = np.array(image, order="C")
    result[..., 0], result[..., 2] = image[..., 2], image[..., 0]
    return result


def is_pillow_image(image: object) -> "TypeGuard[Image]":
    module = sys.modules.get("PIL.Image")  # Whoever has one has imported it.
    return module is not None and isinstance(image, module.Image)


def through_array(image: "Image", process: Callable[[np.ndarray], np.ndarray]) -> "Image":
    """Process an image as grey or RGB. Its transparency, profile and other information are kept."""
    from PIL import Image

    if image.mode in ("I", "F"):
        raise FrameError(f"a Pillow image of mode {image.mode} has no fixed white; give it as an array from 0 to 1")
    if image.mode.startswith("I;16"):
        result = Image.fromarray(process(np.asarray(image).astype(np.uint16)))
    else:
        mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
        whole = image.convert(f"{mode}A" if image.has_transparency_data else mode)
        result = Image.fromarray(process(np.asarray(whole.convert(mode))))
        if image.has_transparency_data:
            result.putalpha(whole.getchannel("A"))
    stale = {"transparency", *(["icc_profile"] if image.mode in ("CMYK", "LAB") else [])}
    result.info = {name: value for name, value in image.info.items() if name not in stale}
    return result
