"""Each kernel against a slow, plain reference."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze.core.color import Color, bgr_to_ycc
from videodehaze.core.frame import Frame
from videodehaze.core.grade import Grade
from videodehaze.core.kernels import levels
from videodehaze.core.kernels.grading import ROWS_OF_A_LINE
from videodehaze.core.noise import measure_noise
from videodehaze.core.restore import restore
from videodehaze.core.thumbnail import reduced, thumbnail_shape
from videodehaze.core.workers import Workers

sides = st.integers(1, 127)
seeds = st.integers(0, 2**16)
lamps = st.sampled_from([0.9, None])
LUMA = bgr_to_ycc("bt601")[0]


def stretched(small, shape):
    for axis, length in enumerate(shape):
        knots = np.arange(small.shape[axis])
        places = (np.arange(length) + 0.5) * len(knots) / length - 0.5
        small = np.apply_along_axis(lambda line, p=places, k=knots: np.interp(p, k, line), axis, small)
    return small


def area_means(image, shape):
    for axis, cells in enumerate(shape):
        fine = np.repeat(np.moveaxis(image, axis, 0), cells, axis=0)
        image = np.moveaxis(fine.reshape(cells, -1, *fine.shape[1:]).mean(axis=1), 0, axis)
    return image


def thumbnail(frame, long_side, workers):
    return reduced(frame, thumbnail_shape(frame, long_side), workers)


def restored(frame, grade, is_denoised=False):
    """A denoised frame comes in codes of 12 bits."""
    target = frame.target(None)
    if is_denoised:
        finer = (np.rint(plane * 2.0 ** (12 - frame.color.bit_depth)).astype(np.uint16) for plane in frame.planes)
        frame = Frame(tuple(finer), replace(frame.color, bit_depth=12))
    restore(frame, target, grade, False, Workers(1))
    return target.planes


def random_maps(rng, count, low, high):
    return rng.uniform(low, high, (count, *rng.integers(1, 40, 2))).astype(np.float32)


def random_grade(rng, lamp=0.9):
    """Without a lamp, it has the high gains of a published method."""
    lines, reach = random_maps(rng, 2, 0, 1), 1 if lamp else 9
    lines[0] = 1 + reach * lines[0]
    lines[1] = (lines[1] - 0.8) * reach
    return Grade(lines, random_maps(rng, 1, 0, 1.5 + reach), random_maps(rng, 4, -0.2, 0.2), lamp)


def as_shared(grade, height, chroma_rows):
    """In a tall frame, two rows get the lines of the place between them."""
    knots, starts = np.arange(grade.lines.shape[1]), np.arange(chroma_rows + 1) * height // chroma_rows
    if height < ROWS_OF_A_LINE * len(knots):
        return grade
    places = (starts[:-1] + starts[1:]) / 2 * len(knots) / height - 0.5
    between = np.apply_along_axis(lambda line: np.interp(places, knots, line), 1, grade.lines)
    return grade._replace(lines=between.repeat(np.diff(starts), axis=1))


def graded_luma(grade, luma):
    straight = stretched(grade.lines[0], luma.shape) * luma + stretched(grade.lines[1], luma.shape)
    if grade.lamp is None:
        return straight
    low = np.maximum(levels.TOE + levels.ROLL_OFF * (straight - levels.TOE), levels.MARGIN)
    high = np.minimum(levels.SHOULDER + levels.ROLL_OFF * (straight - levels.SHOULDER), 1 - levels.MARGIN)
    return np.clip(straight, np.minimum(low, luma), np.maximum(high, luma))


def graded_difference(grade, which, difference, before, after, scale=1):
    gain, tint, shift = (stretched(plane, before.shape) for plane in (grade.color_gain[0], *grade.tints[which::2]))
    full = gain * (difference - tint * before) + (tint + shift) * after
    room = np.maximum((grade.lamp or np.inf) - before, 0) * scale
    return difference + np.clip(full - difference, -room, room)


def assert_codes(actual, expected, peak=255):
    # At 8 bits, fixed point adds to the half code of rounding.
    assert np.abs(actual - np.clip(expected, 0, peak)).max() < (1.3 if peak == 255 else 0.55 + peak / 4000)


@given(sides, sides, seeds, st.sampled_from([np.uint8, np.uint16]))
def test_thumbnail_is_the_mean_over_each_cell(height, width, seed, dtype):
    peak = np.iinfo(dtype).max
    image = np.random.default_rng(seed).integers(0, peak, (height, width, 3), dtype, endpoint=True)
    small = thumbnail(Frame.from_image(image), 32, Workers(1))
    expected = area_means(image / peak, small.shape[1:])
    assert max(small.shape[1:]) == min(32, max(height, width))
    # Borders are rounded to a sixteenth of a pixel, which only white noise in tiny cells can show.
    assert np.abs(small[:3].transpose(1, 2, 0) - expected).max() < 0.06
    assert np.abs(small[3] - expected @ LUMA).mean() < 0.01


@pytest.mark.parametrize("factor", [1, 2, 5, 8, 16, 32])
def test_thumbnail_is_exact_where_cells_are_whole(factor):
    image = np.random.default_rng(factor).integers(0, 256, (7 * factor, 40 * factor), np.uint8)
    small = thumbnail(Frame.from_image(image), 40, Workers(1))
    read = image if factor < 8 else image.reshape(-1, 4, 40 * factor)[:, 1:3]
    read = read if factor < 16 else image.reshape(-1, 8, 40 * factor)[:, 3:5]
    np.testing.assert_allclose(small[3], read.reshape(7, -1, 40, factor).mean(axis=(1, 3)) / 255, atol=1e-5)


@given(st.integers(1, 2500), st.integers(1, 300))
def test_thumbnail_of_white_is_white_however_tall_its_cells(height, width):
    small = thumbnail(Frame.from_image(np.full((height, width), 255, np.uint8)), 16, Workers(1))
    np.testing.assert_allclose(small[3], 1, atol=1e-5)


@given(st.integers(256, 700), st.integers(256, 700), st.sampled_from([np.uint8, np.uint16]))
def test_thumbnail_of_a_smooth_picture_is_close_to_the_mean_in_tall_cells(height, width, dtype):
    image = 0.5 + 0.5 * np.sin(np.arange(height)[:, None] / 30) * np.cos(np.arange(width) / 20)
    small = thumbnail(Frame.from_image((image * np.iinfo(dtype).max).astype(dtype)), 32, Workers(1))
    assert np.abs(small[3] - area_means(image, small.shape[1:])).max() < 0.03


@given(sides, sides, seeds, st.sampled_from([np.uint8, np.uint16]), lamps)
def test_bgr_kernels(height, width, seed, dtype, lamp):
    rng, peak = np.random.default_rng(seed), np.iinfo(dtype).max
    image = rng.integers(0, peak, (height, width, 3), dtype, endpoint=True)
    values, grade = np.moveaxis(image / peak, 2, 0), random_grade(rng, lamp)
    luma = image / peak @ (np.rint(LUMA * 8192) / 8192)  # The kernel's weights have 13 bits.

    after = graded_luma(grade, luma)
    blue, red = (after + graded_difference(grade, i, values[2 * i] - luma, luma, after) for i in (0, 1))
    green = (after - LUMA[0] * blue - LUMA[2] * red) / LUMA[1]
    assert_codes(restored(Frame.from_image(image), grade)[0], np.dstack([blue, green, red]) * peak, peak)


@given(sides, sides, seeds, st.sampled_from([1, 2]), st.sampled_from([8, 10]), st.booleans(), lamps, st.booleans())
def test_yuv_kernels(rows, columns, seed, factor, depth, full_range, lamp, is_denoised):
    rng, color = np.random.default_rng(seed), Color("bt601", full_range, depth)
    dtype = np.uint8 if depth == 8 else np.uint16
    y = rng.integers(color.black, color.black + color.luma_span, (rows * factor, columns * factor), dtype)
    u, v = rng.integers(0, color.peak, (2, rows, columns), dtype)
    frame, grade = Frame.from_yuv((y, u, v), color), random_grade(rng, lamp)

    def level(plane):
        return (plane.astype(float) - color.black) / color.luma_span

    def beside_chroma(plane, is_rounded=True):
        means = plane[::factor].reshape(rows, columns, factor).mean(axis=2)
        return level(np.ceil(means) if is_rounded else means)

    def assert_chroma(actual, expected):
        assert_codes(actual, expected * color.chroma_span + color.neutral, color.peak)

    chroma = [(plane.astype(float) - color.neutral) / color.chroma_span for plane in (u, v)]
    new = restored(frame, grade, is_denoised)
    assert_codes(
        new[0], graded_luma(as_shared(grade, len(y), rows), level(y)) * color.luma_span + color.black, color.peak
    )
    for i, scale in enumerate(2 * (1 - LUMA[::2])):
        difference = graded_difference(
            grade,
            i,
            chroma[i] * scale,
            beside_chroma(y, not is_denoised),
            beside_chroma(new[0]),
            scale * color.luma_span / color.chroma_span,
        )
        assert_chroma(new[1 + i], difference / scale)


@pytest.mark.parametrize(("height", "width", "depth"), [(2160, 70, 8), (1601, 67, 8), (2160, 70, 10)])
def test_two_rows_of_a_tall_frame_get_the_lines_of_the_place_between_them(height, width, depth):
    rng, color = np.random.default_rng(height), Color("bt601", True, depth)
    y = rng.integers(0, color.peak, (height, width), np.uint8 if depth == 8 else np.uint16)
    u = np.full((-(-height // 2), -(-width // 2)), color.neutral, y.dtype)
    grade = random_grade(rng)
    expected = graded_luma(as_shared(grade, height, len(u)), y / color.peak)
    assert_codes(restored(Frame.from_yuv((y, u, u), color), grade)[0], expected * color.peak, color.peak)


@pytest.mark.parametrize("deviation", [2, 8])
def test_noise_is_measured_beside_a_gradient(deviation):
    image = np.linspace(60, 200, 640) + np.random.default_rng(0).normal(0, deviation, (360, 640))
    assert measure_noise(Frame.from_image(image.astype(np.uint8))) * 255 == pytest.approx(deviation, rel=0.25)
