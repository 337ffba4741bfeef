"""The same frames at the same times, with the sound in step."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.files.media import X264, clip, difference, ffmpeg, hazy, needs_ffmpeg, probe, shown, times, tone, video
from videodehaze import DehazeError, SettingsError, convert
from videodehaze.media.read.timeline import retimed

pytestmark = needs_ffmpeg

both = pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
YUV = f"{X264} -pix_fmt yuv420p"


def duration(path):
    return float(probe(path)["format"]["duration"])


def flash_and_beep(path):
    """The times at which the picture turns bright and the sound begins."""
    flash = times(path)[np.argmax(shown(path).mean(axis=(1, 2, 3)) > 128)]
    sound = ffmpeg("-i", path, "-map 0:a:0 -af aresample=8000:async=1:first_pts=0:min_hard_comp=0.002 -ac 1 -f s16le -")
    return flash, np.argmax(np.abs(np.frombuffer(sound, np.int16)) > 5000) / 8000


def clapperboard(path, options):
    ffmpeg(
        "-f lavfi -i color=size=32x32:rate=25:duration=3,geq=lum='if(gte(T,2),235,16)':cb=128:cr=128",
        "-f lavfi -i aevalsrc='gte(t,2)*sin(3000*t)':duration=3:sample_rate=48000",
        options,
        path,
    )
    return path


@both
def test_a_variable_rate_is_kept(tmp_path, name):
    uneven = "-vf select='not(between(n,3,9)+eq(n,14))' -vsync vfr"
    source = clip(tmp_path / "in.mp4", f"{uneven} {YUV} -bf 0", seconds=1)
    convert(source, tmp_path / name)
    assert times(tmp_path / name) == pytest.approx(times(source), abs=0.001)
    assert duration(tmp_path / name) == pytest.approx(duration(source), abs=0.002)


@both
def test_an_edit_list_hides_what_it_hid(tmp_path, foggy, name):
    ffmpeg("-ss 0.6 -i", foggy, "-c copy", tmp_path / "in.mp4")
    assert convert(tmp_path / "in.mp4", tmp_path / name, strength=0).warnings == ()
    assert times(tmp_path / name) == pytest.approx(times(tmp_path / "in.mp4"), abs=0.022)
    assert difference(tmp_path / "in.mp4", tmp_path / name) < 3


@both
@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("in.mp4", f"{X264} -c:a aac"),
        ("in.ts", f"{X264} -c:a aac -output_ts_offset 500"),
        ("in.avi", "-c:v mjpeg -c:a pcm_s16le"),
        ("in.webm", "-c:v libvpx -c:a libvorbis"),
    ],
)
@pytest.mark.parametrize("start", [0, 1.2])
def test_sound_stays_in_step(tmp_path, name, source, options, start):
    source = clapperboard(tmp_path / source, options)
    convert(source, tmp_path / name, strength=0, start=start)
    (flash, beep), (old_flash, old_beep) = flash_and_beep(tmp_path / name), flash_and_beep(source)
    assert beep - flash == pytest.approx(old_beep - old_flash, abs=0.008)
    assert flash == pytest.approx(old_flash - start, abs=0.025)


def test_sound_that_primes_the_decoder_does_not_delay_matroska(tmp_path):
    ffmpeg(hazy(), tone(rate=8000), YUV, tmp_path / "in.mp4")
    convert(tmp_path / "in.mp4", tmp_path / "out.mkv")
    assert times(tmp_path / "out.mkv")[0] == 0


@both
def test_raw_h264_gets_the_rate_in_its_stream(tmp_path, name):
    convert(clip(tmp_path / "in.h264", rate=10, seconds=1), tmp_path / name)
    assert times(tmp_path / name) == pytest.approx(np.arange(10) / 10, abs=0.001)


def test_reordered_frames_in_avi_stay_in_order(tmp_path):
    source = clip(tmp_path / "in.avi", seconds=1)
    convert(source, tmp_path / "out.mp4", strength=0)
    assert np.diff(times(tmp_path / "out.mp4")) == pytest.approx([0.04] * 24, abs=0.001)


@both
def test_repeated_timestamps_lose_no_frame(tmp_path, name):
    source = tmp_path / "in.mkv"
    clip(source, "-c:v ffv1 -bsf:v setts=ts='if(eq(N\\,4)\\,120\\,TS)'")
    assert times(source)[3] == times(source)[4]
    convert(source, tmp_path / name)
    assert times(tmp_path / name) == pytest.approx(times(source), abs=0.0011)


def test_stuck_timestamps_give_way_to_the_rate(tmp_path):
    convert(clip(tmp_path / "in.mkv", "-c:v ffv1 -bsf:v setts=ts=0", seconds=1), tmp_path / "out.mp4")
    assert times(tmp_path / "out.mp4") == pytest.approx(np.arange(25) / 25, abs=0.001)


def test_joined_transport_streams_play_on(tmp_path):
    part = clapperboard(tmp_path / "part.ts", f"{X264} -c:a mp2").read_bytes()
    (tmp_path / "in.ts").write_bytes(part * 2)
    convert(tmp_path / "in.ts", tmp_path / "out.mkv", strength=0)
    assert len(times(tmp_path / "out.mkv")) == 150
    assert duration(tmp_path / "out.mkv") == pytest.approx(6, abs=0.15)
    convert(tmp_path / "out.mkv", tmp_path / "second.mkv", strength=0, start=3.2)
    flash, beep = flash_and_beep(tmp_path / "second.mkv")
    assert flash == pytest.approx(beep, abs=0.03)


def test_a_file_with_no_duration_converts(tmp_path):
    (tmp_path / "in.webm").write_bytes(ffmpeg(hazy(), "-c:v libvpx -f webm -live 1 -"))
    assert "duration" not in probe(tmp_path / "in.webm")["format"]
    assert convert(tmp_path / "in.webm", tmp_path / "out.mp4").warnings == ()
    assert duration(tmp_path / "out.mp4") == pytest.approx(0.4, abs=0.002)


@both
def test_a_nonsense_rate_is_measured(tmp_path, name):
    source = clip(tmp_path / "in.mkv", seconds=2)
    default_duration = bytes.fromhex("23e38384")
    stated, false = (default_duration + nanoseconds.to_bytes(4) for nanoseconds in (40_000_000, 1_000_000))
    source.write_bytes(source.read_bytes().replace(stated, false))
    assert video(source)["avg_frame_rate"] == "1000/1"
    convert(source, tmp_path / name)
    assert video(tmp_path / name)["avg_frame_rate"] == "25/1"
    assert duration(tmp_path / name) == pytest.approx(2, abs=0.002)


@pytest.mark.parametrize("source", ["in.mp4", "in.ts", "in.mkv", "in.h264"])
def test_start_and_duration_pick_exact_frames(tmp_path, source):
    source = clip(tmp_path / source, seconds=2)
    assert convert(source, tmp_path / "out.mkv", strength=0, codec="ffv1", start="0:00.92", duration=0.4).frames == 10
    assert np.array_equal(shown(tmp_path / "out.mkv"), shown(source)[23:33])
    assert times(tmp_path / "out.mkv")[0] == 0


def test_the_sound_is_cut_with_the_picture(tmp_path, foggy):
    convert(foggy, tmp_path / "out.mp4", start=0.4, duration=0.8)
    lengths = [float(stream["duration"]) for stream in probe(tmp_path / "out.mp4")["streams"]]
    assert lengths == pytest.approx([0.8, 0.8], abs=0.025)


def test_a_start_beyond_the_end_is_refused(tmp_path, foggy):
    with pytest.raises(DehazeError, match="no frame after 60 s"):
        convert(foggy, tmp_path / "out.mp4", start=60)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("time", [-1, "nan", "inf", "soon", "1:2:3:4", "-0:30", "1:nan"])
def test_a_time_that_is_none_is_refused(tmp_path, foggy, time):
    with pytest.raises(SettingsError, match="start must be a time"):
        convert(foggy, tmp_path / "out.mp4", start=time)


@given(st.lists(st.none() | st.integers(-100, 100).map(lambda ticks: ticks / 25), max_size=30))
def test_any_stamps_give_every_frame_a_rising_time(stamps):
    timed = list(retimed([(index, stamp, 0.0) for index, stamp in enumerate(stamps)], 0.04))
    assert [entry.item for entry in timed] == list(range(len(stamps)))
    assert all(earlier.time < later.time for earlier, later in pairwise(timed))
    assert all(entry.duration > 0 for entry in timed)


@given(st.sets(st.floats(-1e5, 1e5), max_size=30).map(sorted))
def test_sound_stamps_are_untouched(stamps):
    assert [entry.time for entry in retimed([(None, stamp, 0.0) for stamp in stamps], 0.04)] == stamps


def test_one_wild_stamp_does_not_freeze_the_video():
    timed = retimed([(None, stamp, 0.0) for stamp in (0, 0.04, 9000, 0.12, 0.16)], 0.04)
    assert [entry.time for entry in timed] == pytest.approx([0, 0.04, 0.08, 0.12, 0.16])
