"""Video whose frames show their numbers, to tell whether a copy has lost, repeated or damaged any."""

from contextlib import suppress
from fractions import Fraction
from functools import cache
from itertools import pairwise
from pathlib import Path

import av
import cv2
import numpy as np

from videodehaze.media.bitstream import SYNTAXES, Framing, units_in

SAMPLES = Path(__file__).parents[2] / "sample_videos"
SIZE, RATE = (320, 176), 10
_BITS, _BLOCK = 12, 12
_QUICK = {"aac_coder": "fast"}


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


def write_numbered(
    path, frames, *, codec="h264", keyframes=10, b_frames=0, scene=lambda _: "foggy", sound=False, rate=RATE, own=""
):
    """High or Main profile, as cameras send it. `own` has the encoder's own options. The sound is one steady tone."""
    parameters = f"keyint={keyframes}:bframes={b_frames}:b-adapt=0:scenecut=0:{own or 'open-gop=0'}"
    options = {"preset": "superfast", "crf": "26", "x264-params": parameters}
    if codec == "hevc":
        options = {"preset": "ultrafast", "crf": "24", "x265-params": f"log-level=none:pools=none:{parameters}"}
    with av.open(str(path), "w") as file:
        video = file.add_stream(SYNTAXES[codec].encoder, rate, options, width=SIZE[0], height=SIZE[1])
        if codec == "hevc":
            video.codec_context.codec_tag = "hvc1"  # GStreamer sends no other over RTSP.
        tone, step = file.add_stream("aac", 16_000, _QUICK, layout="mono") if sound else None, 16_000 // rate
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


def units_of(path):
    """Return the codec's syntax, the parameter sets in the file's header, and the units of each frame."""
    with av.open(str(path)) as file:
        context = file.streams.video[0].codec_context
        framing = Framing(syntax := SYNTAXES[context.name], context.extradata or b"")
        header = framing.sets
        return (
            syntax,
            header,
            [units_in(framing.framed(bytes(each), False)) for each in file.demux(video=0) if each.size],
        )


def slices_in(path):
    syntax, _, frames = units_of(path)
    return [[unit for unit in frame if syntax.kind_of(unit) in syntax.slice_kinds] for frame in frames]


def is_changed(image):
    """Encoding alone costs up to 5 levels, just after a change of look, and dehazing moves them by tens."""
    return cv2.absdiff(image, image_of(number_in(image))).mean() > 8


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
