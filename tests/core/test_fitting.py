"""The kernels that make a Grade of the network's maps, against their NumPy stand-ins, on maps that are made up."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze.haze.auto import clearing, fitting, maps, outputs
from videodehaze.haze.auto.masks import NO_MASK

sides = st.integers(1, 70)
seeds = st.integers(0, 2**16)
f32 = np.float32

# Slope, offset, light, lift, colour gain, two tints, clarity, darkest, brightest, masked.
LEAST = np.array([-0.5, 0.4, 0.5, -0.3, 1, -0.2, -0.2, 0, 0.1, 0.6, 0])[:, None, None]
MOST = np.array([0.3, 1.0, 0.9, 0.3, 3, 0.2, 0.2, 1, 0.3, 0.9, 1])[:, None, None]


def random_maps(random):
    return random.uniform(LEAST, MOST, (11, 32, 32)).astype(f32)


@given(sides, sides, seeds)
def test_clearing(height, width, seed):
    random = np.random.default_rng(seed)
    arguments = random.random((height, width), f32), random_maps(random), f32(1.1), f32(0.05)
    np.testing.assert_allclose(clearing.clear(*arguments), clearing.clear.stand_in(*arguments), atol=2e-3)


@given(sides, sides, seeds, st.sampled_from([0.003, 0.3]))
def test_lines(height, width, seed, contrast):
    random = np.random.default_rng(seed)
    luma = random.uniform(0.2, 0.2 + 2 * contrast, (height, width))
    cleared = np.array([2 * luma - 0.3 + random.normal(0, 0.02, luma.shape), random.uniform(1, 4, luma.shape)])
    luma, cleared = luma.astype(f32), cleared.astype(f32)
    found = fitting.fit_lines(luma, cleared, f32(0.001), f32(3), f32(0.8))
    expected = fitting.fit_lines.stand_in(luma.astype(float), cleared.astype(float), 0.001, 3, 0.8)
    # In float32, a variance of less than a code squared has few digits, and the gain for detail follows it steeply.
    np.testing.assert_allclose(found[0], expected[0], atol=0.02)
    np.testing.assert_allclose(found[0] * luma + found[1], expected[0] * luma + expected[1], atol=1e-3)


def test_grain_is_damped_where_the_picture_is_flat_and_detail_gains():
    luma = np.full((16, 64), 0.6, f32)
    luma[::2, 32:] += 0.03
    gain = fitting.fit_lines(luma, np.array([2 * luma - 0.7, np.full_like(luma, 2)]), f32(0), f32(3), f32(1))[0]
    np.testing.assert_allclose(gain[:, :28], 0.8, atol=0.01)
    np.testing.assert_allclose(gain[:, 36:], 2, atol=0.01)


def test_a_mask_keeps_its_level_and_its_colour():
    random = np.random.default_rng(0)
    luma, made_up, levels = random.random((128, 128), f32), random_maps(random), np.full((32, 32), NO_MASK)
    made_up[maps.MASKED] = 0
    luma[32:96, 32:96], levels[8:24, 8:24], made_up[maps.MASKED, 8:24, 8:24] = 0.5, 0.5, 1
    (gain, offset), colors = fitting.fit_grade(luma, made_up, levels, (1.1, 0.0, 0.0, 3.0, 1.0))
    change = np.abs(gain * luma + offset - luma)
    assert change[34:94, 34:94].max() < 1e-3 < 0.05 < change[:30].mean()
    assert (colors[0, 8:24, 8:24] == 1).all()
    assert colors[0, :8].mean() > 1.5


def test_moved_cells_follow_faster():
    random = np.random.default_rng(0)
    old, goal, moved = random_maps(random), random_maps(random), random.random((32, 32), f32)
    goal[outputs.LIGHT] = old[outputs.LIGHT] + 0.005
    found = maps.approach(old, goal, moved, f32(0.1), f32(0.6))
    np.testing.assert_allclose(found, old + (0.1 + 0.5 * moved) * (goal - old), atol=1e-5)


@pytest.mark.parametrize("approach", [maps.approach, maps.approach.stand_in])
@pytest.mark.parametrize(("lag", "transmission"), [(0, 0.2), (0.03, 0.28), (-0.03, 0.28), (0.2, 0.44)])
def test_less_haze_is_removed_while_the_light_lags(approach, lag, transmission):
    goal = random_maps(np.random.default_rng(0))
    goal[outputs.SLOPE], goal[outputs.OFFSET] = -0.4, 0.4
    old = goal.copy()
    old[outputs.LIGHT] += lag
    found = approach(old, goal, np.zeros((32, 32), f32), f32(1), f32(1))
    np.testing.assert_allclose(0.5 * found[outputs.SLOPE] + found[outputs.OFFSET], transmission, atol=1e-5)
    np.testing.assert_allclose(found[outputs.LIGHT :], goal[outputs.LIGHT :], atol=1e-5)
