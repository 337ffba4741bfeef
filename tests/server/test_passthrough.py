"""Pass-through from real cameras to real players."""

import base64
import os
import re
import shutil
import signal
import socket
import subprocess

import av
import cv2
import numpy as np
import pytest
from selenium import webdriver

from tests.live.helpers import COMMAND, RtspCamera, free_port, need, rises, until, write_clip
from tests.live.numbered import (
    RATE,
    SIZE,
    frames_in,
    is_changed,
    number_in,
    silences_in,
    switches_in,
    write_numbered,
)
from tests.live.patience import NEVER_DROP
from tests.server.helpers import RtspClient, Server, patched
from videodehaze.media.h264 import Framing, kind_of, units_in

CAMERAS = {"b-frames": {"b_frames": 3, "keyframes": 12}, "rare keyframes": {"keyframes": 70}}
CUT_SHORT = -2  # A stream may end between a frame and the B-frames that are shown before it.
PLAY = """
const [width, height, done] = arguments, [video, canvas] = document.body.children, pictures = [];
Object.assign(canvas, { width, height });
function keep() {
  canvas.getContext("2d").drawImage(video, 0, 0);
  pictures.push(canvas.toDataURL("image/jpeg", 0.95));
  video.requestVideoFrameCallback(keep);
}
video.requestVideoFrameCallback(keep);
video.onended = video.onerror = () => done([video.error?.message ?? null, pictures]);
video.playbackRate = 3;
video.play().catch(video.onerror);
"""
MEDIAMTX = """
rtspAddress: 127.0.0.1:{port}
rtspTransports: [tcp]
rtmp: no
hls: no
webrtc: no
srt: no
paths: {{gate: {{source: "{url}", rtspTransport: tcp, sourceOnDemand: yes, sourceOnDemandStartTimeout: 60s}}}}
readTimeout: 60s
"""
OPENCV = """
import cv2, sys
capture = cv2.VideoCapture(sys.argv[1])
while (image := capture.read()[1]) is not None:
    sys.stdout.buffer.write(image.tobytes())
"""


def slices_in(path):
    with av.open(str(path)) as file:
        framing = Framing(file.streams.video[0].codec_context.extradata or b"")
        frames = [framing.framed(bytes(packet), False) for packet in file.demux(video=0) if packet.size]
    return [[unit for unit in units_in(frame) if kind_of(unit) in (1, 5)] for frame in frames]


