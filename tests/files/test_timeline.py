"""A time means the same frame in a whole conversion, a part, a still, a scan and the app's player."""

from contextlib import closing
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import videodehaze
from tests.files.media import X264, ffmpeg, hazy, needs_ffmpeg, probe, shown, times, tone, video
from videodehaze import convert
from videodehaze.media.cursor import Cursor
from videodehaze.media.read import demuxer
from videodehaze.media.read.clocks import runs_evenly
from videodehaze.media.read.inputs import open_input
from videodehaze.media.read.seeking import MomentReader

pytestmark = needs_ffmpeg

TS = f"{X264} -c:a aac -mpegts_flags initial_discontinuity -f mpegts"
MPEG = "-c:v mpeg2video -q 2 -g 10 -bf 2 -c:a mp2 -f vob"


def numbered(seconds, first=0, rate=25):
    """An input whose frames show their numbers as ten stripes."""
    stripes = f"geq=lum='if(mod(floor((N+{first})/pow(2,X)),2),200,40)':cb=128:cr=128,scale=160:32:flags=neighbor"
    return f"-f lavfi -i color=s=10x2:r={rate}:d={seconds},{stripes}"


def number_of(image):
    return sum(int(np.mean(image[16, 16 * bit + 8]) > 128) << bit for bit in range(10))


def listed(reader):
    with reader:
        return [(picture.timestamp, number_of(picture.planes[0])) for picture in reader.pictures()]


def recordings(path, options, offsets, seconds=3):
    """A file of recordings that were joined. `offsets` has more options for each."""
    parts = [
        ffmpeg(numbered(seconds, 25 * seconds * at), tone(seconds), options, f"-output_ts_offset {offset} -")
        for at, offset in enumerate(offsets)
    ]
    path.write_bytes(b"".join(parts))
    return path


@pytest.mark.parametrize(
    ("name", "options", "offsets"),
    [
        ("restart.ts", TS, [0, 0, 0]),
        ("refresh.ts", f"{TS} -bf 0 -x264-params intra-refresh=1", [0, 0, 90]),
        ("open.ts", f"{TS} -x264-params open-gop=1", [0, 0, 90]),
        ("leap.ts", TS, [0, 3600, 7200]),
        ("earlier.ts", TS, [9000, 500, 0]),
        ("overlap.ts", TS, [0, 2, 4]),
        ("renumbered.ts", TS, [0, "0 -mpegts_start_pid 512", 90]),
        ("mute.ts", TS, ["900 -an", 0, "0 -an"]),
        ("restart.m2ts", f"{TS} -c:a ac3 -mpegts_m2ts_mode 1", [0, 0, 50]),
        ("plain.vob", MPEG, [1, 4, 7]),
        ("restart.vob", MPEG, [0, 0, 500]),
        ("fragments.mp4", f"{X264} -c:a aac -movflags frag_keyframe+empty_moov+default_base_moof -f mp4", [0, 0, 0]),
        ("restart.mkv", f"{X264} -c:a mp2 -f matroska", [0, 0, 0]),
    ],
)
def test_joined_recordings_have_one_timeline(tmp_path, name, options, offsets):
    source = recordings(tmp_path / name, options, offsets)
    whole = listed(open_input(source))
    assert [number for _, number in whole] == list(range(225))
    assert [time for time, _ in whole] == pytest.approx(np.arange(225) / 25, abs=0.25)
    with closing(Cursor(source)) as cursor:
        assert cursor.length == pytest.approx(whole[-1][0] + 0.04, abs=0.15 if "plain" in name else 0.05)
        for number in (200, 70, 110, 151, 20):
            time = whole[number][0]
            part = listed(open_input(source, start=time, duration=0.5))
            assert part == [(pytest.approx(t - time, abs=1e-4), n) for t, n in whole if time <= t < time + 0.5 - 1e-6]
            assert listed(open_input(source, start=time + 0.01, video=MomentReader))[0][1] == number
            cursor.approach(time + 0.01)
            assert time - 2 < cursor.picture.timestamp  # It has not gone back to the beginning.
            while cursor.advance(time + 0.01):
                pass
            assert number_of(cursor.picture.planes[0]) == number


@pytest.mark.parametrize("count", [1, 2])
def test_joined_flv_files_lose_nothing_without_a_warning(tmp_path, count):
    source, warnings = recordings(tmp_path / "in.flv", f"{X264} -c:a aac -f flv", [0] * count), []
    frames = len(listed(open_input(source, warn=warnings.append)))
    assert bool(warnings) == (frames < 75 * count)


@pytest.mark.parametrize("fast", [False, True])
def test_a_scan_of_joined_recordings_gives_times_for_convert(tmp_path, passing_fog, fast):
    parts = (ffmpeg("-i", passing_fog, f"-c copy -output_ts_offset {offset} -f mpegts -") for offset in (70, 0, 4000))
    (tmp_path / "in.ts").write_bytes(b"".join(parts))
    (report,) = videodehaze.scan(tmp_path / "in.ts", fast=fast)
    assert (report.duration, [(each.start, each.end) for each in report.stretches]) == (18, [(2, 4), (8, 10), (14, 16)])
    assert report.warnings == ()
    convert(tmp_path / "in.ts", tmp_path / "part.mkv", strength=0, codec="ffv1", start=14, duration=2)
    assert np.array_equal(shown(tmp_path / "part.mkv"), shown(passing_fog)[20:40])


