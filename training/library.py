"""The training part of a data folder, decoded."""

import logging
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from training.corpus import DataError, Item, list_items, read_clip, read_picture

log = logging.getLogger("training")

_LONG_SIDE = 480
_FRAMES_OF_A_CLIP = 10
_MOMENT = 0.35  # Seconds between a frame and its later one: about how far back the temporal filter remembers.
_SAME_PICTURE = 0.97  # The correlation between the edges of two small copies.


@dataclass
class Picture:
    name: str
    kind: str
    is_hazy: bool
    bgr: np.ndarray
    truth: np.ndarray | None = None
    later: np.ndarray | None = None  # Of a clip: the frame a moment later.
    hints: np.ndarray | None = None  # What the teacher saw in it: see teacher.py.


def load_library(data: Path) -> list[Picture]:
    items = list_items(data)
    others = [item for item in items if item.part != "training" and not item.is_clip]
    held_out = np.array([_edges(read_picture(item.path, 96)) for item in others])
    pictures = []
    for item in items:
        for picture in _pictures_of(item) if item.part == "training" else []:
            # Collections copy from one another.
            if others and (held_out @ _edges(picture.bgr)).max() > _SAME_PICTURE:
                log.info("left out %s, which is a copy of a held-out picture", picture.name)
            else:
                pictures.append(picture)
    if {picture.is_hazy for picture in pictures} != {False, True}:
        raise DataError(f"{data} must hold both clear and hazy pictures that are not held out")
    return pictures


def _pictures_of(item: Item) -> list[Picture]:
    name = f"{item.kind}/{item.path.name}"
    if item.is_clip:
        return _frames_of(item, name)
    bgr, truth = read_picture(item.path, _LONG_SIDE), item.truth
    clear = cv2.resize(read_picture(truth, _LONG_SIDE), bgr.shape[1::-1]) if truth else None
    return [Picture(name, item.kind, item.is_hazy, bgr, clear)]


def _frames_of(item: Item, name: str) -> list[Picture]:
    times, frames = zip(*read_clip(item.path, _LONG_SIDE), strict=True)
    gap, pictures = min(int(np.searchsorted(times, _MOMENT)), len(frames) - 1), []
    for number in np.linspace(0, len(frames) - 1 - gap, _FRAMES_OF_A_CLIP + 2)[1:-1].astype(int):
        x, y, width, height = cv2.boundingRect((frames[number][..., 1] > 8).astype(np.uint8))
        between_bars = np.s_[y + 2 : y + height - 2, x + 2 : x + width - 2]
        frame, later = (frames[n][between_bars].copy() for n in (number, number + gap))
        if frame.size > 1000:
            pictures.append(Picture(f"{name}/{number}", item.kind, item.is_hazy, frame, later=later))
    return pictures


def _edges(bgr: np.ndarray) -> np.ndarray:
    small = cv2.resize(bgr[..., 1], (24, 24), interpolation=cv2.INTER_AREA).astype(np.float32)
    edges = (small - cv2.blur(small, (5, 5))).ravel()
    return edges / (np.linalg.norm(edges) + 1e-6)
