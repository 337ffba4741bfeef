"""Fixtures that the tests of `live` and of `serve` share."""

import functools
import http.server
import subprocess
import threading

import pytest

from tests.live.helpers import RtspCamera, started, write_clip
from tests.live.web import Handler
from videodehaze.live import feed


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
def web(tmp_path):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)) as server:
        server.url, server.answer, server.requests = f"http://127.0.0.1:{server.server_port}", None, []
        server.handle_error = lambda *_: None  # A viewer has left.
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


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
def run_session(monkeypatch):
    monkeypatch.setattr(feed, "_LONGEST_WAIT", 0.25)
    sessions = []

    def start(*arguments, **options):
        session, collector = started(*arguments, **options)
        sessions.append(session)
        return session, collector

    yield start
    for session in sessions:
        session.stop()
        assert session.wait(30)
