"""The controls of the look. They are folded into a grade's maps, so the full frame takes no extra pass."""

from typing import NamedTuple

import numpy as np

from videodehaze.core.grade import Dehazed, Grade
from videodehaze.core.guided_upsample import fit_lines, halved
from videodehaze.core.jit import kernel
from videodehaze.core.kernels.fixed import ONE, ZERO, f32
from videodehaze.core.kernels.grid import open_grid, sample_one, seek
from videodehaze.core.kernels.levels import GAINS, SLACK
from videodehaze.core.kernels.vectors import prefer_wide_vectors
from videodehaze.settings import Settings

_GLIDE = 0.4  # Seconds that a control takes to move by 1.
_GAMMA = 2.2
_WARM = np.array([-0.17, 0.1], np.float32)[:, None, None]  # What a warmth of 1 adds to (B - Y) / Y and (R - Y) / Y.
_MAGENTA = np.array([0.1, 0.1], np.float32)[:, None, None]  # And a tint of 1.


class Look(NamedTuple):
    """The controls as they stand in one frame, on their way to the settings."""

    always: float = 0
    warmth: float = 0
    tint: float = 0
    saturation: float = 1
    brightness: float = 0
    keep_distance: float = 0
    region: tuple[float, ...] = (0, 0, 1, 1)
    # Of the region's top, bottom, left and right, as shares of its height and width.
    soft_edges: tuple[float, ...] = (0, 0, 0, 0)

    @classmethod
    def of(cls, settings: Settings) -> "Look":
        controls = (getattr(settings, name) for name in cls._fields[:_NUMBERS])
        return cls(*map(float, controls), settings.region or _PLAIN.region)  # type: ignore[call-arg, arg-type]

    def towards(self, goal: "Look", seconds: float) -> "Look":
        def moved(old: float, new: float) -> float:
            return min(max(new, old - seconds / _GLIDE), old + seconds / _GLIDE)

        if self == goal:
            return self
        return Look(*map(moved, self[:_NUMBERS], goal[:_NUMBERS]), tuple(map(moved, self.region, goal.region)))  # type: ignore[call-arg, arg-type]

    @property
    def is_plain(self) -> bool:
        """Whether a method's own result stays as it is."""
        return self[1:_NUMBERS] == _PLAIN[1:_NUMBERS] and not any(self.soft_edges)


_PLAIN = Look()
_NUMBERS = Look._fields.index("region")


def graded(dehazed: Dehazed, luma: np.ndarray, look: Look, share: float, is_full_size: bool) -> Grade:
    """Apply this share of the controls to a dehazed thumbnail, which is changed, and describe it for the full frame."""
    planes, lamp = dehazed.planes, dehazed.lamp
    if not look.is_plain:
        exposure, saturation = 2 ** (look.brightness * share / _GAMMA), 1 + (look.saturation - 1) * share
        cleared = _share_cleared(1 / dehazed.gain, look.keep_distance)
        steer(luma, planes, cleared[None], *_fades(luma.shape, look.soft_edges), exposure, float(saturation))
        tints, shifts = dehazed.tints[:2], dehazed.tints[2:]
        cast = _WARM * look.warmth + _MAGENTA * look.tint
        shifts[...] = shifts * cleared * saturation + tints * (saturation - 1) + cast * share
        if any(look.soft_edges):
            shifts *= np.outer(*_fades(cleared.shape, look.soft_edges))
        if lamp is not None:
            lamp += min(4 * abs(look.saturation - 1), 1) * share  # Lamps change their saturation like all else.
    if is_full_size and lamp is None:  # Every pixel has its own line, and gets exactly the published result.
        return Grade(np.stack([planes[2], planes[0] - planes[2] * luma]), planes[2:], dehazed.tints, lamp)
    if lamp is None:  # A published transmission can change from pixel to pixel.
        lines = fit_lines(luma, planes, GAINS[0] * SLACK, GAINS[1] * SLACK)
    else:
        lines = halved(fit_lines(luma, planes, *GAINS))
    return Grade(lines, halved(planes[2:]), dehazed.tints, lamp)


def _share_cleared(transmission: np.ndarray, keep_distance: float) -> np.ndarray:
    """Far and near are relative to this picture, since in dense fog even the nearest things are veiled."""
    if not keep_distance:
        return np.ones(transmission.shape, np.float32)
    farthest, nearest = transmission.min(), transmission.max()
    far = ((nearest - transmission) * (1.8 / (nearest - farthest + 0.08)) - 0.35).clip(0, 1)
    return 1 - keep_distance * far * far * (3 - 2 * far)


def _fades(shape: tuple[int, ...], soft_edges: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of the change that each row and each column gets."""

    def fade(count: int, start: float, end: float) -> np.ndarray:
        shares = np.ones(count, np.float32)
        for width, side in (start, shares), (end, shares[::-1]):
            if width:
                ramp = np.arange(length := min(round(width * count) + 1, count), dtype=np.float32) / length
                side[:length] *= ramp * ramp * (3 - 2 * ramp)
        return shares

    return fade(shape[0], *soft_edges[:2]), fade(shape[1], *soft_edges[2:])


@kernel
def steer(
    luma: np.ndarray,
    planes: np.ndarray,
    cleared: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    exposure: float,
    saturation: float,
) -> None:
    prefer_wide_vectors()
    height, width = luma.shape
    grid, roll_off = open_grid(cleared, width, ZERO), f32(max(exposure - 1, 0))
    for y in range(height):
        rows = seek(grid, y, height, width)
        for x in range(width):
            level, share, fade = luma[y, x], sample_one(grid, rows, 0, x), down[y] * across[x]
            value, gain = level + share * (planes[0, y, x] - level), ONE + share * (planes[1, y, x] - ONE)
            squeeze = ONE / (ONE + roll_off * value * value)  # White stays white.
            lift, color_gain = f32(exposure) * squeeze, ONE + share * (planes[2, y, x] - ONE)
            planes[0, y, x] = level + fade * (lift * value - level)
            planes[1, y, x] = ONE + fade * (gain * lift * (f32(2) * squeeze - ONE) - ONE)
            planes[2, y, x] = ONE + fade * (color_gain * lift * f32(saturation) - ONE)
