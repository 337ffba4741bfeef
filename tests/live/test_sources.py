import os
import re
import signal
import socket
import socketserver
import subprocess
import sys
import threading
import time
from contextlib import suppress
from itertools import takewhile

import psutil
import pytest

from tests.live.helpers import free_port, need, rises, until, write_clip
from videodehaze.engine.processor import Processor
from videodehaze.errors import DehazeError, DependencyError
from videodehaze.live import feed
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.connection import Connection
from videodehaze.settings import Settings


def test_it_carries_on_after_a_stall_a_kill_and_a_change_of_size(camera, run_session):
    session, seen = run_session(camera.start().url(), timeout=2, wait=True)
    seen.await_more()
    camera.freeze()
    until(lambda: "timed out" in (session.status().problem or ""))
    assert (session.status().state, session.status().haze_level) == ("offline", None)
    camera.thaw()
    seen.await_more()
    camera.kill()
    until(lambda: "refused" in (session.status().problem or ""))
    camera.start(size=(320, 240))
    until(lambda: seen.sizes[-1] == (320, 240))
    assert rises(seen.times)
    assert seen.times[-1] > 2
    assert (session.status().state, session.status().problem) == ("online", None)
    assert session.status().reconnects >= 2


def test_with_wait_a_camera_may_come_late(camera, run_session, caplog, monkeypatch):
    failures = []
    monkeypatch.setattr(feed.Backoff, "failed", lambda self: failures.append(self) or 0.05)
    session, seen = run_session(camera.url("ann:hush"), wait=True)
    until(lambda: session.status().state == "offline" and len(failures) > 3)
    camera.start()
    seen.await_more()
    assert session.status().reconnects == 0
    assert caplog.text.count("refused") == 1
    assert "hush" not in caplog.text


def test_rtsp_over_udp(camera, run_session):
    run_session(camera.start().url(), transport="udp")[1].await_more()
    assert psutil.Process().net_connections("udp")


@pytest.mark.parametrize(("offered", "asked"), [("udp", "tcp"), ("tcp", "udp")])
def test_a_camera_with_one_transport_is_read_over_that(camera, run_session, offered, asked):
    session, seen = run_session(camera.start(transport=offered).url(), transport=asked)
    seen.await_more()
    assert session.status().reconnects == 0


def test_a_camera_that_agrees_to_tcp_and_sends_nothing_is_read_over_udp(camera, run_session):
    class Relay(socketserver.BaseRequestHandler):
        """Passes on the camera's answers, and leaves out the packets among them."""

        def handle(self):
            with suppress(OSError), socket.create_connection(("127.0.0.1", camera.port)) as link:
                replies = link.makefile("rb")
                while request := self.request.recv(9999):
                    link.sendall(request)
                    while replies.peek(1).startswith(b"$"):
                        replies.read(int.from_bytes(replies.read(4)[2:]))
                    head = b"".join(takewhile(bytes.strip, replies))
                    length = re.search(rb"Content-Length: (\d+)", head)
                    self.request.sendall(head + b"\r\n" + replies.read(int(length[1]) if length else 0))

    camera.start()
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, args=[0.02], daemon=True).start()
        try:
            _, seen = run_session(f"rtsp://127.0.0.1:{relay.server_address[1]}/cam", timeout=2, wait=True)
            seen.await_more()
        finally:
            relay.shutdown()


def test_a_frozen_camera_is_given_up_at_the_first_timeout(camera):
    """FFmpeg answers the first one with a frame that it had held back, which is no sign of life."""
    reads = []

    def deliver(*_):
        reads.append(connection.deadline)
        if len(reads) == 5:
            camera.freeze()

    connection = Connection(Capture.checked(camera.start().url(), timeout=2), lambda _: None, deliver)
    connection.run()
    assert (connection.failure, len(reads) >= 5) == ("timed out: no video for 2 s", True)
    assert connection.deadline < reads[-2] + 2  # The last frame did not come a whole timeout late.


