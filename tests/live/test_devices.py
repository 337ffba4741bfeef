"""Cameras of each system, played back from what their drivers log and return."""

import errno
import fcntl
import struct
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import av
import pytest
from av.device import DeviceInfo

from tests.live.helpers import until
from videodehaze.errors import MediaError
from videodehaze.media.capture import causes, devices
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.opening import open_source

FACETIME = """\
Selected video size (2x2) is not supported by the device.
Supported modes:
  1920x1080@[15.000000 30.000000]fps
  1280x720@[15.000000 30.000000]fps
  1080x1920@[15.000000 30.000000]fps
  1760x1328@[15.000000 30.000000]fps
  640x480@[15.000000 30.000000]fps
  1552x1552@[15.000000 30.000000]fps
"""
USB_ON_A_MAC = """\
Supported modes:
  640x480@[30.000030 30.000030]fps
  1280x720@[25.000000 25.000000]fps
  1280x720@[10.000000 10.000000]fps
  1920x1080@[5.000000 5.000000]fps
"""
USB_ON_WINDOWS = """\
DirectShow video device options (from video devices)
 Pin "Capture" (alternative pin name "0")
  pixel_format=yuyv422  min s=640x480 fps=5 max s=640x480 fps=30
  pixel_format=yuyv422  min s=1280x720 fps=5 max s=1280x720 fps=10 (tv, bt470bg/bt709/unknown, topleft)
  pixel_format=yuyv422  min s=1920x1080 fps=5 max s=1920x1080 fps=5
  vcodec=mjpeg  min s=1280x720 fps=5 max s=1280x720 fps=30
  vcodec=mjpeg  min s=1920x1080 fps=5 max s=1920x1080 fps=30 (pc, bt470bg/bt709/unknown, center)
  vcodec=mjpeg  min s=3840x2160 fps=5 max s=3840x2160 fps=30
  vcodec=mjpeg  min s=960x540 fps=5 max s=960x540 fps=59.9999
"""


@pytest.fixture
def driver(monkeypatch):
    """Stand in for FFmpeg's driver: it logs `listing` when asked for its modes, and `refusal` when it is opened."""
    driver, real_open = SimpleNamespace(listing="", refusal=None, opened=[]), av.open

    def open_device(name, mode, format, options, **_):
        is_question = options.get("video_size") == "2x2" or "list_options" in options
        if (lines := driver.listing if is_question else driver.refusal) is None:
            driver.opened.append(options)
            # AVFoundation's rate reads as a million.
            return real_open("color=size=32x32:rate=1000000:duration=0.00001", format="lavfi")
        for line in lines.splitlines(keepends=True):
            av.logging.log(av.logging.INFO if format == "dshow" and is_question else av.logging.ERROR, format, line)
        av.error.err_check(-errno.EIO)

    monkeypatch.setattr(av, "open", open_device)
    return driver


@pytest.mark.parametrize(
    ("source", "listing", "wishes", "size", "rate"),
    [
        ("avfoundation:0", FACETIME, {}, "1920x1080", 30),
        ("avfoundation:0", FACETIME, {"size": "1280x720", "fps": 15}, "1280x720", 30),
        ("avfoundation:0", FACETIME, {"size": "1552x1552"}, "1552x1552", 30),
        ("avfoundation:0", USB_ON_A_MAC, {}, "1280x720", 25),
        ("avfoundation:0", USB_ON_A_MAC, {"fps": 30}, "640x480", 30),
        ("avfoundation:0", USB_ON_A_MAC, {"size": "1280x720", "fps": 8}, "1280x720", 10),
        ("dshow:Webcam", USB_ON_WINDOWS, {}, "1920x1080", 30),
        ("dshow:Webcam", USB_ON_WINDOWS, {"size": "1280x720"}, "1280x720", 30),  # Which only MJPEG has.
        ("dshow:Webcam", USB_ON_WINDOWS, {"fps": 60}, "960x540", 60),
    ],
    ids=lambda value: "" if "\n" in str(value) else str(value),
)
def test_the_mode_is_chosen_from_the_listing(driver, source, listing, wishes, size, rate):
    driver.listing = listing
    with open_source(Capture.checked(source, **wishes)) as video:
        assert video.rate == rate
    [options] = driver.opened
    assert (options["video_size"], float(options["framerate"])) == (size, pytest.approx(rate, abs=0.01))
    assert (av.logging.get_level(), av.logging.get_skip_repeated()) == (None, True)


def test_directshow_is_asked_for_an_interval_that_it_has(driver):
    driver.listing = USB_ON_WINDOWS
    ways = devices.ways_to_open(Capture.checked("dshow:Webcam", fps=60))
    assert [int(1e7 / float(way.options["framerate"])) for way in ways[:2]] == [166666, 166667]


def test_a_size_that_is_missing_is_answered_with_those_there_are(driver):
    driver.listing = USB_ON_A_MAC
    with pytest.raises(MediaError, match=r"it offers 640x480, 1280x720, 1920x1080$"):
        devices.ways_to_open(Capture.checked("avfoundation:0", size="800x600"))


@pytest.mark.parametrize(
    ("source", "refusal", "cause"),
    [
        ("avfoundation:0", "Failed to create AV capture input device: Cannot use FaceTime HD Camera\n", "Privacy"),
        ("avfoundation:0", "Could not lock device for configuration.\n", "another program is using"),
        ("avfoundation:7", "Invalid device index\n", "no such device"),
        ("dshow:A", "Could not run graph (sometimes caused by a device already in use)\n", "another program is using"),
        ("dshow:A", "Unable to BindToObject for A\nCould not find video device with name [A]\n", "Privacy"),
        ("dshow:A", "Could not find video device with name [A]\n", "no such device"),
        ("dshow:A", "Could not set video options\n", "refuses this name, size or frame rate"),
        ("/dev/video0", "", "unplugged, in use by another program, or forbidden"),
    ],
)
def test_one_error_code_has_many_causes(driver, run_session, source, refusal, cause):
    driver.listing = driver.refusal = refusal
    session, _ = run_session(source, wait=True)
    assert cause in until(lambda: session.status().problem)


@pytest.mark.parametrize(
    ("code", "cause"), [(138, "timed out"), (107, "connection refused"), (108, "was closed"), (110, "be reached")]
)
def test_the_error_numbers_of_windows_are_put_into_words(monkeypatch, code, cause):
    monkeypatch.setattr(causes, "sys", SimpleNamespace(platform="win32"))
    error = av.error.UndefinedError(code, f"Error number -{code} occurred")
    assert cause in causes.cause_of(error, "stream", 5)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_a_webcam_is_listed_once_and_not_for_its_metadata(monkeypatch):
    # What two webcams of one model answer to VIDIOC_QUERYCAP.
    nodes = {"/dev/video3": 0x04A00000, "/dev/video2": 0x04200001, "/dev/video1": 0x04A00000, "/dev/video0": 0x04200001}
    infos = [DeviceInfo(name, "HD Webcam", False, []) for name in [*nodes, "/dev/vbi0"]]
    monkeypatch.setattr(av.device, "enumerate_input_devices", lambda _: infos)
    monkeypatch.setattr(devices, "open", lambda name, *_, **__: nullcontext(name), raising=False)
    monkeypatch.setattr(
        fcntl, "ioctl", lambda name, *_: struct.pack("80sIII12x", b"uvcvideo", 0, 0x84A00001, nodes[name])
    )
    assert [camera.number for camera in devices.list_cameras()] == [0, 2]
