"""What a page asks to see, and the messages that carry pictures back to it."""

import json
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from videodehaze.app.looks import Luts
from videodehaze.core.opencv import cv2
from videodehaze.errors import SettingsError
from videodehaze.media.display import Display, Size
from videodehaze.media.picture import Picture
from videodehaze.settings import Settings
from videodehaze.settings.rules import Duration, Number, Switch, checked

CAMERA = "camera"
Source = int | str | None  # A file's id, CAMERA, or None for nothing.

_DRAFT = [cv2.IMWRITE_JPEG_QUALITY, 90]
_FINE = [cv2.IMWRITE_JPEG_QUALITY, 100, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
_LARGEST_BITMAP = 9_000_000  # Pixels. Beyond this, sending it unpacked would stall the page.
_COUNT, _SIDE = Number(0, 2**53, whole=True), Number(1, 65_536, whole=True)


@dataclass(frozen=True)
class PreviewRequest:
    """All that a page wants to see. A newer request replaces an older one, so none is ever waited for."""

    number: int
    source: Source
    seek: int  # It changes when `time` is to be gone to. While a video plays, `time` is long past.
    time: float
    is_playing: bool
    settings: Settings
    box: Size | None  # None asks for the full size.
    wants_before: bool

    @classmethod
    def checked(cls, sent: dict[str, Any], luts: Luts) -> "PreviewRequest":
        source, box = sent.get("source"), sent.get("box")
        if not (box is None or (isinstance(box, list) and len(box) == 2)):
            raise SettingsError("box must be a width and a height")
        return cls(
            number=checked("number", sent.get("number"), _COUNT),
            source=source if source in (None, CAMERA) else checked("source", source, _COUNT),
            seek=checked("seek", sent.get("seek"), _COUNT),
            time=checked("time", sent.get("time"), Duration(0)),
            is_playing=checked("playing", sent.get("playing"), Switch()),
            settings=luts.resolved(sent.get("look")),
            box=(checked("box", box[0], _SIDE), checked("box", box[1], _SIDE)) if box else None,
            wants_before=checked("before", sent.get("before"), Switch()),
        )


@dataclass(frozen=True)
class PreviewFrame:
    """`after` is `before` itself if nothing was done to it. No frame follows a final one for the same request."""

    before: Picture
    after: Picture
    display: Display
    facts: dict[str, Any] = field(default_factory=dict)
    is_lossless: bool = False
    is_final: bool = False


class FramePacker:
    """It leaves out a `before` that the page has already, so that a slider costs one image."""

    def __init__(self) -> None:
        self._before: Picture | None = None
        self._before_size: Size | None = None
        self._is_before_lossless = False

    def pack(self, frame: PreviewFrame, request: PreviewRequest) -> bytes:
        size, is_unchanged = frame.display.size_of(frame.before, request.box), frame.after is frame.before
        is_known = frame.before is self._before and size == self._before_size
        is_known &= self._is_before_lossless or not frame.is_lossless
        pictures = {"after": frame.after}
        if request.wants_before and not is_known:
            self._before, self._before_size, self._is_before_lossless = frame.before, size, frame.is_lossless
            pictures = {"both": frame.before} if is_unchanged else {"before": frame.before, **pictures}
        images = {
            name: encoded(frame.display.show(picture, request.box, carefully=frame.is_lossless), frame.is_lossless)
            for name, picture in pictures.items()
        }
        facts = {"size": frame.display.size_of(frame.before), "isFinal": frame.is_final}
        return packed({"kind": "frame", "wish": request.number, "seek": request.seek, **facts, **frame.facts}, images)


def encoded(image: np.ndarray, exactly: bool = False) -> bytes:
    if exactly and image.size <= 3 * _LARGEST_BITMAP:
        return cv2.imencode(".bmp", image)[1].tobytes()
    return cv2.imencode(".jpg", image, _FINE if exactly else _DRAFT)[1].tobytes()


def packed(facts: dict[str, Any], images: dict[str, bytes]) -> bytes:
    """Return the length of a JSON header, that header, and the images that it lists."""
    header = json.dumps(facts | {"images": {name: len(image) for name, image in images.items()}}).encode()
    return b"".join([struct.pack(">I", len(header)), header, *images.values()])