def test_a_file_with_a_track_that_appears_midway_is_played_once(run_session, tmp_path):
    need("ffmpeg")
    video = "-f lavfi -i testsrc2=s=64x48:r=100:d=0.3"
    for number, sound in enumerate(["", "-f lavfi -i sine=d=0.3 -c:a mp2"]):
        command = f"ffmpeg -v error {video} {sound} -c:v mpeg4 -output_ts_offset {0.3 * number} -f mpegts -"
        with (tmp_path / "a.ts").open("ab") as file:
            subprocess.run(command.split(), stdout=file, check=True)
            file.write((b"\x47\x1f\xff\x10" + bytes(184)) * 30_000)  # Padding, beyond what FFmpeg looks ahead.
    session, seen = run_session(tmp_path / "a.ts")
    assert session.wait(90)
    assert (len(seen.times) + session.status().dropped + sum(session.dropped_by_sinks), session.broke_off) == (60, None)


def test_threads_handles_and_memory_stay_flat_over_100_reconnects(run_session, monkeypatch, tmp_path):
    monkeypatch.setattr(feed, "_FIRST_WAIT", 0.001)
    monkeypatch.setattr(feed, "_LONGEST_WAIT", 0.001)
    video = write_clip(tmp_path / "burst.ts", frames=2, rate=100, size=(640, 360)).read_bytes()

    def usage_at(reconnects):
        while session.status().reconnects < reconnects:
            with listener.accept()[0] as link:
                link.sendall(video)
        with listener.accept()[0]:  # Held open, so that it is measured at the same point each time.
            time.sleep(0.2)
            process = psutil.Process()
            return process.num_threads(), process.num_fds(), process.memory_info().rss

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        session, seen = run_session(f"tcp://127.0.0.1:{listener.getsockname()[1]}", wait=True)
        before, after = usage_at(20), usage_at(120)
    assert after[0] <= before[0]
    assert after[1] <= before[1]
    assert after[2] - before[2] < 20e6  # One frame lost with each connection would make 35 MB.
    assert rises(seen.times)


def test_a_decoder_that_is_too_slow_skips_ahead(camera, run_session, monkeypatch):
    decode = Connection._decode
    monkeypatch.setattr(Connection, "_decode", lambda self, packet: time.sleep(0.12) or decode(self, packet))
    session, seen = run_session(camera.start().url())
    until(lambda: session.status().dropped > 20)
    assert session._feed._attempt.connection.left_out  # At first, only the work after decoding is spared.
    seen.await_more(2)
    assert session.status().reconnects == 0


def test_mjpeg_over_http_is_timed_by_the_clock(web, run_session):
    _, seen = run_session(f"{web.url}/mjpeg")
    seen.await_more(11)
    assert seen.times[10] > 0.7  # FFmpeg takes every such stream for 25 frames a second.
    assert seen.latest.info.rate < 20


@pytest.mark.parametrize("name", ["index.m3u8", "clip.mkv"])
def test_a_recording_over_http_is_paced_and_ends(web, tmp_path, run_session, name):
    write_clip(tmp_path / name, **{"hls_time": "0.4"} if name.endswith("m3u8") else {})
    session, seen = run_session(f"{web.url}/{name}")
    assert session.wait(90)
    assert time.monotonic() - session.began > 0.5
    assert len(seen.times) + session.status().dropped + sum(session.dropped_by_sinks) == 25


