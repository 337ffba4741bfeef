import sys
import threading
import time
import traceback
from contextlib import closing
from pathlib import Path

import av
import numpy as np
import psutil
import pytest

import videodehaze
from tests.live.helpers import foggy_image, rises, until, write_clip
from videodehaze import DehazeError, SettingsError
from videodehaze.live import iteration


def own_threads():
    return [thread for thread in threading.enumerate() if thread.daemon and thread.name.startswith("videodehaze-")]


def connections_to(port):
    return [link for link in psutil.Process().net_connections() if link.raddr and link.raddr.port == port]


def test_a_file_is_dehazed_at_its_own_pace(clip):
    began, frames = time.monotonic(), list(videodehaze.frames(clip, method="gf"))
    last = frames[-1]
    assert len(frames) + last.dropped == 25
    assert rises([frame.timestamp for frame in frames])
    assert time.monotonic() - began > 0.5
    assert (last.bgr.shape, last.bgr.dtype, last.bgr.flags.c_contiguous) == ((96, 160, 3), np.uint8, True)
    assert last.bgr.std() > 1.2 * foggy_image().std()
    assert 0.1 < last.haze_level <= 1


def test_a_loop_keeps_its_timestamps_rising(tmp_path):
    times = []
    for frame in videodehaze.frames(write_clip(tmp_path / "short.mp4", frames=5), loop=True):
        times.append(frame.timestamp)
        if len(times) == 18:
            break
    assert rises(times)
    assert times[-1] > 0.65


def test_settings_size_and_rate_apply(clip):
    frames = list(videodehaze.frames(clip, size=(80, 48), fps=5, strength=0, view="side-by-side"))
    assert len(frames) + frames[-1].dropped == 5
    assert frames[0].bgr.shape == (48, 160, 3)
    assert np.array_equal(*np.split(frames[0].bgr, 2, axis=1))


def test_a_slow_consumer_gets_the_newest_frame(clip, monkeypatch):
    written, write = [], iteration._Newest.write
    monkeypatch.setattr(iteration._Newest, "write", lambda self, result: (write(self, result), written.append(result)))
    with closing(videodehaze.frames(clip, loop=True)) as frames:
        first = next(frames)
        until(lambda: sum(result.after.timestamp > first.timestamp for result in written) > 20)
        newest = written[-1].after.timestamp
        second = next(frames)
    assert (second.timestamp >= newest, second.dropped >= 20) == (True, True)


def test_without_realtime_every_frame_comes_and_nothing_runs_ahead(clip):
    earlier, frames = set(own_threads()), videodehaze.frames(clip, realtime=False, method="gf")
    first = next(frames)
    assert set(own_threads()) <= earlier
    assert [(frame.timestamp, frame.dropped) for frame in (first, *frames)] == [
        (pytest.approx(n / 25), 0) for n in range(25)
    ]
    assert first.bgr.std() > 1.2 * foggy_image().std()
    assert (np.array_equal(first.rgb, first.bgr[..., ::-1]), first.rgb.flags.c_contiguous) == (True, True)


def test_a_part_has_the_frames_and_times_of_the_whole():
    sample = Path(__file__).parents[2] / "sample_videos" / "foggy.mp4"
    whole = list(videodehaze.frames(sample, realtime=False, duration=1.2, size="160x90"))
    part = list(videodehaze.frames(sample, realtime=False, start="0:01", duration=0.2, size="160x90"))
    assert (len(part) > 1, part[0].timestamp, part[0].bgr.shape) == (True, 1, (90, 160, 3))
    for one, other in zip(part, whole[-len(part) :], strict=True):
        assert (one.timestamp, np.abs(one.bgr - other.bgr.astype(int)).mean() < 0.1) == (
            pytest.approx(other.timestamp),
            True,
        )


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("a.mp4", {"start": 1}, "start needs realtime=False"),
        (977, {"realtime": False}, "needs a file"),
        ("a.mp4", {"realtime": False, "loop": True}, "cannot go with"),
        ("a.mp4", {"realtime": False, "duration": -1}, "duration must be"),
    ],
)
def test_options_that_contradict_each_other_are_refused(source, options, message):
    with pytest.raises(SettingsError, match=message):
        videodehaze.frames(source, **options)


