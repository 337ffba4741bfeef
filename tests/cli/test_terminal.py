"""Commands on a terminal, and when it is closed."""

import fcntl
import os
import pty
import re
import signal
import subprocess
import termios
from contextlib import suppress

import pytest

from tests.live.helpers import COMMAND, probe, until, write_clip


@pytest.fixture
def on_terminal(spawn):
    """Start a command with a terminal of its own. Return the process and the terminal's other end."""

    def start(*arguments, hangup=signal.SIG_DFL, stdin=subprocess.DEVNULL):
        def adopt():
            fcntl.ioctl(2, termios.TIOCSCTTY, 0)
            signal.signal(signal.SIGHUP, hangup)

        terminal, device = pty.openpty()
        options = {"start_new_session": True, "preexec_fn": adopt, "env": os.environ | {"TERM": "xterm"}}
        process = spawn(*COMMAND, *arguments, stdin=stdin, stdout=device, stderr=device, **options)
        os.close(device)
        return process, open(terminal, "rb", buffering=0)

    return start


def test_live_shows_a_status_line_and_wipes_it_for_timed_log_lines(on_terminal, clip):
    process, terminal = on_terminal("live", clip, "--loop", "--no-window", "--duration", "1:00:00")
    screen = b""
    with terminal:
        while not re.search(rb"\r[1-9]\d* frames, \d+ dropped, [\d.]+ fps, delay \d+ ms, haze \d\.\d\d *\r", screen):
            screen += terminal.read(4096)
        process.terminate()
        with suppress(OSError):  # The other end has closed.
            while more := terminal.read(4096):
                screen += more
    assert process.wait(60) == 0
    assert re.search(rb"\r +\r\d{4}-\d\d-\d\d \d\d:\d\d:\d\d \d+ frames, \d+ dropped, 0 reconnects\r\n$", screen)


@pytest.mark.parametrize("nohup", [False, True])
def test_closing_the_terminal_finishes_a_recording_unless_under_nohup(on_terminal, clip, tmp_path, nohup):
    path = tmp_path / "a.mp4"
    process, terminal = on_terminal(
        "live", clip, "--loop", "-o", path, hangup=signal.SIG_IGN if nohup else signal.SIG_DFL
    )
    with terminal:
        before = until(lambda: len(probe(path)[1]))
    if nohup:
        until(lambda: len(probe(path)[1]) > before + 25)
        assert process.poll() is None
        process.terminate()
    assert process.wait(60) == 0
    assert b"stsz" in path.read_bytes()[-4000:]  # The index of a finished file.


def test_closing_the_terminal_ends_a_conversion_as_sigterm_does(on_terminal, tmp_path_factory, tmp_path):
    """The input is a pipe that has stalled, so the run cannot end by itself."""
    video = write_clip(tmp_path_factory.mktemp("input") / "a.mkv", frames=400).read_bytes()
    process, terminal = on_terminal("convert", "-", "-o", "out.mp4", "--crf", 0, stdin=subprocess.PIPE)
    with terminal:
        os.set_blocking(terminal.fileno(), False)
        process.stdin.write(video)
        process.stdin.flush()
        until(lambda: terminal.read(4096) is None and any(path.stat().st_size for path in tmp_path.glob(".*.tmp")))
    assert process.wait(60) == 130
    assert os.listdir(tmp_path) == ["out.partial.mp4"]
    assert probe(tmp_path / "out.partial.mp4")[1]
