"""What recordings may take: their bit rate, their folders, and how long they stay."""

import json
import os
import re
import tempfile
import threading
import time
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.live.helpers import COMMAND
from videodehaze.media.cameras.live_traits import LiveTraits
from videodehaze.media.picture import Picture
from videodehaze.media.publishing.recording import Recording
from videodehaze.media.publishing.retention import Ledger, Retention
from videodehaze.media.publishing.stored import StoredFile
from videodehaze.settings import Settings

RATE = 10


def noise(number):
    """No encoder has enough bits for it, so only the limit decides the size."""
    return np.random.default_rng(number).integers(80, 180, (192, 320, 3), np.uint8)


def bit_rates(path, seconds):
    with av.open(path) as file:
        sizes = [packet.size for packet in file.demux(video=0) if packet.size]
    return np.reshape(sizes, (-1, seconds * RATE)).sum(1) * 8 / seconds


def record(path, source_rates, **options):
    writer, traits = Recording(path, "matroska", Settings(), **options), LiveTraits(rate=Fraction(RATE), steady=False)
    pictures = [Picture.from_array(noise(number)).converted("yuv420p").frame for number in range(7)]
    for number, rate in enumerate(np.repeat(source_rates, RATE)):
        traits.bit_rate.note(rate / 8 / RATE, 1 / RATE)
        writer.write(Picture.from_frame(pictures[number % 7], number / RATE), traits)
    writer.close()
    return path


def test_the_rate_follows_the_source_up_and_down_and_stays_within_twice(tmp_path):
    source = np.array([40_000, 120_000, 120_000, 60_000, 60_000])
    shares = bit_rates(record(tmp_path / "a.mkv", source.repeat(30)), 30) / source
    assert all(1 < share < 2 for share in shares[::2])


def test_a_rate_that_is_given_is_kept(tmp_path):
    assert bit_rates(record(tmp_path / "a.mkv", [40_000] * 10, bit_rate=500_000), 10) == pytest.approx(5e5, rel=0.12)


def test_the_command_keeps_to_its_limits(spawn, clip, tmp_path):
    (tmp_path / "mine.mp4").write_bytes(bytes(50_000))
    limits = ["--segment", 0.2, "--keep-size", "1kB", "--keep-for", "1d", "--bitrate", "500k"]
    assert spawn(*COMMAND, "live", clip, "-o", "%Y/%m/a%03d.mp4", *limits).wait(120) == 0
    [ledger] = tmp_path.glob(".videodehaze-recordings-*.json")
    assert json.loads(ledger.read_text())["version"] == 1
    assert {path.name for path in tmp_path.rglob("*.mp4")} == {"mine.mp4"}


def test_a_slow_disk_under_the_ledger_holds_up_no_frame(tmp_path, monkeypatch):
    is_free, save = threading.Event(), StoredFile.save
    monkeypatch.setattr(StoredFile, "save", lambda *given: is_free.wait() and save(*given))
    pattern = tmp_path / "%Y" / "%m" / "a%d.ts"
    writer = Recording(pattern, "mpegts", Settings(), segment=1, ledger=Ledger(pattern, Retention(3600)))
    try:
        for number in range(3):
            writer.write(Picture.from_array(noise(0), number), LiveTraits())
    finally:
        is_free.set()
    writer.close()
    [ledger] = tmp_path.glob(".*.json")
    files = json.loads(ledger.read_text())["files"]
    assert [re.sub(r"^20\d\d/[01]\d/", "", name) for name in files] == ["a0.ts", "a1.ts", "a2.ts"]
    assert all(size == (tmp_path / name).stat().st_size for name, (_, size, _) in files.items())


class Disk:
    """A folder whose ledger has a clock that can be set forward."""

    def __init__(self, folder, **limits):
        self.folder, self._limits, self.ahead = Path(folder), limits, 0
        self.restart()

    def restart(self):
        self.ledger = Ledger(self.folder / "%F" / "a.mp4", Retention(**self._limits), lambda: time.time() + self.ahead)

    def record(self, name, size=100, finish=True):
        (path := self.folder / name).parent.mkdir(exist_ok=True)
        path.touch()
        self.ledger.began(path)
        path.write_bytes(bytes(size))
        os.utime(path, (time.time() + self.ahead,) * 2)
        if finish:
            self.ledger.finished()
        return path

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
    disk.ledger.tidy_when_due()
    assert disk.names() == ["tue/3.mp4", "tue/edited.mp4", "tue/replaced.mp4", "wed/4.mp4"]
    assert not (tmp_path / "mon").exists()


@given(st.lists(st.tuples(st.integers(1, 600), st.booleans()), min_size=1, max_size=8))
def test_size_keeps_as_many_of_the_newest_as_fit(recordings):
    with tempfile.TemporaryDirectory() as folder:
        disk = Disk(folder, size=1000)
        for number, (size, restarts) in enumerate(recordings):
            if restarts:
                disk.restart()
            disk.record(f"day/{number}.mp4", size)
        sizes = [size for size, _ in recordings]
        assert disk.names() == [f"day/{number}.mp4" for number in range(len(sizes)) if sum(sizes[number:]) <= 1000]


def test_the_file_being_written_counts_and_is_not_deleted(tmp_path):
    disk = Disk(tmp_path, size=1000)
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
