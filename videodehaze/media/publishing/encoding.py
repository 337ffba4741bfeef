"""Encode pictures as they come, with their sound, into anything that takes bytes."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import av

from videodehaze.media.cameras.live_traits import soundtrack_of
from videodehaze.media.cameras.soundtrack import Listener
from videodehaze.media.picture import Picture
from videodehaze.media.publishing.live_encoder import LiveEncoder
from videodehaze.media.publishing.sound import SoundWriter, format_in
from videodehaze.media.traits import Traits
from videodehaze.memory import free_codecs
from videodehaze.settings import Settings

# Neither track waits for the other.
AT_ONCE = {"flush_packets": "1", "max_interleave_delta": "1"}

# Whatever is on disk can be played. An MP4 is written in fragments, and becomes a plain one when it is closed.
_FRAGMENTS = {"movflags": "hybrid_fragmented+frag_keyframe+empty_moov+default_base_moof", "frag_duration": "1000000"}
_CLUSTERS = {"cluster_time_limit": "1000"}
_OPTIONS = {"mp4": _FRAGMENTS, "mov": _FRAGMENTS, "matroska": _CLUSTERS, "webm": _CLUSTERS}


class Encoding:
    """One container, whose times start at 0. `bound_for` names the muxer that its packets end in, if another."""

    def __init__(
        self,
        file: Any,
        muxer: str,
        first: Picture,
        traits: Traits,
        settings: Settings,
        *,
        bit_rate: int | None = None,
        bound_for: str | None = None,
    ) -> None:
        self.began = first.timestamp
        options = AT_ONCE | _OPTIONS.get(muxer, {})
        self._container = av.open(file, "w", muxer, container_options=options, buffer_size=1 << 18)
        self._encoder = LiveEncoder(self._container, first, traits, settings, bit_rate)
        soundtrack = soundtrack_of(traits)
        sound_format = format_in(bound_for or muxer, soundtrack.format if soundtrack else None)
        self._sound = SoundWriter(self._container, sound_format, self.began) if sound_format else None
        self._listener = Listener(self.began)

    def write(self, picture: Picture, traits: Traits) -> None:
        self.write_sound(picture.timestamp, traits)
        self._encoder.follow(traits)
        self._container.mux(self._encoder.encode(replace(picture, timestamp=picture.timestamp - self.began)))

    def write_sound(self, until: float, traits: Traits) -> None:
        if self._sound:
            self._container.mux(self._sound.packets(self._listener.until(until, soundtrack_of(traits)), until))

    def close(self) -> None:
        try:
            self._container.mux(self._encoder.flush() + (self._sound.flush() if self._sound else []))
        finally:
            self._release()

    def abandon(self) -> None:
        with suppress(av.FFmpegError, OSError):
            self._release()

    def _release(self) -> None:
        try:
            self._container.close()
        finally:
            del self._encoder, self._sound
            free_codecs()
