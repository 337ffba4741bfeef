import os
import signal
import socket
import subprocess
import time

import psutil
import pytest

from tests.live.helpers import COMMAND, free_port, need, probe, rises, until, write_clip
from videodehaze.live.outputs import Output, Target
from videodehaze.live.session import Session
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.timing import Timeline
from videodehaze.settings import Settings


@pytest.fixture
def live(spawn):
    return lambda *arguments, **options: spawn(*COMMAND, "live", *arguments, **options)


def finish(process):
    message = process.communicate(timeout=120)[1].decode()
    assert "Traceback" not in message
    return process.returncode, message


def has_frames(path, count=10):
    return path.exists() and len(probe(path)[1]) >= count


def output(name, **options):
    return Output(Target.of(str(name)), Settings(), **{"timeout": 5} | options)


def test_several_outputs_at_once_with_a_pipe_into_ffmpeg(live, spawn, clip, tmp_path):
    need("ffmpeg")
    process = live(clip, "--loop", "--duration", 1.5, "-o", "a.mp4", "-o", "b.mkv", "-o", "-", stdout=subprocess.PIPE)
    assert spawn("ffmpeg", "-v", "error", "-i", "-", "c.mp4", stdin=process.stdout).wait(120) == 0
    assert finish(process)[0] == 0
    for name in ("a.mp4", "b.mkv", "c.mp4"):
        sizes, times = probe(tmp_path / name)
        assert sizes == {(160, 96)}
        assert rises(times)
        assert 10 < len(times) <= 38
        assert times[-1] < 1.5


def test_no_frame_is_rounded_up_to_the_duration(clip, tmp_path, monkeypatch):
    stamps = iter([0, 0.04, 0.0996, 0.14])  # After a loop or a reconnection, they have any phase.
    monkeypatch.setattr(Timeline, "stamp", lambda *_: next(stamps))
    session = Session(Capture.checked(clip, loop=True), Settings(), [output(tmp_path / "a.mkv")], duration=0.1)
    session.start()
    assert session.wait(120)
    assert probe(tmp_path / "a.mkv")[1] == [0, 0.04]


def test_recordings_are_playable_after_kill_9(live, clip, tmp_path):
    paths = [tmp_path / f"a.{extension}" for extension in ("mp4", "mov", "mkv", "ts", "flv", "webm", "avi")]
    process = live(clip, "--loop", *(part for path in paths for part in ("-o", path)))
    until(lambda: all(has_frames(path, 20) for path in paths[:3]) and has_frames(paths[5], 20))
    process.kill()
    process.wait()
    for path in paths:
        need("ffmpeg")
        played = subprocess.run(["ffmpeg", "-i", path, "-f", "framemd5", "-"], capture_output=True, check=True)
        assert played.stdout.count(b"\n0,") >= 15, path


@pytest.mark.parametrize(
    ("name", "pattern"), [("a.mp4", "a-2*-*.mp4"), ("a%03d.ts", "a00?.ts"), ("%Y_%H.mkv", "2*_*.mkv")]
)
def test_segments_each_play_by_themselves_and_replace_nothing(run_session, clip, tmp_path, name, pattern):
    (tmp_path / "a000.ts").write_text("older")
    session, _ = run_session(clip, [output(tmp_path / name, segment=0.4)])
    assert session.wait(90)
    assert (tmp_path / "a000.ts").read_text() == "older"
    segments = [probe(path)[1] for path in tmp_path.glob(pattern) if path.name != "a000.ts"]
    assert len(segments) >= 2
    assert all(times[-1] - times[0] < 0.4 for times in segments)
    assert sum(map(len, segments)) + session.dropped_by_sinks[1] == session.status().frames


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 0)])
def test_a_signal_closes_the_files_while_everything_else_is_stalled(live, camera, tmp_path, number, status):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        server = f"rtsp://127.0.0.1:{deaf.getsockname()[1]}/a"
        outputs = ["-o", "a.mp4", "-o", server, "-o", "-"]
        process = live(camera.start().url(), *outputs, "--timeout", 600, stdout=subprocess.PIPE)  # Which nobody reads.
        until(lambda: has_frames(tmp_path / "a.mp4"))
        children = psutil.Process(process.pid).children()
        camera.freeze()
        time.sleep(0.3)
        process.send_signal(number)
        assert process.wait(20) == status
        assert children
        until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children), timeout=20)
    assert b"stsz" in (tmp_path / "a.mp4").read_bytes()[-4000:]  # The index of a finished file.
    assert has_frames(tmp_path / "a.mp4")


