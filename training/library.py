"""The training side of a data folder, decoded once and kept in the work folder."""

import logging
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from training.corpus import DataError, Item, list_items, read_clip, read_picture

log = logging.getLogger("training")

_LONG_SIDE = 480
_FRAMES_OF_A_CLIP = 8
_SAME_PICTURE = 0.97  # The correlation between the edges of two small copies.


@dataclass
class Picture:
    name: str
    kind: str
    is_hazy: bool
    bgr: np.ndarray
    truth: np.ndarray | None = None
    hints: np.ndarray | None = None  # What the teacher saw in it: see teacher.py.


def load_library(data: Path) -> list[Picture]:
    items = list_items(data)
    held_out = [_edges(read_picture(item.path, 96)) for item in items if item.is_held_out and not item.is_clip]
    pictures = []
    for item in items:
        for picture in [] if item.is_held_out else _pictures_of(item):
            # Collections copy from one another.
            if held_out and (np.stack(held_out) @ _edges(picture.bgr)).max() > _SAME_PICTURE:
                log.info("left out %s, which is a copy of a held-out picture", picture.name)
            else:
                pictures.append(picture)
    if {picture.is_hazy for picture in pictures} != {False, True}:
        raise DataError(f"{data} must hold both clear and hazy pictures that are not held out")
    return pictures


def _pictures_of(item: Item) -> list[Picture]:
    name = f"{item.kind}/{item.path.name}"
    if item.is_clip:
        frames = [_without_bars(frame) for _, frame in read_clip(item.path, _LONG_SIDE)]
        chosen = np.linspace(0, len(frames) - 1, _FRAMES_OF_A_CLIP + 2)[1:-1].astype(int)
        return [Picture(f"{name}/{n}", item.kind, item.is_hazy, frames[n]) for n in chosen if frames[n].size > 1000]
    bgr, truth = read_picture(item.path, _LONG_SIDE), item.truth
    clear = cv2.resize(read_picture(truth, _LONG_SIDE), bgr.shape[1::-1]) if truth else None
    return [Picture(name, item.kind, item.is_hazy, bgr, clear)]


def _without_bars(frame: np.ndarray) -> np.ndarray:
    x, y, width, height = cv2.boundingRect((frame[..., 1] > 8).astype(np.uint8))
    return frame[y + 2 : y + height - 2, x + 2 : x + width - 2]


def _edges(bgr: np.ndarray) -> np.ndarray:
    small = cv2.resize(bgr[..., 1], (24, 24), interpolation=cv2.INTER_AREA).astype(np.float32)
    edges = (small - cv2.blur(small, (5, 5))).ravel()
    return edges / (np.linalg.norm(edges) + 1e-6)
