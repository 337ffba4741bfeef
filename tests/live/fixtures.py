"""Fixtures that the tests of `live` and of `serve` share."""

import subprocess

import pytest

from tests.live.helpers import RtspCamera, started, write_clip


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """One foggy second at 25 frames a second."""
    return write_clip(tmp_path_factory.mktemp("live") / "foggy.mp4")


@pytest.fixture
def camera():
    camera = RtspCamera()
    yield camera
    camera.kill()


@pytest.fixture
def spawn(tmp_path):
    """Start a process in the test's folder. It is killed at the end, if need be."""
    processes = []

    def start(*arguments, **options):
        options = {"cwd": tmp_path, "stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE} | options
        processes.append(subprocess.Popen(list(map(str, arguments)), **options))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def run_session():
    sessions = []

    def start(*arguments, **options):
        session, collector = started(*arguments, **options)
        sessions.append(session)
        return session, collector

    yield start
    for session in sessions:
        session.stop()
        assert session.wait(30)