@pytest.mark.parametrize(("muxer", "offsets"), [("mpegts", [0, 3, 6]), ("mpegts", [0, 40, 43]), ("matroska", [0] * 3)])
def test_a_large_file_is_only_probed_for_jumps(tmp_path, monkeypatch, muxer, offsets):
    monkeypatch.setattr(demuxer, "_QUICKLY_READ_BYTES", 0)
    monkeypatch.setattr(demuxer, "_LAST_BYTES", 2000)
    source = recordings(tmp_path / "in", f"{X264} -an -f {muxer}", offsets)
    with open_input(source) as reader:
        assert reader.length == pytest.approx(9, abs=0.1)
    assert listed(open_input(source, start=7.1, video=MomentReader))[0][1] == pytest.approx(177, abs=2)


@given(st.floats(0.01, 0.99), st.sampled_from([0, -3600, -200, 30, 3600]), st.floats(0.8, 1.2))
def test_probes_find_a_jump_wherever_it_is(share, jump, bend):
    def time_at(place):
        return 3600 * (place / 4e9) ** bend + jump * (place > share * 4e9)

    assert runs_evenly(time_at, 4_000_000_000) == (not jump)


def test_a_part_of_a_video_with_stuck_timestamps(tmp_path):
    ffmpeg(numbered(2), "-c:v ffv1 -g 1 -bsf:v setts=ts=0", tmp_path / "in.mkv")
    assert [number for _, number in listed(open_input(tmp_path / "in.mkv", start=1, duration=0.1))] == [25, 26, 27]


@pytest.fixture
def held(tmp_path):
    """No frame is new from 3 to 12 s."""
    ffmpeg(numbered(14), "-vf select='lt(t,3)+gt(t,11.99)' -vsync vfr", X264, "-bf 0", tmp_path / "in.mp4")
    return tmp_path / "in.mp4"


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.ts", "out.avi", "out.gif"])
@pytest.mark.parametrize(("start", "numbers"), [(1, range(25, 75)), (5, [74]), (9, [74, *range(300, 325)])])
def test_a_part_has_the_frame_that_is_held(tmp_path, held, name, start, numbers):
    convert(held, tmp_path / name, strength=0, start=start, duration=4)
    assert list(dict.fromkeys(map(number_of, shown(tmp_path / name)))) == list(numbers)
    if name == "out.ts":  # It has no durations.
        assert times(tmp_path / name)[-1] == pytest.approx(3.96, abs=0.001)
    else:
        assert float(probe(tmp_path / name)["format"]["duration"]) == pytest.approx(4, abs=0.011)


def test_a_part_of_slow_numbered_images(tmp_path):
    for number in range(4):
        ffmpeg(numbered(0.04, number), tmp_path / f"{number}.png")
    convert(tmp_path / "%d.png", tmp_path / "out.mkv", strength=0, rate=0.2, start=7, duration=4)
    assert (list(map(number_of, shown(tmp_path / "out.mkv"))), times(tmp_path / "out.mkv")) == ([1, 2], [0, 3])
    assert float(probe(tmp_path / "out.mkv")["format"]["duration"]) == 4


def test_a_part_between_ordinary_frames_keeps_its_steady_rate(tmp_path, foggy):
    assert convert(foggy, tmp_path / "out.mp4", strength=0, start=0.51, duration=1).frames == 25
    assert video(tmp_path / "out.mp4")["avg_frame_rate"] == "25/1"


@pytest.mark.parametrize(("name", "codec"), [("in.mkv", "srt"), ("in.mkv", "ass"), ("in.mp4", "mov_text")])
def test_a_part_has_the_subtitles_that_began_before_it(tmp_path, name, codec):
    cues = [("00,500", "01,000", "Gone"), ("01,000", "09,000", "Harbour"), ("09,500", "20,000", "Later")]
    text = "".join(f"{n}\n00:00:{a} --> 00:00:{b}\n{words}\n\n" for n, (a, b, words) in enumerate(cues, 1))
    (tmp_path / "in.srt").write_text(text)
    ffmpeg(hazy("32x32", 12, rate=10), "-i", tmp_path / "in.srt", f"{X264} -c:s {codec}", tmp_path / name)
    convert(tmp_path / name, tmp_path / "out.mkv", strength=0, start=7, duration=3)
    assert ffmpeg("-i", tmp_path / "out.mkv", "-c:s text -f srt -").decode().split() == (
        "1 00:00:00,000 --> 00:00:02,000 Harbour 2 00:00:02,500 --> 00:00:03,000 Later".split()  # noqa: SIM905
    )


def test_a_part_has_the_bitmap_subtitle_that_lasts_until_the_next(tmp_path):
    def display_set(number):  # Of Blu-ray's format: a composition without objects, and its end.
        return b"\x16\0\x0b\0\x20\0\x20\x10\0" + bytes([number]) + b"\x80\0\0\0" + b"\x80\0\0"

    ends = [(b"PG" + (90_000 * at).to_bytes(4) + bytes(4), display_set(at)) for at in (0, 2, 9)]
    Path(tmp_path / "in.sup").write_bytes(b"".join(head + data[:14] + head + data[14:] for head, data in ends))
    ffmpeg(hazy("32x32", 12, rate=10), "-i", tmp_path / "in.sup", f"{X264} -c:s copy", tmp_path / "in.mkv")
    convert(tmp_path / "in.mkv", tmp_path / "out.mkv", strength=0, start=7, duration=3)
    with av.open(tmp_path / "out.mkv") as file:
        found = [(packet.pts, bytes(packet)) for packet in file.demux(subtitles=0) if packet.size]
    assert found == [(0, display_set(2)), (2000, display_set(9))]
