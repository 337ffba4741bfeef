"""Put live video, with its sound, into anything that takes bytes. Pictures are encoded, and chunks are copied."""

import io
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import av

from videodehaze.media.capture.live_info import soundtrack_of
from videodehaze.media.capture.soundtrack import Listener
from videodehaze.media.picture import Picture
from videodehaze.media.stream.chunks import Chunk, ChunkPacker
from videodehaze.media.stream.live_encoder import LiveEncoder
from videodehaze.media.stream.sound import SoundWriter, format_in
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings
from videodehaze.system.memory import free_codecs

# Neither track waits for the other.
AT_ONCE = {"flush_packets": "1", "max_interleave_delta": "1"}
_FOR_BOTH = ("mp4", "mov", "matroska", "mpegts", "rtsp")
COPYING_MUXERS = {"h264": (*_FOR_BOTH, "h264", "flv"), "hevc": (*_FOR_BOTH, "hevc")}  # By codec.

# Whatever is on disk can be played. An MP4 is written in fragments, and becomes a plain one when it is closed.
_FRAGMENTS = {"movflags": "hybrid_fragmented+frag_keyframe+empty_moov+default_base_moof", "frag_duration": "1000000"}
_CLUSTERS = {"cluster_time_limit": "1000"}
_OPTIONS = {"mp4": _FRAGMENTS, "mov": _FRAGMENTS, "matroska": _CLUSTERS, "webm": _CLUSTERS}


class Encoding:
    """One container, whose times start at 0. `bound_for` names the muxer that its packets end in, if another.

    It takes either pictures or chunks, as `first` is.
    """

    def __init__(
        self,
        file: Any,
        muxer: str,
        first: Picture | Chunk,
        info: StreamInfo,
        settings: Settings,
        *,
        bit_rate: int | None = None,
        bound_for: str | None = None,
    ) -> None:
        self.began = first.timestamp
        options = AT_ONCE | _OPTIONS.get(muxer, {})
        self._container = av.open(file, "w", muxer, container_options=options, buffer_size=1 << 18)
        self._video: ChunkPacker | LiveEncoder
        if isinstance(first, Chunk):
            with av.open(io.BytesIO(first.video), "r", first.format.codec) as keyframe:  # For its parameter sets.
                stream = self._container.add_stream_from_template(keyframe.streams.video[0], opaque=True)
            self._video, zero = ChunkPacker(stream, first), first.decode_time
        else:
            self._video, zero = LiveEncoder(self._container, first, info, settings, bit_rate), first.timestamp
        soundtrack = soundtrack_of(info)
        sound_format = format_in(bound_for or muxer, soundtrack.format if soundtrack else None)
        self._sound = SoundWriter(self._container, sound_format, zero) if sound_format else None
        self._listener = Listener(self.began)

    def write(self, frame: Picture | Chunk, info: StreamInfo) -> None:
        self.write_sound(frame, info)
        if isinstance(self._video, ChunkPacker):
            assert isinstance(frame, Chunk)
            self._container.mux(self._video.packet(frame))
        else:
            assert isinstance(frame, Picture)
            self._video.follow(info)
            self._container.mux(self._video.encode(replace(frame, timestamp=frame.timestamp - self.began)))

    def write_sound(self, frame: Picture | Chunk, info: StreamInfo, most_seconds: float = math.inf) -> None:
        """Write the sound that comes before that frame."""
        if self._sound is None:
            return
        until = min(frame.timestamp, self.began + most_seconds)
        if isinstance(frame, Chunk):
            sounds = [each for each in frame.sounds if each.timestamp <= self.began + most_seconds]
            sounds = [] if frame.timestamp == self.began else sounds  # The file before has those.
        else:
            sounds = self._listener.until(until, soundtrack_of(info))
        self._container.mux(self._sound.packets(sounds, until))

    def close(self) -> None:
        try:
            held = self._video.flush() if isinstance(self._video, LiveEncoder) else []
            self._container.mux(held + (self._sound.flush() if self._sound else []))
        finally:
            self._release()

    def abandon(self) -> None:
        with suppress(av.FFmpegError, OSError):
            self._release()

    def _release(self) -> None:
        try:
            self._container.close()
        finally:
            del self._video, self._sound
            free_codecs()
