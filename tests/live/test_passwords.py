"""Whatever a camera calls its password, it is not shown."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze.errors import SettingsError
from videodehaze.live.outputs import Target
from videodehaze.media.capture.addresses import Address
from videodehaze.media.capture.passwords import redact


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("http://cam.example/v.cgi?loginuse=ann&loginpas=hush&rate=5", "http://cam.example/v.cgi?loginuse=***&rate=5"),
        ("http://cam.example/v.cgi?user=ann&p=hush", "http://cam.example/v.cgi?user=ann&p=***"),
        ("http://cam.example/v.cgi?hush", "http://cam.example/v.cgi?***"),
        ("http://cam.example/v.cgi?user=ann:hush", "http://cam.example/v.cgi?user=***"),
        ("http://cam.example/v.cgi?aHVzaA==", "http://cam.example/v.cgi?***"),
        ("http://cam.example/v#hush", "http://cam.example/v***"),
        ("http://cam.example:80/v.cgi?p=hu@sh&channel=2", "http://cam.example:***&channel=2"),
        ("http://cam.example/password/hush/v.mjpg", "http://cam.example/password/***/v.mjpg"),
        ("http://cam.example/ann%3Ahush%40b", "http://cam.example/ann***"),
        ("rtsp://cam.example/user=ann&pw=hush&stream=0.sdp", "rtsp://cam.example/user=ann&pw=***&stream=0.sdp"),
        ("rtsp://cam.example/live;code=hush", "rtsp://cam.example/live;code=***"),
        ("rtsps://cam.example:7441/5nPr7RCmueGTKMP7", "rtsps://cam.example:7441/***"),
        ("rtmp://tv.example/live/hush", "rtmp://tv.example/live/***"),
        ("cam.example/v.cgi?p=hush", "cam.example/v.cgi?p=***"),
        ("192.0.2.1/code=hush", "192.0.2.1/code=***"),
    ],
)
def test_only_harmless_values_are_shown(url, shown):
    assert redact(url) == shown


@pytest.mark.parametrize(
    "name",
    [
        "rtsp://cam.example/cam/realmonitor?channel=1&subtype=0",
        "rtsp://[::1]:554/h264Preview_01_main",
        "udp://127.0.0.1:5000?pkt_size=1316",
        "lavfi:testsrc2=size=160x96",
        "day=3/strength=1.2 & more.mp4",
        r"C:\clips\a=1.mp4",
    ],
)
def test_ordinary_names_stay_as_they_are(name):
    assert redact(name) == name


@pytest.mark.parametrize(
    "url",
    [f"rtsp://ann:QZ{mistake}cam.example/a" for mistake in ("", "/", "%40", ":", "#", "2", " ")]
    + [f"{start}ann:QZ@cam.example/a" for start in ("rtsp ://", "rt-sp://", "'rtsp://", "rtsp:\\\\", "rtsp//")]
    + ["rtsp://ann:QZ", "rtsp://ann:Q@Z:Q/cam.example", "rtsp://cam.example@ann:QZ/a", "rtps://ann:QZ/cam.example"],
)
def test_no_part_of_the_password_in_a_malformed_url_shows(url):
    try:
        shown = str(Address.of(url))
    except SettingsError as error:
        shown = str(error)
    assert not {"Q", "Z"} & set(shown)


@pytest.mark.parametrize("name", ["strength=1.2.mp4", "out/a=1&b=2.mp4", "192.0.2.1 (gate).mp4"])
def test_a_recording_is_not_taken_for_a_url(name):
    assert Target.of(name).muxer == "mp4"


@given(
    st.sampled_from(["http://cam.example", "rtsp://cam.example:554", "rtsp://ann:Q@cam.example", "http:/cam.example"]),
    st.sampled_from(["?", "/", "/v.cgi?", "/v?user=ann&", "/v;", "/user=ann_", "&"]),
    st.text("abpw_[]", min_size=1),
    st.text("QZ/?#@:&=+ $;_%"),
)
def test_no_password_shows_whatever_its_parameter_is_called(host, path, name, password):
    assert not {"Q", "Z"} & set(redact(f"{host}{path}{name}=Q{password}Z&channel=1"))
