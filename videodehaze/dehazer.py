"""One stream's state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from videodehaze.color import Color, bgr_to_ycc, ycc_to_bgr
from videodehaze.haze.estimate import Estimate
from videodehaze.haze.model import Haze, Scene
from videodehaze.haze.published import PublishedMethod
from videodehaze.opencv import cv2
from videodehaze.settings import Settings


class Dehazer:
    """Dehazes the frames of one stream."""

    def __init__(
        self,
        method: str | None = None,
        strength: float | None = None,
        threads: int | None = None,
        *,
        settings: Settings | None = None,
        **changes: Any,
    ) -> None:
        named = {"method": method, "strength": strength, "threads": threads}
        self._settings = (settings or Settings()).updated(
            **{k: v for k, v in named.items() if v is not None}, **changes
        )
        self.reset()

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def estimate(self) -> Estimate | None:
        """What was found in the latest frame; None before the first."""
        return self._estimate

    def update(self, **changes: Any) -> None:
        """Change settings from the next frame on. Safe to call from another thread."""
        self._settings = self._settings.updated(**changes)
        self._method = PublishedMethod(self._settings)

    def reset(self) -> None:
        """Forget the frames so far."""
        self._method = PublishedMethod(self._settings)
        self._estimate: Estimate | None = None
        self._timestamp: float | None = None

    def process(
        self, frame: np.ndarray, timestamp: float | None = None, *, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Dehaze a BGR or grey frame, uint8 or uint16."""
        peak = np.iinfo(frame.dtype).max
        image = np.atleast_3d(frame).astype(np.float32) / peak
        bgr = np.broadcast_to(image, (*frame.shape[:2], 3)).transpose(2, 0, 1)
        luma = np.tensordot(bgr_to_ycc("bt601")[0], bgr, 1)
        haze = self._analyse(np.stack([self._shrink(plane, luma.shape) for plane in bgr]), luma, timestamp)
        light = haze.airlight if haze.airlight.ndim == 1 else _stretch(haze.airlight.transpose(1, 2, 0), luma.shape)
        clear = ((image - light) * self._gain(haze, luma)[..., None] + light) * haze.exposure**self._settings.strength
        out = np.empty_like(frame) if out is None else out
        out[...] = np.clip((clear if frame.ndim == 3 else clear[..., 0]) * peak + 0.5, 0, peak)
        return out

    def process_yuv(
        self,
        y: np.ndarray,
        u: np.ndarray,
        v: np.ndarray,
        timestamp: float | None = None,
        *,
        matrix: str = "bt709",
        full_range: bool = False,
        bit_depth: int = 8,
        transfer: str = "sdr",
        out: Sequence[np.ndarray] | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Dehaze planar YUV with any chroma subsampling."""
        color = Color(matrix, full_range, bit_depth, transfer)
        zeros = np.float32([color.black, color.neutral, color.neutral])
        spans = np.float32([color.luma_span, color.chroma_span, color.chroma_span])
        small = (np.stack([self._shrink(p, y.shape) for p in (y, u, v)]) - zeros[:, None, None]) / spans[:, None, None]
        luma = (y - zeros[0]) / spans[0]
        haze = self._analyse(np.clip(np.tensordot(ycc_to_bgr(matrix), small, 1), 0, 1), luma, timestamp)
        gain = self._gain(haze, luma)
        airlight = bgr_to_ycc(matrix) @ haze.airlight.reshape(3, -1).mean(axis=1) * spans + zeros
        out = out or [np.empty_like(plane) for plane in (y, u, v)]
        for plane, light, target in zip((y, u, v), airlight, out, strict=True):
            target[...] = np.clip((plane - light) * _stretch(gain, plane.shape) + light + 0.5, 0, color.peak)
        return out[0], out[1], out[2]

    def _shrink(self, plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        side = self._settings.analysis_size
        scale = 1 if side == "full" else min(1, side / max(shape))
        size = max(1, round(shape[1] * scale)), max(1, round(shape[0] * scale))
        return cv2.resize(plane, size, interpolation=cv2.INTER_AREA).astype(np.float32)

    def _analyse(self, bgr: np.ndarray, luma: np.ndarray, timestamp: float | None) -> Haze:
        elapsed = None if timestamp is None or self._timestamp is None else timestamp - self._timestamp
        self._timestamp = timestamp
        haze = self._method.analyse(Scene(bgr, self._shrink(luma, luma.shape), bgr.shape[2] / luma.shape[1], elapsed))
        self._estimate = haze.estimate
        return haze

    def _gain(self, haze: Haze, luma: np.ndarray) -> np.ndarray:
        t = np.clip(_stretch(haze.slope, luma.shape) * luma + _stretch(haze.offset, luma.shape), haze.t_min, haze.t_max)
        return 1 + (1 / t - 1) * self._settings.strength


def _stretch(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(np.ascontiguousarray(image), (shape[1], shape[0]))


def dehaze(image: np.ndarray, **settings: Any) -> np.ndarray:
    """Dehaze one still."""
    return Dehazer(**settings).process(image)