def test_a_playlist_cannot_read_local_files(web, tmp_path, run_session):
    secret = write_clip(tmp_path / "private.ts")
    (tmp_path / "a.m3u8").write_text(f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nfile:{secret}\n#EXT-X-ENDLIST\n")
    session, seen = run_session(f"{web.url}/a.m3u8", wait=True)
    until(lambda: session.status().state == "offline")
    assert not seen.times


@pytest.mark.parametrize("protocol", ["udp", "rtmp", "hls"])
def test_streams_from_ffmpeg(protocol, clip, spawn, run_session, web, tmp_path):
    need("ffmpeg")
    port = free_port()
    url = {"udp": f"udp://127.0.0.1:{port}", "rtmp": f"rtmp://127.0.0.1:{port}/live/a", "hls": f"{web.url}/a.m3u8"}[
        protocol
    ]
    output = {"udp": ["-f", "mpegts", url], "rtmp": ["-f", "flv", "-listen", 1, url], "hls": ["-hls_time", 1, "a.m3u8"]}
    spawn("ffmpeg", "-v", "quiet", "-re", "-stream_loop", -1, "-i", clip, "-c", "copy", *output[protocol])
    _, seen = run_session(url, wait=True)
    seen.await_more(40)
    assert rises(seen.times)
    assert set(seen.sizes) == {(160, 96)}


def test_a_virtual_device_gets_the_size_and_rate_and_may_stall(x_server, run_session):
    session, seen = run_session(f"x11grab:{x_server.display}", size="320x200", fps=10, timeout=2, wait=True)
    seen.await_more()
    assert (set(seen.sizes), seen.latest.info.rate) == ({(320, 200)}, 10)
    os.kill(x_server.pid, signal.SIGSTOP)  # The driver now blocks in a way that FFmpeg's timeout cannot end.
    try:
        until(lambda: "timed out" in (session.status().problem or ""))
    finally:
        os.kill(x_server.pid, signal.SIGCONT)
    seen.await_more()
    assert rises(seen.times)


@pytest.mark.parametrize(
    ("first", "outcome"), [("sys", "(200, 320, 3)"), ("av, cv2", "(200, 320, 3)"), ("cv2", "import av first")]
)
def test_the_screen_is_captured_or_refused_whatever_was_imported_first(x_server, first, outcome):
    program = f"""
import {first}, videodehaze
try:
    print(next(videodehaze.frames("x11grab:{x_server.display}", size="320x200")).bgr.shape)
except videodehaze.DehazeError as error:
    print(error)
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert outcome in printed or (first == "cv2" and "(200, 320, 3)" in printed)  # Headless OpenCV has no libxcb.


def test_a_generated_source_is_paced(run_session):
    session, seen = run_session("lavfi:testsrc2=size=160x96:rate=20:duration=0.5")
    assert session.wait(90)
    assert time.monotonic() - session.began > 0.25
    assert seen.sizes[0] == (160, 96)


def test_a_method_whose_extra_is_missing_is_refused_and_frames_go_on(clip, run_session, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymatting", None)
    session, seen = run_session(clip, loop=True)
    with pytest.raises(DependencyError, match=r"videodehaze\[matting\]"):
        session.change(method="matting")
    seen.await_more()
    assert session.settings.method == "auto"


def test_a_lut_can_be_set_while_frames_flow(clip, run_session, tmp_path):
    (lut := tmp_path / "invert.cube").write_text("LUT_1D_SIZE 2\n1 1 1\n0 0 0\n")
    session, seen = run_session(clip, loop=True, settings=Settings(strength=0))
    seen.await_more(1)
    plain = seen.latest.after.to_bgr().mean()
    session.change(lut=str(lut))
    until(lambda: seen.latest.after.to_bgr().mean() == pytest.approx(255 - plain, abs=4))
    assert seen.latest.after.frame.format.name == "yuv420p"


def test_a_method_that_fails_on_real_frames_is_taken_back(clip, run_session, monkeypatch, caplog):
    def process(processor, picture, real=Processor.process):
        if processor.settings.method == "gf" and not processor.settings.always:  # The warm-up sets `always`.
            raise DehazeError("no solution")
        return real(processor, picture)

    monkeypatch.setattr(Processor, "process", process)
    session, seen = run_session(clip, loop=True)
    session.change(method="gf")
    until(lambda: "going back to auto" in caplog.text)
    seen.await_more()
    assert session.settings.method == "auto"
