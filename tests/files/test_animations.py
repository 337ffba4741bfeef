"""Every frame of an animated PNG or WebP is converted."""

import numpy as np
import pytest
from PIL import Image, ImageSequence

from tests.files.media import cli, names, needs_ffmpeg, times
from videodehaze import convert

DELAYS = [40, 250, 100, 1000]


def animation(path, **options):
    frames = [Image.new("RGBA", (33, 20), (40 * number, 120, 200, 255)) for number in range(len(DELAYS))]
    for number, frame in enumerate(frames):
        frame.paste((0, 0, 0, 0), (8 * number, 0, 8 * number + 8, 8))
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=DELAYS, loop=3, lossless=True, **options)
    return path


def played(path):
    with Image.open(path) as image:
        frames = [(np.asarray(f.convert("RGBA"), float), f.info["duration"]) for f in ImageSequence.Iterator(image)]
        return np.array([pixels for pixels, _ in frames]), [delay for _, delay in frames], image.info["loop"]


@pytest.mark.parametrize("source", ["in.png", "in.webp"])
@pytest.mark.parametrize("target", ["out.png", "out.webp"])
def test_frames_delays_alpha_and_loops_are_kept(tmp_path, source, target):
    report = convert(animation(tmp_path / source), tmp_path / target, strength=0)
    assert (report.frames, report.warnings) == (4, ())
    (before, *_), (after, delays, loops) = played(tmp_path / source), played(tmp_path / target)
    assert (delays, loops) == (DELAYS, 3)
    assert np.array_equal(before[..., 3], after[..., 3])
    assert np.abs(before - after)[before[..., 3] > 0].mean() < 2


@needs_ffmpeg
@pytest.mark.parametrize("source", ["in.png", "in.webp"])
def test_an_animation_becomes_a_video_or_stills(tmp_path, source):
    convert(animation(tmp_path / source), tmp_path / "out.mkv", strength=0)
    assert times(tmp_path / "out.mkv") == pytest.approx([0, 0.04, 0.29, 0.39], abs=0.001)
    convert(tmp_path / source, tmp_path / "%d.bmp", strength=0)
    assert names(tmp_path)[:4] == ["1.bmp", "2.bmp", "3.bmp", "4.bmp"]
    report = convert(tmp_path / source, tmp_path / "out.tif", strength=0)
    assert report.warnings == ("dropped: all but the first of 4 frames",)


def test_a_part_of_an_animation(tmp_path):
    convert(animation(tmp_path / "in.png"), tmp_path / "out.png", strength=0, start=0.1, duration=0.5)
    frames, delays, _ = played(tmp_path / "out.png")
    assert (frames[:, -1, -1, 0].tolist(), delays) == ([40, 80, 120], [190, 100, 210])


def test_an_animation_that_is_cut_off_yields_what_it_has(tmp_path):
    data = animation(tmp_path / "in.png").read_bytes()
    (tmp_path / "in.png").write_bytes(data[: data.rindex(b"fdAT") + 12])
    (warning,) = convert(tmp_path / "in.png", tmp_path / "out.png", strength=0).warnings
    assert warning.endswith("3 frames were recovered")


def test_an_animation_in_a_folder_stays_one(tmp_path):
    (tmp_path / "in").mkdir()
    animation(tmp_path / "in/a.webp")
    assert cli("convert", tmp_path / "in", "-o", tmp_path / "out", "--strength", 0).returncode == 0
    assert played(tmp_path / "out/a.webp")[1] == DELAYS
