"""What broadcasts, recorders and playlists do: late tracks, odd clocks, variants, and no timestamps at all."""

import struct

import av
import numpy as np
import pytest

from tests.files.media import X264, cli, clip, ffmpeg, hazy, needs_ffmpeg, probe, shown, streams, times, tone, video
from videodehaze import convert

pytestmark = needs_ffmpeg

YUV = f"{X264} -pix_fmt yuv420p"
PART = "-mpegts_flags initial_discontinuity -f mpegts -"  # Or each join would count as a lost packet.
WRAP = 2**33 / 90_000


def heard(path):
    """The whole seconds in whose middle there is sound."""
    pad = "aresample=8000:async=1:first_pts=0"
    samples = np.frombuffer(ffmpeg("-i", path, f"-map 0:v -f null - -map 0:a -af {pad} -ac 1 -f s16le -"), np.int16)
    return [n for n in range(len(samples) // 8000 + 1) if np.any(np.abs(samples[n * 8000 + 3000 :][:2000]) > 500)]


def joined(path, sounds, *, restarting=False):
    """A transport stream of parts of 12 seconds, each with or without a sound track."""
    parts = [
        ffmpeg(
            hazy("32x32", 12, rate=5),
            f"{tone(12)} -c:a mp2" * sound,
            f"{YUV} -bf 0 -output_ts_offset {1 if restarting else 1 + 12 * number} {PART}",
        )
        for number, sound in enumerate(sounds)
    ]
    path.write_bytes(b"".join(parts))
    return path


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("in.ts", "out.mp4"),
        ("in.ts", "out.mkv"),
        ("in.ts", "out.webm"),
        ("in.ts", "out.avi"),
        ("in.mpg", "out.mp4"),
        ("in.flv", "out.mp4"),
        ("in.m3u8", "out.mp4"),
    ],
)
def test_sound_that_starts_late_is_kept(tmp_path, source, target):
    options = {"in.m3u8": f"{YUV} -c:a aac -hls_playlist_type vod", "in.mpg": ""}.get(source, f"{YUV} -c:a aac")
    ffmpeg(hazy("32x32", 15), "-itsoffset 12", tone(3), options, tmp_path / source)
    report = convert(tmp_path / source, tmp_path / target, strength=0)
    assert (report.frames, report.warnings) == (375, ())
    assert heard(tmp_path / target) == [12, 13, 14]


def test_sound_that_starts_late_is_kept_from_a_pipe(tmp_path):
    stream = ffmpeg(hazy("32x32", 15), "-itsoffset 12", tone(3), f"{YUV} -c:a aac -f mpegts -")
    assert cli("convert", "-", "-o", tmp_path / "out.mp4", input=stream, text=False).returncode == 0
    assert heard(tmp_path / "out.mp4") == [12, 13, 14]


