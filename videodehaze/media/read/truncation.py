"""Notice what FFmpeg passes over without an error: the missing end of a file, and holes in its middle."""

import re
from collections.abc import Iterable, Iterator

import av
from av.container import InputContainer

_CUT_OFF = 0.25  # Seconds that must be missing before a file counts as cut off.
_FRAMING = 512  # The most bytes that Matroska puts between two packets.
_METADATA = 1 << 14  # More bytes than FLV puts between two packets, or after the last.
_TS_PACKETS = (188, 192, 204)
_NO_HEADER = ("mpegts", "mpeg", "dhav")  # Their length is a guess from the last timestamp, which may have jumped.


def cut_off(seconds: float, whole: float) -> str:
    return f"cut off after {seconds:.1f} of its {whole:.1f} seconds"


class Losses:
    """Show it every packet. `promised` is the end of the video by the header, in seconds."""

    def __init__(self, container: InputContainer, video: av.VideoStream, promised: float | None) -> None:
        self.packets = 0
        self._container, self._index = container, video.index
        self._period = float(1 / min(video.average_rate or 25, 120))
        self.promised, self._of_video = promised or 0.0, bool(video.duration)
        self._reached = self._video_reached = 0.0
        # FFmpeg counts the times before a clock wraps from below zero.
        self._zero = min(0, container.start_time or 0) / av.time_base
        self._next_byte: int | None = None
        self._hole = False
        name = container.format.name
        # Alpha lies between the packets too, and is not counted in their size.
        self._watch_holes = "matroska" in name and "alpha_mode" not in map(str.lower, video.metadata)
        if name in _NO_HEADER:
            self.promised = 0.0
        elif name == "avi" and video.time_base:  # FFmpeg scales its duration to what is left.
            self.promised = float(video.frames * video.time_base)
        elif match := re.fullmatch(r"(\d+):(\d+):(\d+\.\d+)", video.metadata.get("DURATION", "")):
            tagged = int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])
            self.promised, self._of_video = min(self.promised, tagged), True

    @property
    def seconds(self) -> float:
        """How much the header promises beyond the last packet."""
        reached = self._video_reached if self._of_video else self._reached
        short = self.promised - reached
        return short if reached and short > max(_CUT_OFF, 1.5 * self._period) else 0

    @property
    def ends_inside_a_packet(self) -> bool:
        size = self._container.size or 0
        return self._container.format.name == "mpegts" and size > 0 and all(size % each for each in _TS_PACKETS)

    def counting_skipped_bytes(self, packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
        """In joined FLV files, FFmpeg takes the second header for a packet of five megabytes, and skips that."""
        end = None
        for packet in packets:
            if packet.pos is not None:
                self.packets += end is not None and packet.pos > end + _METADATA
                end = packet.pos + packet.size
            yield packet
        self.packets += end is not None and (self._container.size or 0) > end + _METADATA

    def note(self, packet: av.Packet) -> None:
        if self._watch_holes and packet.pos is not None:
            expected = packet.pos if self._next_byte is None else self._next_byte
            self._hole |= packet.pos > expected + _FRAMING
            self._next_byte = max(expected, packet.pos) + packet.size
        stamp = packet.dts if packet.pts is None else packet.pts
        if stamp is None:
            return
        tick = float(packet.time_base)
        begins = stamp * tick - self._zero
        end = begins + (packet.duration or 0) * tick
        self._reached = max(self._reached, end)
        if packet.stream_index == self._index:
            skipped = round((begins - self._video_reached) / self._period)
            if self._hole and self._video_reached and skipped > 0:  # Whole files may skip bytes or time, not both.
                self.packets += skipped
            self._hole = False
            self._video_reached = max(self._video_reached, end)
