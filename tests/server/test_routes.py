import contextlib
import re
from itertools import islice

import av
import cv2
import numpy as np
import pytest

from tests.live.helpers import COMMAND, foggy_image, need, probe, rises, until
from tests.server.helpers import RtspClient, Server, patched


@pytest.fixture(scope="module")
def server(tmp_path_factory, clip):
    folder = tmp_path_factory.mktemp("serve")
    cameras = {"gate": {"source": str(clip), "method": "gf"}, "gone": {"source": "none.mp4"}}
    server = Server(folder, cameras, "--max-viewers", 8)
    server.await_state("gate")
    yield server
    server.kill()
    assert "Traceback" not in server.log


def contrast(server, name="gate"):
    jpeg = server.ask(f"/cameras/{name}/snapshot.jpg")[1]
    return (
        cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_GRAYSCALE).std()
        / cv2.cvtColor(foggy_image(), cv2.COLOR_BGR2GRAY).std()
    )


def await_no_viewers(server):
    until(lambda: not any(camera["viewers"] for camera in server.cameras().values()))


@pytest.mark.parametrize("stream", ["stream.ts", "stream.mjpg"])
def test_ffmpeg_and_opencv_read_the_streams(server, spawn, tmp_path, stream):
    need("ffmpeg")
    url = f"{server.url}/cameras/gate/{stream}"
    ffmpeg = spawn("ffmpeg", "-v", "error", "-i", url, "-frames:v", 10, "-c", "copy", "a.mkv")
    capture = cv2.VideoCapture(url)
    frames = [capture.read()[1] for _ in range(5)]
    capture.release()
    assert all(frame.shape == (96, 160, 3) and frame.std() > 1.2 * foggy_image().std() for frame in frames)
    assert (ffmpeg.communicate(timeout=90)[1], ffmpeg.returncode) == (b"", 0)
    sizes, times = probe(tmp_path / "a.mkv")
    assert (sizes, len(times)) == ({(160, 96)}, 10)


def test_a_viewer_who_joins_late_starts_at_a_keyframe(server, spawn, tmp_path):
    need("ffmpeg")
    with server.open("/cameras/gate/stream.ts") as first:
        first.read(10_000)
        with server.open("/cameras/gate/stream.ts") as second:
            (tmp_path / "late.ts").write_bytes(second.read(188 * 400))
    ffmpeg = spawn("ffmpeg", "-v", "error", "-i", "late.ts", "-c", "copy", "-frames:v", 5, "-f", "null", "-")
    assert ffmpeg.communicate(timeout=60)[1] == b""
    assert rises(probe(tmp_path / "late.ts")[1])


def test_ffmpeg_is_given_at_once_all_that_it_wants_to_study(server, spawn):
    """Counted in frames of the stream and not by the clock. Without the filler, it reads five seconds."""
    need("ffmpeg")
    ffmpeg = spawn("ffmpeg", "-v", "debug", "-i", f"{server.url}/cameras/gate/stream.ts", "-t", 0, "-f", "null", "-")
    studied = re.search(rb"After avformat_find_stream_info.* frames:(\d+)", ffmpeg.communicate(timeout=90)[1])
    assert int(studied[1]) <= 25
    for query, headers in ("?padding=0", {"User-Agent": "Lavf/61"}), ("", {}):
        with server.open(f"/cameras/gate/stream.ts{query}", headers=headers) as stream, av.open(stream) as video:
            assert max(packet.size for packet in islice(video.demux(), 40)) < 100_000


@pytest.mark.parametrize(("stream", "form"), [("stream.ts", "h264"), ("stream.mjpg", "jpeg")])
def test_a_frame_is_encoded_once_for_all_and_not_at_all_for_nobody(server, stream, form):
    def growth():
        before = server.metrics()
        server.await_frames("gate", 25)
        after = server.metrics()
        return [after[key] - before[key] for key in (("encoded_frames_total", "gate", form), ("frames_total", "gate"))]

    await_no_viewers(server)
    with contextlib.ExitStack() as viewers:
        for _ in range(5):
            assert viewers.enter_context(server.open(f"/cameras/gate/{stream}")).read(100)
        encoded, frames = growth()
        assert 0 < encoded <= frames + 5  # Some may have been on their way.
    await_no_viewers(server)
    server.await_frames("gate")
    assert growth()[0] == 0