@pytest.mark.parametrize("restarting", [False, True])
@pytest.mark.parametrize("sounds", [(0, 1, 0), (1, 0, 1)])
def test_a_track_that_comes_and_goes_stays_in_its_place(tmp_path, sounds, restarting):
    report = convert(joined(tmp_path / "in.ts", sounds, restarting=restarting), tmp_path / "out.mkv", strength=0)
    assert (report.frames, report.warnings) == (180, ())
    assert times(tmp_path / "out.mkv") == pytest.approx(np.arange(180) / 5, abs=0.2)  # One frame's time.
    assert heard(tmp_path / "out.mkv") == [second for second in range(36) if sounds[second // 12]]


def test_tracks_that_go_on_under_new_numbers_are_followed(tmp_path):
    parts = [
        ffmpeg(hazy("32x32", 8), tone(8), f"{YUV} -mpegts_start_pid {pid} -output_ts_offset {offset} {PART}")
        for pid, offset in ((256, 1), (512, 9))
    ]
    (tmp_path / "in.ts").write_bytes(b"".join(parts))
    report = convert(tmp_path / "in.ts", tmp_path / "out.mp4", strength=0)
    assert (report.frames, report.warnings) == (400, ())
    assert heard(tmp_path / "out.mp4") == list(range(16))
    assert times(tmp_path / "out.mp4") == pytest.approx(np.arange(400) / 25, abs=0.02)
    assert convert(tmp_path / "in.ts", tmp_path / "part.mp4", strength=0, start=7, duration=2).frames == 50


def test_a_part_has_the_track_that_appears_in_it(tmp_path):
    convert(joined(tmp_path / "in.ts", (0, 1, 0)), tmp_path / "out.mkv", strength=0, start=10, duration=4)
    assert heard(tmp_path / "out.mkv") == [2, 3]


def test_a_track_that_appears_in_a_pipe_is_named(tmp_path):
    stream = joined(tmp_path / "in.ts", (0, 1, 0)).read_bytes()
    done = cli("convert", "-", "-o", tmp_path / "out.mkv", input=stream, text=False)
    assert (done.returncode, len(times(tmp_path / "out.mkv"))) == (0, 180)
    assert b"dropped: a track that begins midway" in done.stderr


@pytest.mark.parametrize("name", ["in.ts", "in.mpg", "in.m3u8"])
def test_a_clock_that_wraps_is_no_damage(tmp_path, name):
    options = f"{YUV} -output_ts_offset {WRAP - 3}" + " -hls_time 1 -hls_playlist_type vod" * (name == "in.m3u8")
    ffmpeg(hazy(seconds=5), tone(5), options, tmp_path / name)
    report = convert(tmp_path / name, tmp_path / "out.mkv", strength=0, codec="ffv1")
    assert (report.frames, report.warnings) == (125, ())
    assert np.diff(times(tmp_path / "out.mkv")) == pytest.approx([0.04] * 124, abs=0.002)
    assert heard(tmp_path / "out.mkv") == [0, 1, 2, 3, 4]
    report = convert(tmp_path / name, tmp_path / "end.mkv", strength=0, codec="ffv1", start=4)
    assert report.warnings == ()
    assert np.array_equal(shown(tmp_path / "end.mkv"), shown(tmp_path / "out.mkv")[100:])


def test_a_clock_that_leaps_ahead_is_no_damage(tmp_path):
    parts = [ffmpeg(hazy(), f"{YUV} -output_ts_offset {offset} {PART}") for offset in (0, 3000)]
    (tmp_path / "in.ts").write_bytes(b"".join(parts))
    report = convert(tmp_path / "in.ts", tmp_path / "out.mp4", strength=0)
    assert (report.frames, report.warnings) == (20, ())


def dav(path, beginnings):
    """A recorder's file: for each beginning, in milliseconds, three seconds of H.264 with A-law sound."""
    with av.open(clip(path.with_suffix(".h264"), f"{YUV} -bf 0", seconds=3)) as source:
        pictures = [(bytes(packet), packet.is_keyframe) for packet in source.demux() if packet.size]
    sound = ffmpeg(tone(3, rate=8000), "-f alaw -")

    def chunk(kind, number, clock, about, payload):
        minute, second = divmod(clock // 1000, 60)
        date = 24 << 26 | 5 << 22 | 6 << 17 | 7 << 12 | minute << 6 | second
        size = 32 + len(about) + len(payload)
        header = struct.pack("<4sB3xIIIHBx", b"DHAV", kind, number, size, date, clock % 65536, len(about))
        return header + about + payload + struct.pack("<4sI", b"dhav", size)

    with path.open("wb") as file:
        for beginning in beginnings:
            for number, (picture, is_key) in enumerate(pictures):
                clock, about = beginning + 40 * number, bytes([0x80, 0, 96 // 8, 64 // 8, 0x81, 0, 2, 25])
                file.write(chunk(0xFD if is_key else 0xFC, number, clock, about, picture))
                file.write(chunk(0xF0, number, clock, bytes([0x83, 1, 0x0E, 2]), sound[320 * number :][:320]))
    return path


@pytest.mark.parametrize("beginnings", [[9000], [9400], [9810], [9970], [9600, 300_700]])
def test_a_recorders_file_runs_from_its_first_frame(tmp_path, beginnings):
    report = convert(dav(tmp_path / "in.dav", beginnings), tmp_path / "out.mp4", strength=0)
    assert report.warnings == ()
    assert times(tmp_path / "out.mp4") == pytest.approx(np.arange(75 * len(beginnings)) / 25, abs=0.002)
    assert heard(tmp_path / "out.mp4") == list(range(3 * len(beginnings)))


@pytest.mark.parametrize("start", [0.2, 1.6])
def test_a_part_of_a_recorders_file(tmp_path, start):
    convert(dav(tmp_path / "in.dav", [9400]), tmp_path / "out.mkv", strength=0, codec="ffv1", start=start)
    assert np.array_equal(shown(tmp_path / "out.mkv"), shown(tmp_path / "in.h264")[round(start * 25) :])


def playlist(folder, sizes, *, shared_sound):
    """Each variant has sound at a sample rate of its own, or else all share one track."""
    lines, vod = ["#EXTM3U"], "-hls_playlist_type vod"
    if shared_sound:
        ffmpeg(tone(1, rate=48000), vod, folder / "sound.m3u8")
        lines.append('#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="all",NAME="main",URI="sound.m3u8"')
    for width in sizes:
        sound = "" if shared_sound else tone(1, rate=500 * width)
        ffmpeg(hazy(f"{width}x32", 1), sound, YUV, vod, folder / f"{width}.m3u8")
        lines += [f"#EXT-X-STREAM-INF:BANDWIDTH={width}000" + ',AUDIO="all"' * shared_sound, f"{width}.m3u8"]
    (folder / "master.m3u8").write_text("\n".join([*lines, ""]))
    return folder / "master.m3u8"


@pytest.mark.parametrize("shared_sound", [False, True])
@pytest.mark.parametrize("sizes", [(32, 96), (96, 32, 48)])
def test_a_playlist_gives_its_best_variant_alone(tmp_path, sizes, shared_sound):
    report = convert(playlist(tmp_path, sizes, shared_sound=shared_sound), tmp_path / "out.mp4", strength=0)
    assert (report.frames, report.warnings, video(tmp_path / "out.mp4")["width"]) == (25, (), 96)
    assert [sound["sample_rate"] for sound in streams(tmp_path / "out.mp4", "audio")] == ["48000"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.h264", YUV),
        ("in.hevc", "-x265-params log-level=none -preset ultrafast"),
        ("in.mjpeg", ""),
        ("in.mjpg", "-f mpjpeg"),
        ("in.m2v", ""),
        ("no-extension", "-f mjpeg"),
    ],
)
def test_the_rate_times_a_bare_stream(tmp_path, name, options):
    source = clip(tmp_path / name, options, seconds=0.8)
    assert convert(source, tmp_path / "out.mp4", strength=0, rate=10).warnings == ()
    assert times(tmp_path / "out.mp4") == pytest.approx(np.arange(20) / 10, abs=1e-4)
    assert float(probe(tmp_path / "out.mp4")["format"]["duration"]) == pytest.approx(2, abs=0.002)
    assert convert(source, tmp_path / "end.mp4", strength=0, rate=10, start=1.5).frames == 5


def test_a_rate_that_cannot_apply_is_named(tmp_path, foggy):
    report = convert(foggy, tmp_path / "out.mp4", strength=0, rate=10)
    assert report.warnings == ("the rate is not used: this video has timestamps of its own",)
    assert times(tmp_path / "out.mp4") == pytest.approx(times(foggy), abs=0.001)
