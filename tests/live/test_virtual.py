"""`-o virtual`."""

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


def test_without_a_driver_or_the_library_the_error_says_what_to_install(clip, monkeypatch):
    monkeypatch.setattr(pyvirtualcam.camera, "BACKENDS", {})
    with pytest.raises(MediaError, match=r"no virtual camera is there.*modprobe v4l2loopback"):
        run(clip)
    monkeypatch.setattr(virtual_camera, "find_spec", lambda _: None)
    with pytest.raises(DependencyError, match=r"GPL.*videodehaze\[virtual\].*v4l2loopback"):
        run(clip)
