"""The kernels between the model's maps and a Grade, against slow, plain references, on maps that are made up."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze.core import guided_upsample as fitting
from videodehaze.core.auto import curves, masks, motion, outputs
from videodehaze.core.auto.deflicker import deflicker
from videodehaze.core.auto.detail import GRAIN, LARGEST_RIDGE, find_ridges, guided_lines
from videodehaze.core.auto.sampling import block_means

from .test_kernels import area_means, stretched

sides = st.integers(1, 70)
seeds = st.integers(0, 2**16)
f32 = np.float32

# Airlight, gain, tolerance, toe, exposure.
LEAST, MOST = np.array([[0.3, 1, 0.01, 0.03, 1], [1, 6, 0.3, 0.6, 2.5]])[..., None, None]
ALL_IS_DETAIL = np.array([1, 0, 1, 0], f32)[:, None, None]


def box(image):
    return cv2.blur(image, (3, 3), borderType=cv2.BORDER_REPLICATE)


def restored(luma, maps, lines=None, numbers=(1.0, 0.0, 9.0)):
    lines = guided_lines(luma, GRAIN)[0] if lines is None else lines
    return curves.apply_curves(luma, find_ridges(luma), lines, maps.astype(f32), numbers)


@given(sides, sides, seeds)
def test_away_from_black_and_from_the_airlight_the_curves_are_the_haze_model(height, width, seed):
    random = np.random.default_rng(seed)
    luma, maps = random.uniform(0.6, 0.7, (height, width)).astype(f32), np.zeros((5, 32, 32))
    maps[:] = np.array([0.8, 1, 1e-4, 0.03, 1])[:, None, None]
    maps[outputs.GAIN] = random.uniform(1, 1.4, (32, 32))
    gain, numbers = stretched(maps[outputs.GAIN], luma.shape), (0.5, 0.0, 9.0)
    new, fine, color = curves.apply_curves(luma, luma * 0, ALL_IS_DETAIL, maps.astype(f32), numbers)
    np.testing.assert_allclose(new, (luma + 0.8 + gain * (luma - 0.8)) / 2, atol=2e-3)
    np.testing.assert_allclose([fine, color], [(1 + gain) / 2] * 2, atol=1e-2)


@given(seeds, st.sampled_from([0.0, 0.4]))
def test_no_level_of_faint_detail_gets_fainter_and_none_leaves_the_range(seed, boost):
    maps = np.random.default_rng(seed).uniform(LEAST, MOST)
    for level in np.linspace(0.03, 0.95, 24):
        luma = (level + 0.015 * (np.arange(120) // 2 % 2 * 2 - 1) * np.ones((20, 1))).astype(f32)
        new = restored(luma, maps, numbers=(1.0, boost, 9.0))[0, 5:-5, 10:-10]
        assert np.ptp(new) > 0.95 * 0.03, level
        assert 0 < new.min() < new.max() < 1


def test_the_gains_that_are_reported_are_those_that_are_used():
    luma = cv2.GaussianBlur(np.random.default_rng(0).uniform(-0.5, 1.3, (60, 90)).astype(f32), (0, 0), 2).clip(0, 0.7)
    maps = np.array([0.8, 3, 1e-5, 0.2, 1], f32)[:, None, None]
    lines = guided_lines(luma, GRAIN)[0]
    lines[:2] = ALL_IS_DETAIL[:2]
    np.testing.assert_allclose(restored(luma, maps, lines)[2], curves.gains_used(luma, maps), rtol=2e-3)


@given(sides, sides, seeds)
def test_ridges(height, width, seed):
    luma = np.random.default_rng(seed).uniform(0.4, 0.6, (height, width)).astype(f32)
    across = luma.copy()
    across[:, 1:-1] = np.median([luma[:, :-2], luma[:, 1:-1], luma[:, 2:]], axis=0) if width > 2 else 0
    padded = np.pad(across, [(1, 1), (0, 0)], "edge")
    expected = luma - np.median([padded[:-2], across, padded[2:]], axis=0)
    np.testing.assert_allclose(find_ridges(luma), expected.clip(-LARGEST_RIDGE, LARGEST_RIDGE), atol=1e-6)


@given(sides, sides, seeds)
def test_halving(height, width, seed):
    plane = np.random.default_rng(seed).random((height, width), f32)
    expected = area_means(plane, ((height + 1) // 2, (width + 1) // 2))
    np.testing.assert_allclose(fitting.halved(plane[None])[0], expected, atol=0.04)  # Borders are in sixteenths.


@given(sides, sides, seeds, st.sampled_from([0.003, 0.3]))
def test_lines(height, width, seed, contrast):
    random = np.random.default_rng(seed)
    luma = random.uniform(0.2, 0.2 + 2 * contrast, (height, width))
    cleared, usual = 2 * luma - 0.3 + random.normal(0, 0.02, luma.shape), random.uniform(1, 4, luma.shape)
    weight = luma**3 + fitting.TINY
    x, y, xx, xy = (box(weight * values) / box(weight) for values in (luma, cleared, luma * luma, luma * cleared))
    gain = ((xy - x * y + fitting.FINE_DETAIL * usual) / (xx - x * x + fitting.FINE_DETAIL)).clip(-1, 6.9)
    found = fitting.fit_lines(luma.astype(f32), np.array([cleared, usual], f32), -1.0, 6.9)
    np.testing.assert_allclose(found, [gain, y - gain * x], atol=5e-3)


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 6), seeds)
def test_block_means(rows, columns, side, seed):
    first, second = np.random.default_rng(seed).random((2, rows * side, columns * side), f32)
    expected = np.array([first, second**2]).reshape(2, rows, side, columns, side).mean(axis=(2, 4))
    np.testing.assert_allclose(block_means(first, second, True, rows, columns), expected, atol=1e-5)


def test_grain_and_an_even_slope_are_no_detail():
    random = np.random.default_rng(0)
    luma = 0.5 + np.arange(135)[:, None] / 400 + random.normal(0, 0.4 / 255, (135, 240))
    luma[:, 120:] += random.normal(0, 5 / 255, (135, 120))
    slope = guided_lines(luma.astype(f32), GRAIN)[0][0]
    assert slope[4:-4, :26].max() < 0.1
    assert slope[:, 34:].min() > 0.95


def smooth_picture(down=0.0, across=0.0):
    y, x = np.indices((32, 32)) - np.array([down, across])[:, None, None]
    return (0.5 + 0.08 * np.sin(x / 2.5 + y / 9) + 0.08 * np.cos(y / 3 - x / 7)).astype(f32)


@pytest.mark.parametrize(("down", "across", "brighter"), [(0, 0, 0), (0.3, -0.2, 0), (-0.5, 1.5, 0), (0.4, 0.4, 0.004)])
def test_maps_are_carried_with_the_picture_and_the_airlight_with_its_brightness(down, across, brighter):
    maps, flow = np.zeros((2, 32, 32, 16), f32), np.zeros((2, 16, 16), f32)
    maps[..., outputs.AIRLIGHT] = maps[..., outputs.GAIN] = smooth_picture()
    moved = smooth_picture(down, across)
    carried = motion.carry(smooth_picture(), moved + f32(brighter), flow, maps, False)[:, 4:-4, 4:-4]
    assert np.abs(flow[:, 2:-2, 2:-2].mean(axis=(1, 2)) + np.array([down, across])).max() < 0.05
    assert np.abs(carried[..., outputs.GAIN] - moved[4:-4, 4:-4]).max() < 0.005
    assert (carried[..., outputs.AIRLIGHT] - carried[..., outputs.GAIN]).mean() == pytest.approx(brighter, abs=1e-3)


def test_a_jump_of_the_result_is_undone_only_where_the_picture_is_still():
    luma, flow = np.full((64, 64), 0.5, f32), np.zeros((2, 16, 16), f32)
    last = deflicker(luma, luma - f32(0.1), flow, np.zeros((3, 32, 32), f32), 0.0)
    luma[:, 32:] += 0.1
    deflicker(luma, cleared := luma - f32(0.09), flow, last, 0.8)
    np.testing.assert_allclose((cleared - luma)[:, :30], -0.098, atol=1e-4)
    np.testing.assert_allclose((cleared - luma)[:, 34:], -0.09, atol=1e-4)


def statistics_of(luma):
    cells = luma.reshape(32, 4, 32, 4)
    return np.array([cells.min((1, 3)), cells.max((1, 3)), cells.mean((1, 3)), *np.zeros((2, 32, 32))], f32)


def test_a_mask_keeps_its_level_and_its_colour():
    luma, found = np.random.default_rng(0).random((128, 128), f32), masks.Masks()
    luma[32:96, 32:96] = 0.5
    lumas, colors = np.array([luma - 0.2, luma * 0 + 2, luma * 0 + 2]), np.full((4, 32, 32), 2, f32)
    found.find(statistics_of(luma))
    found.follow(1)
    found.spare(luma, lumas, colors)
    np.testing.assert_allclose(lumas[0, 32:96, 32:96], 0.5, atol=1e-6)
    np.testing.assert_allclose(lumas[0, :28], luma[:28] - 0.2)
    assert (lumas[1:, 32:96, 32:96] == 1).all()
    assert not colors[:, 8:24, 8:24].any()
    assert (colors[:, :7] == 2).all()


def test_bands_of_fog_and_a_flat_sky_are_no_masks():
    bands = np.rint(np.linspace(150, 160, 128))[:, None].repeat(128, 1) / 255
    sky = np.random.default_rng(0).uniform(0, 0.4, (128, 128))
    sky[:50] = 0.6
    for luma in bands, sky:
        assert (masks.find_masks(statistics_of(luma)) == masks.NO_MASK).all()
