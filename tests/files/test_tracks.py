"""Sound, subtitles, chapters and tags carry over; what cannot is named; damage costs only what is damaged."""

import re
from fractions import Fraction

import av
import pytest

from tests.files.media import X264, clip, ffmpeg, frames, hazy, needs_ffmpeg, probe, streams, tone, video
from videodehaze import convert

pytestmark = needs_ffmpeg

YUV = f"{X264} -pix_fmt yuv420p"
CUES = "1\n00:00:00,200 --> 00:00:00,700\nBrouillard épais, 大雾\n\n2\n00:00:01,200 --> 00:00:01,900\n<i>Clear</i>\n\n"
TAGS = """;FFMETADATA1
title=Côte
creation_time=2024-05-06T07:08:09.000000Z
[CHAPTER]
TIMEBASE=1/1000
START=0
END=1000
title=Fog
[CHAPTER]
TIMEBASE=1/1000
START=1000
END=2000
title=Sun
"""


@pytest.fixture(params=["mkv", "mp4"], scope="module")
def film(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("film")
    (folder / "cues.srt").write_text(CUES, "utf-8")
    (folder / "tags.txt").write_text(TAGS, "utf-8")
    ffmpeg(
        *(hazy(seconds=2), tone(2), tone(2, 880), "-i", folder / "cues.srt", "-i", folder / "tags.txt"),
        f"-map 0 -map 1 -map 2 -map 3 -map_metadata 4 {YUV} -c:a:0 aac -c:a:1 ac3",
        f"-c:s {'srt' if request.param == 'mkv' else 'mov_text'} -metadata:s:a:1 language=fra",
        "-metadata:s:s:0 language=zho -disposition:a:0 0 -disposition:a:1 default",
        folder / f"film.{request.param}",
    )
    return folder / f"film.{request.param}"


def cues(path):
    text = ffmpeg("-i", path, "-map 0:s -f srt -").decode().replace("\r", "")
    found = re.findall(r"00:00:(\d+),(\d+) --> 00:00:(\d+),(\d+)\n(.*)", re.sub("</?font[^>]*>", "", text))
    return [(float(f"{a}.{b}"), float(f"{c}.{d}"), words) for a, b, c, d, words in found]


def chapters(path):
    found = probe(path, "-show_chapters")["chapters"]
    return [(round(float(c["start_time"]), 1), round(float(c["end_time"]), 1), c["tags"]["title"]) for c in found]


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.mov", "out.webm"])
def test_everything_carries_over(tmp_path, film, name):
    result = tmp_path / name
    assert convert(film, result).warnings == ()
    first, second = streams(result, "audio")
    assert [first["codec_name"], second["codec_name"]] == (["opus"] * 2 if name == "out.webm" else ["aac", "ac3"])
    assert (second["tags"]["language"], second["disposition"]["default"]) == ("fra", 1)
    assert [cue[2] for cue in cues(result)] == ["Brouillard épais, 大雾", "<i>Clear</i>"]
    for cue, old in zip(cues(result), cues(film), strict=True):
        assert cue[:2] == pytest.approx(old[:2], abs=0.01)
    assert chapters(result) == [(0, 1, "Fog"), (1, 2, "Sun")]
    tags = probe(result)["format"]["tags"]
    assert (tags["title"], tags["creation_time"]) == ("Côte", "2024-05-06T07:08:09.000000Z")


def test_sound_is_copied_bit_for_bit(tmp_path, foggy):
    convert(foggy, tmp_path / "out.mp4")
    before, after = (ffmpeg("-i", path, "-map 0:a -f s16le -") for path in (foggy, tmp_path / "out.mp4"))
    assert before == after


def test_cues_and_chapters_follow_the_start(tmp_path, film):
    convert(film, tmp_path / "out.mkv", start=1.1, duration=0.5)
    ((begins, ends, _),) = cues(tmp_path / "out.mkv")
    assert (begins, ends) == pytest.approx((0.1, 0.5), abs=0.025)
    assert chapters(tmp_path / "out.mkv") == [(0, 0.5, "Sun")]


@pytest.mark.parametrize(
    ("options", "channels"), [("pcm_u8 -ar 11024", 1), ("pcm_s24le -ac 6", 6), ("adpcm_ima_wav", 1), ("wmav2", 1)]
)
def test_sound_that_mp4_cannot_hold_is_encoded(tmp_path, options, channels):
    ffmpeg(hazy(seconds=1), tone(1), f"-c:v mjpeg -c:a {options}", tmp_path / "in.avi")
    convert(tmp_path / "in.avi", tmp_path / "out.mp4")
    (sound,) = streams(tmp_path / "out.mp4", "audio")
    assert (sound["codec_name"], sound["channels"]) == ("aac", channels)
    assert float(sound["duration"]) == pytest.approx(1, abs=0.1)


def test_sound_that_matroska_cannot_hold_loses_nothing(tmp_path):
    ffmpeg(hazy(), tone(), f"{YUV} -c:a pcm_bluray -mpegts_m2ts_mode 1", tmp_path / "in.m2ts")
    convert(tmp_path / "in.m2ts", tmp_path / "out.mkv")
    before, after = (ffmpeg("-i", tmp_path / name, "-map 0:a -f s16le -") for name in ("in.m2ts", "out.mkv"))
    assert before == after


def test_packets_shorter_than_a_millisecond_do_not_drift(tmp_path):
    ffmpeg(hazy(), tone(), f"{YUV} -c:a truehd -ac 2 -strict -2", tmp_path / "in.mkv")
    convert(tmp_path / "in.mkv", tmp_path / "out.mkv")
    assert float(probe(tmp_path / "out.mkv")["format"]["duration"]) == pytest.approx(0.4, abs=0.005)


def test_a_phones_own_tags_and_the_timecode_are_kept(tmp_path):
    tag = "com.apple.quicktime.location.ISO6709"
    source = clip(
        tmp_path / "in.mov", f"{YUV} -movflags use_metadata_tags -metadata {tag}=+48+2/ -timecode 01:02:03:04"
    )
    assert convert(source, tmp_path / "out.mp4").warnings == ()
    assert probe(tmp_path / "out.mp4")["format"]["tags"][tag] == "+48+2/"
    assert video(tmp_path / "out.mp4")["tags"]["timecode"] == "01:02:03:04"


def test_attachments_stay_in_matroska(tmp_path):
    (tmp_path / "font.ttf").write_bytes(b"glyphs")
    source = clip(tmp_path / "in.mkv", f"{YUV} -attach {tmp_path / 'font.ttf'} -metadata:s:t mimetype=font/ttf")
    assert convert(source, tmp_path / "out.mkv").warnings == ()
    assert b"glyphs" in (tmp_path / "out.mkv").read_bytes()
    assert convert(source, tmp_path / "out.mp4").warnings[0].startswith("dropped: track 1 (attachment")


def test_a_second_video_is_named_and_the_default_one_kept(tmp_path):
    both = f"-map 0 -map 1 {YUV} -disposition:0 0 -disposition:1 default"
    ffmpeg(hazy(), hazy("48x32"), both, tmp_path / "in.mkv")
    assert convert(tmp_path / "in.mkv", tmp_path / "out.mp4").warnings == ("dropped: track 0 (a second video, h264)",)
    assert video(tmp_path / "out.mp4")["width"] == 48


def test_a_data_track_is_named(tmp_path):
    (tmp_path / "data.bin").write_bytes(b"telemetry")
    ffmpeg(hazy(), "-f data -i", tmp_path / "data.bin", f"-map 1 -map 0 -c:d copy {YUV}", tmp_path / "in.ts")
    (warning,) = convert(tmp_path / "in.ts", tmp_path / "out.mp4").warnings
    assert warning.startswith("dropped: track 0 (data")


def test_bitmap_subtitles_stay_in_matroska_and_are_named_for_mp4(tmp_path):
    composition = bytes.fromhex("16 000b 0060 0040 10 0000 80 00 00 00")
    stamps = b"PG" + (9000).to_bytes(4) + bytes(4)
    (tmp_path / "cues.sup").write_bytes(stamps + composition + stamps + bytes.fromhex("80 0000"))
    ffmpeg(hazy(), "-f sup -i", tmp_path / "cues.sup", f"-map 0 -map 1 -c:s copy {YUV}", tmp_path / "in.mkv")
    assert convert(tmp_path / "in.mkv", tmp_path / "out.mkv").warnings == ()
    assert streams(tmp_path / "out.mkv", "subtitle")[0]["codec_name"] == "hdmv_pgs_subtitle"
    report = convert(tmp_path / "in.mkv", tmp_path / "out.mp4")
    assert report.warnings == ("dropped: track 1 (subtitles, hdmv_pgs_subtitle)",)


@pytest.mark.parametrize("options", ["-c:v libvpx-vp9 -pix_fmt yuva420p", "-c:v ffv1 -pix_fmt bgra"])
def test_alpha_is_named(tmp_path, options):
    source = clip(tmp_path / "in.mkv", f"-vf format=rgba,colorchannelmixer=aa=0.5 {options}")
    assert convert(source, tmp_path / "out.mp4").warnings == ("dropped: the alpha channel",)


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.avi", "in.ts"])
def test_a_recording_that_is_cut_off_yields_what_it_has(tmp_path, name):
    index_first = "-movflags faststart" * (name == "in.mp4")
    source = clip(tmp_path / name, f"-vf noise=alls=20:allf=t {YUV} {index_first}", seconds=3)
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 6 // 10 | 1])
    report = convert(source, tmp_path / "out.mp4")
    assert 25 < len(frames(source)) <= report.frames == len(frames(tmp_path / "out.mp4")) < 75
    (warning,) = report.warnings
    assert re.fullmatch(
        rf"the file is cut off( after 1.\d of its 3.\d seconds)?; {report.frames} frames were recovered", warning
    )


def test_damaged_packets_are_counted(tmp_path):
    source = clip(tmp_path / "in.avi", "-c:v mjpeg", seconds=1)
    data = bytearray(source.read_bytes())
    for packet in probe(source, "-show_packets")["packets"][5:20:5]:
        start = data.index(b"\xff\xd8", int(packet["pos"]))
        data[start : start + int(packet["size"])] = bytes(int(packet["size"]))
    source.write_bytes(data)
    assert convert(source, tmp_path / "out.mp4").warnings == (
        "the file is damaged in 3 places; 22 frames were recovered",
    )
    assert float(frames(tmp_path / "out.mp4")[-1]["best_effort_timestamp_time"]) == pytest.approx(0.96)


def test_a_hole_that_matroska_skips_in_silence_is_counted(tmp_path):
    source = clip(tmp_path / "in.mkv", "-c:v ffv1 -g 1 -cluster_time_limit 400", seconds=2)
    data, start = bytearray(source.read_bytes()), int(probe(source, "-show_packets")["packets"][13]["pos"])
    data[start - 8 : start + 8] = bytes(16)
    source.write_bytes(data)
    report = convert(source, tmp_path / "out.mp4")
    assert 35 < report.frames < 50
    assert re.fullmatch(
        f"the file is damaged in {50 - report.frames} places?; {report.frames} frames were recovered",
        report.warnings[0],
    )


def test_frames_that_lost_their_reference_are_kept(tmp_path):
    source = clip(tmp_path / "in.mkv", "-c:v libx265 -x265-params log-level=none:bframes=0 -pix_fmt yuv420p", seconds=1)
    ffmpeg("-i", source, "-c copy -bsf:v noise=drop='eq(n\\,5)'", tmp_path / "holed.mkv")
    report = convert(tmp_path / "holed.mkv", tmp_path / "out.mp4")
    assert report.frames == 24
    assert "damaged" in report.warnings[0]


def test_closed_captions_are_named(tmp_path):
    message = b"\xb5\x00\x31GA94\x03\x41\xff\xfc\x94\x2c\xff"
    notice = b"\0\0\1\6\4" + bytes([len(message)]) + message + b"\x80"
    source = clip(tmp_path / "in.h264")
    source.write_bytes(source.read_bytes().replace(b"\0\0\1\x65", notice + b"\0\0\1\x65", 1))
    assert convert(source, tmp_path / "out.mp4").warnings == ("dropped: the closed captions inside the video",)


@pytest.fixture(scope="module")
def action_clip(tmp_path_factory):
    """Like a GoPro's: a sample of telemetry each second, timecode, and chapters for the highlights."""
    folder = tmp_path_factory.mktemp("action")
    (folder / "tags.txt").write_text(TAGS, "utf-8")
    with av.open(folder / "data.ts", "w") as file:
        track = file.add_data_stream("bin_data")
        for second in range(3):
            sample = av.Packet(b"DEVC position %d" % second)
            sample.stream, sample.time_base, sample.pts, sample.dts = track, Fraction(1), second, second
            file.mux(sample)
    inputs = hazy(seconds=3), "-i", folder / "data.ts", "-i", folder / "tags.txt"
    data = "-c:d copy -tag:d gpmd -bsf:d setts=duration=90000"
    ffmpeg(*inputs, f"-map 0 -map 1 -map_metadata 2 {YUV} {data} -timecode 01:02:03:04", folder / "in.mp4")
    return folder / "in.mp4"


def telemetry(path):
    (index,) = (track["index"] for track in streams(path, "data") if track["codec_tag_string"] == "gpmd")
    stamps = [
        float(packet["pts_time"]) for packet in probe(path, "-show_packets", "-select_streams", str(index))["packets"]
    ]
    return stamps, ffmpeg("-i", path, f"-map 0:{index} -c copy -f data -")


@pytest.mark.parametrize("name", ["out.mp4", "out.mov"])
def test_telemetry_stays_in_mp4(tmp_path, action_clip, name):
    assert convert(action_clip, tmp_path / name, strength=0).warnings == ()
    assert telemetry(tmp_path / name) == ([0, 1, 2], b"DEVC position 0DEVC position 1DEVC position 2")
    assert chapters(tmp_path / name) == chapters(action_clip)


def test_telemetry_follows_the_start_and_is_named_where_it_cannot_go(tmp_path, action_clip):
    convert(action_clip, tmp_path / "out.mp4", strength=0, start=1, duration=1)
    assert telemetry(tmp_path / "out.mp4") == ([0], b"DEVC position 1")
    assert convert(action_clip, tmp_path / "out.mkv", strength=0).warnings == ("dropped: track 1 (data, bin_data)",)
