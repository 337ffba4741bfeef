"""Media whose picture is lit exactly while it beeps, and the measure of whether a copy has kept that."""

from contextlib import suppress
from fractions import Fraction

import av
import numpy as np

SIZE, RATE, PERIOD = (64, 48), 20, 2.4
_BEEPS = (0.3, 0.6), (0.9, 1.3), (1.8, 2.1)  # Uneven, so that no shift but a whole period fits.


def is_on(times):
    times = np.asarray(times) % PERIOD + 1e-6
    return np.any([(start <= times) & (times < end) for start, end in _BEEPS], 0)


def image_at(time):
    return np.full((SIZE[1], SIZE[0], 3), 230 if is_on(time) else 30, np.uint8)


def sound_frame(times, rate, first):
    """Return the sound of those times, as the samples from number `first` on."""
    samples = (12000 * np.sin(2 * np.pi * 700 * times) * is_on(times)).astype(np.int16)
    frame = av.AudioFrame.from_ndarray(samples[None], "s16", "mono")
    frame.sample_rate, frame.pts, frame.time_base = rate, first, Fraction(1, rate)
    return frame


def write_beeps(path, codec, rate, seconds=PERIOD):
    with av.open(str(path), "w") as container:
        video = container.add_stream("libx264", RATE, {"tune": "zerolatency", "g": "10"}, width=SIZE[0], height=SIZE[1])
        sound, step = container.add_stream(codec, rate, layout="mono"), rate // RATE
        for number in range(round(seconds * RATE)):
            container.mux(video.encode(av.VideoFrame.from_ndarray(image_at(number / RATE), "bgr24")))
            times = (number * step + np.arange(step)) / rate
            container.mux(sound.encode(sound_frame(times, rate, number * step)))
        container.mux(video.encode(None) + sound.encode(None))
    return path


def sound_codec(path):
    with av.open(str(path)) as container:
        return next((track.codec_context.codec.canonical_name for track in container.streams.audio), None)


def _read(path):
    """Return each frame's time and whether it is lit, whether each 5 ms of sound is loud, and when the sound began."""
    frames, pieces, began = [], [], None
    with suppress(av.FFmpegError), av.open(str(path)) as container:  # A recorder may stop inside a packet.
        plain = av.AudioResampler("s16", "mono", 8000)
        for frame in container.decode():
            if isinstance(frame, av.VideoFrame):
                time = frame.time if frame.dts is None else float(frame.dts * frame.time_base)  # AVI has only these.
                frames.append((time, frame.to_ndarray(format="gray").mean() > 128))
            else:
                began = frame.time if began is None else began
                frame.pts = None
                pieces += [each.to_ndarray()[0] for each in plain.resample(frame)]
    return frames, _loud(np.concatenate([np.zeros(0), *pieces])), began


def _loud(samples):
    return np.abs(samples[: len(samples) // 40 * 40].reshape(-1, 40)).max(1) > 3000


def blinks_and_beeps(video, samples):
    """`samples` is a file of bare 16-bit sound."""
    states = [lit for _, lit in _read(video)[0]], _loud(np.fromfile(samples, np.int16))
    return all(np.count_nonzero(np.diff(each)) >= 3 for each in states)


def out_of_step(path, since=0.0, limit=0.1):
    """Return the times of the frames that no sound within `limit` agrees with, or None if there is too little to tell.

    Sound is placed by counting its samples, as most players do. A frame that was dropped does not matter.
    """
    frames, loud, began = _read(path)
    if not (frames and len(loud)):
        return None
    times = began + (np.arange(len(loud)) + 0.5) / 200
    first, last = max(began, frames[0][0] + since) + limit, times[-1] - limit  # Nearer an end, some of it is cut off.
    frames = [(time, lit) for time, lit in frames if first <= time <= last]
    if np.count_nonzero(np.diff([lit for _, lit in frames])) < 3:
        return None
    return [time for time, lit in frames if lit not in loud[np.abs(times - time) <= limit]]
