"""The preview shows the right frame, as an export would make it."""

import json
import threading
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from tests.app.helpers import SIZE, difference, ffmpeg, small
from videodehaze import Settings, convert
from videodehaze.app.playback import Playback
from videodehaze.app.preview_request import FramePacker, PreviewFrame, PreviewRequest
from videodehaze.core.opencv import cv2
from videodehaze.media.cursor import Cursor
from videodehaze.media.read.inputs import open_input


def pictures_of(path):
    with open_input(path) as reader:
        return list(reader.pictures())


def frames_for(playback, time, seek=1, is_playing=False, **look):
    request = PreviewRequest(0, 1, seek, time, is_playing, Settings(**look), None, True)
    return [step for step in playback.steps(request) if isinstance(step, PreviewFrame)]


def shown(path):
    with closing(Cursor(path)) as cursor:
        return cursor.display.show(cursor.picture, carefully=True)


@pytest.mark.parametrize("extension", [".mp4", ".mkv", ".ts", ".h264", ".avi"])
def test_any_run_of_seeks_finds_the_frames_that_are_on_screen(foggy, tmp_path, extension):
    path = ffmpeg("-i", foggy, "-an", "-s", "64x36", "-c:v", "libx264", "-g", 12, tmp_path / f"video{extension}")
    pictures = pictures_of(path)

    @given(st.integers(0, len(pictures) - 1), st.sampled_from([0, 0.02, 0.039]))
    def seek(number, later):
        wanted = pictures[number]
        cursor.approach(wanted.timestamp + later)
        while cursor.advance(wanted.timestamp + later):
            pass
        assert cursor.picture.timestamp == pytest.approx(wanted.timestamp, abs=1e-4)
        assert np.array_equal(cursor.picture.planes[0], wanted.planes[0])

    with closing(Cursor(path)) as cursor:
        seek()


def test_a_seek_starts_from_the_nearest_keyframe(foggy):
    with closing(Cursor(foggy)) as cursor:
        cursor.approach(1.5)
        assert cursor.picture.timestamp == pytest.approx(36 / 25)


@pytest.mark.parametrize(
    "look",
    [
        {"denoise": 0},
        {"smoothing": 0.1, "always": True, "region": [0, 0.2, 0.7, 0.8], "denoise": 1},
        {"method": "gf"},
        {"shots": [{"start": 0.5, "strength": 0}, {"start": 1.2, "tint": 1, "denoise": 1}]},
    ],
)
def test_the_final_frame_is_that_of_the_export_also_after_a_slider_has_moved(foggy, tmp_path, look):
    moved = look | {"strength": 1.4, "warmth": 0.5, "saturation": 1.3, "brightness": -0.5, "keep_distance": 0.5}
    convert(foggy, tmp_path / "out.mkv", codec="ffv1", **moved)
    exported = pictures_of(tmp_path / "out.mkv")[40]
    with closing(Playback(foggy)) as playback:
        *_, alone, preroll = frames_for(playback, 1.61, **look)
        *_, final = frames_for(playback, 1.61, **moved)
    assert [frame.is_final for frame in (alone, preroll, final)] == [False, True, True]
    assert difference(alone.after.planes[0], preroll.after.planes[0]).max() > 0
    assert max(difference(*pair).max() for pair in zip(final.after.planes, exported.planes, strict=True)) <= 1


def test_the_original_is_shown_while_the_kernels_are_compiled(foggy, monkeypatch):
    ready = threading.Event()
    monkeypatch.setattr("videodehaze.app.playback.warm_up_in_background", lambda *_: ready)
    with closing(Playback(foggy)) as playback:
        steps = playback.steps(PreviewRequest(0, 1, 1, 0, False, Settings(), None, True))
        first, pause = next(steps), next(steps)
        ready.set()
        *_, last = steps
    assert first.after is first.before and first.facts["isCompiling"] and pause > 0
    assert last.after is not last.before and "isCompiling" not in last.facts


