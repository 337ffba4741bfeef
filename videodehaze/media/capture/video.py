"""The video of a source that has been opened: its packets, and what is known about their times."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
from av.container import InputContainer
from av.format import Flags as FormatFlags
from av.stream import Discard, Disposition

from videodehaze.errors import MediaError
from videodehaze.media.demuxing import best_video, demux, other_variants
from videodehaze.media.picture import MAX_SIDE, check_size

PIXEL_LIMIT = {"max_pixels": str((MAX_SIDE + 64) ** 2)}
_TEXT = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would draw these text files as video.


@dataclass(frozen=True, kw_only=True)
class Video:
    decoder: av.VideoCodecContext
    packets: Iterator[av.Packet | None]  # None is a turn without video, which lets the reader stop or give up.
    rate: Fraction | None = None
    tick: float | None = None  # Seconds in one unit of its timestamps, if it has any.
    pixel_aspect: Fraction | None = None
    is_finite: bool = False  # Its end is no failure.
    is_recorded: bool = False  # It comes ahead of its time, as a whole or in pieces.
    is_polled: bool = False  # Each frame is asked for, at `rate`.
    sound: av.AudioStream | None = None  # Its packets come among those of the video.
    bit_rate: int | None = None  # As a file states it.

    def __post_init__(self) -> None:
        self.decoder.thread_type = "SLICE"  # Each frame thread would add a frame of delay.
        self.decoder.options |= PIXEL_LIMIT

    @classmethod
    def of(
        cls, container: InputContainer, *, is_finite: bool = False, in_pieces: bool = False, is_device: bool = False
    ) -> "Video":
        tracks = [
            track
            for track in container.streams.video
            if track.codec_context and not track.disposition & Disposition.attached_pic
        ]
        if not tracks or container.format.name in _TEXT:
            raise MediaError("holds no video that can be decoded")
        track = best_video(tracks)
        check_size(track.width, track.height)
        for other in tracks:
            if other is not track:
                other.discard = Discard.all  # A playlist's other variants are then not fetched.
        is_recorded = is_finite or in_pieces
        is_timed = is_recorded or FormatFlags.no_timestamps not in FormatFlags(container.format.flags)
        # A driver states its rate as the average. The guess is from a few arrivals, which a busy machine delays.
        told = (track.average_rate, track.guessed_rate) if is_device else (track.guessed_rate, track.average_rate)
        rates = (Fraction(rate) for rate in told if rate and 0.1 <= rate <= 240)
        repeats = {other.index for other in other_variants(container, track)}
        sounds = (each for each in container.streams.audio if each.index not in repeats and _is_known(each))
        sound = next(sounds, None) if is_timed else None
        return cls(
            decoder=track.codec_context,
            packets=_packets(container, {track.index, (sound or track).index}),
            rate=next(rates, None) if is_timed else None,
            tick=float(track.time_base or 0) if is_timed else None,
            pixel_aspect=track.sample_aspect_ratio or None,
            is_finite=is_finite,
            is_recorded=is_recorded,
            sound=sound,
            bit_rate=track.bit_rate if is_finite else None,
        )


def _is_known(sound: av.AudioStream) -> bool:
    return bool(sound.codec_context and sound.sample_rate and sound.channels)


def _packets(container: InputContainer, indexes: set[int]) -> Iterator[av.Packet | None]:
    while True:
        try:
            for packet in demux(container):
                yield packet if packet.stream_index in indexes and packet.size else None
            return
        except BlockingIOError:  # A camera's driver has no frame yet.
            time.sleep(0.002)
            yield None
