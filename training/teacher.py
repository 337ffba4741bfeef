"""What a pretrained backbone sees in each picture: depth and sky, for synthetic haze, and meanings to imitate.

It is used in training alone. The hints of a picture are (SIDE, SIDE, 2 + MEANINGS).
"""

import functools
import hashlib
import logging
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.nn.functional import interpolate

from training.library import Picture
from training.precision import fast_floats

log = logging.getLogger("training")

BACKBONE = "facebook/dinov2-small"
SIDE, MEANINGS = 16, 32
DEPTH, SKY, FIRST_MEANING = range(3)
_TOKENS, _PATCH, _BATCH = 9, 14, 8  # Tokens along a side. Their hints are enlarged to SIDE.
_MEANS, _DEVIATIONS = torch.tensor([0.485, 0.456, 0.406]), torch.tensor([0.229, 0.224, 0.225])
_ROWS = np.linspace(1, 0, SIDE, dtype=np.float32)[:, None].repeat(SIDE, 1)


def add_hints(pictures: list[Picture], work: Path | None) -> None:
    """Fill in every picture's hints. Without a folder to keep the backbone's output in, depth follows the rows."""
    hints = np.zeros((len(pictures), SIDE, SIDE, FIRST_MEANING + MEANINGS), np.float32)
    hints[..., DEPTH] = _ROWS
    if work:
        views = [picture.bgr if picture.truth is None else picture.truth for picture in pictures]
        tokens = np.concatenate([_tokens(views[n : n + _BATCH], work) for n in range(0, len(views), _BATCH)])
        tokens -= tokens.mean(axis=(0, 1, 2))
        flat = tokens.reshape(-1, tokens.shape[-1])
        variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
        hints[..., FIRST_MEANING:] = tokens @ axes[:, : -MEANINGS - 1 : -1] / np.sqrt(variances[-MEANINGS:].mean())
        depths = [_depth_of_pair(p) if p.kind in ("pairs/outdoor", "pairs/frida") else None for p in pictures]
        hints[..., DEPTH] = 0.7 * _probe(tokens, depths) + 0.3 * _ROWS
        skies = [
            None if p.is_hazy and p.truth is None else _likely_sky(p.kind, v)
            for p, v in zip(pictures, views, strict=True)
        ]
        hints[..., SKY] = _probe(tokens, skies)
    for picture, found in zip(pictures, hints, strict=True):
        picture.hints = found


def _tokens(views: list[np.ndarray], work: Path) -> np.ndarray:
    side = _TOKENS * _PATCH
    batch = np.stack([cv2.resize(view[..., ::-1], (side, side), interpolation=cv2.INTER_AREA) for view in views])
    path = work / f"teacher-{hashlib.sha256(batch.tobytes()).hexdigest()[:16]}.npy"
    if not path.exists():
        pixels = (torch.from_numpy(batch) / 255 - _MEANS) / _DEVIATIONS
        with torch.no_grad(), fast_floats():
            found = _backbone()(pixels.permute(0, 3, 1, 2)).last_hidden_state[:, 1:]
        np.save(draft := work / "draft.npy", found.half().numpy())
        draft.replace(path)
    tokens = np.load(path).astype(np.float32).reshape(len(views), _TOKENS, _TOKENS, -1)
    return interpolate(torch.from_numpy(tokens).permute(0, 3, 1, 2), SIDE, mode="bilinear").permute(0, 2, 3, 1).numpy()


@functools.cache
def _backbone() -> torch.nn.Module:
    from transformers import AutoModel

    log.info("asking %s about each picture", BACKBONE)
    return AutoModel.from_pretrained(BACKBONE).eval()


def _probe(tokens: np.ndarray, labels: list[np.ndarray | None]) -> np.ndarray:
    """Fit a line from the tokens to the labels that exist and are not NaN, and apply it to all tokens."""
    known = [index for index, label in enumerate(labels) if label is not None]
    if not known:
        return np.zeros(tokens.shape[:3], np.float32)
    y = np.stack([label for label in labels if label is not None])
    x, y = tokens[known][~np.isnan(y)], y[~np.isnan(y)]
    centre = x.mean(axis=0)
    x -= centre
    slopes = np.linalg.solve(x.T @ x / len(x) + 0.5 * np.eye(x.shape[1]), x.T @ (y - y.mean()) / len(x))
    return tokens @ slopes.astype(np.float32) - centre @ slopes + y.mean()


def _small(values: np.ndarray) -> np.ndarray:
    return cv2.resize(values.astype(np.float32), (SIDE, SIDE), interpolation=cv2.INTER_AREA)


def _depth_of_pair(picture: Picture) -> np.ndarray:
    """Return the rank, from 0 to 1, of the depth that a synthetic pair implies."""
    assert picture.truth is not None
    hazy, clear = picture.bgr[..., 1].astype(np.float32), picture.truth[..., 1].astype(np.float32)
    # I - J = (1 - t) (A - J), so the light is where the two agree.
    slope, offset = np.polyfit(clear.ravel()[::7], hazy.ravel()[::7], 1)
    room = min(offset / max(1 - slope, 0.05), 255) - clear
    weight = _small(room * room)
    haze = _small((hazy - clear) * room) / (weight + 1)
    known = weight > 30**2
    ranks = np.full((SIDE, SIDE), np.nan, np.float32)
    ranks[known] = haze[known].argsort().argsort() / max(known.sum(), 1)
    return ranks


def _likely_sky(kind: str, bgr: np.ndarray) -> np.ndarray | None:
    """Return rough labels: 1 for smooth, bright patches joined to the top of an outdoor view, 0 for what is no sky."""
    if kind in ("clear/indoor", "clear/faces", "clear/screen"):
        return np.zeros((SIDE, SIDE), np.float32)
    if kind not in ("clear/landscape", "clear/sky", "clear/street", "clear/sea", "pairs/outdoor"):
        return None
    green = bgr[..., 1].astype(np.float32)
    rough = _small(np.abs(green - cv2.blur(green, (5, 5))))
    is_open = (rough < 2) & (_small(bgr[..., 0]) > 120)
    is_sky = np.logical_and.accumulate(is_open, axis=0)
    is_ground = (rough > 4) | (_ROWS < 0.2)
    return np.where(is_sky, 1, np.where(is_ground, 0, np.nan)).astype(np.float32)
