"""A long video after an interruption, and two runs at one output."""

import json
import logging
import os
import resource
import shutil
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import av
import psutil
import pytest

from tests.files.media import ffmpeg, needs_ffmpeg
from tests.files.pieces import WHOLE, command, job, kept, run
from videodehaze import DehazeError
from videodehaze.files.batch import run_jobs
from videodehaze.files.convert.pieces import encode, plan, pool
from videodehaze.files.convert.run import Conversion
from videodehaze.files.convert.work_folder import is_taken

pytestmark = needs_ffmpeg

PIECE = 0.5  # Seconds, which makes four pieces of the foggy clip.


def interrupt(source, target, **options):
    """Stop as the third piece is about to begin. Progress is told only now and then, and would come too late."""

    def two_pieces(task):
        if task.index == 2:
            raise KeyboardInterrupt
        return encode.make_piece(task)

    with patch.object(pool, "make_piece", two_pieces), pytest.raises(KeyboardInterrupt):
        run(source, target, PIECE, **options)


@pytest.fixture(scope="module")
def undisturbed(foggy, tmp_path_factory):
    return run(foggy, tmp_path_factory.mktemp("undisturbed") / "out.mp4", PIECE).output.read_bytes()


def test_the_same_call_resumes(tmp_path, foggy, undisturbed, caplog):
    caplog.set_level(logging.INFO, "videodehaze")
    interrupt(foggy, tmp_path / "out.mp4")
    assert [path.suffix for path in tmp_path.iterdir()] == [".pieces"]
    assert "run the same command again to resume" in caplog.text
    calls = []
    report = run(foggy, tmp_path / "out.mp4", PIECE, progress=lambda *call: calls.append(call))
    assert "out.mp4: resumed 0:00:01 of 0:00:02 (2 of 4 pieces)" in caplog.text
    counts, shares = zip(*calls, strict=True)
    assert (report.resumed, counts) == (25, tuple(range(25, 51)))
    assert (shares[0], shares[-1], list(shares)) == (pytest.approx(0.5), pytest.approx(1), sorted(shares))
    assert (os.listdir(tmp_path), report.output.read_bytes()) == (["out.mp4"], undisturbed)


@pytest.mark.parametrize("change", [{"strength": 0.5}, {"crf": 30}, {"start": 0.04}, "input", "code"])
def test_other_pieces_are_never_reused(tmp_path, foggy, monkeypatch, change):
    source, target = shutil.copy(foggy, tmp_path / "in.mp4"), tmp_path / "out.mp4"
    interrupt(source, target)
    if change == "input":  # One bit of one picture, with the same name, size and time.
        status, data = source.stat(), bytearray(source.read_bytes())
        picture = ffmpeg("-i", source, "-map 0:v -c copy -f data -")
        data[data.index(picture[-16:])] ^= 1
        source.write_bytes(data)
        os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
    elif change == "code":
        for module in ("plan", "encode"):
            monkeypatch.setattr(f"videodehaze.files.convert.pieces.{module}.code_digest", lambda: "newer")
    assert run(source, target, PIECE, **change if isinstance(change, dict) else {}).resumed == 0
    assert sorted(os.listdir(tmp_path)) == ["in.mp4", "out.mp4"]


def test_the_digest_of_the_code_covers_its_weights(tmp_path, monkeypatch):
    monkeypatch.setattr("videodehaze.files.convert.pieces.plan._PACKAGE", tmp_path)
    digests = set()
    for name, text in ("a.py", "1"), ("a.py", "2"), ("model.onnx", "1"), ("model.onnx", "2"):
        (tmp_path / name).write_text(text)
        digests.add(plan.code_digest.__wrapped__())
    assert len(digests) == 4


def test_a_run_with_a_mistaken_setting_loses_nothing_and_the_input_may_move(tmp_path, foggy):
    interrupt(foggy, tmp_path / "out.mp4")
    interrupt(foggy, tmp_path / "out.mp4", strength=0.5)
    assert run(shutil.copy(foggy, tmp_path / "moved.mp4"), tmp_path / "out.mp4", PIECE).resumed == 25


def test_a_spoilt_piece_is_made_again(tmp_path, foggy, undisturbed):
    interrupt(foggy, tmp_path / "out.mp4")
    with kept(tmp_path)[0].open("r+b") as piece:
        piece.seek(500)
        piece.write(b"rot")
    report = run(foggy, tmp_path / "out.mp4", PIECE)
    assert (report.resumed, report.output.read_bytes()) == (12, undisturbed)