def test_a_recording_goes_on_through_a_restart_at_another_size(camera, run_session, tmp_path):
    session, seen = run_session(camera.start().url(), [output(tmp_path / "a.mkv")])
    seen.await_more()
    camera.kill()
    camera.start(size=(320, 240))
    until(lambda: seen.sizes.count((320, 240)) > 10)
    session.stop()
    assert session.wait(30)
    sizes, times = probe(tmp_path / "a.mkv")
    assert sizes == {(160, 96)}
    assert rises(times)
    assert len(times) > seen.sizes.count((160, 96))


@pytest.mark.parametrize("protocol", ["rtsp", "rtmp", "udp"])
def test_a_server_is_connected_to_again(protocol, run_session, spawn, clip, tmp_path, caplog):
    need("ffmpeg")
    place = f"127.0.0.1:{free_port()}"
    url = f"udp://{place}" if protocol == "udp" else f"{protocol}://{place}/live/a"
    listen = {"rtsp": ["-rtsp_flags", "listen"], "rtmp": ["-listen", 1], "udp": []}[protocol]
    sink = output(url.replace("rtsp://", "rtsp://ann:hush@"))
    run_session(clip, [sink], loop=True)
    if protocol != "udp":
        assert "refused" in until(lambda: sink.problem)
    for name in ("first.mkv", "second.mkv"):
        receiver = spawn(
            "ffmpeg", "-v", "error", *listen, "-analyzeduration", 1200000, "-i", url, "-frames:v", 10, name
        )
        assert receiver.wait(90) == 0, receiver.stderr.read()
        sizes, times = probe(tmp_path / name)
        assert (sizes, len(times)) == ({(160, 96)}, 10)
    assert "hush" not in caplog.text


def test_a_server_that_never_answers_holds_nothing_back(run_session, clip):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        deaf.settimeout(60)
        sink = output(f"rtsp://ann:hush@127.0.0.1:{deaf.getsockname()[1]}/a", timeout=2)
        _, seen = run_session(clip, [sink], loop=True)
        with deaf.accept()[0]:
            before = len(seen.times)
            assert "hush" not in str([child.cmdline() for child in psutil.Process().children()])
            assert "timed out" in until(lambda: sink.problem)
            assert len(seen.times) > before + 5


def test_the_run_ends_when_the_pipe_is_closed(live, clip):
    process = live(clip, "--loop", "-o", "-", stdout=subprocess.PIPE)
    assert process.stdout.read(20).startswith(b"YUV4MPEG2 W160 H96")
    process.stdout.close()
    assert process.wait(60) == 0
    assert b"closed by its reader" in process.stderr.read()


def test_a_full_disk_is_reported(live, clip, tmp_path):
    (tmp_path / "full.ts").symlink_to("/dev/full")
    status, message = finish(live(clip, "--loop", "-o", "full.ts"))
    assert (status, message.splitlines()[-1]) == (1, "error: cannot write full.ts: No space left on device")


def test_rolling_files_resume_when_their_folder_is_back(run_session, clip, tmp_path):
    sink = output(tmp_path / "disk" / "a.ts", segment=0.2)
    run_session(clip, [sink], loop=True)
    assert "No such file" in until(lambda: sink.problem)
    (tmp_path / "disk").mkdir()
    until(lambda: len(list((tmp_path / "disk").iterdir())) > 1)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("CLIP", 1, "no display to open a window on; use -o"),
        ("CLIP -o kept.mp4", 1, "use --overwrite"),
        ("kept.mp4 -o ./kept.mp4 --overwrite", 2, "is the source"),
        ("none.mp4 -o kept.mp4 --overwrite", 1, "none.mp4: no such file"),
        ("CLIP -o a.mp4 -o ./a.mp4", 2, "given twice"),
        ("CLIP -o a.png", 2, "an output is a file that ends in"),
        ("CLIP -o a.mp4 --codec nonesuch", 2, "unknown video codec"),
        ("CLIP -o - --segment 5", 2, "segment needs an output that is a file"),
        ("CLIP rtsp://ann:hush@127.0.0.1/a", 2, "give one SOURCE"),
    ],
)
def test_mistakes_get_one_line_and_touch_no_file(live, clip, tmp_path, arguments, status, words):
    (tmp_path / "kept.mp4").write_text("older")
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    ended, message = finish(live(*arguments.replace("CLIP", str(clip)).split(), env=environment))
    assert (ended, message.count("\n")) == (status, 1)
    assert words in message
    assert "hush" not in message
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept.mp4", "older")]


def test_ten_bits_become_eight_in_y4m(run_session, tmp_path):
    source = write_clip(tmp_path / "deep.mkv", frames=5, pixel_format="yuv420p10le")
    session, _ = run_session(source, [output(tmp_path / "a.y4m")])
    assert session.wait(90)
    assert b" C420jpeg " in (tmp_path / "a.y4m").read_bytes()[:100]
    assert probe(tmp_path / "a.y4m")[0] == {(160, 96)}
