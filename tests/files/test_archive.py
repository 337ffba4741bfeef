"""Many files: on this machine, and on a real Dask cluster on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.files.media import COMMAND, cli, clip, names, needs_ffmpeg, probe
from videodehaze import DehazeError, cluster
from videodehaze.batch import run_jobs
from videodehaze.batch.plan import make_plan
from videodehaze.conversion.job import Options

pytestmark = needs_ffmpeg


def fill(folder, source, *files):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder / name)
    return folder


def planned(inputs, folder, **options):
    jobs = make_plan(inputs, folder, Options(**options)).jobs
    return [job.target.relative_to(folder).as_posix() for job in jobs]


def statuses(source, folder, **options):
    return [report.status for report in run_jobs(make_plan([source], folder, Options(**options)).jobs)]


def packets(path):
    return int(probe(path, "-count_packets")["streams"][0]["nb_read_packets"])


def unfinished(folder):
    return [*folder.rglob(".*.tmp")]


def test_a_tree_is_converted_past_a_bad_file(tmp_path, foggy):
    archive = fill(tmp_path / "in", foggy, "a.mp4", "2024/雾 b.MOV", ".hidden/c.mp4", "._a.mp4", "notes.txt")
    clip(archive / "2024/d.jpg", "-frames:v 1")
    (archive / "0bad.mp4").write_text("not a video")
    done = cli("convert", "in", "-o", "out/new", "--jobs", "2", "--json", cwd=tmp_path)
    assert done.returncode == 1
    assert names(tmp_path / "out/new") == ["2024/d.jpg", "2024/雾 b.MOV", "a.mp4"]
    assert "failed: in/0bad.mp4: not a video" in done.stderr
    assert "3 done, 0 skipped, 1 failed, 1 other file ignored; 101 frames" in done.stderr
    report = json.loads(done.stdout)
    assert [(entry["status"], entry["frames"]) for entry in report["files"]] == [
        ("failed", 0), ("done", 1), ("done", 50), ("done", 50),
    ]  # fmt: skip


def test_finished_files_are_skipped_unless_overwritten(tmp_path, foggy):
    archive, out = fill(tmp_path / "in", foggy, "a.mp4"), tmp_path / "in/clear"
    assert statuses(archive, out) == ["done"]
    first = (out / "a.mp4").stat().st_ino
    assert statuses(archive, out) == ["skipped"]
    assert (out / "a.mp4").stat().st_ino == first
    assert statuses(archive, out, overwrite=True) == ["done"]


def test_another_recording_of_the_same_name_is_not_taken_for_finished(tmp_path, foggy):
    archive = fill(tmp_path / "in", foggy, "a.mp4")
    statuses(archive, tmp_path / "out")
    clip(archive / "a.mp4")
    remembers = hasattr(os, "listxattr") and os.listxattr(tmp_path / "out/a.mp4")
    assert statuses(archive, tmp_path / "out") == ["failed" if remembers else "skipped"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_stopped_run_resumes(tmp_path, foggy, long_clip, wait_for, number, status):
    archive, out = fill(fill(tmp_path / "in", foggy, "a.mp4"), long_clip, "b.mkv"), tmp_path / "out"
    with subprocess.Popen([*COMMAND, "convert", archive, "-o", out]) as run:
        wait_for(lambda: (out / "a.mp4").exists() and unfinished(out))
        run.send_signal(number)
    assert run.returncode == status
    assert not (out / "b.mkv").exists()
    assert len(unfinished(out)) == (number == signal.SIGKILL)
    assert statuses(archive, out) == ["skipped", "done"]
    assert (names(out), packets(out / "b.mkv")) == (["a.mp4", "b.mkv"], 2000)


def test_clashing_names_are_told_apart(tmp_path, foggy):
    archive = fill(tmp_path / "in", foggy, "a.avi", "a.mp4", "a.wmv", "b.png", "x/a.mp4")
    assert planned([archive], tmp_path / "out") == ["a.avi", "a.mp4", "a.wmv.mp4", "b.png", "x/a.mp4"]
    assert planned([archive], tmp_path / "out", extension=".mkv")[:4] == ["a.mkv", "a.mp4.mkv", "a.wmv.mkv", "b.png"]
    files = [archive / "x/a.mp4", archive / "a.mp4", archive / "a.mp4"]
    assert planned(files, tmp_path / "out") == ["a.mp4", "a-2.mp4"]
    assert planned([archive / "x", archive / "a.avi"], tmp_path / "out") == ["a.avi", "x/a.mp4"]


@given(
    st.sets(
        st.tuples(
            st.sampled_from(["one/", "two/"]),
            st.sampled_from(["a", "A", "a-2", "a.wmv", "é", "e\u0301"]),
            st.sampled_from([".mp4", ".MP4", ".wmv", ".mkv"]),
        ).map("".join),
        min_size=1,
    ),
    st.sampled_from([None, ".mp4"]),
)
def test_two_inputs_never_share_an_output(files, extension):
    inputs = [Path("no-such-archive", name) for name in files]
    targets = planned(inputs, Path("no-such-output"), extension=extension)
    assert len({name.lower().replace("e\u0301", "é") for name in targets}) == len(files)
    assert targets == planned(inputs[::-1], Path("no-such-output"), extension=extension)


def test_no_input_is_overwritten_by_another(tmp_path, foggy):
    archive = fill(tmp_path, foggy, "a.mp4", "x/a.mp4")
    with pytest.raises(DehazeError, match="never overwritten"):
        planned([archive], archive, overwrite=True)
    plan = make_plan([archive / "a.mp4", archive / "x/a.mp4"], archive / "x", Options(overwrite=True))
    assert [report.input for report in plan.failures] == [archive / "a.mp4"]


def test_a_link_that_loops_is_followed_once(tmp_path, foggy):
    archive = fill(tmp_path / "in", foggy, "x/a.mp4")
    (archive / "x/again").symlink_to(archive)
    (archive / "elsewhere").symlink_to(fill(tmp_path / "other", foggy, "b.mp4"))
    assert planned([archive], tmp_path / "out") == ["elsewhere/b.mp4", "x/a.mp4"]


def test_a_cluster_survives_the_death_of_a_worker(tmp_path, long_clip, wait_for):
    fill(tmp_path / "in", long_clip, "a.mkv", "b.mkv", "c/d.mkv")
    out, contact = tmp_path / "out", tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def launch(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return process

        def dask(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            return launch(sys.executable, "-m", "dask", *arguments, *local, cwd=long_clip.parent)

        dask("scheduler", "--port", "0", "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        run = launch(*COMMAND, "convert", "in", "-o", "out", "--cluster", address, cwd=tmp_path)

        def is_writing(worker):
            return any(file.path.endswith(".tmp") for file in psutil.Process(worker.pid).open_files())

        wait_for(lambda: next(filter(is_writing, workers), None)).kill()
        assert unfinished(out)
        assert run.wait(300) == 0
    assert {name: packets(out / name) for name in names(out)} == {"a.mkv": 2000, "b.mkv": 2000, "c/d.mkv": 2000}


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused, pytest.raises(DehazeError, match="cannot reach a Dask scheduler at tcp://127"):
        unused.bind(("127.0.0.1", 0))
        list(cluster.map_on_cluster(f"tcp://127.0.0.1:{unused.getsockname()[1]}", abs, [1]))
