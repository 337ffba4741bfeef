"""RTSP from a running server, with real clients and with one that misbehaves."""

import base64
import hashlib
import os
import random
import re
import socket
import subprocess
import time
from contextlib import ExitStack

import cv2
import pytest

from tests.live.beeps import PERIOD, blinks_and_beeps, out_of_step, sound_codec, write_beeps
from tests.live.helpers import foggy_image, need, rises, until
from tests.live.patience import NEVER_DROP
from tests.server.helpers import RtspClient, Server, patched

TOKEN, VIEW_TOKEN = "main-0123456789abcdef", "view-0123456789abcdef"
LOGIN = {"Authorization": "Basic " + base64.b64encode(f"nvr:{VIEW_TOKEN}".encode()).decode()}
LONG = 10 * PERIOD
ODD_NAME = "porte d'entrée 50%?"


@pytest.fixture(scope="module")
def server(tmp_path_factory, clip):
    folder = tmp_path_factory.mktemp("rtsp")
    cameras = {
        "gate": {"source": str(clip), "fps": 10},
        "g711": {"source": str(write_beeps(folder / "g711.mov", "pcm_alaw", 8000, LONG)), "strength": 0},
        ODD_NAME: {"source": str(write_beeps(folder / "aac.mp4", "aac", 44100, LONG)), "strength": 0},
        "gone": {"source": "none.mp4"},
    }
    tokens = {"VIDEODEHAZE_TOKEN": TOKEN, "VIDEODEHAZE_VIEW_TOKEN": VIEW_TOKEN}
    server = Server(folder, cameras, env=tokens | patched(folder, NEVER_DROP))
    for name in ("gate", "g711", ODD_NAME):
        server.await_state(name)
    yield server
    server.kill()
    assert not re.search(f"Traceback|{TOKEN}|{VIEW_TOKEN}", server.log)


@pytest.fixture
def client(server):
    with ExitStack() as clients:
        yield lambda **options: clients.enter_context(RtspClient(server.rtsp_port, **LOGIN | options))


def is_dehazed(image):
    return image.shape == (96, 160, 3) and image.std() > 1.2 * foggy_image().std()


def last_image(path):
    capture, last = cv2.VideoCapture(str(path)), None
    while (image := capture.read()[1]) is not None:
        last = image
    return last


@pytest.mark.parametrize(
    ("name", "way", "codec"), [("g711", "udp", "pcm_alaw"), (ODD_NAME, "tcp", "aac"), ("g711", "http", "aac")]
)
def test_ffmpeg_records_picture_and_sound_in_step(server, spawn, tmp_path, name, way, codec):
    need("ffmpeg")
    source = ["-rtsp_transport", way, "-i", server.rtsp(name, VIEW_TOKEN)]
    if way == "http":
        source = ["-i", f"{server.url}/cameras/{name}/stream.ts".replace("//", f"//nvr:{VIEW_TOKEN}@")]
    assert spawn("ffmpeg", *source, "-frames:v", 70, "-c", "copy", "a.nut").wait(120) == 0
    assert out_of_step(tmp_path / "a.nut", since=1) == []
    assert sound_codec(tmp_path / "a.nut") == codec


def test_opencv(server):
    capture = cv2.VideoCapture(server.rtsp("gate", TOKEN))
    images = [capture.read()[1] for _ in range(25)]
    capture.release()
    assert all(image is not None for image in images)
    assert is_dehazed(images[-1])


@pytest.mark.parametrize("protocol", ["tcp", "udp"])
def test_gstreamer(server, spawn, tmp_path, protocol):
    need("gst-launch-1.0")
    source = f"rtspsrc location={server.rtsp('gate', VIEW_TOKEN)} protocols={protocol} latency=100"
    sink = "rtph264depay ! video/x-h264,stream-format=byte-stream ! filesink buffer-mode=unbuffered location=a.h264"
    spawn("gst-launch-1.0", "-q", *f"{source} ! {sink}".split())
    path = tmp_path / "a.h264"
    until(lambda: path.exists() and path.stat().st_size > 20_000 and is_dehazed(last_image(path)), 120)


def test_motion(server, spawn, tmp_path):
    need("motion")
    lines = [f"netcam_url {server.rtsp('gate')}", f"netcam_userpass nvr:{VIEW_TOKEN}", "width 160", "height 96"]
    lines += [f"target_dir {tmp_path}", "snapshot_interval 1", "movie_output off", "text_right"]
    (tmp_path / "motion.conf").write_text("\n".join([*lines, "webcontrol_port 0", "stream_port 0", ""]))
    spawn("motion", "-n", "-c", "motion.conf", stderr=subprocess.DEVNULL)
    wanted = cv2.cvtColor(foggy_image(), cv2.COLOR_BGR2GRAY).std()

    def shows_the_camera(path):  # Its own picture for a missing camera is flat grey with a line of text.
        image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        return image is not None and image[60:80].std() > wanted

    until(lambda: any(map(shows_the_camera, tmp_path.glob("*.jpg"))), 120)


