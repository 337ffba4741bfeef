from functools import partial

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
