"""Video whose frames show their numbers, to tell whether a copy has lost, repeated or damaged any."""

from contextlib import suppress
from fractions import Fraction
from functools import cache
from itertools import pairwise
from pathlib import Path

import av
import cv2
import numpy as np

SAMPLES = Path(__file__).parents[2] / "sample_videos"
SIZE, RATE = (320, 176), 10
_BITS, _BLOCK = 12, 12


@cache
def _scene(name):
    with av.open(SAMPLES / f"{name}.mp4") as file:
        return next(file.decode(video=0)).reformat(*SIZE).to_ndarray(format="bgr24")


def image_of(number, scene="foggy"):
    """The scene pans, so that a frame that is predicted from the wrong one shows it."""
    image = np.roll(_scene(scene), 2 * abs(number % 40 - 20), 1)
    for bit in range(_BITS):
        image[-2 * _BLOCK : -_BLOCK, bit * _BLOCK : (bit + 1) * _BLOCK] = 225 if number >> bit & 1 else 30
    return image


def number_in(image):
    levels = image[-3 * _BLOCK // 2, _BLOCK // 2 :: _BLOCK, 1][:_BITS].tolist()
    return sum((level > 110) << bit for bit, level in enumerate(levels))


def write_numbered(path, frames, *, keyframes=10, b_frames=0, scene=lambda _: "foggy", sound=False, rate=RATE, **x264):
    """High profile, as cameras send it. The sound is one steady tone."""
    options = {"preset": "superfast", "g": keyframes, "bf": b_frames, "sc_threshold": 0, "b_strategy": 0, "crf": 26}
    options = {key: str(value) for key, value in (options | x264).items()}
    with av.open(str(path), "w") as file:
        video = file.add_stream("libx264", rate, options, width=SIZE[0], height=SIZE[1])
        tone, step = file.add_stream("aac", 16_000, layout="mono") if sound else None, 16_000 // rate
        for number in range(frames):
            file.mux(video.encode(av.VideoFrame.from_ndarray(image_of(number, scene(number)), "bgr24")))
            if tone:
                samples = 12_000 * np.sin((number * step + np.arange(step)) / 4)
                piece = av.AudioFrame.from_ndarray(samples.astype(np.int16)[None], "s16", "mono")
                piece.sample_rate, piece.pts, piece.time_base = 16_000, number * step, Fraction(1, 16_000)
                file.mux(tone.encode(piece))
        file.mux(video.encode(None) + (tone.encode(None) if tone else []))
    return path


def frames_in(path):
    """Return the time and the image of each frame."""
    frames = []
    with suppress(av.FFmpegError), av.open(str(path)) as file:  # A recorder may stop inside a packet.
        for frame in file.decode(video=0):
            assert not frame.is_corrupt
            frames.append((frame.time, frame.to_ndarray(format="bgr24")))
    return frames


def is_changed(image):
    return cv2.absdiff(image, image_of(number_in(image))).mean() > 5


def is_whole(image):
    """Dehazing changes the levels, and leaves the edges where they are."""
    edges = [np.diff(each[::3, ::3, 1].astype("f4")).ravel() for each in (image, image_of(number_in(image)))]
    return np.corrcoef(edges)[0, 1] > 0.7


def switches_in(images, *, sampled=False):
    """Check that the frames follow each other undamaged, and count the changes between dehazed and untouched.

    A player that shows frames by its own clock has `sampled` them, and may leave some out or repeat them.
    """
    numbers = [number_in(image) for image in images]
    assert numbers == (sorted(numbers) if sampled else list(range(numbers[0], numbers[0] + len(numbers))))
    assert all(map(is_whole, images))
    return sum(one != other for one, other in pairwise(map(is_changed, images)))


def silences_in(path):
    """Return how often the tone breaks off between its first sound and its last."""
    with av.open(str(path)) as file:
        samples = np.concatenate([frame.to_ndarray()[0] for frame in file.decode(audio=0)])
    loud = np.abs(samples[: len(samples) // 160 * 160].reshape(-1, 160)).max(1) > 0.1
    assert loud.mean() > 0.5
    return int(np.sum(np.diff(np.trim_zeros(loud.astype(int))) < 0))