def test_vlc_with_no_token_to_give(serve, spawn, tmp_path):
    need("vlc", "setpriv")
    server = serve({"beeps": {"source": str(write_beeps(tmp_path / "a.mov", "pcm_alaw", 8000)), "strength": 0}})
    server.await_state("beeps")
    user = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] * (os.geteuid() == 0)  # It refuses root.
    quiet = ["-I", "dummy", "--no-dbus", "--no-metadata-network-access", "--aout", "dummy", "--ignore-config"]
    # Its muxers date frames by their arrival, and damage the file when one comes late. So the tracks are saved bare.
    video, sound = tmp_path / "a.h264", tmp_path / "a.pcm"
    with video.open("wb") as pictures, sound.open("wb") as samples:
        numbers = pictures.fileno(), samples.fileno()
        saving = "#transcode{{acodec=s16l}}:es{{access=fd,mux=raw,dst-video={},dst-audio={}}}".format(*numbers)
        options = {"pass_fds": numbers, "stderr": subprocess.DEVNULL, "cwd": "/", "env": os.environ | {"HOME": "/none"}}
        spawn(*user, "vlc", *quiet, "--sout", saving, server.rtsp("beeps"), **options)
    until(lambda: sound.stat().st_size and blinks_and_beeps(video, sound), 120)


def test_rtsp_and_http_share_one_encode(server, client):
    def counts():
        metrics = server.metrics()
        return metrics["encoded_frames_total", "gate", "h264"], metrics["frames_total", "gate"]

    viewers = [client().play("gate") for _ in range(3)]
    with server.open("/cameras/gate/stream.ts") as stream:
        assert stream.read(188)
        before = counts()
        assert all(rises(viewer.frames(15)) for viewer in viewers)
        server.await_frames("gate")
        encoded, frames = (after - earlier for earlier, after in zip(before, counts(), strict=True))
    assert 0 < encoded <= frames + 5  # Some may have been on their way.


def test_ffmpeg_gets_most_of_the_frames_that_it_studies_from_the_past(server, client):
    """It gives out nothing before it has 27, which would take 2.7 s of this camera."""
    until(lambda: not server.cameras()["gate"]["viewers"])
    viewer = client(User_Agent="Lavf59").play("gate")
    channel, report = viewer.packet()
    assert channel == 1
    assert time.time() - (int.from_bytes(report[8:16]) / 2**32 - 2_208_988_800) > 2.1
    assert rises(viewer.frames(27))


def test_play_tells_where_the_packets_begin(client):
    viewer = client().play("gate")
    _, (_, first) = viewer.packet(), viewer.packet()
    sequence, stamp = int.from_bytes(first[2:4]), int.from_bytes(first[4:8])
    assert viewer.playing["RTP-Info"] == f"url=rtsp://127.0.0.1/gate/trackID=0;seq={sequence};rtptime={stamp}"


def test_basic_and_digest_take_either_token_and_nothing_else(server):
    def md5(*parts):
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    def digest(token, nonce):
        response = md5(md5("ann", "videodehaze", token), nonce, md5("DESCRIBE", "rtsp://127.0.0.1/gate"))
        return f'Digest username="ann", nonce="{nonce}", uri="rtsp://127.0.0.1/gate", response="{response}"'

    def describe(source="127.0.0.2", **headers):
        with RtspClient(server.rtsp_port, source) as asking:
            return asking.ask("DESCRIBE", "gate", **headers)

    def status(token, asked_from="127.0.0.2"):
        challenge = describe(asked_from)[1]["WWW-Authenticate"]
        return describe(Authorization=digest(token, re.search('nonce="(.*?)"', challenge)[1]))[0]

    assert [each.split()[0] for each in describe()[1].get_all("WWW-Authenticate")] == ["Digest", "Basic"]
    assert [status(token) for token in (TOKEN, VIEW_TOKEN, "wrong", "")] == [200, 200, 401, 401]
    assert status(TOKEN, asked_from="127.0.0.3") == 401
    assert [describe(Authorization=login)[0] for login in (LOGIN["Authorization"], "Basic eDp5")] == [200, 401]