def test_leaving_the_loop_releases_the_camera(camera):
    earlier = set(own_threads())  # Another test's stalled connection may still be waiting for its timeout.
    for _ in videodehaze.frames(camera.start().url()):
        assert connections_to(camera.port)
        break
    until(lambda: not connections_to(camera.port) and set(own_threads()) <= earlier)


def test_a_program_may_end_in_the_middle_of_the_loop(camera, spawn):
    program = f"import videodehaze; kept = videodehaze.frames({camera.start().url()!r}); next(kept)"
    process = spawn(sys.executable, "-c", program)
    assert (process.communicate(timeout=120)[1], process.returncode) == (b"", 0)


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv422p10le"])
def test_no_kernel_is_compiled_after_the_first_frame(tmp_path, spawn, pixel_format):
    path = tmp_path / "clear_then_foggy.ts"
    with av.open(Path(__file__).parents[2] / "sample_videos" / "foggy.mp4") as sample:
        fog = next(sample.decode(video=0)).to_ndarray(width=644, height=364, format="bgr24")
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", 25, {"preset": "ultrafast"})
        stream.width, stream.height, stream.pix_fmt = 644, 364, pixel_format
        for image in [np.zeros((364, 644, 3), np.uint8)] * 10 + [fog] * 10:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, "bgr24")))
        container.mux(stream.encode(None))
    program = f"""
import gc, numba, videodehaze
def compiled():
    return sum(len(it.signatures) for it in gc.get_objects() if isinstance(it, numba.core.dispatcher.Dispatcher))
frames = videodehaze.frames({str(path)!r})
next(frames)
before = compiled()
assert list(frames)[-1].haze_level > 0.1
assert 0 < before == compiled(), (before, compiled())
"""
    process = spawn(sys.executable, "-c", program)
    assert process.wait(300) == 0, process.stderr.read()


def test_arguments_are_checked_before_the_loop(clip):
    with pytest.raises(SettingsError, match="strength"):
        videodehaze.frames(clip, strenght=1)


@pytest.mark.parametrize(
    ("login", "path", "cause"),
    [
        ("ann:wrong-hush", "cam", "wrong user name or password"),
        ("ann:hu/sh", "none", "no such path"),
        ("ann:hu/sh", "", "refused"),
    ],
)
def test_a_failure_names_its_cause_and_never_the_password(camera, caplog, capfd, login, path, cause):
    if path:
        camera.start(login=("ann", "hu/sh"))
    url = camera.url(login, path)
    av.logging.set_level(av.logging.TRACE)
    try:
        with caplog.at_level(1), caplog.at_level(1, "libav"), pytest.raises(DehazeError, match=cause) as caught:
            next(videodehaze.frames(url))
    finally:
        av.logging.set_level(None)
    assert (caught.value.__cause__, caught.value.__context__) == (None, None)
    everything = "".join([*traceback.format_exception(caught.value), caplog.text, *capfd.readouterr()])
    assert f"rtsp://ann:***@127.0.0.1:{camera.port}" in everything
    assert not any(secret in everything for secret in ("hush", "hu/sh", "hu%2Fsh", "Authorization"))


def test_the_right_password_opens_the_camera(camera):
    camera.start(login=("ann", "hu/s#h"))
    assert next(videodehaze.frames(camera.url("ann:hu/s#h"))).bgr.shape == (96, 160, 3)


def test_a_frozen_server_times_out_at_the_start(camera):
    camera.start().freeze()
    with pytest.raises(DehazeError, match=r"timed out: no video for 0\.5 s"):
        next(videodehaze.frames(camera.url(), timeout=0.5))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("none.mp4", "no such file"),
        ("text.mp4", "not a video"),
        ("", "is a folder"),
        ("/dev/video977", "no such device"),
    ],
)
def test_a_missing_or_wrong_file_or_device_is_explained(tmp_path, name, cause):
    (tmp_path / "text.mp4").write_text("no video")
    with pytest.raises(DehazeError, match=cause):
        next(videodehaze.frames(str(tmp_path / name)))
