"""One file from the command line: messages, statuses, pipes, Ctrl-C and a full disk."""

import errno
import io
import json
import os
import pty
import re
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.files.media import COMMAND, cli, clip, difference, ffmpeg, frames, hazy, names, needs_ffmpeg, tone
from videodehaze import DehazeError, convert
from videodehaze.system.whole_file import Destination, WholeFile

pytestmark = needs_ffmpeg


def test_a_conversion_says_one_line_and_reports_json(tmp_path, foggy):
    convert(foggy, tmp_path / "warm.mp4")  # A first run also says that it compiles.
    done = cli("convert", foggy, "-o", tmp_path / "out.mp4", "--json")
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "out.mp4: 50 frames in " in line) == (0, True)
    (entry,) = json.loads(done.stdout)["files"]
    assert (entry["status"], entry["frames"], entry["output"]) == ("done", 50, str(tmp_path / "out.mp4"))


def test_a_terminal_gets_a_progress_bar_and_names_stay_text(tmp_path, long_clip):
    source = shutil.copy(long_clip, tmp_path / "[red]\x1b]0;x\a.mkv")
    terminal, device = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(
        [*COMMAND, "convert", source, "-o", tmp_path / "o.mp4"], stderr=device, env=environment
    ) as run:
        os.close(device)
        screen = b""
        try:
            while more := os.read(terminal, 4096):
                screen += more
        except OSError:  # The other end has closed.
            os.close(terminal)
    assert run.returncode == 0
    assert b" frames, " in screen and b"%" in screen and b"[red]\\x1b]0;x" in screen
    assert b"\x1b]0" not in screen


@pytest.mark.parametrize(
    "name", ["with space.mp4", "brûme 雾.MP4", "pipe:1.mp4", "100%d.mkv", "-x.MOV", "x" * 250 + ".mp4"]
)
def test_awkward_names(tmp_path, foggy, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    convert(foggy, name, duration=0.2)
    assert convert(name, f"out/{name}").frames == 5
    assert names(tmp_path) == sorted([name, f"out/{name}"])


def test_bad_inputs_are_explained(tmp_path):
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "notes.txt").write_text("Not a video.\n" * 500)
    (tmp_path / "noise.mp4").write_bytes(bytes(range(256)) * 50)
    ffmpeg(tone(), tmp_path / "sound.m4a")
    (tmp_path / "photo.HEIC").write_bytes(b"tiles")
    (tmp_path / "photo.JXL").write_bytes(b"pixels")
    ffmpeg(hazy(), "-frames:v 1 -c:v tiff -f image2", tmp_path / "photo.nef")
    before = names(tmp_path)
    for name, message in {
        "missing.mp4": "no such file",
        "empty.mp4": "is empty",
        "notes.txt": "holds no video",
        "noise.mp4": "not a video or image",
        "sound.m4a": "holds no video",
        "photo.HEIC": "not an image that can be read",
        "photo.JXL": ".JXL photos cannot be read",
        "photo.nef": ".nef photos cannot be read",
        "%04d.png": "no such file, and no numbered images",
        "x" * 300: "cannot be read: File name too long",
    }.items():
        with pytest.raises(DehazeError, match=f"{name}: {message}"):
            convert(tmp_path / name, tmp_path / "out.mp4")
    assert names(tmp_path) == before


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-o", "nowhere/out.mp4"], 1, "the folder nowhere does not exist"),
        (["-o", "out.mp4", "--strength", "3"], 2, "strength must be a number from 0 to 2"),
        (["-o", "-", "--json"], 2, "cannot share standard output"),
    ],
)
def test_an_error_is_one_line_and_a_status(typed, foggy, arguments, status, message):
    done = typed(["convert", str(foggy), *arguments])
    (line,) = done.err.splitlines()
    assert (done.status, line.startswith("error: "), message in line) == (status, True, True)


def test_an_output_is_replaced_only_on_request_and_the_input_never(tmp_path, foggy):
    source, target = shutil.copy(foggy, tmp_path / "in.mp4"), tmp_path / "out.mp4"
    target.write_text("precious")
    with pytest.raises(DehazeError, match="use --overwrite"):
        convert(source, target)
    assert target.read_text() == "precious"
    convert(source, target, overwrite=True)
    assert len(frames(target)) == 50
    (tmp_path / "link.mp4").symlink_to(source)
    for same in (source, tmp_path / "link.mp4"):
        with pytest.raises(DehazeError, match="never overwritten"):
            convert(source, same, overwrite=True)
    assert source.read_bytes() == foggy.read_bytes()


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    with pytest.raises(DehazeError, match="exists"), WholeFile(tmp_path / "out", overwrite=False):
        (tmp_path / "out").write_text("precious")
    assert (names(tmp_path), (tmp_path / "out").read_text()) == (["out"], "precious")


def test_an_error_in_the_middle_is_raised_and_leaves_nothing(tmp_path, long_clip):
    def fail(frames, share):
        assert 0 <= share <= 1
        if frames == 100:
            raise KeyError("halt")

    with pytest.raises(KeyError, match="halt"):
        convert(long_clip, tmp_path / "out.mp4", progress=fail)
    assert names(tmp_path) == []


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_a_write_that_fails_keeps_the_old_output(tmp_path, foggy, name):
    convert(foggy, tmp_path / name)
    old = (tmp_path / name).read_bytes()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(old) // 2,) * 2)

    done = cli("convert", foggy, "-o", name, "--overwrite", cwd=tmp_path, preexec_fn=limit)
    assert (done.returncode, done.stderr) == (1, f"error: cannot write {name}: File too large\n")
    assert (names(tmp_path), (tmp_path / name).read_bytes()) == ([name], old)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.png"])
