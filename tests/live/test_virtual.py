"""`-o virtual`."""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import pyvirtualcam

from tests.live.helpers import foggy_image
from tests.live.virtual import virtual_cameras  # noqa: F401
from videodehaze.errors import DependencyError, MediaError
from videodehaze.live.outputs import Output, Target, check_targets
from videodehaze.live.run import run_live
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.picture import Picture
from videodehaze.media.stream import virtual_camera
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings


def run(clip):
    target, capture, settings = Target.of("virtual"), Capture.checked(clip), Settings(always=True)
    check_targets([target], capture, settings, segment=np.inf, may_exist=False)
    run_live(capture, settings, [Output(target, settings, timeout=10)])


def test_other_programs_get_the_dehazed_frames(clip, virtual_cameras):  # noqa: F811
    run(clip)
    [camera] = virtual_cameras
    assert (camera.size, camera.fps, camera.is_closed) == ((160, 96), 25, True)
    assert cv2.cvtColor(camera.frames[-1], cv2.COLOR_YUV2BGR_I420).std() > 1.1 * foggy_image().std()


def test_hd_keeps_its_colours_and_a_later_size_is_fitted(virtual_cameras):  # noqa: F811
    sink, color = virtual_camera.VirtualCamera(), (40, 180, 90)
    for size in (721, 1282), (360, 640):
        sink.write(Picture.from_array(np.full((*size, 3), color, np.uint8)).converted("yuv444p"), StreamInfo())
    assert virtual_cameras[0].size == (1280, 720)
    for frame in virtual_cameras[0].frames:
        assert cv2.cvtColor(frame, cv2.COLOR_YUV2BGR_I420)[360, 640].tolist() == pytest.approx(color, abs=3)


@pytest.mark.parametrize(("size", "sent"), [((852, 480), (832, 468)), ((1280, 720), (1280, 720)), ((20, 20), (64, 64))])
def test_on_macos_the_rows_need_no_padding(virtual_cameras, monkeypatch, size, sent):  # noqa: F811
    picture = Picture.from_array(np.full((*size[::-1], 3), 200, np.uint8)).converted("yuv420p")
    monkeypatch.setattr(virtual_camera, "sys", SimpleNamespace(platform="darwin"))
    virtual_camera.VirtualCamera().write(picture, StreamInfo())
    assert virtual_cameras[0].size == sent
    assert virtual_cameras[0].frames[0][: sent[1]].min() > 180  # No bars.


def test_a_user_who_may_not_open_the_device_is_told_to_join_its_group(clip, monkeypatch):
    def refuse(**_):
        raise RuntimeError(
            "Could not access /dev/video0 due to missing permissions. Did you add your user to the 'video' group?"
        )

    monkeypatch.setattr(pyvirtualcam.camera, "BACKENDS", {"v4l2loopback": refuse})
    with pytest.raises(MediaError, match=r"may not open the virtual camera.*usermod -aG video"):
        run(clip)


def test_without_a_driver_or_the_library_the_error_says_what_to_install(clip, monkeypatch):
    monkeypatch.setattr(pyvirtualcam.camera, "BACKENDS", {})
    with pytest.raises(MediaError, match=r"no virtual camera is there.*modprobe v4l2loopback"):
        run(clip)
    monkeypatch.setattr(virtual_camera, "find_spec", lambda _: None)
    with pytest.raises(DependencyError, match=r"GPL.*videodehaze\[virtual\].*v4l2loopback"):
        run(clip)
