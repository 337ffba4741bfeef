"""A video that is converted in pieces comes out as it does in one."""

import gc
import itertools
import logging
from pathlib import Path

import numpy as np
import pytest

from tests.files.media import ffmpeg, hazy, names, needs_ffmpeg, tone
from tests.files.pieces import WHOLE, all_but_pixels, decibels, pictures, run
from videodehaze import DehazeError, Dehazer
from videodehaze.files.convert.pieces import encode, seams
from videodehaze.files.convert.pieces.plan import choose_cuts
from videodehaze.media.read.survey import Survey
from videodehaze.media.read.video_reader import VideoReader

pytestmark = needs_ffmpeg

FOGGY = Path(__file__).resolve().parents[2] / "sample_videos" / "foggy.mp4"
SCENE = hazy("64x48", seconds=3)
OPEN_GOP = "-c:v libx264 -preset veryfast -pix_fmt yuv420p -g 12 -bf 3 -x264-params open-gop=1:scenecut=0:b-adapt=0"
UNEVEN = "-vf select='lt(n,30)+not(mod(n,3))+not(mod(n,7))' -vsync passthrough"
HDR = (
    "-c:v libx265 -preset ultrafast -pix_fmt yuv420p10le -color_primaries bt2020 -colorspace bt2020nc "
    "-color_trc smpte2084 -x265-params log-level=none:keyint=12:master-display="
    "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)"
)


@pytest.fixture(scope="module")
def open_gop(tmp_path_factory):
    path = tmp_path_factory.mktemp("open") / "in.mp4"
    ffmpeg(SCENE, tone(3), OPEN_GOP, "-c:a aac", path)
    return path


@pytest.fixture
def both_ways(tmp_path, caplog, monkeypatch):
    """Convert in one piece and in several, and compare all but the pixels, whose PSNR by frame is returned."""
    caplog.set_level(logging.INFO, "videodehaze")
    made, writer = set(), encode.PieceWriter
    monkeypatch.setattr(encode, "PieceWriter", lambda path: made.add(path) or writer(path))

    def convert(source, extension, *, is_cut=True, mends=False, piece_seconds=0.8, **options):
        folder = tmp_path / "out"
        folder.mkdir()
        whole = run(source, folder / f"whole{extension}", WHOLE, **options)
        cut = run(source, folder / f"cut{extension}", piece_seconds, **options)
        assert (len(made) > 1, "would show" in caplog.text, "one piece" in caplog.text) == (is_cut, mends, False)
        assert names(folder) == [cut.output.name, whole.output.name] == sorted(path.name for path in folder.iterdir())
        assert (cut.frames, sorted(cut.warnings)) == (whole.frames, sorted(whole.warnings))
        assert all_but_pixels(cut.output) == all_but_pixels(whole.output)
        return decibels(pictures(cut.output), pictures(whole.output))

    return convert


def is_exact(psnr):
    return psnr.min() > 100


@pytest.mark.parametrize(
    ("name", "recipe", "extension"),
    [
        ("in.ts", f"{tone(3)} {OPEN_GOP} -output_ts_offset 4000", ".ts"),
        ("in.mpg", f"{tone(3)} -c:v mpeg2video -g 12 -bf 2", ".mp4"),
        ("in.mkv", f"{UNEVEN} {OPEN_GOP}", ".mkv"),
        ("in.avi", "-c:v mpeg4 -g 12 -bf 2", ".avi"),
        ("in.mkv", f"{UNEVEN} {OPEN_GOP}", ".avi"),
    ],
    ids=["MPEG-TS", "MPEG-PS", "variable rate", "AVI", "variable to fixed rate"],
)
def test_kinds_of_input_give_the_same_frames(tmp_path, both_ways, name, recipe, extension):
    ffmpeg(SCENE, recipe, tmp_path / name)
    assert is_exact(both_ways(tmp_path / name, extension))


@pytest.mark.parametrize("extension", [".mp4", ".mkv", ".ts"])
def test_reordered_frames_keep_their_times_at_a_variable_rate(tmp_path, both_ways, extension):
    ffmpeg(SCENE, tone(3), UNEVEN, OPEN_GOP, tmp_path / "in.mp4")
    assert both_ways(tmp_path / "in.mp4", extension, crf=4).min() > 40


@pytest.mark.parametrize("options", [{}, {"start": 0.7, "duration": 1.9}])
def test_open_gops_and_a_range(open_gop, both_ways, options):
    assert is_exact(both_ways(open_gop, ".mp4", **options))


