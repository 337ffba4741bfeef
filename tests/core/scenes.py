"""Footage for the tests: the rendered sample with its ground truth, and conversions of it."""

from functools import cache
from pathlib import Path

import cv2
import numpy as np

from videodehaze.core.color import Color, bgr_to_ycc, ycc_to_bgr

SAMPLES = Path(__file__).parents[2] / "sample_videos"
RATE = 25


@cache
def clip(name):
    capture, frames = cv2.VideoCapture(str(SAMPLES / f"{name}.mp4")), []
    while (frame := capture.read()[1]) is not None:
        frames.append(resized(frame, 480, 270))
        frames[-1].flags.writeable = False
    return frames


def still(name, width=960, height=540):
    return resized(cv2.VideoCapture(str(SAMPLES / f"{name}.mp4")).read()[1], width, height)


def resized(image, width, height):
    how = cv2.INTER_AREA if width < image.shape[1] else cv2.INTER_CUBIC
    return cv2.resize(image, (width, height), interpolation=how)


def veiled(image, transmission, airlight=(215, 215, 215)):
    return np.rint(image * transmission + np.array(airlight) * (1 - transmission)).astype(np.uint8)


def play(dehazer, frames, rate=RATE):
    return [dehazer.process(frame, number / rate) for number, frame in enumerate(frames)]


def grey(image):
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY).astype(np.float32)


def to_planes(bgr, color=None, across=2, down=2):
    color = color or Color()
    y, u, v = np.moveaxis(bgr / 255 @ bgr_to_ycc(color.matrix).T, 2, 0)
    size = -(-y.shape[1] // across), -(-y.shape[0] // down)
    chroma = [cv2.resize(c, size, interpolation=cv2.INTER_AREA) * color.chroma_span + color.neutral for c in (u, v)]
    dtype = np.uint8 if color.bit_depth == 8 else np.uint16
    return [np.clip(np.rint(p), 0, color.peak).astype(dtype) for p in (y * color.luma_span + color.black, *chroma)]


def to_bgr(planes, color=None):
    color = color or Color()
    y, u, v = (plane.astype(np.float32) for plane in planes)
    chroma = [(cv2.resize(c, y.shape[::-1]) - color.neutral) / color.chroma_span for c in (u, v)]
    ycc = np.dstack([(y - color.black) / color.luma_span, *chroma])
    return np.clip(np.rint(255 * ycc @ ycc_to_bgr(color.matrix).T), 0, 255).astype(np.uint8)