@pytest.mark.parametrize("method", ["DESCRIBE", "SETUP", "PLAY", "GET_PARAMETER", "TEARDOWN"])
@pytest.mark.parametrize("name", ["gate", "nonesuch"])
def test_without_a_token_not_even_the_names_are_told(server, method, name):
    with RtspClient(server.rtsp_port) as asking:
        assert asking.ask(method, name, Transport="RTP/AVP/TCP")[0] == 401


def test_the_view_token_changes_nothing(server):
    assert server.ask("/api/cameras/gate", "PATCH", '{"strength": 0}', LOGIN)[0] == 403
    assert server.ask("/cameras/gate/snapshot.jpg", headers=LOGIN)[0] == 200
    assert server.cameras()["gate"]["strength"] == 1


def test_guesses_on_both_protocols_count_together(server):
    for _ in range(3):
        with RtspClient(server.rtsp_port, "127.0.0.4", Authorization="Basic eDp5") as asking:
            assert asking.ask("DESCRIBE", "gate")[0] == 401
    for _ in range(2):
        assert "127.0.0.4" not in server.log
        with socket.create_connection(("127.0.0.1", server.port), source_address=("127.0.0.4", 0)) as link:
            link.sendall(b"GET / HTTP/1.0\r\nAuthorization: Bearer guess\r\n\r\n")
            assert b" 401 " in link.recv(100)
    assert "5 wrong tokens have come from 127.0.0.4" in server.log


def test_udp_goes_only_to_the_address_that_asked(client):
    with socket.socket(type=socket.SOCK_DGRAM) as own, socket.socket(type=socket.SOCK_DGRAM) as next_one:
        own.bind(("127.0.0.5", 0))
        next_one.bind(("127.0.0.5", 0))
        ports = f"client_port={own.getsockname()[1]}-{next_one.getsockname()[1]}"
        asking = client(source="127.0.0.5")
        for wish in (
            f"{ports};destination=127.0.0.6",
            f"multicast;{ports}",
            "client_port=53-54",
            f"{ports};mode=record",
        ):
            assert asking.ask("SETUP", "gate/trackID=0", Transport=f"RTP/AVP;{wish}")[0] == 461
        asking.play("gate", f"RTP/AVP;unicast;{ports}")
        own.settimeout(60)
        assert own.recv(2000)[1] & 0x7F == 96


def test_requests_out_of_place_are_refused_and_the_connection_goes_on(client):
    asking, tcp = client(), {"Transport": "RTP/AVP/TCP"}
    for expected, method, path, headers in [
        (404, "DESCRIBE", "nonesuch", {}),
        (503, "DESCRIBE", "gone", {}),
        (501, "ANNOUNCE", "gate", {}),
        (551, "DESCRIBE", "gate", {"Require": "www.onvif.org/ver20/backchannel"}),
        (454, "PLAY", "gate", {"Session": "1"}),
        (404, "SETUP", "gate/trackID=1", tcp),
        (200, "SETUP", "gate/trackID=0", tcp),
        (455, "SETUP", "g711/trackID=0", tcp),
        (454, "TEARDOWN", "gate", {"Session": "1"}),
    ]:
        assert asking.ask(method, path, **headers)[0] == expected


def test_malformed_clients_disturb_nobody_and_leave_nothing(server, client):
    chance = random.Random(1)
    words = b"SETUP rtsp://h/g711/trackID=1 RTSP/1.0\r\nCSeq: 2\r\nTransport: RTP/AVP/TCP;interleaved=2-3\r\n\r\n"
    words += b"DESCRIBE rtsp://h/gate RTSP/1.0\r\nCSeq: 3\r\nContent-Length: 4\r\n\r\nbody$\x01\x00\x02ab"
    with RtspClient(server.rtsp_port, **LOGIN) as watching:
        watching.play("gate")
        for _ in range(100):
            spoilt = bytearray(words)
            for _ in range(chance.randint(1, 4)):
                at = chance.randrange(len(spoilt))
                spoilt[at : at + chance.randint(0, 3)] = chance.randbytes(chance.randint(0, 3))
            with RtspClient(server.rtsp_port, **LOGIN) as bad:
                assert bad.ask("GET_PARAMETER", "gate")[0] == 200
                bad.link.sendall(spoilt)
        for data, expected in (b"GET / HTTP/1.1\r\n\r\n", 400), (b"x" * 8192, 413):
            (bad := client()).link.sendall(data)
            assert bad.reply()[0] == expected
            bad.await_end()
        assert rises(watching.frames(10))
    until(lambda: not any(camera["viewers"] for camera in server.cameras().values()))
    assert "Traceback" not in server.log
