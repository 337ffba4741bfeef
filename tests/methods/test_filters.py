import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from tests.methods import references as plain
from videodehaze.core.filters.globally_guided import (
    smooth_evenly,
    smooth_globally,
    smooth_within_edges,
    transfer_structure,
)
from videodehaze.core.filters.guided import (
    box_mean,
    box_variance,
    color_guided_filter,
    guided_coefficients,
    guided_filter,
    local_slope,
    weighted_guided_coefficients,
)
from videodehaze.core.filters.minimum import minimum_filter

seeds = st.integers(0, 1000)
sides = st.integers(1, 24)


def noise(seed, *shape):
    return np.random.default_rng(seed).random(shape, np.float32)


@given(seeds, st.integers(1, 110), st.integers(1, 110), st.integers(0, 4) | st.integers(29, 45))
def test_minimum_is_exact(seed, height, width, radius):
    image = noise(seed, height, width)
    assert np.array_equal(minimum_filter(image, radius), plain.minimum(image, radius))


@pytest.mark.parametrize("height", [31, 32, 62, 63, 64, 94, 95, 126, 127, 189])
def test_minimum_is_exact_where_blocks_meet_the_border(height):
    for image in np.linspace(0, 1, height), np.linspace(1, 0, height), noise(height, height):
        column = np.float32(image[:, None])
        assert np.array_equal(minimum_filter(column, 31), plain.minimum(column, 31))


@given(seeds, sides, sides, st.integers(0, 30))
def test_box_mean_mirrors_the_borders(seed, height, width, radius):
    image = noise(seed, height, width)
    assert box_mean(image, radius) == pytest.approx(plain.mean(image, radius), abs=1e-6)


def test_box_variance_keeps_the_faint_texture_of_a_bright_image():
    image = 0.95 + noise(0, 30, 40) * 1e-3
    assert box_variance(image, 1) == pytest.approx(plain.windows(image, 1).var(axis=(2, 3)), rel=1e-3)


@given(seeds, sides, sides, st.integers(1, 9), st.sampled_from([1e-4, 1e-3, 0.1]))
def test_guided_filters_match_their_references(seed, height, width, radius, epsilon):
    image, gray, color = noise(seed, height, width), noise(seed + 1, height, width), noise(seed + 2, height, width, 3)
    expected = plain.guided(image, gray, radius, epsilon)
    assert guided_filter(image, gray, radius, epsilon) == pytest.approx(expected, abs=5e-4)
    expected = plain.guided(image, color, radius, epsilon)
    assert color_guided_filter(image, plain.planar(color), radius, epsilon) == pytest.approx(expected, abs=5e-4)
    slope, offset = weighted_guided_coefficients(image, gray, radius, epsilon)
    assert slope * gray + offset == pytest.approx(plain.weighted_guided(image, gray, radius, epsilon), abs=5e-4)


@pytest.mark.parametrize("epsilon", [1e-6, 1e-3])
def test_a_colour_guide_may_be_grey(epsilon):
    image, gray = noise(0, 30, 40), noise(1, 30, 40)
    result = color_guided_filter(image, np.array([gray] * 3), 4, epsilon)
    assert result == pytest.approx(plain.guided(image, gray, 4, epsilon / 3), abs=1e-3)


def test_only_a_colour_guide_sees_an_edge_of_equal_luma():
    step = np.float32(np.mgrid[:20, :40][1] >= 20)
    guide = np.dstack([step * 0 + 0.5, step * 0.299, (1 - step) * 0.587])
    assert abs(color_guided_filter(step, plain.planar(guide), 5, 1e-4) - step).max() < 0.01
    assert abs(guided_filter(step, np.float32(plain.luma(guide)), 5, 1e-4) - step).max() > 0.4


@given(seeds, sides, sides, st.sampled_from([0, 1, 131072]))
def test_the_smoother_is_three_rounds_of_exact_row_and_column_solves(seed, height, width, weight):
    image, across, down = noise(seed, 3, height, width) * np.float32([1, weight, weight])[:, None, None]
    expected = image
    for k in 1, 2, 3:
        for d, ties in zip(plain.differences(height, width), (across[:, :-1], down[:-1]), strict=True):
            term = d.T @ d.multiply(ties.reshape(-1, 1).astype(float))
            expected = plain.solve(sparse.eye(image.size) + 1.5 * 4 ** (3 - k) / 63 * term, expected, image.shape)
    assert smooth_globally(image, across, down) == pytest.approx(expected, abs=1e-5)


@given(st.integers(0, 99), st.integers(1, 40), st.integers(1, 40), st.sampled_from([0.1, 30, 1e5]))
def test_the_even_smoother_equals_the_general_one(seed, height, width, weight):
    image = np.random.default_rng(seed).random((height, width), np.float32)
    weights = np.full_like(image, weight)
    np.testing.assert_allclose(smooth_evenly(image, weight), smooth_globally(image, weights, weights), atol=1e-4)


@given(st.integers(0, 99), st.integers(1, 40), st.integers(1, 40))
def test_the_local_slope_is_the_guided_filters(seed, height, width):
    image, guide = np.random.default_rng(seed).random((2, height, width), np.float32)
    expected, _ = guided_coefficients(image.astype(float), guide.astype(float), 1, 1e-3)
    np.testing.assert_allclose(local_slope(image, guide, np.float32(1e-3)), expected, atol=1e-3)


def test_the_fast_globally_guided_filter_is_near_the_exact_solves():
    """docs/methods.md states these errors, in grey levels from 0 to 255."""
    hazy, _ = plain.hazy_scene(180, 240)
    veil = np.float32((hazy / plain.AIRLIGHT).min(axis=2))
    dark = minimum_filter(veil, 7)
    exact = plain.structure_transfer(dark, veil)
    exact_smooth = plain.edge_smoothing(exact, veil)
    fast = transfer_structure(dark, veil, 1 / 2048)

    def error(result, expected):
        return 255 * np.sqrt(np.mean((result - expected) ** 2))

    assert error(fast, exact) < 1.5
    assert error(smooth_within_edges(np.float32(exact), veil, 2048, 13 / 8, 1 / 64), exact_smooth) < 3.5
    assert error(smooth_within_edges(fast, veil, 2048, 13 / 8, 1 / 64), exact_smooth) < 4.2
    assert error(dark, exact_smooth) > 30
