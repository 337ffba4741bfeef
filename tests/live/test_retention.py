"""Which recordings are deleted, and which never are."""

import errno
import json
import os
import tempfile
import time
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.live.helpers import COMMAND, until, write_clip
from videodehaze.media.record.retention import Ledger, Retention


@cache
def video():
    with tempfile.TemporaryDirectory() as folder:
        return write_clip(Path(folder, "a.mp4"), frames=1, size=(16, 16)).read_bytes()


class Disk:
    """A folder whose ledger has a clock that can be set forward."""

    def __init__(self, folder, **limits):
        self.folder, self._limits, self.ahead = Path(folder), limits, 0
        self.restart()

    def restart(self):
        """As after a kill, which releases the last ledger's locks and nothing else."""
        if (killed := getattr(self, "ledger", None)) and killed._writing:
            killed._writing[1]._file.close()
        self.ledger = Ledger(self.folder / "%F" / "a.mp4", Retention(**self._limits), lambda: time.time() + self.ahead)

    def record(self, name, size=2000, finish=True):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        self.ledger.began(path, path.stat().st_ino)
        path.write_bytes(video().ljust(size, b"\0"))
        os.utime(path, (time.time() + self.ahead,) * 2)
        if finish:
            self.ledger.finished()
        return path

    def much_later(self):
        self.ahead += 10_000
        self.ledger.tidy()

    def listed(self):
        [ledger] = self.folder.glob(".*.json")
        return list(json.loads(ledger.read_text())["files"])

    def names(self):
        return sorted(path.relative_to(self.folder).as_posix() for path in self.folder.rglob("*.mp4"))


def test_age_deletes_its_own_files_and_their_empty_folders_across_a_kill(tmp_path):
    disk = Disk(tmp_path, seconds=3600)
    for name in "mon/1.mp4", "tue/2.mp4", "tue/edited.mp4", "tue/replaced.mp4":
        disk.record(name)
    disk.record("tue/killed.mp4", finish=False)
    (tmp_path / "tue/edited.mp4").write_bytes(bytes(101))
    os.utime(tmp_path / "tue/replaced.mp4", (1, 1))
    (tmp_path / "tue/3.mp4").write_bytes(bytes(100))
    disk.ahead = 3000
    disk.restart()
    disk.record("wed/4.mp4")
    assert len(disk.names()) == 7
    disk.ahead = 5000
    disk.ledger.tidy()
    assert disk.names() == ["tue/3.mp4", "tue/edited.mp4", "tue/replaced.mp4", "wed/4.mp4"]
    assert not (tmp_path / "mon").exists()


@given(st.lists(st.tuples(st.integers(2000, 6000), st.booleans()), min_size=1, max_size=8))
def test_size_keeps_as_many_of_the_newest_as_fit(recordings):
    with tempfile.TemporaryDirectory() as folder:
        disk = Disk(folder, size=10_000)
        for number, (size, restarts) in enumerate(recordings):
            if restarts:
                disk.restart()
            disk.record(f"day/{number}.mp4", size)
        sizes = [size for size, _ in recordings]
        assert disk.names() == [f"day/{number}.mp4" for number in range(len(sizes)) if sum(sizes[number:]) <= 10_000]


def test_the_file_being_written_counts_and_is_not_deleted(tmp_path):
    disk = Disk(tmp_path, size=4000)
    disk.record("day/1.mp4")
    disk.record("day/2.mp4", 5000, finish=False)
    disk.ledger.tidy()
    assert disk.names() == ["day/2.mp4"]


@pytest.mark.parametrize("damage", ["cut", "outside"])
def test_a_damaged_ledger_deletes_nothing(tmp_path, caplog, damage):
    (tmp_path / "inner").mkdir()
    disk = Disk(tmp_path / "inner", seconds=3600)
    os.link(disk.record("day/1.mp4"), tmp_path / "1.mp4")
    [ledger] = disk.folder.glob(".*.json")
    ledger.write_text(ledger.read_text()[:30] if damage == "cut" else ledger.read_text().replace("day/", "../"))
    disk.ahead = 9999
    disk.restart()
    disk.ledger.tidy()
    assert (disk.names(), (tmp_path / "1.mp4").exists()) == (["day/1.mp4"], True)
    assert "the recordings made so far will not be deleted" in caplog.text