def test_viewers_are_limited(server):
    await_no_viewers(server)
    with contextlib.ExitStack() as stack:
        answers = [stack.enter_context(server.open("/cameras/gate/stream.mjpg")) for _ in range(9)]
        assert [answer.status for answer in answers] == [200] * 8 + [503]
        assert b"limit of 8 viewers" in answers[-1].read()
    await_no_viewers(server)
    assert server.ask("/cameras/gate/stream.ts", "HEAD") == (200, b"")


def test_state_and_metrics(server):
    server.await_frames("gate")
    gate, gone = server.cameras().values()
    assert gate["fps"] > 0 < gate["delay"]
    assert 0.1 < gate["haze_level"] <= 1
    assert (gone["state"], gone["problem"], gone["haze_level"]) == ("offline", "no such file", None)
    metrics = server.metrics()
    assert (metrics["camera_up", "gate"], metrics["camera_up", "gone"]) == (1, 0)
    assert metrics["haze_level", "gate"] == pytest.approx(gate["haze_level"], abs=0.1)
    assert ("haze_level", "gone") not in metrics
    assert server.ask("/healthz") == (200, b'{"status": "ok"}')


@pytest.mark.parametrize("file", ["stream.ts", "stream.mjpg", "snapshot.jpg"])
def test_offline_and_unknown_cameras(server, file):
    assert [server.ask(f"/cameras/{name}/{file}")[0] for name in ("gone", "nonesuch")] == [503, 404]


def test_a_patch_changes_the_picture(server):
    assert contrast(server) > 1.2
    assert server.patch("gate", strength=0)[1]["strength"] == 0
    until(lambda: abs(contrast(server) - 1) < 0.03)
    assert server.patch("gate", strength=1, method="dcp")[1]["method"] == "dcp"
    until(lambda: contrast(server) > 1.2)
    assert server.patch("gate", method="gf")[0] == 200


@pytest.mark.parametrize(
    "body",
    ["", "{}", "[1]", "{", b"\xff", "[" * 4000, '{"strength": 3}', '{"strength": NaN}', '{"strength": null}',
     '{"strength": true}', '{"method": ["gf"]}', '{"method": "dcp", "strength": -1}', '{"source": "a.mp4"}',
     '{"strength": 0.5, "outputs": ["a.mp4"]}', '{"analysis_size": "full"}'],
    ids=lambda body: ascii(body[:40]),
)  # fmt: skip
def test_a_wrong_patch_changes_nothing(server, body):
    status, answer = server.ask("/api/cameras/gate", "PATCH", body)
    assert (status, answer[:9]) == (400, b'{"error":')
    assert [server.cameras()["gate"][key] for key in ("method", "strength")] == ["gf", 1]


def test_requests_are_limited_in_size(server):
    assert server.ask("/api/cameras/gate", "PATCH", " " * 5000 + "{}")[0] == 413
    assert server.ask("/", headers={"Cookie": "x" * 10_000})[0] == 400


@pytest.mark.parametrize(
    "path",
    [
        "/page/..%2Fapp.py",
        "/page/app.py",
        "/page/previews",
        "/page/previews?width=9&have=0:0",
        "/page/previews?width=480&have=-1:0",
    ],
)
def test_the_page_routes_give_nothing_else(server, path):
    assert server.ask(path)[0] in (400, 404)


def test_a_port_that_is_taken_is_explained(server, spawn, tmp_path):
    (tmp_path / "c.yaml").write_text("cameras: {a: {source: a.mp4}}")
    process = spawn(*COMMAND, "serve", "c.yaml", "--port", server.port, "--no-rtsp")
    assert process.communicate(timeout=60)[1].endswith(b"Address already in use\n")
    assert process.returncode == 1


