"""One image from many frames, cropped, enlarged and labelled. The clips are lossless, so the truth is known."""

import json
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from videodehaze import SettingsError, convert
from videodehaze.core.opencv import cv2

WIDTH, HEIGHT = 320, 180
NOISE = 4


def sample(name):
    with av.open(Path(__file__).parents[2] / "sample_videos" / f"{name}.mp4") as file:
        return cv2.resize(next(file.decode(video=0)).to_ndarray(format="bgr24"), (WIDTH, HEIGHT), None, 0, 0, 3) * 1.0


FOG = sample("foggy")


def moved(image, x, y, degrees=0.0, scale=1.0):
    matrix = cv2.getRotationMatrix2D((WIDTH / 2, HEIGHT / 2), degrees, scale) + np.array([[0, 0, x], [0, 0, y]])
    return cv2.warpAffine(image, matrix, (WIDTH, HEIGHT), flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)


def letters(text, corner, size):
    """A mask from 0 to 1."""
    image = Image.new("RGB", (WIDTH, HEIGHT))
    ImageDraw.Draw(image).text(corner, text, "white", ImageFont.load_default(size), stroke_width=size // 24)
    return np.asarray(image) / 255


def with_van(x, scale=1.0):
    """A dark van of 64 x 36 pixels with letters on it, which is in the middle at 0."""
    van, mask = 105 + 35 * letters("K7 RX", (134, 79), 18), np.zeros_like(FOG)
    mask[72:108, 128:192] = 1
    van, mask = (moved(cv2.GaussianBlur(each, None, 0.7), x, 0, 0, scale) for each in (van, mask))
    return van * mask + FOG * (1 - mask)


def film(path, images, noise=NOISE, ticks=None):
    """25 frames a second, unless `ticks` gives each frame's time in those."""
    rng = np.random.default_rng(1)
    with av.open(path, "w") as file:
        stream = file.add_stream("ffv1", 25, width=WIDTH, height=HEIGHT, pix_fmt="yuv444p")
        for number, image in enumerate(images):
            image = (image + rng.normal(0, noise, (HEIGHT, WIDTH, 1))).round().clip(0, 255).astype(np.uint8)
            frame = av.VideoFrame.from_ndarray(image, "bgr24")
            frame.pts = ticks[number] if ticks else number
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def pixels(report):
    return cv2.imread(str(report.output)).astype(float)


def still(source, **options):
    return convert(source, source.with_suffix(".png"), overwrite=True, **{"at": 0.48, "strength": 0} | options)


def gain(source, truth, **options):
    """By how many decibels a stack of 25 is nearer to the noiseless still than one frame is."""
    wanted = pixels(still(film(source.with_name("truth.mkv"), [truth], 0), **options | {"at": 0}))
    one, many = (np.mean((pixels(still(source, stack=count, **options)) - wanted) ** 2) for count in (1, 25))
    return 10 * np.log10(one / many)


@pytest.fixture(scope="module")
def shaky(tmp_path_factory):
    shakes = np.random.default_rng(2).uniform(-1, 1, (25, 3)) * (2.5, 2.5, 0.3)
    shakes[12] = 0
    return film(tmp_path_factory.mktemp("shaky") / "shaky.mkv", [moved(FOG, *shake) for shake in shakes])


@pytest.fixture(scope="module")
def traffic(tmp_path_factory):
    return film(tmp_path_factory.mktemp("traffic") / "van.mkv", [with_van(7.3 * step) for step in range(-12, 13)])


def test_25_frames_of_a_shaking_camera_gain_seven_decibels(shaky):
    assert gain(shaky, FOG, strength=1, always=True) > 7


def test_what_moves_differently_stays_where_it_was_and_leaves_no_ghost(traffic):
    report = still(traffic, stack=25)
    error = cv2.GaussianBlur(
        pixels(report) - pixels(still(film(traffic.with_name("a.mkv"), [with_van(0)], 0), at=0)), None, 2
    )
    assert len(report.stacked) == 25
    assert np.abs(error).max() < 3


def test_a_crop_follows_a_passing_vehicle(traffic):
    assert gain(traffic, with_van(0), crop=(0.41, 0.42, 0.18, 0.16)) > 9


def test_a_loose_crop_follows_a_sign_that_comes_nearer(tmp_path):
    source = film(tmp_path / "sign.mkv", [with_van(3 * step, 1.02**step) for step in range(-12, 13)])
    stacked = pixels(still(source, stack=25, crop=(0.35, 0.35, 0.3, 0.3)))[13:41, 20:76]
    assert np.std(stacked - with_van(0)[76:104, 132:188]) < NOISE / 2.5


def test_letters_that_noise_hides_in_every_frame_come_out(tmp_path):
    flat = FOG.copy()
    flat[10:70, 100:220] = 170
    scene = flat - 2 * letters("E5H", (130, 22), 30).round()
    result = pixels(still(film(tmp_path / "in.mkv", [scene] * 25), stack=25, crop=(0.35, 0.1, 0.3, 0.25)))
    is_letter = (scene != flat)[18:63, 112:208]
    assert result[~is_letter].mean() - result[is_letter].mean() > 1.7
    assert result[~is_letter].std() < NOISE / 3.5


@pytest.mark.parametrize("other", [sample("clear"), FOG[:, ::-1]], ids=["a plain cut", "a cut from fog to fog"])
def test_a_stack_does_not_reach_across_a_cut(tmp_path, other):
    report = still(film(tmp_path / "in.mkv", [other] * 9 + [FOG] * 7 + [other] * 4), stack=15)
    assert report.stacked == pytest.approx(np.arange(9, 16) / 25)


@pytest.mark.parametrize(("at", "first"), [(0, 0), (0.5, 10), (0.96, 20)])
def test_the_frames_lie_around_the_time_as_far_as_the_file_allows(shaky, at, first):
    report = still(shaky, at=at, stack=5)
    assert report.stacked == pytest.approx(np.arange(first, first + 5) / 25)
    assert report.frame_time == pytest.approx(int(at * 25 + 1e-6) / 25)


def test_frames_that_come_slowly_are_found(tmp_path):
    ticks = [*range(26), *range(50, 250, 25)]
    assert still(film(tmp_path / "in.mkv", [FOG] * len(ticks), ticks=ticks), at=7.5, stack=5).stacked == (5, 6, 7, 8, 9)


def test_numbered_images_are_stacked(tmp_path):
    for number in range(6):
        cv2.imwrite(
            str(tmp_path / f"{number}.png"),
            (FOG[..., 0] + (-1) ** number * (np.indices(FOG.shape[:2])[0] % 2)).astype(np.uint8),
        )
    report = convert(tmp_path / "%d.png", tmp_path / "out.tif", at=0.25, rate=10, stack=3, strength=0)
    assert (report.frame_time, report.stacked, Image.open(report.output).mode) == (0.2, (0.1, 0.2, 0.3), "L")


def test_a_crop_is_that_part_of_the_still_and_fills_the_range_once_dehazed(shaky):
    crop = (0.25, 0.5, 0.5, 0.25)
    assert np.array_equal(pixels(still(shaky, crop=crop)), pixels(still(shaky))[90:135, 80:240])
    luma = pixels(still(shaky, crop=crop, zoom=2.5, strength=1)) @ (0.114, 0.587, 0.299)
    assert luma.shape == (112, 400)
    assert luma.min() < 8 and luma.max() > 247 and np.mean((luma < 2) | (luma > 253)) < 0.01


def test_a_photo_is_cropped_as_it_is_shown_and_keeps_its_alpha(tmp_path):
    stored, exif = np.random.default_rng(3).integers(0, 256, (40, 60, 4), np.uint8), Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(stored).save(tmp_path / "in.png", exif=exif)
    convert(tmp_path / "in.png", tmp_path / "out.png", crop="0,0,0.5,0.5", strength=0)
    assert np.array_equal(Image.open(tmp_path / "out.png"), np.rot90(stored, -1)[:30, :20])


@pytest.mark.parametrize("options", [{}, {"stack": 3, "crop": (0.4, 0.4, 0.2, 0.2), "zoom": 3}])
def test_side_by_side_has_both_pictures_whole_and_a_label_under_each(shaky, options):
    original = pixels(still(shaky, **options | {"stack": 1}))
    result = pixels(still(shaky, strength=1, **options))
    both = pixels(still(shaky, strength=1, view="side-by-side", **options))
    assert np.array_equal(both[: len(result)], np.hstack([original, result]))
    left, right = np.split(both[len(result) :], 2, axis=1)
    assert all(np.median(band) == 0 and band.max() > 200 and not band[:, -2:].any() for band in (left, right))
    assert not np.array_equal(left, right)


def test_the_record_names_the_frames_and_repeats_the_bytes(shaky, tmp_path, typed):
    first, again = tmp_path / "first.png", tmp_path / "again.png"
    flags = "--at 00:00:00:12 --stack 3 --crop 0.1,0.2,0.5,0.5 --zoom 2 --view side-by-side --record"
    assert "3 of 3 frames stacked" in typed(f"convert {shaky} -o {first} {flags}").err
    record = json.loads((tmp_path / "first.png.json").read_text())
    assert (record["frame_time"], record["stacked"]) == (0.48, [0.44, 0.48, 0.52])
    assert record["options"]["crop"] == [0.1, 0.2, 0.5, 0.5]
    typed(f"convert {shaky} -o {again} --config first.png.json")
    assert again.read_bytes() == first.read_bytes()


def test_progress_rises_and_can_end_the_work(shaky, tmp_path):
    shares = []
    still(shaky, stack=5, progress=lambda _, share: shares.append(share))
    assert shares == sorted(shares) and len(set(shares)) > 5 and shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        convert(shaky, tmp_path / "out.png", at=0, stack=5, progress=lambda *_: 1 / 0)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("crop", [(0, 0, 1e-9, 1e-9), (0.999, 0.999, 0.001, 0.001), (0, 0.5, 1, 0.001)])
def test_any_crop_within_the_picture_gives_an_image(shaky, crop):
    assert pixels(still(shaky, stack=2, crop=crop, strength=1, view="side-by-side")).size


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("out.png", {"at": 0, "stack": 0}, "stack must be a whole number from 1 to 100, not 0"),
        ("out.png", {"at": 0, "stack": 101}, "from 1 to 100"),
        ("out.png", {"stack": 5}, "give that time with at"),
        ("out.png", {"at": 0, "crop": "0.8,0,0.3,1"}, "crop must be .* inside the picture"),
        ("out.png", {"at": 0, "zoom": 0}, "zoom must be a number from 1 to 16"),
        ("out.png", {"crop": "0,0,0.5,1"}, "has many frames; choose one with at"),
        ("out.mp4", {"zoom": 2}, "zoom makes one image"),
    ],
)
def test_mistakes_are_named(shaky, tmp_path, name, options, words):
    with pytest.raises(SettingsError, match=words):
        convert(shaky, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