def test_sound_that_begins_late_in_a_transport_stream(tmp_path, both_ways):
    first = ffmpeg(hazy("64x48", 8, 5), "-c:v libx264 -g 5 -bf 0 -output_ts_offset 1 -f mpegts -")
    second = ffmpeg(hazy("64x48", 2, 5), tone(2), "-c:v libx264 -g 5 -bf 0 -output_ts_offset 9 -f mpegts -")
    (tmp_path / "in.ts").write_bytes(first + second)
    assert is_exact(both_ways(tmp_path / "in.ts", ".mkv", piece_seconds=3))
    assert all_but_pixels(tmp_path / "out" / "cut.mkv")["other tracks"]


def test_an_edit_list(tmp_path, open_gop, both_ways):
    ffmpeg("-ss 0.3 -i", open_gop, "-c copy", tmp_path / "in.mp4")
    assert is_exact(both_ways(tmp_path / "in.mp4", ".mp4"))


@pytest.mark.parametrize(("extension", "view"), [(".mp4", "result"), (".mkv", "side-by-side")])
def test_subtitles_chapters_and_rotation(tmp_path, open_gop, both_ways, extension, view):
    (tmp_path / "text.srt").write_text("1\n00:00:00,500 --> 00:00:01,900\nAcross a seam\n")
    (tmp_path / "tags").write_text(";FFMETADATA1\ntitle=Fog\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=25\ntitle=One\n")
    inputs = "-i", open_gop, "-i", tmp_path / "text.srt", "-i", tmp_path / "tags"
    ffmpeg(*inputs, "-map_metadata 2 -c copy -c:s mov_text -metadata:s:v rotate=90", tmp_path / "in.mp4")
    assert is_exact(both_ways(tmp_path / "in.mp4", extension, view=view))
    result = all_but_pixels(tmp_path / "out" / f"cut{extension}")
    assert len(result["other tracks"]) >= 2 and result["file"][2]
    assert result["frames"][-1][1:5] in [(64, 48, "yuv420p", 90), (96, 64, "yuv420p", 0)]


@pytest.mark.parametrize(("extension", "codec"), [(".mp4", "hevc"), (".webm", None)])
def test_hdr(tmp_path, both_ways, capfd, extension, codec):
    ffmpeg(hazy("64x64", seconds=1.6), HDR, tmp_path / "in.mp4")
    assert both_ways(tmp_path / "in.mp4", extension, codec=codec, crf=4, preset="ultrafast").min() > 35
    *_, tags, light = all_but_pixels(tmp_path / "out" / f"cut{extension}")["frames"][-1]
    assert (tags[2], light.mastering[-1], capfd.readouterr().err) == (16, 1000, "")


def test_deinterlacing_sees_across_a_seam(tmp_path, both_ways):
    ffmpeg(hazy("64x48", 1.6, 50), "-vf tinterlace=interleave_top -flags +ildct+ilme", OPEN_GOP, tmp_path / "in.mp4")
    assert is_exact(both_ways(tmp_path / "in.mp4", ".mp4", codec="hevc", preset="ultrafast"))


def test_damage_and_a_new_size_are_told_of_once(tmp_path, both_ways):
    for name, size, begins in ("a.ts", "64x48", 0), ("b.ts", "48x32", 1):
        ffmpeg(hazy(size, 1 + begins), f"-c:v libx264 -pix_fmt yuv420p -g 8 -bf 0 -output_ts_offset {begins}",
               tmp_path / name)  # fmt: skip
    (tmp_path / "in.ts").write_bytes((tmp_path / "a.ts").read_bytes() + (tmp_path / "b.ts").read_bytes()[:-100])
    assert is_exact(both_ways(tmp_path / "in.ts", ".mkv"))
    warnings = run(tmp_path / "in.ts", tmp_path / "again.mkv").warnings
    assert ["size changes at 1.00 s" in text for text in warnings] == [True, False] and "cut off" in warnings[1]


@pytest.mark.parametrize("method", ["auto", "gf"])
def test_seams_cannot_be_seen(tmp_path, both_ways, method):
    """The light drifts, so that a dehazer which began afresh at a seam would differ from one that came through."""
    drift = "-vf scale=128:72,fps=12,eq=brightness=0.08*sin(2*t):eval=frame"
    ffmpeg("-stream_loop 3 -i", FOGGY, "-an -t 12", drift, "-c:v libx264 -preset ultrafast -g 6", tmp_path / "in.mp4")
    psnr = both_ways(tmp_path / "in.mp4", ".mkv", piece_seconds=6, method=method, smoothing=0.18)
    cut, whole, source = (pictures(tmp_path / name) for name in ("out/cut.mkv", "out/whole.mkv", "in.mp4"))
    assert psnr.min() > 45 > decibels(cut, source).max()
    jumps, usual = (np.abs(np.diff(video[:, 0].mean(axis=(1, 2)))) for video in (cut, whole))
    assert np.abs(jumps - usual).max() < np.median(usual) / 10


