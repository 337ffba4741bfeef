"""The tags of a whole video file: those of the input, its timecode, and how it was made."""

import json
import re
from dataclasses import dataclass
from fractions import Fraction

from av.container import OutputContainer

from videodehaze import __version__
from videodehaze.media.containers import Container
from videodehaze.settings import Settings

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})")

# What MP4 and QuickTime have fields of their own for.
_MP4_TAGS = re.compile(r"(title|artist|album|date|comment|genre|copyright|description|creation_time|location)(-\w{3})?")
# Where a stamp may go, by muxer: first where players show it.
_STAMP_KEYS = {"mov": ("comment", "videodehaze"), "avi": ("comment", "encoded_by"), "mpegts": ("service_provider",)}
_USUAL_STAMP_KEYS = ("comment", "description", "videodehaze")
_LONGEST_IN_MPEGTS = 230  # A service's provider and its name share 255 bytes.


@dataclass(frozen=True)
class Stamp:
    software: str
    settings: str  # Those that differ from the defaults, as JSON. A LUT is named without its folder.

    @classmethod
    def of(cls, settings: Settings) -> "Stamp":
        return cls(f"videodehaze {__version__}", json.dumps(settings.public_changes()))

    def __str__(self) -> str:
        return f"Processed by {self.software} with the settings {self.settings}"


def later_timecode(timecode: str, frames: int, rate: Fraction) -> str:
    """Return the timecode that comes `frames` later. Text that is no timecode is returned as it is."""
    if not frames or not (match := _TIMECODE.fullmatch(timecode)):
        return timecode
    hours, minutes, seconds, frame = map(int, match.group(1, 2, 3, 5))
    fps = max(1, round(rate))
    # Drop-frame timecode leaves out the first numbers of each minute, except in every tenth.
    dropped = fps // 15 if match[4] != ":" and fps % 30 == 0 else 0
    minutes += 60 * hours
    count = (60 * minutes + seconds) * fps + frame - dropped * (minutes - minutes // 10) + frames
    tens, count = divmod(count, 600 * fps - 9 * dropped)
    ones = max(0, count - dropped) // (60 * fps - dropped)
    seconds, frame = divmod(count - ones * (60 * fps - dropped), fps)
    hours, minutes = divmod(10 * tens + ones, 60)
    return f"{hours % 24:02}:{minutes:02}:{seconds:02}{match[4]}{frame:0{len(match[5])}}"


def finish_tags(output: OutputContainer, kind: Container, stamp: Stamp | None) -> None:
    """Call it once the input's tags are there. The stamp takes the place of none of them."""
    tags = output.metadata
    if stamp:
        keys = _STAMP_KEYS.get(kind.muxer, _USUAL_STAMP_KEYS)
        key = next((key for key in keys if key not in map(str.lower, tags)), keys[-1])
        text = "; ".join(filter(None, [tags.get(key), str(stamp)]))
        tags[key] = text if kind.muxer != "mpegts" or len(text.encode()) <= _LONGEST_IN_MPEGTS else stamp.software
    if kind.rotates and not all(map(_MP4_TAGS.fullmatch, tags)):
        output.container_options["movflags"] += "+use_metadata_tags"
