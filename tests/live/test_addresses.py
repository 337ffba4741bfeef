from fractions import Fraction
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from av.device import DeviceInfo
from hypothesis import given
from hypothesis import strategies as st

from videodehaze.errors import MediaError, SettingsError
from videodehaze.media.capture import devices
from videodehaze.media.capture.addresses import Address, Capture
from videodehaze.media.capture.passwords import redact

PASSWORDS = st.text("QZ/?#@:&=+ $[]é", min_size=1).map(lambda text: f"Q{text}Z")


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("rtsp://ann:secret@cam.example:554/a", "rtsp://ann:***@cam.example:554/a"),
        ("rtsp://ann:se@cr/et@cam.example/a", "rtsp://ann:***@cam.example/a"),
        ("https://secret@cam.example/a", "https://***@cam.example/a"),
        ("rtsp:/ann:secret@cam.example", "rtsp:/ann:***@cam.example"),
        ("ann:secret@cam.example/a", "ann:***@cam.example/a"),
        ("http://cam.example/v.cgi?user=ann&pwd=secret&n=1", "http://cam.example/v.cgi?user=ann&pwd=***&n=1"),
        ("http://cam.example/v.cgi?pwd=se@cret&n=1", "http://cam.example/v.cgi?pwd=***&n=1"),
        ("rtsp://cam.example/user=ann_password=secret_channel=1", "rtsp://cam.example/user=ann_password=***"),
        ("rtmp://tv.example/live/abcd-efgh-ijkl-mnop", "rtmp://tv.example/live/***"),
        ("rtsp://cam.example:554/stream?channel=1", "rtsp://cam.example:554/stream?channel=1"),
        ("clips/fog@2x.mp4", "clips/fog@2x.mp4"),
        ("udp://@:5000", "udp://@:5000"),
    ],
)
def test_secrets_are_hidden(url, shown):
    assert redact(url) == shown


@given(PASSWORDS, st.sampled_from(["", "&pwd=", "//", ":/"]))
def test_no_password_shows_whatever_it_holds(password, extra):
    shown = redact(f"rtsp://ann:{password}{extra}Z@cam.example:554/a")
    assert not {"Q", "Z"} & set(shown)


@given(PASSWORDS.filter(lambda text: not set("@[]") & set(text)))
def test_a_password_is_not_taken_for_the_host_or_the_path(password):
    address = Address.of(f"rtsp://ann:{password}@cam.example:554/a")
    parts = urlsplit(address.location)
    assert (parts.hostname, parts.path, unquote(parts.password)) == ("cam.example", "/a", password)
    assert "Q" not in repr(address)


@pytest.mark.parametrize(
    ("source", "kind"),
    [(0, "device"), ("2", "device"), ("/dev/video0", "device"), (Path("/dev/video0"), "device"), (Path("0"), "file"),
     ("a:b.mp4", "file"), ("C://a.mp4", "file"), ("RTSP://cam.example", "stream"), ("udp://:5000", "stream")],
)  # fmt: skip
def test_kinds_of_source(source, kind):
    assert Address.of(source).kind == kind


@pytest.mark.parametrize(
    "arguments",
    [
        {"source": source}
        for source in ("", None, True, -1, "ftp://a:hush@b.example", "rtsp://", "rtsp://a:hush@b:x", "udp://b")
    ]
    + [{"size": "640"}, {"size": "0x0"}, {"size": 5}, {"fps": 0}, {"fps": "nan"}, {"timeout": -1}, {"transport": "x"}],
)
def test_wrong_arguments_are_refused(arguments):
    with pytest.raises(SettingsError) as caught:
        Capture.checked(**{"source": 0} | arguments)
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize(
    ("platform", "driver", "name"),
    [("linux", "v4l2", "/dev/video1"), ("darwin", "avfoundation", "1:none"), ("win32", "dshow", "video=@rear")],
)
def test_a_number_names_a_camera_on_each_system(monkeypatch, platform, driver, name):
    found = [("@front", "video"), ("@microphone", "audio"), ("@rear", "video")]
    infos = [DeviceInfo(device, device.title(), False, [kind]) for device, kind in found]
    monkeypatch.setattr(devices.av.device, "enumerate_input_devices", lambda _: infos)
    monkeypatch.setattr(devices, "list_modes", lambda *_: [])
    monkeypatch.setattr(devices.sys, "platform", platform)
    capture = Capture.checked(1, size="1280x720", fps="7.5")
    assert capture.fps == Fraction(15, 2)
    assert devices.ways_to_open(capture)[-1] == devices.Way(
        driver, name, {"video_size": "1280x720", "framerate": "15/2"}
    )
    assert [camera.device for camera in devices.list_cameras()] == ["@front", "@rear"]
    if platform == "win32":
        with pytest.raises(MediaError, match="no such device"):
            devices.ways_to_open(Capture.checked(2))