def test_the_grain_that_denoise_leaves_makes_no_seam(tmp_path, both_ways):
    noisy = "-vf scale=384:216,noise=alls=8:allf=t"
    ffmpeg("-stream_loop 3 -i", FOGGY, "-an -t 12", noisy, "-c:v libx264 -preset ultrafast -g 6", tmp_path / "in.mp4")
    settings = {"method": "auto", "analysis_size": 240, "strength": 2, "denoise": 1, "smoothing": 0.18}
    psnr = both_ways(tmp_path / "in.mp4", ".mkv", piece_seconds=6, **settings)
    whole = pictures(tmp_path / "out/whole.mkv")
    assert psnr.min() > decibels(whole[1:], whole[:-1]).max()  # Less of a step than between any two frames.


def test_a_seam_that_would_show_is_mended(open_gop, both_ways, monkeypatch):
    """No preroll makes up for a state that is never forgotten, such as a verdict with hysteresis."""

    class Unforgetting(Dehazer):
        def analyse(self, frame, timestamp, **options):
            if timestamp == 0:
                self.update(strength=0.3)
            return super().analyse(frame, timestamp, **options)

    monkeypatch.setattr("videodehaze.engine.processor.Dehazer", Unforgetting)
    assert is_exact(both_ways(open_gop, ".mkv", mends=True))


def test_a_decoder_that_does_not_repeat_itself_costs_no_second_conversion(open_gop, both_ways, monkeypatch):
    """That is how FFmpeg behaves where it hides damage."""
    numbers = itertools.count()
    monkeypatch.setattr(seams, "checksum_of", lambda _: next(numbers))
    assert is_exact(both_ways(open_gop, ".mkv", mends=True))


@pytest.mark.parametrize("case", ["joined recordings", "bare stream", "few frames", "short", "gif"])
def test_what_cannot_be_cut_runs_in_one_piece(tmp_path, open_gop, both_ways, case):
    source = tmp_path / "in"
    if case == "joined recordings":
        source.write_bytes(2 * ffmpeg("-i", open_gop, "-c copy -f mpegts -"))
    elif case == "bare stream":
        ffmpeg("-i", open_gop, "-c:v copy -f h264", source)
    elif case == "few frames":
        ffmpeg(hazy("64x48", 3), "-vf select='not(between(n,5,40))' -vsync passthrough -c:v libx264 -f mp4", source)
    else:
        source = open_gop
    extension, crf = (".gif", None) if case == "gif" else (".mkv", 0)
    assert is_exact(both_ways(source, extension, is_cut=False, piece_seconds=2 if case == "short" else 0.8, crf=crf))


@pytest.mark.parametrize("between_keyframes", [0.04, 1, 10, 30])
@pytest.mark.parametrize("length", [90, 100, 1800, 10_799])
def test_no_piece_is_longer_than_a_minute(length, between_keyframes):
    found = Survey(np.arange(0, length, 0.04), np.arange(0, length, between_keyframes), "")
    cuts = choose_cuts(found, 50, preroll=8)
    assert np.diff([*(cut.time for cut in cuts), length]).max() <= 60
    assert all(cut.keyframe in found.keyframes and cut.time - cut.keyframe >= 8 - 1e-9 for cut in cuts[1:])


@pytest.mark.parametrize("between_keyframes", [1, 4, 10])
@pytest.mark.parametrize("length", [90, 93, 100])
def test_two_pieces_end_together(length, between_keyframes):
    found = Survey(np.arange(0, length, 0.04), np.arange(0, length, between_keyframes), "")
    _, cut = choose_cuts(found, 50, preroll=8)
    assert cut.time == pytest.approx(length - cut.time + 0.2 * 8, abs=2)  # The second also pays for its preroll.


def test_decoders_do_not_pile_up_over_pieces_or_files(open_gop, tmp_path):
    def readers():
        return sum(type(each) is VideoReader or type(each) is encode.PieceReader for each in gc.get_objects())

    gc.collect()
    gc.disable()  # As good as true in a long run, which makes few Python objects.
    try:
        before = readers()
        run(open_gop, tmp_path / "pieces.mp4", 0.4)
        assert readers() - before <= 2
        for number in range(4):
            run(open_gop, tmp_path / f"{number}.mp4", WHOLE)
        assert readers() - before <= 2
    finally:
        gc.enable()


def test_a_process_that_cannot_start_is_named_as_the_cause(open_gop, tmp_path, monkeypatch):
    monkeypatch.setattr("videodehaze.files.convert.pieces.pool.workers_for", lambda _: 5)
    monkeypatch.setattr("sys.executable", str(tmp_path / "no-python"))
    with pytest.raises(DehazeError, match="cannot start a process to make a piece: No such file"):
        run(open_gop, tmp_path / "out.mkv", 0.4)
