"""Encode pictures as they come, into anything that takes bytes."""

import gc
import logging
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import av

from videodehaze.media.containers import container_of
from videodehaze.media.picture import Picture
from videodehaze.media.traits import Traits
from videodehaze.media.writing.codecs import encoder_options, find_encoder
from videodehaze.media.writing.encoder import VideoEncoder
from videodehaze.memory import return_free_memory
from videodehaze.settings import Settings

log = logging.getLogger("videodehaze")

_LIVE_PRESET = "ultrafast"  # Even so, encoding costs about as much as decoding and dehazing together.

# Whatever is on disk can be played. An MP4 is written in fragments, and becomes a plain one when it is closed.
_FRAGMENTS = {"movflags": "hybrid_fragmented+frag_keyframe+empty_moov+default_base_moof", "frag_duration": "1000000"}
_CLUSTERS = {"cluster_time_limit": "1000"}
_OPTIONS = {"mp4": _FRAGMENTS, "mov": _FRAGMENTS, "matroska": _CLUSTERS, "webm": _CLUSTERS}


def settings_for(muxer: str, settings: Settings) -> Settings:
    """Return the settings that a live output is encoded with. Raises SettingsError if the encoder cannot take them."""
    if muxer == "yuv4mpegpipe":
        return replace(settings, codec=None, crf=None, preset=None)
    name = find_encoder(settings.codec or container_of(muxer).codec).name
    if name in ("libx264", "libx265") and not settings.preset:
        settings = replace(settings, preset=_LIVE_PRESET)
    encoder_options(name, settings, low_latency=True)
    return settings


class Encoding:
    """One container with one video stream, whose times start at 0. `file` has every packet when `write` returns."""

    def __init__(self, file: Any, muxer: str, first: Picture, traits: Traits, settings: Settings) -> None:
        self.began = first.timestamp
        options = {"flush_packets": "1", **_OPTIONS.get(muxer, {})}
        self._container = av.open(file, "w", muxer, container_options=options, buffer_size=1 << 18)
        threads = 1 + first.size[0] * first.size[1] // 2_000_000
        self._encoder = VideoEncoder(
            self._container,
            first,
            settings_for(muxer, settings),
            traits,
            low_latency=True,
            threads=threads,
            warn=_warn_once,
        )

    def write(self, picture: Picture) -> bool:
        """Return whether a keyframe came out."""
        packets = self._encoder.encode(replace(picture, timestamp=picture.timestamp - self.began))
        self._container.mux(packets)
        return any(packet.is_keyframe for packet in packets)

    def close(self) -> None:
        try:
            self._container.mux(self._encoder.flush())
        finally:
            self._release()

    def abandon(self) -> None:
        with suppress(av.FFmpegError, OSError):
            self._release()

    def _release(self) -> None:
        try:
            self._container.close()
        finally:
            # PyAV's filter graphs are cycles that hold frames, and a steady run hardly ever triggers the collector.
            del self._encoder
            gc.collect()
            return_free_memory()


@lru_cache
def _warn_once(text: str) -> None:
    log.warning("%s", text)
