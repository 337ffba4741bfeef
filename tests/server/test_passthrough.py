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
    slices_in,
    switches_in,
    units_of,
    write_numbered,
)
from tests.live.patience import NEVER_DROP
from tests.server.helpers import RtspClient, Server, patched

CAMERAS = {  # pytest shares a fixture by the place of its parameter, so those that some tests pick out come first.
    "h264 with b-frames": {"b_frames": 3, "keyframes": 12},
    "hevc with open gops": {"codec": "hevc", "b_frames": 3, "keyframes": 12, "own": "open-gop=1"},
    "h264": {"keyframes": 20},
    "hevc": {"codec": "hevc", "keyframes": 20},
}
RECORDINGS = ["ffmpeg.mp4", "ffmpeg.mkv", "http.mkv", "gstreamer.mkv", "gstreamer.mp4"]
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


def snapshot_of(server, name):
    return cv2.imdecode(np.frombuffer(server.ask(f"/cameras/{name}/snapshot.jpg")[1], "u1"), 1)


def images_of(folder, name, first=0):
    if name == "motion":
        return saved_by_motion(folder, first)
    width, height = SIZE
    shape = (height * 3 // 2, width) if name == "vlc" else (height, width, 3)
    if not (count := (folder / name).stat().st_size // np.prod(shape)):
        return []
    images = np.memmap(folder / name, np.uint8, "r", shape=(count, *shape))[first:]
    return [cv2.cvtColor(each, cv2.COLOR_YUV2BGR_I420) for each in images] if name == "vlc" else list(images)


def saved_by_motion(folder, first):
    # Not by name: its count within the second follows a coarser clock, and can start again one frame late.
    paths = sorted(folder.glob("motion/*.jpg"), key=lambda path: (path.stat().st_mtime_ns, path))
    images = [cv2.imread(str(path)) for path in paths[first:] if path.read_bytes().endswith(b"\xff\xd9")]
    images = [image for image in images if np.ptp(image[0]) > 8]  # Not its own grey picture for a missing camera.
    # It saves video levels as they are, where JPEG has full range.
    return [cv2.addWeighted(each, 255 / 219, each, 0, -16 * 255 / 219) for each in images]


class Clients:
    """Each reads the camera `gate` and leaves what it got in the folder."""

    def __init__(self, server, folder, has_b_frames):
        self._folder, self._running, self._decoders, self.viewers = folder, [], [], 0
        self._url, self._http = server.rtsp("gate"), f"{server.url}/cameras/gate/stream.ts?padding=0"
        self._codec = server.cameras()["gate"]["codec"].replace("hevc", "h265")
        mode, stamping = ("buffer-mode=none", f"! {self._codec}timestamper") if has_b_frames else ("", "")
        self._gstreamer = f"rtspsrc location={self._url} protocols=tcp latency=200 {mode} ! rtp{self._codec}depay"
        self._parsing = f"{self._codec}parse {stamping}"

    def record(self, state):
        ffmpeg, copy = ["ffmpeg", "-nostdin", "-v", "warning"], ["-c", "copy"]
        segments = [*copy, "-f", "segment", "-segment_time", 2, "-reset_timestamps", 1, f"{state}-segment%02d.mp4"]
        files = [*segments, *copy, f"{state}-ffmpeg.mp4", *copy, f"{state}-ffmpeg.mkv"]
        self._start(f"{state}-ffmpeg", *ffmpeg, "-rtsp_transport", "tcp", "-i", self._url, *files)
        self._start(f"{state}-http", *ffmpeg, "-i", self._http, *copy, f"{state}-http.mkv")
        for muxer, extension in ("matroskamux", "mkv"), ("mp4mux", "mp4"):
            line = f"{self._gstreamer} ! {self._parsing} ! {muxer} ! filesink location={state}-gstreamer.{extension}"
            self._start(f"{state}-{muxer}", "gst-launch-1.0", "-e", *line.split())
        self.viewers += 4

    def play(self):
        url, http, folder = self._url, self._http, self._folder
        self._start("opencv", COMMAND[0], "-uc", OPENCV, url)
        decoding = f"{self._codec}parse ! avdec_{self._codec} max-threads=1 ! videoconvert ! video/x-raw,format=BGR"
        self._start("gstreamer", "gst-launch-1.0", "-q", *f"{self._gstreamer} ! {decoding} ! fdsink".split())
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
        self.viewers += len(self._decoders)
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

    def have_reached(self, number):
        newest = [images_of(self._folder, name, -1) for name in self._decoders]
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
def played(request, made_once):
    need("ffmpeg", "gst-launch-1.0", "vlc", "motion", "setpriv")
    return made_once(request.param.replace(" ", "-"), lambda folder: play(folder, CAMERAS[request.param]))


def play(folder, kind):
    """Switch a camera over RTSP, with its parameter sets in the SDP alone, to dehazed video and back.

    Recorders join in each state. Players, which cost more, watch only the cameras that reorder their frames.
    """
    camera = RtspCamera()
    source = write_numbered(folder / "camera.mov", 900, sound=True, **kind)
    gate = {"source": camera.url(), "passthrough": True, "strength": 0, "timeout": 60, "outputs": ["own.mp4", "own.ts"]}
    server = clients = None

    def await_clients():
        until(lambda: server.cameras()["gate"]["viewers"] == clients.viewers and clients.have_reached(0))
        server.await_frames("gate", 6)

    def switch(state, **changes):
        assert server.patch("gate", **changes)[0] == 200
        until(lambda: server.cameras()["gate"]["passthrough"] == state)
        assert server.metrics()["passthrough", "gate", state] == 1
        server.await_frames("gate", 6)

    try:
        camera.start(playing=source)
        server = Server(folder, {"gate": gate}, env=patched(folder, NEVER_DROP))
        until(lambda: server.cameras()["gate"]["passthrough"] == "passing")
        clients = Clients(server, folder, "b_frames" in kind)
        clients.record("passing")
        if "b_frames" in kind:
            clients.play()
        await_clients()
        switch("encoding", strength=2, always=True)
        assert server.cameras()["gate"]["encoding_reason"] == "it is set to dehaze always"
        server.await_frames("gate", 30)  # Until the past that a new viewer gets is all dehazed.
        clients.record("encoding")
        await_clients()
        switch("passing", strength=0)
        now = number_in(snapshot_of(server, "gate")) + kind["keyframes"] + 10  # GStreamer runs a keyframe behind.
        until(lambda: number_in(snapshot_of(server, "gate")) > now and clients.have_reached(now))
    finally:
        if clients:
            clients.stop()
        if server:
            server.process.terminate()
            server.process.wait(60)
        camera.kill()
    assert not re.search("Traceback|warning", server.log)


def test_recorders_that_join_in_either_state_get_every_frame_on_time_and_the_cameras_own_bits(played):
    folder, switches = played, {"own.mp4": 2, "own.ts": 2}
    switches |= {f"{state}-{name}": count for state, count in [("passing", 2), ("encoding", 1)] for name in RECORDINGS}
    own = slices_in(folder / "camera.mov")
    for name, count in switches.items():
        times, images = zip(*frames_in(folder / name)[:CUT_SHORT], strict=True)
        assert switches_in(images) == count, name
        recorded = slices_in(folder / name)
        assert all(frame in own for frame in recorded[: 5 * (count - 1)] + recorded[-5:]), name
        assert rises(times), name
        if "gstreamer" not in name:  # It dates frames by their arrival, and was given no sound.
            assert np.diff(times[1:]) == pytest.approx(1 / RATE, abs=0.01), name  # FFmpeg guesses the first time.
            assert silences_in(folder / name) == 0, name
    logs = "".join(path.read_text() for state in ("passing", "encoding") for path in folder.glob(f"{state}-*.log"))
    assert not re.search("(?i)monoton|error", logs)


def test_the_header_of_each_recording_has_all_its_parameter_sets(played):
    for path in [*played.glob("*.mp4"), *played.glob("*.mkv")]:
        syntax, header, frames = units_of(path)
        assert len(header) == 2 * len(syntax.set_kinds), path.name
        assert {unit for frame in frames for unit in frame if syntax.kind_of(unit) in syntax.set_kinds} <= set(header)


def test_each_of_ffmpegs_mp4_segments_plays_by_itself(played):
    segments = [frames_in(path) for path in sorted(played.glob("passing-segment*.mp4"))]
    assert len(segments) > 1
    images = [image for frames in segments for _, image in frames][:CUT_SHORT]
    is_open = "open" in played.name  # FFmpeg then cuts off the frames that are shown before each keyframe.
    assert switches_in(images, sampled=is_open) == 2


WATCHED = pytest.mark.parametrize("played", [name for name in CAMERAS if "b_frames" in CAMERAS[name]], indirect=True)


@WATCHED
@pytest.mark.parametrize("player", ["opencv", "gstreamer", "vlc", "motion"])
def test_players_show_whole_frames_of_both_kinds(played, player):
    assert switches_in(images_of(played, player)[:CUT_SHORT], sampled=player in ("vlc", "motion")) == 2


@WATCHED
def test_mediamtx_passes_every_frame_on(played):
    need("mediamtx")
    assert switches_in(images_of(played, "mediamtx")[:CUT_SHORT]) == 2


@pytest.fixture(scope="module")
def browser():
    need("chromedriver")
    options = webdriver.ChromeOptions()
    for argument in "--headless", "--no-sandbox", "--disable-background-networking", "--allow-file-access-from-files":
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.set_script_timeout(120)
        yield driver


@pytest.mark.parametrize("played", ["h264 with b-frames"], indirect=True)
@pytest.mark.parametrize("name", ["own.mp4", "passing-ffmpeg.mp4"])
def test_chromium_plays_a_recording_to_its_end(played, browser, name):
    (page := played / "page.html").write_text(f'<video muted src="{name}"></video><canvas></canvas>')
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
        "h265": {"codec": "hevc"},
        "graded": {"lut": "invert.cube"},
        "unasked": {"passthrough": False},
    }
    (tmp_path / "invert.cube").write_text("LUT_1D_SIZE 2\n1 1 1\n0 0 0\n")
    source = write_clip(tmp_path / "slow.mp4", frames=5, rate=5)
    server = serve(cameras, defaults={"source": str(source), "passthrough": True, "strength": 0})
    for name in "other", "deep":  # They begin again several times.
        server.await_frames(name, 7)
    with RtspClient(server.rtsp_port) as viewer:
        assert rises(viewer.play("deep").frames(3))
    for name in "h265", "graded", "unasked":
        server.await_state(name)
    with av.open(server.rtsp("h265"), options={"rtsp_transport": "tcp"}) as stream:
        assert (stream.streams.video[0].name, next(stream.decode(video=0)).width) == ("hevc", 160)
    until(lambda: server.metrics()["encoded_frames_total", "h265", "hevc"])
    assert server.cameras()["h265"]["codec"] == "hevc"
    plain, graded = (snapshot_of(server, name).mean() for name in ("unasked", "graded"))
    assert graded == pytest.approx(255 - plain, abs=4)
    told = {name: each["passthrough_problem"] for name, each in server.cameras().items()}
    assert told == {
        "other": "the camera sends wrapped_avframe, not H.264 or H.265",
        "deep": "its pixel format is yuv420p10le, not yuv420p",
        "sized": "it has its own size",
        "slowed": "it has its own fps",
        "split": "it has its own view",
        "raw": "one of its outputs cannot take H.264",
        "h265": "the camera sends H.264, and its codec is set to H.265",
        "graded": "it has its own lut",
        "unasked": None,
    }
    assert [each["passthrough"] for each in server.cameras().values()] == ["unavailable"] * 8 + ["off"]
    lines = re.findall(r"(\w+): cannot be passed through, so it is encoded: (.*)", server.log)
    assert sorted(lines) == sorted(each for each in told.items() if each[1])


def test_a_passing_camera_encodes_nothing_and_gives_fresh_snapshots_and_its_past_to_a_new_viewer(serve, tmp_path):
    source = write_numbered(tmp_path / "a.mp4", 400, keyframes=400, scene=lambda _: "clear")
    server = serve({"gate": {"source": str(source), "passthrough": True}})
    server.await_frames("gate", 35)
    passed = server.cameras()["gate"]["frames"]
    with RtspClient(server.rtsp_port) as viewer:
        assert np.diff(viewer.play("gate").frames(passed)) == pytest.approx(1 / RATE, abs=1e-3)
    until(lambda: number_in(snapshot_of(server, "gate")) > passed)
    assert (server.cameras()["gate"]["passthrough"], server.encoded("gate")) == ("passing", 0)


def test_a_hazy_camera_passes_below_its_threshold_and_when_all_of_it_is_excluded(serve, tmp_path):
    def await_mode(mode, reason=None):
        until(lambda: [server.cameras()["gate"][key] for key in ("passthrough", "encoding_reason")] == [mode, reason])

    server = serve({"gate": {"source": str(write_numbered(tmp_path / "a.mp4", 40)), "passthrough": True}})
    await_mode("encoding", "haze is found")
    assert server.patch("gate", threshold=server.cameras()["gate"]["clear_threshold"])[0] == 200
    await_mode("passing")
    assert server.patch("gate", threshold=0.05)[0] == 200
    await_mode("encoding", "haze is found")
    assert server.patch("gate", exclude=[[0, 0, 1, 1]])[0] == 200
    await_mode("passing")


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
