"""A caller's arrays, checked and ready for the kernels."""

from collections.abc import Sequence

import numpy as np

from videodehaze.core.color import Color
from videodehaze.core.kernels.planes import Plane, as_plane, has_packed_rows
from videodehaze.core.orientation import Orientation
from videodehaze.errors import FrameError

# Top, bottom, left and right, in pixels; the second of each pair is one past the end.
Box = tuple[int, int, int, int]

_PACKED_COLORS = {np.dtype(f"uint{bits}"): Color("bt601", True, bits) for bits in (8, 16)}
_UPRIGHT = Orientation()


class Frame:
    """Three planes of YUV, one grey plane, or one packed BGR image. Every row is one run of memory."""

    __slots__ = "color", "is_bgr", "is_panorama", "orientation", "planes", "size", "views", "writable"

    def __init__(self, planes: tuple[np.ndarray, ...], color: Color, writable: bool = False) -> None:
        self.planes, self.color, self.writable = planes, color, writable
        self.views: tuple[Plane, ...] = tuple([as_plane(plane, writable) for plane in planes])  # As kernels take them.
        shape = planes[0].shape
        self.size = shape[0], shape[1]
        self.is_bgr = shape[2:] == (3,)
        self.orientation, self.is_panorama = _UPRIGHT, False  # As in a Picture.

    @classmethod
    def from_image(cls, image: np.ndarray) -> "Frame":
        _check_array("the frame", image)
        if image.ndim != 2 and (image.ndim != 3 or image.shape[2] not in (1, 3)):
            raise FrameError(f"the frame must have shape (height, width) or (height, width, 3), not {image.shape}")
        return cls((_readable(image),), _PACKED_COLORS[image.dtype])

    @classmethod
    def from_yuv(cls, planes: tuple[np.ndarray, ...], color: Color) -> "Frame":
        dtype = np.uint8 if color.bit_depth == 8 else np.uint16
        for name, plane in zip("yuv", planes, strict=True):
            _check_array(name, plane)
            if plane.ndim != 2:
                raise FrameError(f"{name} must have shape (height, width), not {plane.shape}")
            if plane.dtype != dtype:
                raise FrameError(f"{name} must be {dtype.__name__} at bit_depth={color.bit_depth}, not {plane.dtype}")
        y, u, v = planes
        if u.shape != v.shape or not all(map(_subsampling, y.shape, u.shape)):
            raise FrameError(
                f"u and v must both be the size of y divided by 1, 2 or 4: y is {y.shape}, u {u.shape}, v {v.shape}"
            )
        return cls(tuple(map(_readable, planes)), color)

    def target(self, out: Sequence[np.ndarray] | None) -> "Frame":
        """Return a frame like this one for the kernels to fill: `out` itself where they can write into it."""
        check_out(self.planes, out)
        if out is not None and all(map(has_packed_rows, out)):
            return Frame(tuple(out), self.color, writable=True)
        # One block for all planes: the allocator hands it back next time, where it would return three to the system.
        block, planes = np.empty(sum(plane.size for plane in self.planes), self.planes[0].dtype), []
        for plane in self.planes:
            planes.append(block[: plane.size].reshape(plane.shape))
            block = block[plane.size :]
        return Frame(tuple(planes), self.color, writable=True)

    def parts(self, box: Box) -> tuple[np.ndarray, ...]:
        """Return what each plane has in the box."""
        height, width = self.size
        top, bottom, left, right = box
        parts = []
        for plane in self.planes:
            rows, columns = plane.shape[:2]
            down, across = _subsampling(height, rows), _subsampling(width, columns)
            end_row = rows if bottom == height else bottom // down
            end_column = columns if right == width else right // across
            parts.append(plane[top // down : end_row, left // across : end_column])
        return tuple(parts)

    def crop(self, box: Box) -> "Frame":
        if box == (0, self.size[0], 0, self.size[1]):
            return self
        part = Frame(self.parts(box), self.color, self.writable)
        part.orientation, part.is_panorama = self.orientation, self.is_panorama and box[2:] == (0, self.size[1])
        return part


def copy_planes(sources: Sequence[np.ndarray], targets: Sequence[np.ndarray]) -> None:
    for source, target in zip(sources, targets, strict=True):
        target[...] = source


def check_out(planes: Sequence[np.ndarray], out: Sequence[np.ndarray] | None) -> None:
    if out is not None:
        if len(out) != len(planes) or not all(map(_can_hold, out, planes)):
            raise FrameError("out must be writable and have the shape and dtype of the input")
        if any(np.may_share_memory(new, old) for new in out for old in planes):
            raise FrameError("out must not overlap the input")


def _check_array(name: str, array: object) -> None:
    if not isinstance(array, np.ndarray):
        raise FrameError(f"{name} must be a NumPy array, not {type(array).__name__}")
    if array.dtype not in _PACKED_COLORS:
        raise FrameError(f"{name} must be uint8 or uint16, not {array.dtype}")
    if not array.size:
        raise FrameError(f"{name} is empty: its shape is {array.shape}")


def _can_hold(out: object, plane: np.ndarray) -> bool:
    return isinstance(out, np.ndarray) and (out.shape, out.dtype) == (plane.shape, plane.dtype) and out.flags.writeable


def _readable(image: np.ndarray) -> np.ndarray:
    return np.asarray(image) if has_packed_rows(image) else np.array(image, order="C")


def _subsampling(luma: int, chroma: int) -> int:
    """Return how many luma samples share one of chroma, or 0 if the two lengths do not belong together."""
    for factor in (1, 2, 4):
        if chroma in (luma // factor, -(-luma // factor)):
            return factor
    return 0
