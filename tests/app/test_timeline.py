"""The scan behind the app's timeline."""

import pytest

from tests.files.media import X264, ffmpeg, needs_ffmpeg
from tests.live.helpers import until
from videodehaze.app.timeline import Scans


class File:
    def __init__(self, path):
        self.path = path


@needs_ffmpeg
def test_a_long_video_gets_its_levels_once_and_its_cuts(tmp_path):
    shots = "color=navy:s=64x48:r=2:d=250[a];color=orange:s=64x48:r=2:d=70[b];[a][b]concat"
    ffmpeg("-f lavfi -i", shots, X264, "-g 20", tmp_path / "long.mp4")
    scans, file = Scans(), File(tmp_path / "long.mp4")
    scans.start(file, 320, None)
    scan = until(lambda: scans.of(file).is_done and scans.of(file), 200)
    times = [seconds for seconds, _, _ in scan.levels]
    assert (scan.cuts, scan.warnings) == ([250], [])
    assert times == sorted(set(times))
    assert times[-1] == pytest.approx(320, abs=1)
