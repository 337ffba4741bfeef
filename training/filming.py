"""Film a scene twice, with a pan and a zoom in between, and lay the two frames out as the losses take them."""

from typing import NamedTuple

import cv2
import numpy as np

from training.camera import record
from training.overlays import cover, random_overlay
from training.samples import Scene
from training.teacher import FIRST_MEANING
from training.views import SCENE, SHAPE, Random, crop_hints, luma
from videodehaze.core.auto.detail import GRAIN, find_ridges, guided_lines
from videodehaze.core.auto.outputs import CANVAS, CELLS

Sample = dict[str, np.ndarray | float]

_OVERLAID = 0.22
_MEANING_SIDE = 8


class Framing(NamedTuple):
    """A square part of a scene, in shares of its side."""

    top: float
    left: float
    size: float

    def cut(self, image: np.ndarray) -> np.ndarray:
        top, left, size = (round(share * SCENE) for share in self)
        part = image[top : top + size, left : left + size]
        return cv2.resize(part, (CANVAS, CANVAS), interpolation=cv2.INTER_CUBIC).clip(0, 1)


def film(scene: Scene, random: Random, is_restored: bool) -> Sample:
    """The twin is the second frame. `places` says where each cell of the first lies in it, from -1 to 1.

    A sample that is not restored is for the gate alone, and has neither a twin nor pictures.
    """
    view, first = scene.view, _framing(random, 0.4)
    bgr, visible = record(view.bgr, random), np.ones(SHAPE, np.float32)
    if overlay := random_overlay(random) if random.random() < _OVERLAID else None:
        bgr, visible = cover(bgr, overlay), 1 - overlay[0]
    canvas = _canvas(first.cut(bgr))
    meanings = crop_hints(view.hints[..., FIRST_MEANING:], first[:2], (first.size, first.size), _MEANING_SIDE)
    sample: Sample = {"canvas": canvas, "meanings": meanings.transpose(2, 0, 1), **scene.labels}
    if not is_restored:
        return sample
    sample["hazy"], sample["layers"] = _sampled(canvas[:3]), _sampled(layers_of(canvas[3]))
    sample["visible"] = _sampled(first.cut(visible)) > 0.99
    if view.truth is not None:
        sample["wanted"] = _sampled(_canvas(first.cut(view.truth))[:3])
    if scene.transmission is not None:
        sample["transmission"] = cv2.resize(first.cut(scene.transmission), (CELLS, CELLS), interpolation=cv2.INTER_AREA)
    # An overlay is in the first frame alone, so that it must not sway the rest.
    second = first if overlay and random.random() < 0.6 else _framing(random, 0.2)
    sample["twin_canvas"] = _canvas(second.cut(record(view.bgr if view.later is None else view.later, random)))
    sample["places"] = _places(first, second, view.bgr, view.later)
    return sample


def layers_of(luma: np.ndarray) -> np.ndarray:
    """Return luma without its grain, its base, its ridges, and how surely it is detail, as the product finds them."""
    lines, ridges = guided_lines(luma, GRAIN)[0], find_ridges(luma)
    share, clean, slope, base = (cv2.resize(plane, luma.shape[::-1]) for plane in lines)
    return np.stack([share * luma + clean, slope * (luma - ridges) + base, share * ridges, share])


def _framing(random: Random, whole_share: float) -> Framing:
    if random.random() < whole_share:
        return Framing(0, 0, 1)
    room = int(random.integers(4, SCENE // 4))
    # A camera pans farther than it tilts.
    return Framing(
        round(room * random.beta(2, 2)) / SCENE, round(room * random.beta(0.6, 0.6)) / SCENE, 1 - room / SCENE
    )


def _places(first: Framing, second: Framing, bgr: np.ndarray, later: np.ndarray | None) -> np.ndarray:
    centres = (np.arange(CELLS, dtype=np.float32) + 0.5) / CELLS * first.size
    places = np.dstack(np.meshgrid(first.left + centres, first.top + centres)).astype(np.float32)
    if later is not None:
        greys = [cv2.convertScaleAbs(luma(frame), alpha=255) for frame in (bgr, later)]
        flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST).calc(greys[0], greys[1], None)  # type: ignore[call-overload]
        shifts = cv2.remap(cv2.blur(flow, (9, 9)), places * SCENE - 0.5, None, cv2.INTER_LINEAR)
        places += shifts / SCENE
    return (2 * (places - (second.left, second.top)) / second.size - 1).transpose(2, 0, 1)


def _canvas(bgr: np.ndarray) -> np.ndarray:
    return np.stack([*cv2.split(bgr), luma(bgr)]).astype(np.float32, copy=False)


def _sampled(planes: np.ndarray) -> np.ndarray:
    """Take a quarter of the pixels. Means of four would not pass through a tone curve as pixels do."""
    return planes[..., ::2, ::2].copy()