@pytest.mark.parametrize("when", ["making", "joining"])
def test_a_full_disk_keeps_the_pieces_and_the_old_output(tmp_path, foggy, undisturbed, when):
    target = tmp_path / "out.mp4"
    target.write_text("precious")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_up(*_):
        if len(kept(tmp_path)) == (2 if when == "making" else 4):
            resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))

    try:
        with pytest.raises(DehazeError, match=r"cannot write .*out\.mp4: File too large"):
            run(foggy, target, PIECE, progress=fill_up, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (target.read_text(), [*tmp_path.rglob("*.tmp")]) == ("precious", [])
    assert [report.status for report in run_jobs([job(foggy, target, PIECE)])] == ["skipped"]
    assert run(foggy, target, PIECE, overwrite=True).resumed == (25 if when == "making" else 50)
    assert (os.listdir(tmp_path), target.read_bytes()) == (["out.mp4"], undisturbed)


def test_an_input_that_changes_meanwhile_is_converted_in_one_piece(tmp_path, foggy, caplog):
    caplog.set_level(logging.INFO, "videodehaze")
    source = shutil.copy(foggy, tmp_path / "in.mp4")
    report = run(source, tmp_path / "out.mp4", PIECE, progress=lambda *_: os.utime(source, (1, 1)))
    assert "in one piece, because it changed while it was read" in caplog.text
    assert (report.frames, sorted(os.listdir(tmp_path))) == (50, ["in.mp4", "out.mp4"])


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_second_run_waits_for_the_first(tmp_path, foggy, undisturbed, caplog, wait_for, overwrite):
    caplog.set_level(logging.INFO, "videodehaze")
    target, has_begun = tmp_path / "out.mp4", threading.Event()

    def hold_on(*_):
        has_begun.set()
        wait_for(lambda: "waiting for another run" in caplog.text)

    with ThreadPoolExecutor() as pool:
        first = pool.submit(run, foggy, target, PIECE, progress=hold_on, strength=0.5 if overwrite else 1)
        assert has_begun.wait(180)
        second = pool.submit(run, foggy, target, PIECE, overwrite=overwrite)
    assert first.result().frames == 50
    assert second.result().frames == 50 if overwrite else "exists; use --overwrite" in str(second.exception())
    assert (os.listdir(tmp_path), target.read_bytes()) == (["out.mp4"], undisturbed)


def test_the_command_outlasts_ctrl_c_kill_and_the_death_of_a_child(tmp_path, long_clip, wait_for):
    flags = long_clip, "-o", "out.mkv", "--smoothing", "0", "--analysis-size", "32", "--json", "--crf", "0"

    def disturbed(act, in_children=True):
        words = command(2, *flags, in_children=in_children)
        before = len(kept(tmp_path))
        with psutil.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            wait_for(lambda: len(kept(tmp_path)) > before)
            children = process.children()
            act(process, children)
            said, status = process.stderr.read(), process.wait()
        wait_for(lambda: not any(map(is_at_work, children)))
        assert (len(children), "Traceback" in said, (tmp_path / "out.mkv").exists()) == (2 * in_children, False, False)
        return status, said

    status, said = disturbed(lambda process, _: process.send_signal(signal.SIGINT), in_children=False)
    assert (status, said.endswith("run the same command again to resume\n")) == (130, True)
    status, said = disturbed(lambda process, _: process.kill())
    assert (status, "out.mkv: resumed 0:00:" in said) == (-signal.SIGKILL, True)
    status, said = disturbed(lambda _, children: children[0].kill())
    assert (status, "error: a process that made a piece has died" in said) == (1, True)

    finished = len(kept(tmp_path))
    done = subprocess.run(command(2, *flags), cwd=tmp_path, capture_output=True, text=True, check=True)
    (entry,) = json.loads(done.stdout)["files"]
    assert f"({finished} of 40 pieces)" in done.stderr and f"({entry['resumed']} resumed, " in done.stderr
    assert (entry["frames"], entry["resumed"] >= 45 * finished, os.listdir(tmp_path)) == (2000, True, ["out.mkv"])
    assert stamps(tmp_path / "out.mkv") == stamps(long_clip)


def stamps(path):
    with av.open(path) as file:
        return sorted(packet.pts for packet in file.demux(video=0) if packet.size)


def is_at_work(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_worker_of_another_version_refuses(tmp_path, foggy, monkeypatch):
    monkeypatch.setattr(encode, "code_digest", lambda: "older")
    with pytest.raises(DehazeError, match="another version of videodehaze"):
        run(foggy, tmp_path / "out.mp4", PIECE)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("cpu", "memory", "sharers", "expected"),
    [("max 100000", "max", 1, 16), ("max 100000", "max", 4, 4), ("250000 100000", "max", 1, 3), ("", 2 << 30, 1, 2)],
)
def test_the_pieces_at_once_suit_the_machine(tmp_path, monkeypatch, cpu, memory, sharers, expected):
    (tmp_path / "cpu.max").write_text(cpu)
    (tmp_path / "memory.max").write_text(str(memory))
    monkeypatch.setattr(encode, "CONTAINER_LIMITS", tmp_path)
    monkeypatch.setattr(pool, "CONTAINER_LIMITS", tmp_path)
    monkeypatch.setattr(encode, "usable_cores", lambda: 16)
    monkeypatch.setattr(os, "sysconf", lambda _: 1 << 18)
    work = job(tmp_path / "in.mp4", tmp_path / "out.mp4")
    work = replace(work, sharers=sharers, options=replace(work.options, workers=None))
    assert pool.workers_for(SimpleNamespace(job=work, pixels=1920 * 1080, encoder="libx264")) == expected


@pytest.mark.parametrize("piece_seconds", [PIECE, WHOLE])
def test_a_name_is_taken_while_it_is_written_and_while_pieces_wait(tmp_path, foggy, piece_seconds):
    target, seen = tmp_path / "out.mp4", set()
    assert not is_taken(target)
    run(foggy, target, piece_seconds, progress=lambda *_: seen.add(is_taken(target)))
    assert (seen, is_taken(target), os.listdir(tmp_path)) == ({True}, True, ["out.mp4"])
    interrupt(foggy, tmp_path / "other.mp4")
    assert is_taken(tmp_path / "other.mp4")


def test_a_run_that_gives_up_waiting_leaves_the_other_its_work(tmp_path, foggy, undisturbed):
    target, seen = tmp_path / "out.mp4", []

    def cancel():
        raise KeyboardInterrupt

    def intrude(*_):
        if kept(tmp_path) and not seen:
            seen.append(kept(tmp_path))
            with pytest.raises(KeyboardInterrupt):
                Conversion(job(foggy, target, WHOLE), check=cancel).run()

    assert run(foggy, target, PIECE, progress=intrude).output.read_bytes() == undisturbed
    assert seen