@pytest.mark.parametrize("moved", ["2026", "2026/mon", "2026/mon/1.mp4"])
@pytest.mark.parametrize("finish", [True, False])
def test_what_was_moved_behind_a_link_is_left_alone(tmp_path, moved, finish):
    (tmp_path / "rec").mkdir()
    disk = Disk(tmp_path / "rec", seconds=3600)
    path = disk.record("2026/mon/1.mp4", finish=finish)
    (disk.folder / moved).rename(tmp_path / "archive")
    (disk.folder / moved).symlink_to(tmp_path / "archive")
    disk.restart()
    disk.much_later()
    assert path.read_bytes().startswith(video())
    assert disk.listed() == []


def test_what_was_recorded_through_a_link_is_deleted_even_if_its_disk_was_away(tmp_path):
    (tmp_path / "rec").mkdir()
    (tmp_path / "nas").mkdir()
    (tmp_path / "rec/mon").symlink_to(tmp_path / "nas")
    disk = Disk(tmp_path / "rec", seconds=3600)
    disk.record("mon/1.mp4")
    disk.restart()
    (tmp_path / "nas").rename(tmp_path / "away")
    disk.much_later()
    (tmp_path / "away").rename(tmp_path / "nas")
    disk.much_later()
    assert os.listdir(tmp_path / "nas") == []


@pytest.mark.parametrize("leaves_a_mount_point", [False, True])
def test_nothing_is_forgotten_while_the_disk_is_away(tmp_path, leaves_a_mount_point):
    (tmp_path / "rec").mkdir()
    disk = Disk(tmp_path / "rec", seconds=3600)
    disk.record("mon/1.mp4")
    disk.record("mon/2.mp4", finish=False)
    (newest := disk.folder / "mon/newest.mp4").write_bytes(video())
    inode = newest.stat().st_ino
    disk.folder.rename(tmp_path / "away")
    if leaves_a_mount_point:
        disk.folder.mkdir()
    disk.ledger.finished()
    disk.ledger.began(newest, inode)  # The ledger's thread hears of it only now.
    disk.ledger.finished()
    disk.much_later()
    if leaves_a_mount_point:
        disk.record("tue/3.mp4")
        disk.folder.rename(tmp_path / "hidden")
    (tmp_path / "away").rename(disk.folder)
    disk.much_later()
    assert [path.suffix for path in disk.folder.iterdir()] == [".json"]


@pytest.mark.parametrize("call", ["lstat", "open"])
def test_nothing_is_forgotten_while_the_disk_gives_errors(tmp_path, monkeypatch, call):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    disk = Disk(tmp_path, seconds=3600)
    disk.record("mon/1.mp4")
    disk.restart()
    with monkeypatch.context() as broken:
        broken.setattr(Path, call, fail)
        disk.much_later()
    assert disk.names() == ["mon/1.mp4"]
    disk.much_later()
    assert disk.names() == []


def test_two_runs_share_one_list_and_spare_each_others_open_file(tmp_path):
    one, other = Disk(tmp_path, seconds=3600), Disk(tmp_path, seconds=3600)
    for number, disk in enumerate([one, other, one, other]):
        disk.record(f"mon/{number}.mp4")
    other.record("mon/open.mp4", finish=False)
    one.much_later()
    assert one.names() == ["mon/open.mp4"]
    other.ledger.finished()
    one.much_later()
    assert one.names() == []


@pytest.mark.parametrize("size", [0, 40])
def test_the_empty_file_of_a_killed_run_goes_at_the_next_start(tmp_path, size):
    disk = Disk(tmp_path, seconds=3600)
    os.truncate(disk.record("mon/1.mp4", finish=False), size)
    disk.restart()
    disk.ledger.tidy()
    assert [path.suffix for path in tmp_path.iterdir()] == [".json"]


def test_a_list_of_the_first_release_opens_and_the_command_tidies_while_its_camera_is_down(spawn, tmp_path):
    (tmp_path / "mon").mkdir()
    (old := tmp_path / "mon/a.mp4").write_bytes(video())
    os.utime(old, (1000, 1000))
    content = {"version": 1, "files": {"mon/a.mp4": [1000.0, old.stat().st_size, old.stat().st_ino]}}
    (tmp_path / ".videodehaze-recordings-155c7149b44df75d.json").write_text(json.dumps(content))
    spawn(*COMMAND, "live", "none.mp4", "--wait", "-o", "%F/a.mp4", "--segment", 1, "--keep-for", "1d")
    until(lambda: not old.exists())
