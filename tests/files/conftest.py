from functools import partial
from pathlib import Path

import pytest

from tests.cli.conftest import typed  # noqa: F401
from tests.files.media import X264, ffmpeg, hazy, tone
from tests.live.helpers import until


@pytest.fixture(scope="session")
def foggy(tmp_path_factory):
    """Two seconds of hazy video with sound. Do not change it."""
    path = tmp_path_factory.mktemp("foggy") / "foggy.mp4"
    ffmpeg(hazy(seconds=2), tone(2), X264, "-pix_fmt yuv420p -c:a aac", path)
    return path


@pytest.fixture(scope="session")
def long_clip(foggy, tmp_path_factory):
    """Long enough to be caught in the middle of its conversion."""
    path = tmp_path_factory.mktemp("long") / "long.mkv"
    ffmpeg("-stream_loop 39 -i", foggy, "-map 0:v -c copy", path)
    return path


@pytest.fixture
def wait_for():
    return partial(until, timeout=180)


def _from_samples(path, *names):
    """Two seconds of each sample, at 10 frames a second, with a keyframe every second."""
    samples = Path(__file__).parents[2] / "sample_videos"
    inputs = [word for name in names for word in ("-t 2 -i", samples / f"{name}.mp4")]
    joined = f"-filter_complex concat={len(names)},fps=10,scale=320:180"
    ffmpeg(*inputs, joined, X264, "-an -sc_threshold 0 -pix_fmt yuv420p", path)
    return path


@pytest.fixture(scope="session")
def passing_fog(tmp_path_factory):
    """Clear until 2 s, foggy until 4 s, and clear until 6 s."""
    return _from_samples(tmp_path_factory.mktemp("passing") / "passing.mp4", "clear", "foggy", "clear")


@pytest.fixture(scope="session")
def clear_clip(tmp_path_factory):
    return _from_samples(tmp_path_factory.mktemp("clear") / "clear.mp4", "clear")
