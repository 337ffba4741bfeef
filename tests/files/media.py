"""Media is made and judged by the ffmpeg and ffprobe programs, and never by the reader under test."""

import hashlib
import json
import shutil
import subprocess
import sys

import av
import numpy as np
import pytest

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="the ffmpeg program is not installed")

COMMAND = [sys.executable, "-m", "videodehaze"]
X264 = "-c:v libx264 -preset ultrafast -crf 12 -bf 2 -g 10"


_ANSWERS = {}


def _run(words, output=None):
    """Starting these programs takes most of the tests' time, so the same words on the same bytes run only once."""

    def meaning(word):
        if isinstance(word, str):
            return word
        return word.suffix, None if word is output else hashlib.sha256(word.read_bytes()).digest()

    key = tuple(map(meaning, words))
    is_playlist = any(str(word).endswith(".m3u8") for word in words)  # It stands for several files.
    if key not in _ANSWERS or is_playlist:
        done = subprocess.run([w if isinstance(w, str) else f"file:{w}" for w in words], capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        _ANSWERS[key] = done.stdout, output and output.read_bytes()
    elif output:
        output.write_bytes(_ANSWERS[key][1])
    return _ANSWERS[key][0]


def ffmpeg(*arguments):
    """Text is split into words; paths are passed whole. A path that comes last is the output."""
    words = [word for part in arguments for word in (part.split() if isinstance(part, str) else [part])]
    output = None if isinstance(words[-1], str) else words[-1]
    return _run(["ffmpeg", "-v", "error", "-nostdin", "-y", *words], output)


def hazy(size="96x64", seconds=0.4, rate=25):
    """An input for ffmpeg: a moving, lopsided pattern under a grey veil."""
    veil = "colorlevels=romin=0.45:gomin=0.45:bomin=0.5:romax=0.85:gomax=0.85:bomax=0.9"
    return f"-f lavfi -i testsrc=size={size}:rate={rate}:duration={seconds},gblur=sigma=1.5,{veil}"


def tone(seconds=0.4, pitch=440, rate=48000):
    return f"-f lavfi -i sine=frequency={pitch}:duration={seconds}:sample_rate={rate}"


def clip(path, options=f"{X264} -pix_fmt yuv420p", **look):
    ffmpeg(hazy(**look), options, path)
    return path


def probe(path, *extra):
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_streams", "-show_format", *extra, path]
    return json.loads(_run(command))


def streams(path, kind):
    return [stream for stream in probe(path)["streams"] if stream["codec_type"] == kind]


def video(path):
    return streams(path, "video")[0]


def frames(path):
    return probe(path, "-select_streams", "v:0", "-show_frames")["frames"]


def times(path):
    """When a player shows each frame. Plain PyAV tells this in a fiftieth of the time that ffprobe needs to start."""
    with av.open(f"file:{path}") as file:
        start, tick = (file.start_time or 0) / av.time_base, file.streams.video[0].time_base
        return [float(frame.best_effort_timestamp * tick) - start for frame in file.decode(video=0)]


def raw(path, options=""):
    return ffmpeg("-i", path, "-map 0:v:0 -vsync passthrough", options, "-f rawvideo -")


def shown(path):
    """The frames in RGB, turned and mirrored as a player would."""
    pixels = ffmpeg("-i", path, "-map 0:v:0 -vsync passthrough -sws_flags accurate_rnd+full_chroma_int",
                    "-c:v ppm -pix_fmt rgb24 -f image2pipe -")  # fmt: skip
    _, size, _, _ = pixels.split(b"\n", 3)
    width, height = map(int, size.split())
    header = len(b"P6\n%s\n255\n" % size)
    rows = np.frombuffer(pixels, np.uint8).reshape(-1, header + width * height * 3)
    return rows[:, header:].reshape(-1, height, width, 3).astype(float)


def difference(one, other):
    first, second = shown(one), shown(other)
    assert first.shape == second.shape
    return np.abs(first - second).mean()


def cli(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, **{"text": True, **options})


def names(folder):
    """Every file below a folder, hidden ones too."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
