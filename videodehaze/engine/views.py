"""Lay out a view of a dehazed picture: beside the original, or as a map of its haze."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from videodehaze.core.color import bgr_to_ycc
from videodehaze.core.estimate import Estimate
from videodehaze.media.picture import MATRIX_TAGS, Picture
from videodehaze.media.pixel_formats import layout_of

PHOTOGRAPHS = ("result", "split", "side-by-side")  # The other views are maps.
DEPTH16 = "depth16"  # A view for files alone: 16-bit grey, in steps of 1/10000 of optical depth.
_DEPTH16_STEPS = 10_000
_FARTHEST = 3.0  # The optical depth at the end of the colour scale: 5% of the light gets through.


def lay_out(view: str, before: Picture, after: Picture, estimate: Estimate | None) -> Picture:
    """Return a view of a picture that is already dehazed. Neither picture is changed."""
    if view == "split":
        return _split(before, after)
    if view == "side-by-side":
        return _side_by_side(before, after)
    if view == "result" or estimate is None:
        return after
    from videodehaze.core.opencv import cv2  # Only for maps: on macOS, its FFmpeg and PyAV's warn of each other.

    if view == DEPTH16:
        result = _map_canvas(after, "gray16le")
        depth = cv2.resize(estimate.depth, after.size)
        result.planes[0][...] = np.clip(depth * _DEPTH16_STEPS + 0.5, 0, 65535)
        return result
    if view == "depth":
        # A fixed scale, so that the colours do not flicker. The root spreads out light haze.
        shade = np.sqrt(np.clip(estimate.depth / _FARTHEST, 0, 1))
        colors = cv2.applyColorMap((255.5 - 255 * shade).astype(np.uint8), cv2.COLORMAP_INFERNO)
        return _paint(after, colors.astype(np.float32) / 255)
    return _paint(after, np.clip(getattr(estimate, view.replace("-", "_")), 0, 1))


def labelled(image: np.ndarray, labels: Sequence[Sequence[str]]) -> np.ndarray:
    """Add a band under an image of equal panels, so that no pixel is covered. Each label is a list of phrases."""
    from PIL import Image, ImageDraw, ImageFont

    width = image.shape[1] // len(labels)

    def fits(texts: Sequence[str], size: int) -> bool:
        lines = (line for text in texts for line in text.splitlines())
        return max(map(ImageFont.load_default(size).getlength, lines)) <= width - size

    largest = max(14, width // 32)
    tries = ((size, between) for size in range(largest, 5, -1) for between in (", ", ",\n"))
    for size, between in tries:
        texts = [text[0].upper() + text[1:] for text in map(between.join, labels)]
        if fits(texts, size):
            break
    lines = max(text.count("\n") for text in texts) + 1
    panels = [Image.new("L", (width, round(size * (1.3 * lines + 0.7)))) for _ in texts]
    for panel, text in zip(panels, texts, strict=True):
        for row, line in enumerate(text.splitlines()):
            ImageDraw.Draw(panel).text((size // 2, size * (0.4 + 1.3 * row)), line, 255, ImageFont.load_default(size))
    band = np.hstack([np.asarray(panel) for panel in panels]).astype(image.dtype) * (np.iinfo(image.dtype).max // 255)
    return np.vstack([image, band if image.ndim == 2 else np.dstack([band] * 3)])


def _split(before: Picture, after: Picture) -> Picture:
    result = after.blank()
    step = layout_of(after.frame.format.name).step[0]
    middle = after.size[0] // 2 // step * step
    for index, (left, right, target) in enumerate(zip(before.planes, after.planes, result.planes, strict=True)):
        edge = middle // step if index else middle
        target[:, :edge] = left[:, :edge]
        target[:, edge:] = right[:, edge:]
    return result


def _side_by_side(before: Picture, after: Picture) -> Picture:
    width, height = after.size
    step = layout_of(after.frame.format.name).step[0]
    half = -(-width // step) * step  # The right half must start on a chroma sample.
    result = after.blank((2 * half, height))
    for left, right, target in zip(before.planes, after.planes, result.planes, strict=True):
        for plane, part in zip((left, right), np.split(target, 2, axis=1), strict=True):
            part[:, : plane.shape[1]] = plane
            part[:, plane.shape[1] :] = plane[:, -1:]
    return result


def _paint(like: Picture, image: np.ndarray) -> Picture:
    """Stretch a small grey or BGR image, from 0 to 1, over a picture of the size of `like`."""
    from videodehaze.core.opencv import cv2

    if len(like.planes) == 1:
        result = _map_canvas(like, "gray" if image.ndim == 2 else "bgr24")
        layers = [image * 255]
    else:
        result = _map_canvas(like, like.frame.format.name)
        color = result.color
        bgr = image if image.ndim == 3 else np.dstack([image] * 3)
        luma, cb, cr = np.moveaxis(bgr @ bgr_to_ycc(color.matrix).T, 2, 0)
        layers = [luma * color.luma_span + color.black, *(c * color.chroma_span + color.neutral for c in (cb, cr))]
    for layer, target in zip(layers, result.planes, strict=True):
        codes = np.clip(layer + 0.5, 0, result.color.peak).astype(target.dtype)
        target[...] = cv2.resize(codes, (target.shape[1], target.shape[0]))
    return result


def _map_canvas(like: Picture, pixel_format: str) -> Picture:
    canvas = like.blank(pixel_format=pixel_format)
    if like.color.transfer == "sdr":
        return canvas
    # Tagged as HDR, the white of a map would be blinding. BT.709 has the same number in all three tags.
    canvas.frame.color_trc = canvas.frame.color_primaries = canvas.frame.colorspace = MATRIX_TAGS["bt709"]
    return replace(canvas, color=replace(canvas.color, matrix="bt709", transfer="sdr"))