class Players:
    """Each reads the camera `gate` and leaves what it got in the folder."""

    def __init__(self, server, folder):
        self._folder, self._running, url = folder, [], server.rtsp("gate")
        http = f"{server.url}/cameras/gate/stream.ts?padding=0"
        ffmpeg = ["ffmpeg", "-nostdin", "-v", "warning"]
        segments = ["-f", "segment", "-segment_time", 2, "-reset_timestamps", 1, "ffmpeg%02d.mp4"]
        self._start(
            "ffmpeg", *ffmpeg, "-rtsp_transport", "tcp", "-i", url, "-c", "copy", *segments, "-c", "copy", "all.mp4"
        )
        self._start("http", *ffmpeg, "-i", http, "-c", "copy", "http.mkv")
        self._start("opencv", COMMAND[0], "-uc", OPENCV, url)
        decoding = (
            "rtph264depay ! h264parse ! avdec_h264 max-threads=1 ! videoconvert ! video/x-raw,format=BGR ! fdsink"
        )
        self._start("gstreamer", "gst-launch-1.0", "-q", *f"rtspsrc location={url} protocols=tcp ! {decoding}".split())
        user = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] * (os.geteuid() == 0)  # It refuses root.
        quiet = ["-I", "dummy", "--no-dbus", "--no-metadata-network-access", "--ignore-config", "--no-sout-audio"]
        decoding = "#transcode{vcodec=I420}:std{access=file,mux=raw,dst=-}"
        self._start("vlc", *user, "env", "HOME=/none", "vlc", *quiet, "--sout", decoding, http)
        lines = [
            f"netcam_url {url}",
            f"width {SIZE[0]}",
            f"height {SIZE[1]}",
            f"framerate {RATE // 2}",
            "emulate_motion on",
        ]
        lines += ["picture_output on", "picture_filename %s-%q", "movie_output off", "text_right", "target_dir motion"]
        (folder / "motion.conf").write_text("\n".join([*lines, "webcontrol_port 0", "stream_port 0", ""]))
        self._start("motion-log", "motion", "-d", 3, "-n", "-c", "motion.conf")
        self._decoders = ["opencv", "gstreamer", "vlc", "motion"]
        self.viewers = len(self._running)
        if shutil.which("mediamtx"):
            self._read_through_mediamtx(url)

    def _read_through_mediamtx(self, url):
        def is_listening():
            with socket.socket() as probe:
                return not probe.connect_ex(("127.0.0.1", port))

        port = free_port()
        (self._folder / "mediamtx.yml").write_text(MEDIAMTX.format(port=port, url=url))
        self._start("mediamtx-log", "mediamtx", "mediamtx.yml")
        until(is_listening)
        self._start("mediamtx", COMMAND[0], "-uc", OPENCV, f"rtsp://127.0.0.1:{port}/gate")
        self._decoders.append("mediamtx")
        self.viewers += 1

    def _start(self, name, *words):
        with (self._folder / name).open("wb") as out, (self._folder / f"{name}.log").open("wb") as log:
            options = {"cwd": self._folder, "stdin": subprocess.DEVNULL, "stdout": out, "stderr": log}
            self._running.append(subprocess.Popen(list(map(str, words)), **options))

    def images(self, name, first=0):
        if name == "motion":
            return self._saved_by_motion(first)
        width, height = SIZE
        shape = (height * 3 // 2, width) if name == "vlc" else (height, width, 3)
        if not (count := (self._folder / name).stat().st_size // np.prod(shape)):
            return []
        images = np.memmap(self._folder / name, np.uint8, "r", shape=(count, *shape))[first:]
        return [cv2.cvtColor(each, cv2.COLOR_YUV2BGR_I420) for each in images] if name == "vlc" else list(images)

    def _saved_by_motion(self, first):
        # Not by name: its count within the second follows a coarser clock, and can start again one frame late.
        paths = sorted(self._folder.glob("motion/*.jpg"), key=lambda path: (path.stat().st_mtime_ns, path))
        images = [cv2.imread(str(path)) for path in paths[first:] if path.read_bytes().endswith(b"\xff\xd9")]
        images = [image for image in images if np.ptp(image[0]) > 8]  # Not its own grey picture for a missing camera.
        # It saves video levels as they are, where JPEG has full range.
        return [cv2.addWeighted(each, 255 / 219, each, 0, -16 * 255 / 219) for each in images]

    def have_reached(self, number):
        newest = [self.images(name, -1) for name in self._decoders]
        return all(images and number_in(images[0]) >= number for images in newest)

    def stop(self):
        for process in self._running:
            process.send_signal(signal.SIGINT)
        for process in self._running:
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


@pytest.fixture(scope="module", params=CAMERAS)
def played(request, tmp_path_factory):
    """A camera over RTSP, with its parameter sets in the SDP alone, that was switched to dehazed video and back."""
    need("ffmpeg", "gst-launch-1.0", "vlc", "motion", "setpriv")
    folder, camera = tmp_path_factory.mktemp("played"), RtspCamera()
    source = write_numbered(folder / "camera.mov", 1500, sound=True, **CAMERAS[request.param])
    gate = {"source": camera.url(), "passthrough": True, "strength": 0, "timeout": 60, "outputs": ["own.mp4", "own.ts"]}
    server = players = None
    try:
        camera.start(playing=source)
        server = Server(folder, {"gate": gate}, env=patched(folder, NEVER_DROP))
        server.await_state("gate")
        players = Players(server, folder)
        until(lambda: server.cameras()["gate"]["viewers"] == players.viewers and players.have_reached(0))
        for strength, state in (2, "encoding"), (0, "passing"):
            assert server.patch("gate", strength=strength)[0] == 200
            until(lambda state=state: server.cameras()["gate"]["passthrough"] == state)
            assert server.metrics()["passthrough", "gate", state] == 1
            server.await_frames("gate", 12)
        now = number_in(cv2.imdecode(np.frombuffer(server.ask("/cameras/gate/snapshot.jpg")[1], "u1"), 1))
        until(lambda: players.have_reached(now))
    finally:
        if players:
            players.stop()
        if server:
            server.process.terminate()
            server.process.wait(60)
        camera.kill()
    assert not re.search("Traceback|warning", server.log)
    return folder, players


@pytest.mark.parametrize("name", ["own.mp4", "own.ts", "all.mp4", "http.mkv"])
def test_recordings_have_every_frame_on_time_with_unbroken_sound_and_the_cameras_own_bits(played, name):
    times, images = zip(*frames_in(played[0] / name)[:CUT_SHORT], strict=True)
    assert switches_in(images) == 2
    assert np.diff(times[1:]) == pytest.approx(1 / RATE, abs=0.01)  # FFmpeg guesses the first time that RTSP brings.
    assert silences_in(played[0] / name) == 0
    own, recorded = slices_in(played[0] / "camera.mov"), slices_in(played[0] / name)
    assert all(frame in own for frame in recorded[:5] + recorded[-8:])


def test_each_of_ffmpegs_mp4_segments_plays_by_itself(played):
    segments = sorted(played[0].glob("ffmpeg*.mp4"))
    assert len(segments) > 1
    assert switches_in([image for path in segments for _, image in frames_in(path)][:CUT_SHORT]) == 2


@pytest.mark.parametrize("player", ["opencv", "gstreamer", "vlc"])
def test_players_decode_every_frame(played, player):
    assert switches_in(played[1].images(player)[:CUT_SHORT], sampled=player == "vlc") == 2


def test_mediamtx_passes_every_frame_on(played):
    need("mediamtx")
    assert switches_in(played[1].images("mediamtx")[:CUT_SHORT]) == 2


def test_motion_shows_whole_frames_of_both_kinds(played):
    assert switches_in(played[1].images("motion"), sampled=True) == 2


@pytest.fixture(scope="module")
def browser():
    need("chromedriver")
    options = webdriver.ChromeOptions()
    for argument in "--headless", "--no-sandbox", "--disable-background-networking", "--allow-file-access-from-files":
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.set_script_timeout(120)
        yield driver


@pytest.mark.parametrize("name", ["own.mp4", "all.mp4"])
def test_chromium_plays_a_recording_to_its_end(played, browser, name):
    (page := played[0] / "page.html").write_text(f'<video muted src="{name}"></video><canvas></canvas>')
    browser.get(page.as_uri())
    error, pictures = browser.execute_async_script(PLAY, *SIZE)
    images = [cv2.imdecode(np.frombuffer(base64.b64decode(url.split(",")[1]), "u1"), 1) for url in pictures]
    assert (error, switches_in(images, sampled=True)) == (None, 2)


def test_cameras_that_cannot_be_passed_through_are_encoded_and_the_log_says_why_once(serve, tmp_path):
    deep = write_clip(tmp_path / "deep.mkv", frames=3, rate=5, pixel_format="yuv420p10le")
    cameras = {
        "other": {"source": "lavfi:testsrc2=size=64x48:rate=5:duration=0.5"},
        "deep": {"source": str(deep)},
        "sized": {"size": "80x48"},
        "slowed": {"fps": 2},
        "split": {"view": "split"},
        "raw": {"outputs": "a.y4m"},
        "unasked": {"passthrough": False},
    }
    source = write_clip(tmp_path / "slow.mp4", frames=5, rate=5)
    server = serve(cameras, defaults={"source": str(source), "passthrough": True, "strength": 0})
    for name in "other", "deep":  # They begin again several times.
        server.await_frames(name, 7)
    with RtspClient(server.rtsp_port) as viewer:
        assert rises(viewer.play("deep").frames(3))
    told = {name: each["passthrough_problem"] for name, each in server.cameras().items()}
    assert told == {
        "other": "the camera sends wrapped_avframe, not h264",
        "deep": "its pixel format is yuv420p10le, not yuv420p",
        "sized": "it has its own size",
        "slowed": "it has its own fps",
        "split": "it has its own view",
        "raw": "one of its outputs cannot take H.264",
        "unasked": None,
    }
    assert [each["passthrough"] for each in server.cameras().values()] == ["unavailable"] * 6 + ["off"]
    lines = re.findall(r"(\w+): cannot be passed through, so it is encoded: (.*)", server.log)
    assert sorted(lines) == sorted(each for each in told.items() if each[1])


def test_a_passing_camera_encodes_nothing_and_gives_fresh_snapshots_and_its_past_to_a_new_viewer(serve, tmp_path):
    source = write_numbered(tmp_path / "a.mp4", 400, keyframes=400, scene=lambda _: "clear")
    server = serve({"gate": {"source": str(source), "passthrough": True}})
    server.await_frames("gate", 35)
    passed = server.cameras()["gate"]["frames"]
    with RtspClient(server.rtsp_port) as viewer:
        assert np.diff(viewer.play("gate").frames(passed)) == pytest.approx(1 / RATE, abs=1e-3)

    def shown():
        return number_in(cv2.imdecode(np.frombuffer(server.ask("/cameras/gate/snapshot.jpg")[1], "u1"), 1))

    until(lambda: shown() > passed)
    assert (server.cameras()["gate"]["passthrough"], server.encoded("gate")) == ("passing", 0)


def test_live_follows_real_fog_into_segments_and_to_a_server(spawn, tmp_path):
    need("ffmpeg")
    source = write_numbered(
        tmp_path / "a.mp4", 100, b_frames=2, sound=True, scene=lambda at: "foggy" if 15 <= at < 45 else "clear"
    )
    url = f"udp://127.0.0.1:{free_port()}"
    spawn("ffmpeg", "-v", "error", "-i", url, "-c", "copy", "-flush_packets", 1, "sent.ts")
    flags = ["--passthrough", "--segment", 3, "-o", "b%d.mkv", "-o", url]
    assert spawn(*COMMAND, "live", source, *flags, env=os.environ | patched(tmp_path, NEVER_DROP)).wait(120) == 0
    segments = sorted(tmp_path.glob("b*.mkv"))
    images = [image for path in segments for _, image in frames_in(path)]
    assert ([number_in(image) for image in images], len(segments) > 2) == (list(range(100)), True)
    assert is_changed(images[42])
    own, recorded = slices_in(source), [frame for path in segments for frame in slices_in(path)]
    assert (recorded[:15], recorded[-10:]) == (own[:15], own[-10:])
    assert not any(map(silences_in, segments))
    times, sent = zip(*frames_in(tmp_path / "sent.ts")[:40], strict=True)
    assert (set(np.diff([number_in(image) for image in sent])), np.diff(times)) == ({1}, pytest.approx(1 / RATE))