def test_stalled_viewers_disturb_nobody_and_are_cut_off(serve, tmp_path):
    noise = {"source": "lavfi:nullsrc=s=320x240:r=25,geq=random(1)*255:128:128,loop=-1:5", "bitrate": "20M"}
    env = patched(tmp_path, "from videodehaze.server import broadcast; broadcast.STALL_SECONDS = 3")
    server = serve({"gate": noise | {"strength": 0}}, env=env)
    server.await_state("gate")
    with server.stalled_viewer("/cameras/gate/stream.mjpg"), RtspClient(server.rtsp_port, buffer=2048) as stalled:
        stalled.play("gate")

        def is_alone():  # With a new viewer each time, since a busy machine could make one look stalled.
            with RtspClient(server.rtsp_port) as watching:
                return rises(watching.play("gate").frames(10)) and server.cameras()["gate"]["viewers"] == 1

        until(is_alone)
        await_no_viewers(server)
        stalled.await_end()
    assert "Traceback" not in server.log


def test_a_camera_comes_and_goes_without_disturbing_another(serve, camera, clip):
    source = camera.url("ann:${PASSWORD}")
    cameras = {"gate": {"source": source, "outputs": [camera.url("bob:hush", "out")]}, "yard": {"source": str(clip)}}
    server = serve(cameras, env={"PASSWORD": "hush@/#"})
    server.await_state("gate", "offline")
    camera.start(login=("ann", "hush@/#"))
    server.await_state("gate")
    with server.open("/cameras/gate/stream.mjpg") as viewer:
        camera.freeze()
        server.await_state("gate", "offline")
        assert server.ask("/cameras/gate/snapshot.jpg")[0] == 503
        server.await_frames("yard")
        camera.kill()
        camera.start(size=(320, 240), login=("ann", "hush@/#"))
        until(lambda: b"\xff\xc0\x00\x11\x08\x00\xf0\x01\x40" in viewer.read(5000))  # A JPEG of the new size.
    assert server.cameras()["gate"]["reconnects"] == 1
    assert server.cameras()["yard"]["reconnects"] == 0
    until(lambda: server.cameras()["gate"]["failing_outputs"] == 1)
    told = [server.ask(path)[1].decode() for path in ("/", "/api/cameras", "/api/cameras/gate", "/metrics")]
    assert "hush" not in "".join([*told, server.log])


def test_a_camera_whose_pipeline_fails_is_started_again(serve, clip, tmp_path):
    fault = """
import itertools, sys
from videodehaze.engine.processor import Processor
calls, real = itertools.count(), Processor.process
Processor.process = lambda *given: 1 / 0 if next(calls) == 10 else real(*given)
sys.modules["pymatting"] = None
"""
    server = serve({"gate": {"source": str(clip)}}, env=patched(tmp_path, fault))
    until(lambda: server.cameras()["gate"]["frames"] > 20)
    assert server.cameras()["gate"]["reconnects"] == 1
    status, answer = server.patch("gate", method="matting")
    assert (status, "videodehaze[matting]" in answer["error"]) == (422, True)
    server.await_frames("gate")


def test_sigterm_closes_the_recordings_and_a_restart_keeps_them(serve, clip, camera, tmp_path):
    (tmp_path / "gate.mp4").write_text("older")
    cameras = {"gate": {"source": str(clip), "outputs": ["gate.mp4"]}, "yard": {"source": camera.start().url()}}
    server = serve(cameras)
    server.await_frames("gate")
    server.await_frames("yard")
    with server.stalled_viewer("/cameras/gate/stream.mjpg"), server.open("/cameras/yard/stream.ts"):
        camera.freeze()
        server.process.terminate()
        assert server.process.wait(20) == 0
    assert (tmp_path / "gate.mp4").read_text() == "older"
    [recording] = tmp_path.glob("gate-*.mp4")
    assert b"stsz" in recording.read_bytes()[-4000:]
    assert rises(probe(recording)[1])
    assert "Traceback" not in server.log
