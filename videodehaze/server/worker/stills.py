"""JPEG pictures of a camera's newest frame, made only on demand and shared by all who ask."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress

import numpy as np

from videodehaze.core.opencv import cv2
from videodehaze.live.session import FrameResult
from videodehaze.server.link import Still

_PREVIEW_INTERVAL = 1 / 16  # However many pages are open, previews are made no more often than this.
_FRESH, _DECODING_SECONDS = 0.25, 0.7
_QUALITY, _PREVIEW_QUALITY = 85, 78


class Stills:
    """Apart from `note`, it is used on the event loop."""

    def __init__(self, view: str, pool: Executor, encoded: Counter[str]) -> None:
        self._view, self._pool, self._encoded = view, pool, encoded
        self._loop = asyncio.get_running_loop()
        self._latest: tuple[int, FrameResult] | None = None
        self._arrived = asyncio.Event()
        self._noted = 0.0
        self._waiting = 0
        self._made: dict[int | None, Still] = {}
        self._making: dict[int | None, asyncio.Task[Still]] = {}

    @property
    def number(self) -> int:
        """Of the newest frame; 0 before the first."""
        return self._latest[0] if self._latest else 0

    def note(self, result: FrameResult) -> None:
        self._latest, self._noted = (self.number + 1, result), time.monotonic()
        if self._waiting:
            self._loop.call_soon_threadsafe(self._announce)

    async def other_than(self, number: int) -> None:
        """Wait for a frame but this one. The number may be higher, if it came from an earlier worker."""
        self._waiting += 1
        try:
            while self.number in (0, number):
                await self._arrived.wait()
        finally:
            self._waiting -= 1

    async def fresh(self) -> None:
        """Wait for another frame if the newest is old, as it is while only keyframes are decoded."""
        if time.monotonic() - self._noted > _FRESH:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.other_than(self.number), _DECODING_SECONDS)

    async def full(self) -> Still:
        return await self._shared(None, 0, lambda result: _jpeg(result.view(self._view).to_bgr(), _QUALITY))

    async def preview(self, width: int) -> Still:
        """Return one small picture with the frame as it came above the dehazed one."""
        return await self._shared(width, _PREVIEW_INTERVAL, lambda result: _preview(result, width))

    def _announce(self) -> None:
        self._arrived.set()
        self._arrived = asyncio.Event()

    async def _shared(self, width: int | None, good_for: float, encode: Callable[[FrameResult], bytes]) -> Still:
        made = self._made.get(width)
        if made and (made.number == self.number or time.monotonic() - made.made < good_for):
            return made
        if width not in self._making:
            self._making[width] = asyncio.create_task(self._make(width, encode))
        return await asyncio.shield(self._making[width])  # One viewer's leaving must not cancel it for the others.

    async def _make(self, width: int | None, encode: Callable[[FrameResult], bytes]) -> Still:
        assert self._latest
        (number, result), began = self._latest, time.monotonic()
        try:
            self._made[width] = Still(number, await self._loop.run_in_executor(self._pool, encode, result), began)
        finally:
            del self._making[width]
        self._encoded["preview" if width else "jpeg"] += 1
        return self._made[width]


def _preview(result: FrameResult, most: int) -> bytes:
    width, height = result.after.size[0] * float(result.info.pixel_aspect or 1), result.after.size[1]
    scale = min(1, most / max(width, height))
    size = max(2, round(width * scale / 2) * 2), max(2, round(height * scale / 2) * 2)
    return _jpeg(np.vstack([result.before.to_bgr(size), result.after.to_bgr(size)]), _PREVIEW_QUALITY)


def _jpeg(image: np.ndarray, quality: int) -> bytes:
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()
