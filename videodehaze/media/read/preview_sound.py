"""Decode a few seconds of a file's sound for a player, without its video."""

import io
import wave
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import av
import numpy as np

from videodehaze.media.read.demuxer import Demuxer

_RATE = 48_000
_LEAD = 1.0  # Seconds. Sound is stored near its video but not with it, and a decoder needs a moment to settle.
_JITTER = _RATE // 50  # Samples. A smaller step in the timestamps is their rounding, and would click.


def wav_of(path: Path, start: float, seconds: float) -> bytes | None:
    """Return the first sound track in stereo, with silence where it has gaps. None if the file has no sound."""
    demuxer = Demuxer(path, 0)
    with demuxer.container:
        tracks = [track for track in demuxer.tracks if isinstance(track, av.AudioStream) and track.codec_context]
        if not tracks:
            return None
        if start > _LEAD:
            demuxer.seek(start - _LEAD)
        samples, place = np.zeros((round(seconds * _RATE), 2), "<i2"), None
        for time, block in _blocks(demuxer, tracks[0], start - _LEAD, start + seconds + _LEAD):
            stated = round((time - start) * _RATE)
            place = stated if place is None or abs(stated - place) > _JITTER else place
            first, end = max(0, place), min(len(samples), place + len(block))
            if first < end:
                samples[first:end] = block[first - place : end - place]
            place += len(block)
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((2, 2, _RATE, len(samples), "NONE", ""))
        file.writeframes(samples.tobytes())
    return content.getvalue()


def _blocks(demuxer: Demuxer, track: av.AudioStream, start: float, end: float) -> Iterator[tuple[float, np.ndarray]]:
    resamplers: dict[object, av.AudioResampler] = {}  # A broadcast changes between stereo and surround.
    for packet in demuxer.packets:
        time = None if packet.pts is None else float(packet.pts * packet.time_base) - demuxer.start
        if time is not None and time > end:
            return
        if packet.stream_index != track.index or (time is not None and time < start):
            continue
        with suppress(av.FFmpegError):  # A damaged packet is a gap.
            for frame in track.decode(packet):
                if (kind := (frame.format.name, frame.layout.name, frame.rate)) not in resamplers:
                    resamplers[kind] = av.AudioResampler("s16", "stereo", _RATE)
                for block in resamplers[kind].resample(frame):
                    if block.time is not None:
                        yield block.time - demuxer.start, block.to_ndarray().reshape(-1, 2)
