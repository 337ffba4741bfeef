"""What recordings may take: their bit rate and their folders."""

import json
import re
import threading
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.live.helpers import COMMAND
from videodehaze.media.capture.live_info import LiveInfo
from videodehaze.media.picture import Picture
from videodehaze.media.record.recording import Recording
from videodehaze.media.record.retention import Ledger, Retention
from videodehaze.settings import Settings
from videodehaze.system.json_store import StoredFile

RATE = 10


def noise(number):
    """No encoder has enough bits for it, so only the limit decides the size."""
    return np.random.default_rng(number).integers(80, 180, (192, 320, 3), np.uint8)


def bit_rates(path, seconds):
    with av.open(path) as file:
        sizes = [packet.size for packet in file.demux(video=0) if packet.size]
    return np.reshape(sizes, (-1, seconds * RATE)).sum(1) * 8 / seconds


def record(path, source_rates, **options):
    writer, info = Recording(path, "matroska", Settings(), **options), LiveInfo(rate=Fraction(RATE), steady=False)
    pictures = [Picture.from_array(noise(number)).converted("yuv420p").frame for number in range(7)]
    for number, rate in enumerate(np.repeat(source_rates, RATE)):
        info.bit_rate.note(rate / 8 / RATE, 1 / RATE)
        writer.write(Picture.from_frame(pictures[number % 7], number / RATE), info)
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
            writer.write(Picture.from_array(noise(0), number), LiveInfo())
    finally:
        is_free.set()
    writer.close()
    [ledger] = tmp_path.glob(".*.json")
    files = json.loads(ledger.read_text())["files"]
    assert [re.sub(r"^20\d\d/[01]\d/", "", name) for name in files] == ["a0.ts", "a1.ts", "a2.ts"]
    assert all(size == (tmp_path / name).stat().st_size for name, (_, size, _) in files.items())
