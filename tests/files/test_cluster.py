"""Many files, and the pieces of one, on a real Dask cluster on loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from tests.files.media import COMMAND, names, needs_ffmpeg
from tests.files.pieces import WHOLE, all_but_pixels, job, kept
from tests.files.test_archive import fill, packets, unfinished
from videodehaze import DehazeError, scan
from videodehaze.files import cluster
from videodehaze.files.batch import run_jobs

pytestmark = needs_ffmpeg


@pytest.fixture
def launch():
    with ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def dask(launch, tmp_path_factory, wait_for):
    """A scheduler, which runs in another folder than the test."""
    folder = tmp_path_factory.mktemp("dask")

    def start(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return launch(sys.executable, "-m", "dask", *arguments, *local, cwd=folder)

    contact = folder / "scheduler.json"
    scheduler = start("scheduler", "--port", "0", "--scheduler-file", contact)
    wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    return SimpleNamespace(start=start, scheduler=scheduler, address=json.loads(contact.read_text())["address"])


def test_a_cluster_survives_the_death_of_a_worker(tmp_path, foggy, long_clip, wait_for, launch, dask):
    fill(fill(tmp_path / "in", foggy, "a.mp4", "b.mp4"), long_clip, "c/d.mkv")
    out = tmp_path / "out"
    workers = [dask.start("worker", dask.address, *cluster.WORKER_OPTIONS.split(), "--no-nanny") for _ in range(2)]
    run = launch(*COMMAND, "convert", "in", "-o", "out", "--cluster", dask.address, cwd=tmp_path)

    def is_writing(worker):
        return any(Path(file.path).match("c/*.tmp") for file in psutil.Process(worker.pid).open_files())

    wait_for(lambda: next(filter(is_writing, workers), None)).kill()
    assert unfinished(out)
    assert run.wait(300) == 0
    assert {name: packets(out / name) for name in names(out)} == {"a.mp4": 50, "b.mp4": 50, "c/d.mkv": 2000}


def test_workers_share_the_pieces_of_one_file_and_one_may_die(tmp_path, long_clip, dask):
    workers = [dask.start("worker", dask.address, *cluster.WORKER_OPTIONS.split(), "--no-nanny") for _ in range(2)]
    settings = {"method": "auto", "duration": 12}
    counts, finished = [], []

    def follow(_, frames, share):
        counts.append(frames)
        if not finished and kept(tmp_path):
            finished.extend(kept(tmp_path))
            workers[0].kill()

    # The first file cannot be cut, and goes to a worker whole.
    jobs = [
        job(long_clip, tmp_path / "a.gif", 0.4, duration=1, crf=None),
        job(long_clip, tmp_path / "b.mkv", 2, **settings),
    ]
    assert sorted(report.frames for report in run_jobs(jobs, cluster=dask.address, progress=follow)) == [25, 300]
    assert (bool(finished), counts, sorted(os.listdir(tmp_path))) == (True, [*range(1, 301)], ["a.gif", "b.mkv"])
    (whole,) = run_jobs([job(long_clip, tmp_path / "whole.mkv", WHOLE, **settings)])
    assert all_but_pixels(tmp_path / "b.mkv") == all_but_pixels(whole.output)


def test_the_death_of_the_scheduler_is_one_line(tmp_path, foggy, launch, dask):
    run = launch(
        *COMMAND, "convert", foggy, "-o", tmp_path, "--cluster", dask.address, stderr=subprocess.PIPE, text=True
    )
    assert run.stderr.readline().endswith(f"dask worker {dask.address} --nthreads 1 --memory-limit 2GiB\n")
    dask.scheduler.kill()
    assert run.stderr.read() == f"error: lost the Dask scheduler at {dask.address}; run again to resume\n"
    assert run.wait(60) == 1


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused, pytest.raises(DehazeError, match="cannot reach a Dask scheduler at tcp://127"):
        unused.bind(("127.0.0.1", 0))
        cluster.Cluster(f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_a_scan_on_a_cluster_equals_one_here(tmp_path, passing_fog, dask, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fill(tmp_path / "in", passing_fog, "a.mp4", "b/c.mp4")
    (tmp_path / "in" / "bad.mp4").touch()
    dask.start("worker", dask.address, *cluster.WORKER_OPTIONS.split(), "--no-nanny")
    reports = scan("in", cluster=dask.address)
    assert (reports, [len(report.stretches) for report in reports]) == (scan("in"), [1, 0, 1])