def test_a_full_disk_is_named(tmp_path, foggy, name):
    (tmp_path / name).symlink_to("/dev/full")
    with pytest.raises(DehazeError, match=f"cannot write .*{name}: No space left on device"):
        convert(foggy, tmp_path / name, duration=0.01)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_a_playable_partial_file(tmp_path, foggy, wait_for, number):
    """The input is a pipe that has stalled, so the run cannot end by itself."""
    (tmp_path / "out.partial.mp4").write_text("an earlier one")
    stream = ffmpeg("-stream_loop 14 -i", foggy, "-map 0:v -c:v ffv1 -f matroska -")
    command = [*COMMAND, "convert", "-", "-o", "out.mp4", "--crf", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdin.write(stream)
        run.stdin.flush()
        wait_for(lambda: any(path.stat().st_size for path in tmp_path.glob(".*.tmp")))
        run.send_signal(number)
        assert run.wait(60) == 130
        assert b"out.partial-2.mp4" in run.stderr.read()
    assert names(tmp_path) == ["out.partial-2.mp4", "out.partial.mp4"]
    assert len(frames(tmp_path / "out.partial-2.mp4")) > 10


@pytest.mark.parametrize("options", [[], ["--format", "mp4"]])
def test_pipes(tmp_path, foggy, options):
    stream = ffmpeg("-i", foggy, "-c copy -f mpegts -")
    done = cli("convert", "-", "-o", "-", "--strength", "0", *options, input=stream, text=False)
    (tmp_path / "out").write_bytes(done.stdout)
    assert difference(foggy, tmp_path / "out") < 3
    (tmp_path / "in.ts").write_bytes(stream)
    before, after = (ffmpeg("-i", tmp_path / name, "-map 0:a -f s16le -") for name in ("in.ts", "out"))
    assert before == after


def test_a_still_passes_through_pipes(tmp_path):
    source = clip(tmp_path / "in.png", "-frames:v 1")
    done = cli("convert", "-", "-o", "-", "--format", "png", "--strength", "0", input=source.read_bytes(), text=False)
    (tmp_path / "out.png").write_bytes(done.stdout)
    assert difference(source, tmp_path / "out.png") == 0


def test_a_reader_that_hangs_up_ends_the_run(long_clip):
    command = [*COMMAND, "convert", long_clip, "-o", "-", "--format", "y4m"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        assert run.stdout.read(9) == b"YUV4MPEG2"
        run.stdout.close()
        assert run.stderr.read().endswith(b"error: cannot write standard output: Broken pipe\n")
    assert run.returncode == 1


@pytest.mark.parametrize(("platform", "expected"), [("win32", errno.EPIPE), ("linux", errno.EINVAL)])
def test_windows_names_a_closed_pipe_by_another_error(monkeypatch, platform, expected):
    class Refusing(io.FileIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    class ClosedPipe(Destination, Refusing):
        pass

    with ClosedPipe(Path(os.devnull)) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        pipe.write(b"frame")
    assert pipe.failure.errno == expected


def test_opencv_is_not_loaded_beside_pyav(tmp_path, foggy):
    """On macOS, each brings an FFmpeg whose classes have the same names, and the second to load warns of it."""
    ffmpeg("-i", foggy, "-c copy -metadata:s:v rotate=90", tmp_path / "a.mp4")
    clip(tmp_path / "b.jpg", "-frames:v 1")
    arguments = "convert", "a.mp4", "b.jpg", "-o", "out", "--view", "split"
    done = cli(*arguments, cwd=tmp_path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = set(re.findall(r"\| +(\w+)", done.stderr))
    assert (done.returncode, "av" in loaded, "cv2" in loaded) == (0, True, False)


def test_the_help_leads_with_examples_and_the_main_options(typed):
    text = typed("convert --help").out
    assert "  videodehaze convert foggy.mp4 -o clear.mp4\n" in text.partition("Usage:")[0]
    main = text.partition("Options:\n")[2].partition("\n\n")[0]
    assert re.findall(r"^  (?:-\w, )?--([\w-]+)", main, re.M) == [
        "output", "start", "duration", "at", "overwrite", "config", "method", "strength", "view", "help",
    ]  # fmt: skip


def test_a_forked_child_reads_frames_after_its_parent_has_used_pyav(foggy):
    program = f"""
import av, multiprocessing, videodehaze
with av.open({str(foggy)!r}) as file:
    next(file.decode(video=0)).to_ndarray(format="bgr24", width=640, height=480, threads=2)
def shapes():
    return {{frame.bgr.shape for frame in videodehaze.frames({str(foggy)!r}, realtime=False, strength=0)}}
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(shapes).get(180) == {{(64, 96, 3)}}
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_forked_child_converts_after_its_parent_has(tmp_path, foggy):
    program = f"""
import gc, multiprocessing, videodehaze
gc.disable()  # Or the parent's closed decoders may be gone by chance.
videodehaze.convert({str(foggy)!r}, "first.mp4", duration=0.2)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(videodehaze.convert, ({str(foggy)!r}, "second.mp4")).get(180).frames == 50
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
