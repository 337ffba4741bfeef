"""Convert a photo from its ICC profile to sRGB, for outputs that cannot carry the profile."""

import io
from functools import lru_cache
from itertools import product

import numpy as np
from PIL import Image, ImageCms

_TEST_COLORS = np.array([list(product(range(15, 256, 48), repeat=3))], np.uint8)
_UNSEEN = 2  # Levels by which the many profiles that are called sRGB differ.


def in_srgb(image: np.ndarray, profile: bytes | None) -> np.ndarray:
    """Return a BGR image, uint8 or uint16, in sRGB. An image that needs no change is returned itself."""
    transform = _transform(profile) if profile and image.ndim == 3 else None
    if transform is None:
        return image
    if image.itemsize == 1:
        return _apply(transform, image)
    # Pillow converts only 8 bits. Adding the change that they undergo keeps the finer steps.
    coarse = eight_bits(image)
    change = _apply(transform, coarse).astype(np.int32) - coarse
    return np.clip(image + 257 * change, 0, 65535).astype(np.uint16)


def eight_bits(image: np.ndarray) -> np.ndarray:
    return ((image.astype(np.uint32) + 128) // 257).astype(np.uint8)


@lru_cache(maxsize=4)
def _transform(profile: bytes) -> ImageCms.ImageCmsTransform | None:
    """Return None for sRGB itself, and for a damaged profile, which viewers also ignore."""
    try:
        transform = ImageCms.buildTransform(
            io.BytesIO(profile), ImageCms.createProfile("sRGB"), "RGB", "RGB", ImageCms.Intent.RELATIVE_COLORIMETRIC
        )
    except ImageCms.PyCMSError:
        return None
    is_srgb = np.abs(_apply(transform, _TEST_COLORS).astype(int) - _TEST_COLORS).max() <= _UNSEEN
    return None if is_srgb else transform


def _apply(transform: ImageCms.ImageCmsTransform, bgr: np.ndarray) -> np.ndarray:
    return np.asarray(transform.apply(Image.fromarray(np.ascontiguousarray(bgr[..., ::-1]))))[..., ::-1]
