"""Recordings where the disk or the system is in the way."""

import os
import re
import resource
import select
import subprocess
import sys
from types import SimpleNamespace

import av
import psutil
import pytest

from tests.live.helpers import foggy_image, until
from videodehaze.media.picture import Picture
from videodehaze.media.record.recording import ReaderLeftError, Recording
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings
from videodehaze.system import whole_file

# Tells on standard output of each new try, and makes them follow each other quickly.
EAGER = """
from videodehaze.live import feed
feed.Backoff.failed = lambda self: print(flush=True) or 0.02
from videodehaze.cli import main
main()
"""
FRAME = Picture.from_array(foggy_image())


@pytest.mark.parametrize("room", [0, 1000])
def test_a_full_disk_is_told_once_and_left_clean_and_recording_goes_on(spawn, clip, tmp_path, room):
    """A limit on the size of files stands in for the disk. The larger one has room for a header, but for no frame."""
    names = ["a.mp4", "b.mkv", "c.ts"]
    outputs = [word for name in names for word in ("-o", name)]
    command = [sys.executable, "-c", EAGER, "live", clip, "--loop", "--strength", 0, "--segment", 0.2, *outputs]
    process = spawn(*command, stdout=subprocess.PIPE)

    def await_new_files():
        before = set(tmp_path.iterdir())
        until(lambda: all(len(set(tmp_path.glob(f"{name[0]}*")) - before) > 1 for name in names))

    await_new_files()
    limits = psutil.Process(process.pid).rlimit(resource.RLIMIT_FSIZE)
    psutil.Process(process.pid).rlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    for _ in range(20):
        assert process.stdout.readline()
    psutil.Process(process.pid).rlimit(resource.RLIMIT_FSIZE, limits)
    await_new_files()
    process.terminate()
    message = process.communicate(timeout=60)[1].decode()
    assert process.returncode == 0
    assert sorted(re.findall(r"cannot write (.).*: (.*);", message)) == [(name[0], "File too large") for name in names]
    for path in tmp_path.iterdir():
        with av.open(path) as file:
            assert next(file.decode()).width == 160


def test_the_time_in_a_name_has_no_colons(tmp_path):
    writer = Recording(tmp_path / "gate %F %T %R 100%%.ts", "mpegts", Settings(), segment=60)
    writer.write(FRAME, StreamInfo())
    writer.close()
    [name] = os.listdir(tmp_path)
    assert re.fullmatch(r"gate \d{4}-\d\d-\d\d (\d\d-\d\d)-\d\d \1 100%\.ts", name)


def test_einval_from_a_pipe_on_windows_means_that_its_reader_has_left(monkeypatch):
    with select.epoll() as pipe:  # Writing to one gives that error here.
        monkeypatch.setattr(whole_file, "sys", SimpleNamespace(platform="win32", stdout=pipe))
        writer = Recording(None, "yuv4mpegpipe", Settings())
        with pytest.raises(ReaderLeftError, match="standard output was closed by its reader"):
            writer.write(FRAME, StreamInfo())
        writer.close()
