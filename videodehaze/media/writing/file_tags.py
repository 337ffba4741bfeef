"""The tags of a whole video file, in the places that its format has for them."""

import re

from av.container import OutputContainer

from videodehaze.media.containers import Container
from videodehaze.media.writing.stamp import Stamp

# What MP4 and QuickTime have fields of their own for.
_MP4_TAGS = re.compile(r"(title|artist|album|date|comment|genre|copyright|description|creation_time|location)(-\w{3})?")
# Where a stamp may go, by muxer: first where players show it.
_STAMP_KEYS = {"mov": ("comment", "videodehaze"), "avi": ("comment", "encoded_by"), "mpegts": ("service_provider",)}
_USUAL_STAMP_KEYS = ("comment", "description", "videodehaze")
_LONGEST_IN_MPEGTS = 230  # A service's provider and its name share 255 bytes.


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