def test_a_frame_names_its_request_by_the_released_keys(foggy):
    with closing(Playback(foggy)) as playback:
        frame = frames_for(playback, 0)[-1]
        message = FramePacker().pack(frame, PreviewRequest(7, 1, 3, 0, False, Settings(), None, True))
    header = json.loads(message[4 : 4 + int.from_bytes(message[:4])])
    assert (header["kind"], header["wish"], header["seek"], header["isFinal"]) == ("frame", 7, 3, True)


def test_playing_ends_on_the_last_frame(foggy):
    with closing(Playback(foggy)) as playback:
        frames = frames_for(playback, 1.0, is_playing=True)
    times = [frame.facts["time"] for frame in frames if frame.facts.get("isPlaying")]
    assert times == sorted(set(times))
    assert times[0] == pytest.approx(1)
    assert (frames[-1].facts["time"], frames[-1].facts["next"]) == (pytest.approx(1.96), None)


def test_a_file_that_is_cut_off_shows_what_it_has_and_says_so(tmp_path):
    path = small("foggy.mp4", tmp_path / "cut.mp4", "-movflags", "faststart", "-t", 4)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    with closing(Playback(path)) as playback:
        facts = frames_for(playback, 3.5)[-1].facts
    assert 0 < facts["time"] < 2
    assert "cut off" in facts["warning"]


def test_pictures_are_upright_and_have_square_pixels(foggy, tmp_path):
    upright = shown(foggy)
    turned = ffmpeg("-i", foggy, "-c", "copy", "-metadata:s:v", "rotate=90", tmp_path / "turned.mp4")
    by_ffmpeg = cv2.imread(str(ffmpeg("-i", turned, "-frames:v", 1, tmp_path / "turned.png")))
    assert shown(turned).shape == by_ffmpeg.shape == (*SIZE, 3)
    assert difference(shown(turned), by_ffmpeg).mean() < 3
    squeezed = ffmpeg("-i", foggy, "-frames:v", 1, "-vf", "scale=160:180,setsar=2", tmp_path / "squeezed.mp4")
    assert difference(shown(squeezed), upright).mean() < 6
    exif = Image.Exif()
    exif[0x0112] = 3
    Image.fromarray(upright[::-1, ::-1, ::-1]).save(tmp_path / "photo.png", exif=exif)
    assert np.array_equal(shown(tmp_path / "photo.png"), upright)


@pytest.mark.parametrize("transfer", ["arib-std-b67", "smpte2084"])
def test_hdr_has_the_colours_of_the_video_that_it_was_made_from(tmp_path, transfer):
    def hues(image):
        return image / image.max(axis=2, keepdims=True)

    colors = np.array([[40, 90, 220], [60, 200, 70], [210, 110, 50], [230, 230, 230], [60, 60, 60]], np.uint8)
    original = colors[None].repeat(8, 0).repeat(8, 1)
    cv2.imwrite(str(tmp_path / "sdr.png"), original)
    to_hdr = f"zscale=tin=bt709:pin=bt709:t={transfer}:p=bt2020:m=bt2020nc:r=tv:npl=203:agamma=0,format=yuv444p10le"
    hdr = ffmpeg("-i", tmp_path / "sdr.png", "-vf", f"format=gbrp,{to_hdr}", "-c:v", "ffv1", tmp_path / "hdr.mkv")
    (unmapped,) = pictures_of(hdr)
    assert abs(hues(shown(hdr)) - hues(original)).max() < 0.08 < abs(hues(unmapped.to_bgr()) - hues(original)).max() / 2
    assert 150 < shown(hdr)[0, 28, 1] < 230 and 40 < shown(hdr)[0, 36, 1] < 60
    exported = cv2.imread(str(convert(hdr, tmp_path / "frame.png", strength=0).output))
    assert difference(exported, shown(hdr)).max() <= 1
