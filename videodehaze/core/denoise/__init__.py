"""Remove noise and compression blocks from haze, before the gain multiplies them."""

from dataclasses import dataclass, replace

import numpy as np

from videodehaze.core.color import Color
from videodehaze.core.denoise.matching import BLOCK, BLOCK_ROWS, MARGIN, MARGIN_ROWS, OUTSIDE, match_blocks
from videodehaze.core.denoise.spatial import smooth
from videodehaze.core.denoise.temporal import average
from videodehaze.core.frame import Frame
from videodehaze.core.kernels.fixed import LEVEL_BITS
from videodehaze.core.kernels.planes import Plane
from videodehaze.core.noise import noise_in
from videodehaze.core.workers import Workers

DEPTH = 8 + LEVEL_BITS  # Of the planes that are remembered, and of the result.
_CODE = 2**LEVEL_BITS
_FRAMES = 9  # That a mean holds beside the newest, in thick fog and with a `denoise` of 1.
_THIN_SHARE, _THICK_GAIN = 0.5, 2.2  # Where there is no gain, this share of the work is done; all of it at that gain.
# A mismatch is the size of the sum of 3 x 3 differences from the last frame. White noise gives this for each unit of
# its deviation, and noise that an encoder has smeared up to this.
_WHITE, _SMEARED = 2.7, 5.0
# What an encoder leaves in a picture without noise: a mismatch, and the deviation of its bands and blocks.
_BLOCK_FLICKER, _BLOCK_STEP = 3.0 * _CODE, 0.5 * _CODE
_SMOOTHING = 1, 3, 3  # For each plane. Colour has little fine detail to lose.
_NOISE_INTERVAL = 8  # Frames.


@dataclass(frozen=True)
class _FinerColor(Color):
    """Codes that were only shifted, so that white in full range is not the largest code."""

    old_depth: int = 8

    @property
    def peak(self) -> int:
        return round((2**self.old_depth - 1) * 2.0 ** (DEPTH - self.old_depth))


class Denoiser:
    """Keeps a running mean of one stream's frames. It holds two copies of a frame, however long the stream is.

    Frames come back in finer codes, in arrays that the next call uses again.
    """

    def __init__(self) -> None:
        self._planes: list[_PlaneDenoiser] = []
        self._kind: object = None
        self._count, self._works = 0, np.zeros((1, 1), np.float32)

    def reset(self) -> None:
        self._count = 0

    def aim(self, gain: np.ndarray, amount: float) -> None:
        """Say what the noise will be multiplied by in each place, and how much is to be done about it."""
        self._works = float(amount) * (_THIN_SHARE + (1 - _THIN_SHARE) * ((gain - 1) / (_THICK_GAIN - 1)).clip(0, 1))

    def start(self, frame: Frame, workers: Workers) -> Frame:
        """Begin a new mean."""
        if frame.views[-1][3] < BLOCK:
            return frame
        if self._kind != _kind_of(frame):
            self._kind, self._planes = _kind_of(frame), [_PlaneDenoiser(view) for view in frame.views]
            self._color = _FinerColor(**vars(replace(frame.color, bit_depth=DEPTH)), old_depth=frame.color.bit_depth)
        self._count, self._motion = 0, np.zeros((*self._planes[0].blocks, 2), np.int64)
        self._add(frame, workers)
        return self._smoothed(frame, workers)

    def follow(self, frame: Frame, is_new: bool, workers: Workers) -> Frame | None:
        """Go on with the next frame, or with the same once more. Return None if there is no earlier one."""
        if self._count + is_new < 2 or self._kind != _kind_of(frame):
            return None
        if is_new:
            self._add(frame, workers)
        return self._smoothed(frame, workers)

    def _add(self, frame: Frame, workers: Workers) -> None:
        channels, unit, first = 3 if frame.is_bgr else 1, 2.0 ** (DEPTH - frame.color.bit_depth), self._planes[0]
        if self._count:
            match_blocks(frame.views[0], unit, channels, first.mean, self._motion)
        for plane, view in zip(self._planes, frame.views, strict=True):
            if self._count % _NOISE_INTERVAL == 0:
                noise = noise_in(view, channels) * unit
                plane.noise = (plane.noise + noise) / 2 if self._count else noise
            scales = plane.height / first.height, plane.width / first.width
            moves = np.rint(plane.in_blocks(self._motion) * scales).astype(np.int32)
            plane.average(view, unit, channels, moves, plane.in_blocks(self._works), self._count, workers)
        self._count += 1

    def _smoothed(self, frame: Frame, workers: Workers) -> Frame:
        for plane, factor in zip(self._planes, _SMOOTHING, strict=False):
            plane.smooth(3 if frame.is_bgr else 1, factor * plane.in_blocks(self._works), workers)
        results = (plane.result.reshape(old.shape) for plane, old in zip(self._planes, frame.planes, strict=True))
        return Frame(tuple(results), self._color)


def _kind_of(frame: Frame) -> object:
    return [plane.shape for plane in frame.planes], frame.color


class _PlaneDenoiser:
    def __init__(self, like: Plane) -> None:
        _, _, self.height, self.width = like
        self.blocks = -(-self.height // BLOCK_ROWS), -(-self.width // BLOCK)
        # An odd number of cache lines in a row, or all rows would compete for the same places in the cache.
        shape = self.height + 2 * MARGIN_ROWS, ((self.blocks[1] + 2 * MARGIN // BLOCK) | 1) * BLOCK
        self.mean, self._spare = (np.full(shape, OUTSIDE, np.int16) for _ in range(2))
        self._mismatches, self._kept = np.zeros((2, *self.blocks), np.float32)
        self.noise = 0.0

    @property
    def result(self) -> np.ndarray:
        return self._spare[MARGIN_ROWS:-MARGIN_ROWS, MARGIN : MARGIN + self.width].view(np.uint16)

    def in_blocks(self, values: np.ndarray) -> np.ndarray:
        """Return what a map has at the centre of each block."""
        down, across = (
            (2 * np.arange(n) + 1) * size // (2 * n) for n, size in zip(self.blocks, values.shape[:2], strict=True)
        )
        return values.take(down, 0).take(across, 1)

    def average(
        self, new: Plane, unit: float, channels: int, moves: np.ndarray, work: np.ndarray, count: int, workers: Workers
    ) -> None:
        usual = _WHITE * self.noise
        if count > 1:  # The calmer blocks show the noise, unless nothing could be followed: hence the bound.
            calm = np.partition(self._mismatches.ravel(), rank := self._mismatches.size // 3)[rank]
            usual = min(max(1.1 * float(calm), 0.8 * usual), _SMEARED * self.noise)
        frames = np.minimum(_FRAMES * work, count)
        self._kept = frames / (frames + 1)
        usual = max(usual * (1 + 0.3 / max(count, 1)), _BLOCK_FLICKER * float(work.max()) ** 0.5, 1.0)
        arrays = self.mean, self._spare, moves, self._kept, self._mismatches
        workers.share(average, self.height * self.width, new, unit, channels, usual, *arrays)
        self.mean, self._spare = self._spare, self.mean

    def smooth(self, channels: int, work: np.ndarray, workers: Workers) -> None:
        left = np.sqrt(1 - self._kept) * (1.1 * self.noise)
        deviations = np.sqrt((left * left + _BLOCK_STEP**2) * work)
        size = self.height, self.width
        workers.share(smooth, self.height * self.width, self.mean, size, channels, deviations, self._spare)
